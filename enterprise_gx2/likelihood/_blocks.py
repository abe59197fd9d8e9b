"""Which parameters of the null model are common, which are a pulsar's own, and which belong together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base import Array
from ._pulsar import Expansion, PulsarLikelihood

# For each free parameter and each pulsar that has it, d ln variance / d parameter of that pulsar's prior entries.
Slopes = dict[int, dict[int, Array]]


class Estimate(NamedTuple):
    """A point estimate: `values` of shape (parameters,), and the null's log likelihood there."""

    values: Array
    loglikelihood: float
    converged: bool


@dataclass(frozen=True)
class Block:
    """A power law, or one frequency of a free spectrum.

    `amplitude` and `shape` are indices of parameters. The amplitude scales all the block's prior `entries`, which are
    listed by pulsar, by one factor. The shape is the slope of the spectrum, if that is free.
    """

    amplitude: int
    rate: float  # d ln variance / d amplitude
    shape: int | None
    entries: dict[int, Array]

    @property
    def common(self) -> bool:
        return len(self.entries) > 1


class Roles:
    """The free parameters, which are those with `lower < upper`, sorted by what they act on.

    Attributes:
        common: the parameters that several pulsars have.
        own: for each pulsar, the places in its `parameters` of those that it alone has.
        shared: for each pulsar, the places in its `parameters` of the common ones.
        blocks: every amplitude, with its shape.
    """

    def __init__(self, pulsars: Sequence[PulsarLikelihood], lower: Array, upper: Array) -> None:
        slopes: Slopes = {}
        for a, pulsar in enumerate(pulsars):
            for parameter, column in zip(pulsar.parameters.tolist(), pulsar.slopes.T, strict=True):
                if lower[parameter] < upper[parameter]:
                    slopes.setdefault(parameter, {})[a] = column
        self.common = np.array(sorted(j for j in slopes if len(slopes[j]) > 1), dtype=int)
        own = [j for j in slopes if len(slopes[j]) == 1]
        self.own = [np.flatnonzero(np.isin(pulsar.parameters, own)) for pulsar in pulsars]
        self.shared = [np.flatnonzero(np.isin(pulsar.parameters, self.common)) for pulsar in pulsars]
        self.blocks = _find_blocks(slopes)
        self._places = [
            np.searchsorted(self.common, pulsar.parameters[shared])
            for pulsar, shared in zip(pulsars, self.shared, strict=True)
        ]

    def total(self, parts: Sequence[Expansion]) -> Expansion:
        """The sum, in all the common parameters, of each pulsar's expansion in those that it has."""
        value = 0.0
        gradient = np.zeros(len(self.common))
        hessian = np.zeros((len(self.common), len(self.common)))
        for part, places in zip(parts, self._places, strict=True):
            value += part.value
            gradient[places] += part.gradient
            hessian[np.ix_(places, places)] += part.hessian
        return Expansion(value, gradient, hessian)


def _acts_within(inner: dict[int, Array], outer: dict[int, Array]) -> bool:
    """Whether one parameter changes only entries that another changes too."""
    return all(a in outer and not column[outer[a] == 0].any() for a, column in inner.items())


def _find_blocks(slopes: Slopes) -> list[Block]:
    """An amplitude has one slope on all its entries. Its shape is the other parameter that acts only on those."""
    rates = {j: np.concatenate([column[column != 0] for column in used.values()]) for j, used in slopes.items()}
    amplitudes = [j for j, rate in rates.items() if rate[0] > 0 and np.allclose(rate, rate[0])]
    others = [j for j in slopes if j not in amplitudes]
    blocks = []
    for j in amplitudes:
        shapes = [k for k in others if _acts_within(slopes[k], slopes[j])]
        blocks.append(
            Block(
                amplitude=j,
                rate=float(rates[j][0]),
                shape=shapes[0] if len(shapes) == 1 else None,
                entries={a: np.flatnonzero(column) for a, column in slopes[j].items()},
            )
        )
    return blocks
