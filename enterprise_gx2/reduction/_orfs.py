"""Overlap reduction functions: the correlation of a common process between two pulsars."""

from collections.abc import Callable, Sequence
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
        if orf.lower() not in NAMED_ORFS:
            raise ModelError(
                f"Unknown correlation pattern {orf!r}. Use {listing(NAMED_ORFS)}, a function or a matrix; "
                "filters are chosen by dstype."
            )
        matrix = NAMED_ORFS[orf.lower()](positions @ positions.T)
        np.fill_diagonal(matrix, 1)
        return matrix
    try:
        with np.errstate(all="ignore"):
            matrix = pair_matrix(orf, positions) if callable(orf) else np.array(orf, dtype=float)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"The signal hypothesis must be a PTA, a name, a function of two unit vectors or a matrix ({error})."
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
