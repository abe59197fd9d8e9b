"""One pulsar's likelihood, integrated over the parameters that it alone has.

The priors are flat within their bounds. One process is integrated by the midpoint rule. Of several, each is integrated
with the others held at their posterior means, and what each gains by that is added up. This is exact if the log
likelihood is a sum of one term for each process.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..base import Array
from ._blocks import Block
from ._grid import Grid, GridLikelihood, KeptModes
from ._pulsar import Expansion, PulsarLikelihood

_FEWEST_NODES = 10
_MOST_AMPLITUDES = 600
_MOST_SHAPES = 100
# Nodes this many standard deviations apart integrate a Gaussian to 5%, and one that is half as wide again to 0.05%.
_SPACING = 2.3
_MOST_SWEEPS = 50
# The means have settled when a sweep changes none of them by this much.
_SETTLED = 2e-3


def _midpoints(lower: float, upper: float, slopes: Array, most: int) -> Array:
    """Nodes that resolve the narrowest posterior that data can give, for entries with these d ln variance / d node."""
    # Each entry is one Gaussian number, which has a Fisher information of 1/2 on its log variance.
    narrowest = 1 / math.sqrt(max(0.5 * float(slopes @ slopes), 1e-12))
    # With few entries the posterior is skewed, and falls faster on one side than its width says.
    spacing = min(_SPACING * narrowest, 1.2 / max(np.abs(slopes).max(), 1e-6))
    count = min(max(math.ceil((upper - lower) / spacing), _FEWEST_NODES), most)
    return lower + (upper - lower) * (np.arange(count) + 0.5) / count


def own_grids(
    pulsar: PulsarLikelihood, own: Sequence[int], blocks: Sequence[Block], lower: Array, upper: Array
) -> list[Grid]:
    """A grid for each of the pulsar's own `blocks`, and one for each of its `own` parameters that is in no block."""

    def slopes_of(parameter: int) -> Array:
        return np.asarray(pulsar.slopes[:, np.searchsorted(pulsar.parameters, parameter)])

    grids = []
    left = list(own)
    for block in blocks:
        (entries,) = block.entries.values()
        j = block.amplitude
        amplitudes = _midpoints(lower[j], upper[j], slopes_of(j)[entries], _MOST_AMPLITUDES)
        left.remove(j)
        shape, shapes = None, np.zeros(1)
        if block.shape in left:
            shape = block.shape
            # The amplitude takes up the part of the slopes that all entries have.
            slopes = slopes_of(shape)[entries]
            shapes = _midpoints(lower[shape], upper[shape], slopes - slopes.mean(), _MOST_SHAPES)
            left.remove(shape)
        grids.append(Grid(entries, amplitude=j, amplitudes=amplitudes, rate=block.rate, shape=shape, shapes=shapes))
    for j in left:
        entries = np.flatnonzero(slopes_of(j))
        shapes = _midpoints(lower[j], upper[j], slopes_of(j)[entries], _MOST_SHAPES)
        grids.append(Grid(entries, amplitude=None, amplitudes=np.zeros(1), rate=0.0, shape=j, shapes=shapes))
    return grids


def settle(pulsar: PulsarLikelihood, grids: Sequence[Grid], values: Array, sweeps: int = _MOST_SWEEPS) -> bool:
    """Move each process in `values` to its posterior mean given the others, until none moves. True if they settled."""
    for _ in range(sweeps):
        before = values.copy()
        for grid in grids:
            grid.move(values, *GridLikelihood(pulsar, grid, values).posterior_mean())
        if np.abs(values - before).max(initial=0) < _SETTLED:
            return True
    return False


class Integral:
    """The log of a pulsar's integrated likelihood, as an `expansion` in its `parameters[places]`.

    A pulsar with several processes must have been settled in `values`.
    """

    def __init__(
        self, pulsar: PulsarLikelihood, grids: Sequence[Grid], values: Array, places: Array, kept: KeptModes | None
    ) -> None:
        self._common = pulsar.parameters[places]
        self._single: tuple[Grid, Array, Array] | None = None
        if len(grids) == 1:
            evaluate = GridLikelihood if kept is None else kept.likelihood
            likelihood = evaluate(pulsar, grids[0], values)
            derivatives = likelihood.derivatives(places)
            self.expansion = Expansion(likelihood.log_mean, derivatives.gradient, derivatives.hessian)
            self._single = (grids[0], likelihood.posterior_mean(), derivatives.of_means)
            return
        # Every integral below contains the likelihood at the means, which must count once.
        at_means = pulsar.expand(values).within(places)
        value = (1 - len(grids)) * at_means.value
        gradient = (1 - len(grids)) * at_means.gradient
        hessian = (1 - len(grids)) * at_means.hessian
        for grid in grids:
            likelihood = GridLikelihood(pulsar, grid, values)
            derivatives = likelihood.derivatives(places)
            value += likelihood.log_mean
            gradient += derivatives.gradient
            hessian += derivatives.hessian
        self.expansion = Expansion(value, gradient, hessian)

    def place_means(self, values: Array, shift: Array) -> None:
        """Put a single process at its posterior mean after a short `shift` of all parameters, shape (parameters,)."""
        if self._single is not None:
            grid, means, slopes = self._single
            grid.move(values, *(means + slopes @ shift[self._common]))
