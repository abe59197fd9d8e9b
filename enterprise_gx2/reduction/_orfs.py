"""Overlap reduction functions: the correlation of a common process between two pulsars."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..base import Array, ModelError, listing


def _hellings_downs(cosine: Array) -> Array:
    x = np.maximum((1 - cosine) / 2, 0)
    return 1.5 * special.xlogy(x, x) - x / 4 + 0.5


# Functions of the cosine of the angle between two distinct pulsars, under enterprise_extensions' names.
NAMED_ORFS: dict[str, Callable[[Array], Array]] = {
    "hd": _hellings_downs,
    "monopole": np.ones_like,
    "dipole": lambda cosine: cosine,
    "gw_monopole": lambda cosine: np.full_like(cosine, 0.5),
    "gw_dipole": lambda cosine: cosine / 2,
    "st": lambda cosine: (3 + cosine) / 8,
}


_LEGENDRE = re.compile(r"legendre_(\d{1,3})")


def named_orf(name: str) -> Callable[[Array], Array] | None:
    """The function of the cosine for one of `NAMED_ORFS` or for "legendre_n", in any letter case."""
    if match := _LEGENDRE.fullmatch(name.lower()):
        return partial(special.eval_legendre, int(match[1]))
    return NAMED_ORFS.get(name.lower())


def unit_vectors(positions: Any, count: int) -> Array:
    vectors = np.array(positions, dtype=float)
    if vectors.shape != (count, 3) or not np.allclose(np.linalg.norm(vectors, axis=1), 1, rtol=0, atol=1e-6):
        raise ModelError(f"positions must be {count} unit vectors, shape ({count}, 3); got shape {vectors.shape}.")
    return vectors


def pair_matrix(function: Callable[[Array, Array], Any], positions: Array) -> Array:
    """function(a, b) for all pairs, shape (pulsars, pulsars), with a third axis if it returns vectors."""
    rows, columns = np.triu_indices(len(positions))
    values = [np.asarray(function(positions[a], positions[b]), dtype=float) for a, b in zip(rows, columns, strict=True)]
    matrix = np.empty((len(positions), len(positions), *np.broadcast_shapes(*{v.shape for v in values})))
    for a, b, value in zip(rows, columns, values, strict=True):
        matrix[a, b] = matrix[b, a] = value
    return matrix


def coincident_pair(names: Sequence[str], positions: Array) -> str | None:
    seen: dict[bytes, str] = {}
    for name, position in zip(names, positions, strict=True):
        if (first := seen.setdefault(position.tobytes(), name)) != name:
            return f"{first} and {name}"
    return None


def orf_matrix(orf: Any, names: Sequence[str], positions: Array) -> Array:
    """A name, a function of two unit vectors, or a matrix, as a checked (pulsars, pulsars) matrix."""
    if (isinstance(orf, str) or callable(orf)) and (pair := coincident_pair(names, positions)):
        raise ModelError(
            f"{pair} have the same position. Their Hellings-Downs correlation is 1 if they are one pulsar and "
            "1/2 if they are two: merge them, or pass the correlations as a matrix."
        )
    if isinstance(orf, str):
        if (function := named_orf(orf)) is None:
            raise ModelError(
                f"Unknown correlation pattern {orf!r}. Use {listing(NAMED_ORFS)}, legendre_n, a function or a "
                "matrix; filters are chosen by dstype."
            )
        matrix = function(positions @ positions.T)
        np.fill_diagonal(matrix, 1)
        return matrix
    try:
        with np.errstate(all="ignore"):
            matrix = pair_matrix(orf, positions) if callable(orf) else np.array(orf, dtype=float)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"A pattern must be a name, a function of two unit vectors or a matrix; a signal hypothesis "
            f"may also be a PTA ({error})."
        ) from error
    if matrix.shape != (len(names), len(names)):
        raise ModelError(
            f"The correlation matrix has shape {matrix.shape}; give one row for each of the {len(names)} pulsars."
        )
    if callable(orf):  # Formulas for distinct pulsars often have 0 log 0 on the diagonal.
        np.fill_diagonal(matrix, np.where(np.isnan(matrix.diagonal()), 1, matrix.diagonal()))
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
        raise ModelError("The correlation matrix must be finite and symmetric; check the function or matrix given.")
    return (matrix + matrix.T) / 2


def orf_name(matrix: Array, positions: Array) -> str | None:
    """The named pattern that has these correlations between distinct pulsars, if any."""
    pairs = np.triu_indices(len(positions), 1)
    cosines = (positions @ positions.T)[pairs]
    return next((name for name, f in NAMED_ORFS.items() if np.allclose(f(cosines), matrix[pairs], 0, 1e-9)), None)


def _at_angles(function: Callable[[Array, Array], Any], angles: Array) -> Array:
    pole = np.array([0.0, 0.0, 1.0])
    # An angle of exactly 0 would be taken for one pulsar with itself.
    others = (np.array([np.sin(angle), 0.0, np.cos(angle)]) for angle in np.maximum(angles, 1e-6))
    with np.errstate(all="ignore"):
        return np.array([function(pole, other) for other in others], dtype=float)


def function_of_angle(
    angles: Array, values: Array, function: Callable[[Array, Array], Any] | None
) -> Callable[[Array], Array] | None:
    """Whichever of the named patterns and the user's `function` has these `values` at these `angles`."""
    named: list[Callable[[Array], Array]] = [
        *NAMED_ORFS.values(),
        *(partial(special.eval_legendre, order) for order in range(2, 20)),
    ]
    candidates = [partial(_of_cosine, pattern) for pattern in named]
    if function is not None:
        candidates.insert(0, partial(_at_angles, function))
    return next((curve for curve in candidates if np.allclose(curve(angles), values, rtol=0, atol=1e-7)), None)


def _of_cosine(pattern: Callable[[Array], Array], angles: Array) -> Array:
    return pattern(np.cos(angles))
