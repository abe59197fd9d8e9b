"""The four filters, as functions of the whitened difference B between the two covariances."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg as sl

from .._arrays import Array
from .._errors import InputError
from ._forms import DenseForm, Form, KroneckerForm, owner_slices, to_dense
from ._leading_block import RankedModes, truncation_factor
from ._refine import SKETCH_RTOL, first_allowance, refined_tail
from ._surrogate import Surrogate, Tail

FILTERS = ("DFCC", "DF", "NP", "NPMV")
CROSS_ONLY = ("DFCC", "NPMV")
_MOST_ITERATIONS = 200


class Whitened(Protocol):
    """What a filter needs from one point in parameter space."""

    @property
    def modes_per_pulsar(self) -> int: ...

    @property
    def data(self) -> Array: ...

    def difference(self, cross_only: bool) -> Form: ...


class Significance(NamedTuple):
    statistic: float
    logp: float
    error: float


@dataclass(frozen=True)
class Filter:
    """A filter before scaling. `base` is B, without its same-pulsar blocks for DFCC."""

    dstype: str
    base: Form
    data: Array  # (modes,)
    modes_per_pulsar: int

    def __post_init__(self) -> None:
        if not self.base.trace(2) > 1e-280:
            raise InputError(
                "The two hypotheses predict the same data at these parameters, so the statistic is undefined. "
                "Check that the common amplitude is not zero and that two pulsars constrain it."
            )

    @classmethod
    def of(cls, dstype: str, point: Whitened) -> "Filter":
        return cls(dstype, point.difference(dstype == "DFCC"), point.data, point.modes_per_pulsar)

    @property
    def _linear(self) -> bool:
        return self.dstype in ("DFCC", "DF")

    def matrix(self) -> Array:
        """Q̃, scaled to Tr Q̃² = 1/2, shape (modes, modes)."""
        matrix = self._unscaled()
        matrix /= math.sqrt(2 * np.vdot(matrix, matrix))
        return matrix

    def _unscaled(self) -> Array:
        matrix = to_dense(self.base)
        if self._linear:
            return matrix
        # The solve keeps the relative accuracy of a weak signal, which I - (I + B)⁻¹ would lose.
        matrix = sl.cho_solve((signal_cholesky(matrix), True), matrix)
        if self.dstype == "NPMV":
            _zero_own_blocks(matrix, np.arange(len(matrix)) // self.modes_per_pulsar)
        return (matrix + matrix.T) / 2

    def statistic(self, rtol: float = 1e-10) -> float:
        if self._linear:
            return _quadratic(self.base, self.data) / math.sqrt(2 * self.base.trace(2))
        return self.significance(rtol).statistic

    def significance(self, rtol: float, threshold: float | None = None) -> Significance:
        """D, and the tail at D or at `threshold`. The scale of NP and NPMV is as accurate as the tail."""
        if not self._linear and threshold is None and (found := self._structured(rtol)):
            value, tail = found
            return Significance(value / tail.std, tail.logp, tail.quadrature + tail.truncation)
        form = self.base if self._linear else DenseForm(self._unscaled())
        value, std = _quadratic(form, self.data), math.sqrt(2 * form.trace(2))
        result = refined_tail(form, value if threshold is None else threshold * std, rtol)
        assert result is not None
        return Significance(value / std, result.logp, result.quadrature + result.truncation)

    def _structured(self, rtol: float) -> tuple[float, Tail] | None:
        """NP and NPMV without a matrix of all modes. It needs equal auto-power, which keeps I + B well scaled."""
        base = self.base
        if not rtol or not isinstance(base, KroneckerForm) or base.orf.diagonal().any():
            return None
        vectors = self.data[:, None]
        if self.dstype == "NPMV":  # The same-pulsar blocks act on one pulsar's data at a time.
            own = np.repeat(np.eye(len(base.orf)), self.modes_per_pulsar, axis=0)
            vectors = np.hstack([vectors, vectors * own])
        values = _neyman_pearson_values(base, vectors, max(1e-3 * rtol, 1e-15) * math.sqrt(base.trace(2)))
        if values is None:
            return None
        value = float(values[0] - values[1:].sum())
        if self.dstype == "NPMV":
            tail = _cross_neyman_pearson_tail(base, value, rtol)
        else:
            tail = refined_tail(base, value, rtol, lambda s: s.neyman_pearson() if s.weights.min() > -1 else None)
        return None if tail is None else (value, tail)


def _quadratic(form: Form, data: Array) -> float:
    return float(data @ form.apply(data[:, None])[:, 0])


def _zero_own_blocks(matrix: Array, owners: Array) -> None:
    for part in owner_slices(owners):
        matrix[part, part] = 0


def signal_cholesky(difference: Array) -> Array:
    """The lower Cholesky factor of I + B, the covariance of ỹ under the signal hypothesis."""
    try:
        return sl.cholesky(difference + np.eye(len(difference)), lower=True, overwrite_a=True)
    except sl.LinAlgError:
        raise InputError(
            "The signal covariance is not positive definite at these parameters. Give the correlation pattern "
            "a diagonal that makes it a valid covariance, or use the DFCC filter, which does not need one."
        ) from None


def _neyman_pearson_values(form: Form, vectors: Array, tolerance: float) -> Array | None:
    """uᵀB(I + B)⁻¹u for each column u, by conjugate gradients on all at once. None if that does not converge."""
    residual = form.apply(vectors)
    values = np.einsum("ij,ij->j", vectors, residual)
    direction, squares = residual.copy(), np.einsum("ij,ij->j", residual, residual)
    lowest = np.ones(len(values))
    for _ in range(_MOST_ITERATIONS):
        # What is left of the value is rᵀ(I + B)⁻¹r, and the steps so far show how small I + B gets.
        if np.sum(squares / lowest) <= tolerance:
            return values
        image = form.apply(direction)
        image += direction
        curvature = np.einsum("ij,ij->j", direction, image)
        if np.any(curvature < 0):
            return None
        step = np.divide(squares, curvature, out=np.ones(len(values)), where=curvature > 0)
        values -= step * squares
        lowest = np.minimum(lowest, 1 / step)
        residual -= step * image
        previous, squares = squares, np.einsum("ij,ij->j", residual, residual)
        direction *= squares / np.maximum(previous, 1e-300)
        direction += residual
    return None


def _cross_neyman_pearson_tail(base: KroneckerForm, value: float, rtol: float) -> Tail | None:
    """The NPMV tail from the inverse of a leading block. On the dropped modes the filter is B itself."""
    lowest = 1 + np.linalg.eigvalsh(base.orf)[0] * _largest_gram(base)  # A lower bound on the spectrum of I + B.
    if lowest <= 0:
        return None
    ranked, allowed = RankedModes(base), first_allowance(base, value, rtol) * lowest**2 / 2
    single = rtol >= 2 * SKETCH_RTOL and lowest > 0.1 and base.trace(2) > 1e-4
    form = ranked.form.single(1.0) if single else ranked.form
    while True:
        modes, dropped = ranked.leading(allowed)
        matrix = _negative_inverse(form.block(modes))
        _zero_own_blocks(matrix, modes // base.roots.shape[1])

        def with_rest(surrogate: Surrogate, variance: float = 2 * dropped) -> Surrogate:
            return replace(surrogate, variance=surrogate.variance + variance)

        tail = refined_tail(DenseForm(matrix), value, rtol / 2, with_rest)
        assert tail is not None
        # Dropped modes couple to the kept ones, and also change the inverse on them.
        factor = truncation_factor(tail.tilt, tail.magnification) + tail.tilt.reach * tail.magnification / 2
        error = dropped * factor / lowest**2
        if error + tail.truncation <= rtol:
            rounding = 1e-6 * tail.tilt.reach * tail.std * tail.magnification if single else 0.0
            return replace(tail, truncation=tail.truncation + error, quadrature=tail.quadrature + rounding)
        allowed *= 0.3 * rtol / error


def _largest_gram(form: KroneckerForm) -> float:
    """A bound on every eigenvalue of roots_aᵀ roots_a, from the trace of its 64th power."""
    size = float(np.einsum("acc->a", form.grams).max())
    return size * float(np.einsum("acc->a", np.linalg.matrix_power(form.grams / size, 64)).max()) ** (1 / 64)


def _negative_inverse(matrix: Array) -> Array:
    """-(I + matrix)⁻¹, in the matrix's own precision."""
    matrix.flat[:: len(matrix) + 1] += 1
    potrf, potri = sl.get_lapack_funcs(("potrf", "potri"), (matrix,))
    half = potri(potrf(matrix.T, lower=1, overwrite_a=1)[0], lower=1, overwrite_c=1)[0].T
    half *= -1
    matrix = half + half.T
    matrix.flat[:: len(matrix) + 1] /= 2
    return matrix
