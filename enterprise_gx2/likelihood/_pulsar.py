"""The null likelihood of one compressed pulsar, with its derivatives, for log-linear priors."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ..base import Array
from ..reduction import ArrayModel, null_cholesky


class Expansion(NamedTuple):
    value: float
    gradient: Array
    hessian: Array


class PulsarLikelihood:
    """Each prior entry adds exp(offset + slopes @ values[parameters]) to the variance of one column."""

    def __init__(self, model: ArrayModel, pulsar: int) -> None:
        processes = [process for process in model.b0_own if process.pulsar == pulsar]
        entries = np.concatenate([np.zeros(0, int), *(model.spectra.entries(p.spectrum) for p in processes)])
        slopes = model.spectra.slopes[entries]
        self.parameters = np.unique(slopes.indices)
        self.slopes, self._offset = slopes.toarray()[:, self.parameters], model.spectra.offset[entries]
        self._columns = np.concatenate([np.zeros(0, int), *(process.columns for process in processes)])
        self._factor = model.pulsars[pulsar].factor
        self._stacked = np.asfortranarray(np.column_stack([self._factor, model.pulsars[pulsar].data]))
        self._incidence = (np.arange(self._factor.shape[1])[:, None] == self._columns).astype(float)

    def variances(self, values: Array) -> Array:
        return np.asarray(np.exp(self._offset + self.slopes @ values[self.parameters]))

    def _whiten(self, variances: Array) -> tuple[float, Array, Array]:
        """The log likelihood, and the whitened factor and data."""
        if not self._factor.size:
            return 0.0, self._factor, self._stacked[:, -1]
        lower = null_cholesky(self._factor * np.sqrt(self._incidence @ variances))
        whitened = blas.dtrsm(1.0, lower, self._stacked, lower=1)
        data = whitened[:, -1]
        return float(-0.5 * data @ data - np.log(lower.diagonal()).sum()), whitened[:, :-1], data

    def value(self, values: Array) -> float:
        return self._whiten(self.variances(values))[0]

    def expand(self, values: Array) -> Expansion:
        """Derivatives are with respect to values[parameters]."""
        variances = self.variances(values)
        value, factor, data = self._whiten(variances)
        projection, gram = data @ factor, factor.T @ factor
        by_variance = 0.5 * (projection**2 - gram.diagonal())
        curvature = gram * (0.5 * gram - np.outer(projection, projection))
        scaled = variances[:, None] * self.slopes
        jacobian = self._incidence @ scaled
        hessian = jacobian.T @ curvature @ jacobian + (scaled.T * by_variance[self._columns]) @ self.slopes
        return Expansion(value, by_variance @ jacobian, hessian)

    def scan(self, values: Array, entries: Array, shapes: Array, amplitudes: Array) -> Array:
        """The log likelihood when `entries` have variances shape × amplitude, for all rows of `shapes`.

        One eigendecomposition per shape serves every amplitude. The result has shape (shapes, amplitudes).
        """
        variances = self.variances(values)
        variances[entries] = 0
        value, factor, data = self._whiten(variances)
        roots = factor[:, self._columns[entries]] * np.sqrt(shapes)[:, None, :]
        if roots.shape[1] <= roots.shape[2]:
            strengths, vectors = np.linalg.eigh(roots @ roots.swapaxes(1, 2))
            signals = np.maximum(strengths, 0) * (data @ vectors) ** 2
        else:
            strengths, vectors = np.linalg.eigh(roots.swapaxes(1, 2) @ roots)
            signals = np.einsum("sc,scm->sm", data @ roots, vectors) ** 2
        gains = 1 + np.maximum(strengths, 0)[:, None, :] * amplitudes[:, None]
        return np.asarray(value + 0.5 * (signals[:, None, :] * amplitudes[:, None] / gains - np.log(gains)).sum(axis=2))
