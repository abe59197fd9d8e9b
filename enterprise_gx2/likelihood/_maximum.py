"""Maximum-likelihood parameters of the null model.

Pulsars are independent given the common parameters, so Newton's method on those runs over the profile
likelihood, with one small climb per pulsar inside. Red noise is often flat or bimodal, which no local method
can see: scans over each process's whole prior range find the basins. Nothing is random and the starts are
fixed, so the estimate is one function of the data.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base import Array
from ..reduction import ArrayModel
from ._newton import Best, Summit, climb
from ._pulsar import Expansion, PulsarLikelihood

_SHAPES = 8
_AMPLITUDES = 61
_MOST_ROUNDS = 12
_MANY_PULSARS = 30
_HANDOVERS = 3
# A process counts as detected if it adds this much log likelihood.
_DETECTED = 2.0
_PULSAR_TOLERANCE = 1e-6
_COMMON_TOLERANCE = 1e-4
# A scan that gains less than this in log likelihood has found nothing new.
_NEW_BASIN = 1e-2


class Estimate(NamedTuple):
    values: Array
    loglikelihood: float
    converged: bool


@dataclass(frozen=True)
class _Block:
    """An amplitude, perhaps with the slope of its spectrum, and the prior entries it scales in each pulsar."""

    amplitude: int
    rate: float  # d ln variance / d amplitude
    shape: int | None
    entries: dict[int, Array]

    @property
    def common(self) -> bool:
        return len(self.entries) > 1


class Fitter:
    """Parameters with `lower == upper` are held there."""

    def __init__(self, model: ArrayModel, lower: Array, upper: Array) -> None:
        self._lower, self._upper = lower, upper
        self._pulsars = [PulsarLikelihood(model, a) for a in range(len(model.pulsars))]
        users: dict[int, dict[int, Array]] = {}  # The slopes of each free parameter, by pulsar.
        for a, pulsar in enumerate(self._pulsars):
            for j, slopes in zip(pulsar.parameters.tolist(), pulsar.slopes.T, strict=True):
                if lower[j] < upper[j]:
                    users.setdefault(j, {})[a] = slopes
        self._common = np.array(sorted(j for j in users if len(users[j]) > 1), dtype=int)
        own = [j for j in users if len(users[j]) == 1]
        self._own = [np.flatnonzero(np.isin(pulsar.parameters, own)) for pulsar in self._pulsars]
        self._shared = [np.flatnonzero(np.isin(pulsar.parameters, self._common)) for pulsar in self._pulsars]
        self._blocks = _find_blocks(users)

    def _loglikelihood(self, values: Array, pulsars: Iterable[int]) -> float:
        return sum(self._pulsars[a].value(values) for a in pulsars)

    def _climb_pulsar(self, a: int, values: Array) -> tuple[Summit, Expansion]:
        """Moves the pulsar's own parameters in `values`. Also returns the expansion in all its parameters."""
        pulsar, local = self._pulsars[a], self._own[a]
        own, seen = pulsar.parameters[local], {}

        def expand(point: Array) -> Expansion:
            values[own] = point
            full = seen[point.tobytes()] = pulsar.expand(values)
            return Expansion(full.value, full.gradient[local], full.hessian[local][:, local])

        summit = climb(expand, values[own], self._lower[own], self._upper[own], _PULSAR_TOLERANCE)
        values[own] = summit.point
        return summit, seen[summit.point.tobytes()]

    def _profile(self, values: Array) -> tuple[Expansion, bool]:
        """The likelihood in the common parameters, with all others moved to their best."""
        size, total, converged = len(self._common), 0.0, True
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        for a, (pulsar, local, shared) in enumerate(zip(self._pulsars, self._own, self._shared, strict=True)):
            summit, full = self._climb_pulsar(a, values)
            own = pulsar.parameters[local]
            inside = local[(summit.point > self._lower[own] + 1e-9) & (summit.point < self._upper[own] - 1e-9)]
            curvatures, axes = np.linalg.eigh(-full.hessian[inside][:, inside])
            response = (
                full.hessian[shared][:, inside] @ axes[:, curvatures > 1e-4] / np.sqrt(curvatures[curvatures > 1e-4])
            )
            places = np.searchsorted(self._common, pulsar.parameters[shared])
            gradient[places] += full.gradient[shared]
            hessian[np.ix_(places, places)] += full.hessian[shared][:, shared] + response @ response.T
            total, converged = total + full.value, converged and summit.converged
        return Expansion(total, gradient, hessian), converged

    def _polish(self, start: Array) -> Estimate:
        best = Best(Estimate(start, -np.inf, False))

        def expand(common: Array) -> Expansion:
            values = best.item.values.copy()
            values[self._common] = common
            expansion, converged = self._profile(values)
            best.offer(expansion.value, Estimate(values, expansion.value, converged))
            return expansion

        summit = climb(
            expand, start[self._common], self._lower[self._common], self._upper[self._common], _COMMON_TOLERANCE
        )
        return best.item._replace(converged=best.item.converged and summit.converged)

    def _grid_best(self, block: _Block, values: Array) -> Array:
        """`values` with the block moved to the best point of a grid over its range."""
        amplitudes = np.linspace(self._lower[block.amplitude], self._upper[block.amplitude], _AMPLITUDES)
        trials = np.tile(values, (1 if block.shape is None else _SHAPES, 1))
        trials[:, block.amplitude] = amplitudes[0]
        if block.shape is not None:
            trials[:, block.shape] = np.linspace(self._lower[block.shape], self._upper[block.shape], _SHAPES)
        factors, grid = np.exp(block.rate * (amplitudes - amplitudes[0])), np.zeros((len(trials), _AMPLITUDES))
        for a, entries in block.entries.items():
            shapes = np.array([self._pulsars[a].variances(trial)[entries] for trial in trials])
            grid += self._pulsars[a].scan(values, entries, shapes, factors)
        row, column = np.unravel_index(np.argmax(grid), grid.shape)
        trials[row, block.amplitude] = amplitudes[column]
        return np.asarray(trials[row])

    def _scan(self, values: Array, common: bool) -> float:
        """Move each own block, or each common one, to a better basin if there is one. Returns the largest gain."""
        largest = 0.0
        for block in (block for block in self._blocks if block.common == common):
            trial = self._grid_best(block, values)
            if not common:
                self._climb_pulsar(next(iter(block.entries)), trial)
            gain = self._loglikelihood(trial, block.entries) - self._loglikelihood(values, block.entries)
            if gain > 0:
                values[:], largest = trial, max(largest, gain)
        return largest

    def _finish(self, values: Array) -> Estimate:
        for _ in range(_MOST_ROUNDS):
            estimate = self._polish(values)
            values = estimate.values.copy()
            if self._scan(values, common=False) < _NEW_BASIN and self._scan(values, common=True) < _NEW_BASIN:
                return estimate
        return estimate._replace(converged=False)

    def _common_first(self, quiet: Array, slope: float) -> Array:
        """The common processes take all they can, with their slope at this fraction of its range."""
        values = quiet.copy()
        for block in (block for block in self._blocks if block.common):
            if block.shape is not None:
                values[block.shape] = (1 - slope) * self._lower[block.shape] + slope * self._upper[block.shape]
            values = self._grid_best(replace(block, shape=None), values)
        return values

    def _handovers(self, fitted: Array) -> list[Array]:
        """A common power law takes over one pulsar's own, for those that the other pulsars mind least."""
        laws, trials = [block for block in self._blocks if block.shape is not None], []
        for common, own in itertools.product(laws, laws):
            if common.common and not own.common:
                values, taken = fitted.copy(), np.array([common.amplitude, common.shape])
                values[own.amplitude] = self._lower[own.amplitude]
                if self._loglikelihood(values, own.entries) < self._loglikelihood(fitted, own.entries) - _DETECTED:
                    values[taken] = fitted[np.array([own.amplitude, own.shape])]
                    trials.append(np.clip(values, self._lower, self._upper))
        return sorted(trials, key=lambda values: -self._loglikelihood(values, range(len(self._pulsars))))[:_HANDOVERS]

    def _scanned(self, values: Array) -> Array:
        """Each pulsar takes all it can, beside the common processes as they stand in `values`."""
        values = values.copy()
        self._scan(values, common=False)
        return values

    def run(self) -> Estimate:
        middle = (self._lower + self._upper) / 2
        quiet = middle.copy()
        for block in self._blocks:
            quiet[block.amplitude] = self._lower[block.amplitude]
            middle[block.amplitude] = middle[block.amplitude] if block.common else quiet[block.amplitude]
        values = self._scanned(middle)
        self._scan(values, common=True)
        first = self._finish(values)
        if len(self._pulsars) > _MANY_PULSARS or len({block.common for block in self._blocks}) < 2:
            return first
        # Power can be a pulsar's own or common, and no local step moves it across. Many pulsars smooth that out.
        starts = [quiet, *(self._common_first(quiet, slope) for slope in (0.1, 0.6)), *self._handovers(first.values)]
        rival = max((self._polish(self._scanned(start)) for start in starts), key=lambda found: found.loglikelihood)
        return self._finish(rival.values) if rival.loglikelihood > first.loglikelihood + _NEW_BASIN else first


def _find_blocks(users: dict[int, dict[int, Array]]) -> list[_Block]:
    """An amplitude has one slope on all its entries. Its shape is the other parameter that acts only on those."""
    rates = {j: np.concatenate([slopes[slopes != 0] for slopes in used.values()]) for j, used in users.items()}
    amplitudes = [j for j, rate in rates.items() if rate[0] > 0 and np.allclose(rate, rate[0])]
    others = [j for j in users if j not in amplitudes]
    blocks = []
    for j in amplitudes:
        shapes = [
            k for k in others if all(a in users[j] and not s[users[j][a] == 0].any() for a, s in users[k].items())
        ]
        entries = {a: np.flatnonzero(slopes) for a, slopes in users[j].items()}
        blocks.append(_Block(j, float(rates[j][0]), shapes[0] if len(shapes) == 1 else None, entries))
    return blocks
