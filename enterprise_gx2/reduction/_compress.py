"""Steps 2 and 2b: compress one pulsar's whitened data, and marginalise what never varies."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from ..base import Array, ModelError

_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class CompressedPulsar:
    """data = factor @ coefficients + N(0, I), with the timing model and fixed processes marginalised.

    `factor` has shape (rows, columns), in 1/s, and `data` has shape (rows,). The factor is a triangle with
    its rows reversed: the first j columns touch only the last j rows.
    """

    factor: Array
    data: Array
    # The part of the log likelihood that compression took out. It may be left at 0 where it never varies.
    log_norm: float = 0.0


def triangle(matrix: Array) -> Array:
    """R of a QR decomposition. The recursive routine is several times faster on tall matrices."""
    if not matrix.size:
        return matrix[:0]
    packed, _, _ = sl.lapack.dgeqrt(min(64, *matrix.shape), matrix)
    return np.triu(packed[: matrix.shape[1]])


def timing_directions(timing: Array) -> tuple[Array, int, float]:
    """An orthogonal matrix whose first `rank` columns span `timing`, that rank, and the log of their volume."""
    # Design matrices span twenty decades, so rank has a meaning only between unit columns.
    norms = np.linalg.norm(timing, axis=0)
    norms[norms == 0] = 1
    left, singular, _ = sl.svd(timing / norms, lapack_driver="gesvd")
    rank = int(np.count_nonzero(singular > _EPS * max(len(norms), 50) * singular.max(initial=0.0)))
    return left, rank, float(np.log(singular[:rank]).sum() + np.log(norms).sum())


def log_volume(upper: Array, columns: int) -> float:
    """Half the log determinant of the Gram matrix of a triangle's first `columns` columns."""
    return float(np.log(np.abs(upper.diagonal()[:columns])).sum())


def _marginalise(small: Array, timing: int, fixed: int) -> tuple[Array, float]:
    """The triangle of what follows [timing | fixed] in `small`, and the log volume of those columns."""
    timing_volume = 0.0
    if timing:
        left, rank, timing_volume = timing_directions(small[:, :timing])
        small = left[:, rank:].T @ small[:, timing:]
    # A unit prior on a coefficient is one more measurement of it, with value 0.
    small = triangle(np.vstack([small, np.eye(fixed, small.shape[1])]))
    return small[fixed:, fixed:], timing_volume + log_volume(small, fixed)


def from_triangle(upper: Array, log_norm: float) -> CompressedPulsar:
    """The pulsar whose [columns | data] have the triangle `upper`. The data's own row goes into `log_norm`."""
    columns = upper.shape[1] - 1
    kept, dropped = upper[:columns][::-1], upper[columns:, -1]
    return CompressedPulsar(
        factor=np.asfortranarray(kept[:, :-1]),
        data=kept[:, -1].copy(),
        log_norm=float(log_norm - 0.5 * dropped @ dropped),
    )


def compress(whitened: Array, timing: int, fixed: int) -> CompressedPulsar:
    """Compress one pulsar.

    Args:
        whitened: shape (TOAs, columns): improper-prior columns, unit-prior columns, the others, and the data.
        timing: the number of improper-prior columns.
        fixed: the number of unit-prior columns.

    Returns:
        The other columns and the data. `log_norm` lacks only the determinant of the white noise.
    """
    upper, volume = _marginalise(triangle(whitened), timing, fixed)
    return from_triangle(upper, -volume)


def projector(whitened: Array, timing: int, fixed: int) -> tuple[Array, Array]:
    """As `compress` without a data column: the factor, and the (rows, TOAs) map from whitened residuals to data."""
    basis, small = sl.qr(whitened, mode="economic")
    varying = whitened.shape[1] - timing - fixed
    upper, _ = _marginalise(np.hstack([small, np.eye(len(small))]), timing, fixed)
    kept = upper[:varying][::-1]
    return np.asfortranarray(kept[:, :varying]), kept[:, varying:] @ basis.T


def from_products(gram: Array, projection: Array, name: str) -> CompressedPulsar:
    """Enter after step 2b, from FᵀN⁻¹F of shape (columns, columns) and FᵀN⁻¹r of shape (columns,)."""
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    if max(-values[0], np.abs(gram - gram.T).max()) > 1e-8 * values[-1]:
        raise ModelError(
            f"FNF of {name} is not symmetric and positive semi-definite. Compute it again in double precision."
        )
    # The most negative eigenvalue shows the rounding level; below it, data and factor are both noise.
    keep = values > max(-values[0], _EPS * values[-1])
    roots, vectors = np.sqrt(values[keep]), vectors[:, keep].T
    return compress(np.column_stack([roots[:, None] * vectors, vectors @ projection / roots]), 0, 0)


def covariance_root(covariance: Array) -> Array | None:
    """A matrix L with L Lᵀ = covariance, or None if that is indefinite beyond rounding."""
    scales = np.sqrt(np.abs(np.diag(covariance)))
    scales[scales == 0] = 1
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    if values[0] < -1e-10 * values[-1]:
        return None
    return scales[:, None] * vectors * np.sqrt(np.maximum(values, 0))
