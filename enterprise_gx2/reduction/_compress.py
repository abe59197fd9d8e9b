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


def _triangle(matrix: Array) -> Array:
    """R of a QR decomposition. The recursive routine is several times faster on tall matrices."""
    if not matrix.size:
        return matrix[:0]
    packed, _, _ = sl.lapack.dgeqrt(min(64, *matrix.shape), matrix)
    return np.triu(packed[: matrix.shape[1]])


def _marginalise(small: Array, timing: int, fixed: int) -> tuple[Array, float]:
    """The triangle of what follows [timing | fixed] in `small`, and half the log determinant of those columns."""
    log_volume = 0.0
    if timing:
        # Design matrices span twenty decades, so rank has a meaning only between unit columns.
        norms = np.linalg.norm(small[:, :timing], axis=0)
        norms[norms == 0] = 1
        left, singular, _ = sl.svd(small[:, :timing] / norms, lapack_driver="gesvd")
        rank = np.count_nonzero(singular > _EPS * max(timing, 50) * singular.max(initial=0.0))
        log_volume = np.log(singular[:rank]).sum() + np.log(norms).sum()
        small = left[:, rank:].T @ small[:, timing:]
    # A unit prior on a coefficient is one more measurement of it, with value 0.
    small = _triangle(np.vstack([small, np.eye(fixed, small.shape[1])]))
    return small[fixed:, fixed:], float(log_volume + np.log(np.abs(small.diagonal()[:fixed])).sum())


def compress(whitened: Array, timing: int, fixed: int) -> CompressedPulsar:
    """`whitened` is (TOAs, columns): improper-prior columns, unit-prior columns, the others, and the data."""
    small, log_volume = _marginalise(_triangle(whitened), timing, fixed)
    varying = small.shape[1] - 1
    kept, dropped = small[:varying][::-1], small[varying:, -1]
    log_norm = float(-0.5 * dropped @ dropped - log_volume)
    return CompressedPulsar(np.asfortranarray(kept[:, :-1]), kept[:, -1].copy(), log_norm)


def projector(whitened: Array, timing: int, fixed: int) -> tuple[Array, Array, Array]:
    """As `compress` without a data column: the factor, and two maps from whitened residuals.

    The first gives the data. The second gives the part of the residuals that the marginalised columns explain.
    """
    basis, small = sl.qr(whitened, mode="economic")
    varying = whitened.shape[1] - timing - fixed
    reduced, _ = _marginalise(np.hstack([small, np.eye(len(small))]), timing, fixed)
    kept, rest = reduced[:varying][::-1], reduced[:, varying:]
    explained = (np.eye(len(small)) - rest.T @ rest) @ basis.T
    return np.asfortranarray(kept[:, :varying]), kept[:, varying:] @ basis.T, np.vstack([basis.T, explained])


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
