"""Compare two hypotheses process by process, and give every basis column its place."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ...base import Array
from ._processes import GaussianProcess
from ._pulsar import Pulsar
from ._shared_processes import Shared

T = TypeVar("T")


@dataclass
class Difference:
    """What the signal hypothesis adds (+1) or takes away (-1). Whatever both have cancels, and is not listed."""

    common: list[tuple[int, Shared]] = field(default_factory=list)
    # Sign, pulsar index and process.
    own: list[tuple[int, int, GaussianProcess]] = field(default_factory=list)


def _unmatched(items: Sequence[T], others: Sequence[T], key: Callable[[T], Hashable]) -> list[T]:
    spare, left = Counter(map(key, others)), []
    for item in items:
        spare[key(item)] -= 1
        if spare[key(item)] < 0:
            left.append(item)
    return left


def compare(
    null: Sequence[Pulsar], null_common: Sequence[Shared], signal: Sequence[Pulsar], signal_common: Sequence[Shared]
) -> Difference:
    difference = Difference()
    sides = ((1, signal, signal_common, null, null_common), (-1, null, null_common, signal, signal_common))
    for sign, pulsars, common, other_pulsars, other_common in sides:
        difference.common += [(sign, shared) for shared in _unmatched(common, other_common, lambda s: s.key)]
        for a, (pulsar, other) in enumerate(zip(pulsars, other_pulsars, strict=True)):
            unmatched = _unmatched(pulsar.uncorrelated, other.uncorrelated, lambda process: process.identity)
            difference.own += [(sign, a, process) for process in unmatched]
    return difference


class Layout:
    """Column numbers. Shared processes come first, at the same numbers in every pulsar; equal columns merge."""

    def __init__(self, pulsars: int) -> None:
        self._shared: dict[tuple[bytes | None, ...], int] = {}
        self._known: list[dict[bytes, int]] = [{} for _ in range(pulsars)]
        self.widths = [0] * pulsars
        self.placed: list[list[tuple[GaussianProcess, Array]]] = [[] for _ in range(pulsars)]

    def place_shared(self, shared: Shared) -> Array:
        """Call for all shared processes before `place`."""
        absent = (None,) * len(shared.first.columns)
        table = [shared.members[a].columns if a in shared.members else absent for a in range(len(self.widths))]
        places = np.array([self._shared.setdefault(across, len(self._shared)) for across in zip(*table, strict=True)])
        self.widths = [len(self._shared)] * len(self.widths)
        for a, process in shared.members.items():
            self._known[a].update(zip(process.columns, places.tolist(), strict=True))
            self.placed[a].append((process, places))
        return places

    def place(self, a: int, process: GaussianProcess) -> Array:
        known = self._known[a]
        fresh = [column for column in dict.fromkeys(process.columns) if column not in known]
        known.update({column: self.widths[a] + i for i, column in enumerate(fresh)})
        self.widths[a] += len(fresh)
        places = np.array([known[column] for column in process.columns])
        if fresh:
            self.placed[a].append((process, places))
        return places

    def close_signal_columns(self) -> int:
        """Pad every pulsar to the same number of columns so far: those on which the hypotheses can differ."""
        self.widths = [max(self.widths)] * len(self.widths)
        return self.widths[0]
