"""Σ dof log(1 - offset × weight) at many complex offsets: the inner loop of the contour integral."""

import numpy as np

from ..base import Array, blocks

# Terms with |offset × weight| below this go into one power series, whose first omitted term is 1e-17 of its first.
_SERIES_RADIUS = 0.28
_SERIES_ORDER = 28
# With fewer such terms the series costs more than it saves.
_SERIES_TERMS = 100


def _directly(offsets: Array, weights: Array, dof: Array, radius: float) -> Array:
    """In real arithmetic, which is several times faster than complex logarithms."""
    real, imag = np.multiply.outer(-offsets.real, weights), np.multiply.outer(-offsets.imag, weights)
    moduli = np.log1p(real * (2 + real) + imag * imag)
    if not radius * np.abs(weights).max() < 1e150:
        moduli = np.where(np.isfinite(moduli), moduli, 2 * np.log(np.hypot(real, imag)))
    return moduli @ dof / 2 + 1j * (np.arctan2(imag, 1 + real) @ dof)


def _powers(base: Array) -> Array:
    """base¹ to base^_SERIES_ORDER, shape (order, n), by repeated doubling."""
    powers, filled = np.empty((_SERIES_ORDER, len(base)), base.dtype), 1
    powers[0] = base
    while filled < _SERIES_ORDER:
        count = min(filled, _SERIES_ORDER - filled)
        np.multiply(powers[:count], powers[filled - 1], out=powers[filled : filled + count])
        filled += count
    return powers


def sum_log_gaps(offsets: Array, weights: Array, dof: Array) -> Array:
    """`offsets` has shape (m,) and grows in modulus; `weights` and `dof` have shape (n,)."""
    radius, total = float(abs(offsets[-1])), np.zeros(len(offsets), complex)
    small = np.abs(weights) * radius < _SERIES_RADIUS
    if np.count_nonzero(small) >= _SERIES_TERMS:
        scaled, counts = weights[small] * radius, dof[small]
        sums = sum(_powers(scaled[part]) @ counts[part] for part in blocks(len(scaled), _SERIES_ORDER))
        total -= sums / np.arange(1, _SERIES_ORDER + 1) @ _powers(offsets / radius)
        weights, dof = weights[~small], dof[~small]
    for part in blocks(len(weights), len(offsets)):
        total += _directly(offsets, weights[part], dof[part], radius)
    return total
