"""One pulsar's likelihood on a grid over the amplitude and shape of one process.

The process adds scale × U diag(strengths) Uᵀ to the whitened covariance, and only the scale depends on the amplitude.
So one eigendecomposition for each shape serves every amplitude.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base import Array
from ._pulsar import PulsarLikelihood

_NEGLIGIBLE = 1e-10  # a node's posterior weight
_MOST_KEPT_BYTES = 300e6
_BYTES_PER_KEY = 2000


@dataclass(frozen=True, eq=False)
class Grid:
    """The nodes of up to two parameters, and the prior entries that they change in one pulsar.

    A parameter that is absent is None, and has a single node.
    """

    entries: Array
    amplitude: int | None
    amplitudes: Array
    rate: float  # d ln variance / d amplitude
    shape: int | None
    shapes: Array

    @cached_property
    def scales(self) -> Array:
        """The variances at each amplitude over those at the mean amplitude, shape (amplitudes,)."""
        return np.asarray(np.exp(self.rate * (self.amplitudes - self.amplitudes.mean())))

    def move(self, values: Array, shape: float, amplitude: float) -> None:
        """Put this grid's parameters at a point, in place."""
        if self.shape is not None:
            values[self.shape] = shape
        if self.amplitude is not None:
            values[self.amplitude] = amplitude

    def spectra(self, pulsar: PulsarLikelihood, values: Array) -> Array:
        """The variances of `entries` at the mean amplitude, in s², shape (shapes, entries)."""
        trials = np.tile(values[pulsar.parameters], (len(self.shapes), 1))
        if self.shape is not None:
            trials[:, np.searchsorted(pulsar.parameters, self.shape)] = self.shapes
        if self.amplitude is not None:
            trials[:, np.searchsorted(pulsar.parameters, self.amplitude)] = self.amplitudes.mean()
        return np.asarray(np.exp(pulsar.offset[self.entries] + trials @ pulsar.slopes[self.entries].T))


class Modes(NamedTuple):
    """The eigendecomposition at each shape. It does not depend on the data."""

    strengths: Array  # (shapes, modes)
    vectors: Array  # (shapes, rows, modes), orthonormal


class Derivatives(NamedTuple):
    gradient: Array  # (common,)
    hessian: Array  # (common, common)
    of_means: Array  # of the shape and the amplitude, (2, common)


def _decompose(columns: Array, spectra: Array) -> Modes:
    """The modes of columns diag(spectrum) columnsᵀ, for `columns` of shape (rows, entries)."""
    basis = None
    if columns.shape[1] < len(columns):
        basis, columns = np.linalg.qr(columns)
    roots = columns * np.sqrt(spectra)[:, None, :]
    strengths, vectors = np.linalg.eigh(roots @ roots.swapaxes(1, 2))
    return Modes(np.maximum(strengths, 0), vectors if basis is None else basis @ vectors)


class GridLikelihood:
    """The likelihood at every node, with all other parameters at `values`.

    Args:
        pulsar: the likelihood and its data.
        grid: the nodes.
        values: all parameters, shape (parameters,).
        modes: those of an earlier data set, with the same factor, grid and values.

    Attributes:
        loglikelihoods: shape (shapes, amplitudes).
    """

    def __init__(self, pulsar: PulsarLikelihood, grid: Grid, values: Array, modes: Modes | None = None) -> None:
        self._pulsar = pulsar
        self._grid = grid
        self._spectra = grid.spectra(pulsar, values)
        self._other_variances = pulsar.variances(values)
        self._other_variances[grid.entries] = 0
        without, self._factor, self._data = pulsar.whiten(self._other_variances)
        if modes is None:
            modes = _decompose(self._factor[:, pulsar.columns[grid.entries]], self._spectra)
        self.modes = modes
        self._mode_data = self._data @ modes.vectors  # (shapes, modes)
        signal = modes.strengths[:, None, :] * grid.scales[:, None]
        total = 1 + signal
        # The share of each mode's variance that the process has, shape (shapes, amplitudes, modes).
        self._shares = np.divide(signal, total, out=signal)
        explained = (self._shares @ self._mode_data[:, :, None] ** 2)[:, :, 0]
        self.loglikelihoods = without + 0.5 * (explained - np.log(total, out=total).sum(axis=2))

    @cached_property
    def _posterior(self) -> tuple[float, Array]:
        highest = self.loglikelihoods.max()
        weights = np.exp(self.loglikelihoods - highest)
        return float(highest + np.log(weights.mean())), weights / weights.sum()

    @property
    def log_mean(self) -> float:
        """The logarithm of the mean likelihood over the nodes."""
        return self._posterior[0]

    def posterior_mean(self) -> Array:
        """Of the shape and the amplitude, with equal prior weight on every node."""
        weights = self._posterior[1]
        return np.array([weights.sum(axis=1) @ self._grid.shapes, weights.sum(axis=0) @ self._grid.amplitudes])

    def derivatives(self, places: Array) -> Derivatives:
        """Of `log_mean` and `posterior_mean`, in the pulsar's `parameters[places]`.

        With F the columns that those parameters act on, each scaled by its prior deviation, and C a node's covariance,
        these need X = FᵀC⁻¹y and Z = FᵀC⁻¹F. The Hessian, which only steers the search, is approximate: it takes
        each node's own diagonal of Z, but the correlations of the posterior mean of Z.
        """
        entries = np.flatnonzero(self._pulsar.slopes[:, places].any(axis=1))
        slopes = self._pulsar.slopes[entries][:, places]
        columns = self._factor[:, self._pulsar.columns[entries]]
        in_modes = self.modes.vectors.swapaxes(1, 2) @ columns  # (shapes, modes, entries)
        gram = columns.T @ columns

        weights = self._posterior[1]
        nodes = np.nonzero(weights > _NEGLIGIBLE)
        x = self._data @ columns - (self._shares @ (in_modes * self._mode_data[:, :, None]))[nodes]
        z = np.maximum(gram.diagonal() - (self._shares @ in_modes**2)[nodes], 0)
        variances = self._variances_at(entries, *nodes)
        x *= np.sqrt(variances)
        z *= variances

        mean_shares = (weights[:, None, :] @ self._shares).swapaxes(1, 2)
        mean_z = gram - (in_modes.swapaxes(1, 2) @ (mean_shares * in_modes)).sum(axis=0)
        deviations = np.sqrt(np.maximum(mean_z.diagonal(), 1e-100))
        correlations = np.clip(mean_z / np.outer(deviations, deviations), -1, 1)

        node_weights = weights[nodes]
        by_log_variance = 0.5 * (x**2 - z)
        gradients = by_log_variance @ slopes
        gradient = node_weights @ gradients
        scatter = gradients - gradient
        scaled_x = x * np.sqrt(z)
        curvature = 0.5 * correlations**2 * ((z.T * node_weights) @ z)
        curvature -= correlations * ((scaled_x.T * node_weights) @ scaled_x)
        curvature += np.diag(node_weights @ by_log_variance)
        coordinates = np.array([self._grid.shapes[nodes[0]], self._grid.amplitudes[nodes[1]]])
        return Derivatives(
            gradient=gradient,
            hessian=slopes.T @ curvature @ slopes + (scatter.T * node_weights) @ scatter,
            of_means=(coordinates * node_weights) @ scatter,
        )

    def _variances_at(self, entries: Array, shapes: Array, amplitudes: Array) -> Array:
        """The prior variances of `entries` at some nodes, shape (nodes, entries)."""
        on_grid = np.zeros((len(self._spectra), len(self._other_variances)))
        on_grid[:, self._grid.entries] = self._spectra
        varying = on_grid[:, entries][shapes] * self._grid.scales[amplitudes, None]
        return np.asarray(self._other_variances[entries] + varying)


class KeptModes:
    """Eigendecompositions at points that many data sets visit. Keeping them changes no result."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Grid, bytes], tuple[Array, Modes]] = {}
        self._bytes = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()  # Each worker computes its own, so that they need not travel.

    def likelihood(self, pulsar: PulsarLikelihood, grid: Grid, values: Array) -> GridLikelihood:
        """As `GridLikelihood`, for a grid that belongs to one pulsar."""
        key = (grid, values[pulsar.parameters].tobytes())
        if key in self._kept:
            factor, modes = self._kept[key]
            return GridLikelihood(pulsar, grid, values, modes if np.array_equal(factor, pulsar.factor) else None)
        likelihood = GridLikelihood(pulsar, grid, values)
        if self._bytes < _MOST_KEPT_BYTES:
            self._kept[key] = (pulsar.factor, likelihood.modes)
            self._bytes += likelihood.modes.vectors.nbytes + _BYTES_PER_KEY
        return likelihood
