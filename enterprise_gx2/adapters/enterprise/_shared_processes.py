"""Find the processes that pulsars share, by structure: signal names are unreliable."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ...base import Array, ModelError, listing, warn
from ...reduction import coincident_pair
from ._pulsar import GaussianProcess, Pulsar
from ._signals import Signal


@dataclass(frozen=True, eq=False)
class Shared:
    """One process in several pulsars, with its correlations at the first probe."""

    pulsars: Sequence[Pulsar]
    members: dict[int, GaussianProcess]
    orf: Array
    orf_key: Hashable = None  # equal for equal correlations
    orf_varies: bool = False

    @property
    def first(self) -> GaussianProcess:
        return next(iter(self.members.values()))

    @property
    def key(self) -> Hashable:
        return tuple((a, process.columns) for a, process in self.members.items()), self.first.spectrum, self.orf_key

    @property
    def paired(self) -> bool:
        labels = self.first.signal.labels
        distinct = 2 * len(set(labels.tolist())) == len(labels) == len(self.first.columns)
        return distinct and np.array_equal(labels[::2], labels[1::2])


def orf_among(signal: Signal, members: Sequence[int], positions: Array, values: Array) -> Array:
    """The signal's correlations, zero for pulsars that lack it."""
    among = signal.orf(values, positions[members])
    if not np.isfinite(among).all():
        raise ModelError(f"The ORF of {signal.label} is not finite for some pair. Check the pulsars' positions.")
    orf = np.zeros((len(positions), len(positions), *among.shape[2:]))
    orf[np.ix_(members, members)] = among
    return orf


def _members(name: str, entries: Sequence[tuple[int, GaussianProcess]]) -> dict[int, GaussianProcess]:
    members = dict(entries)
    if len(members) < len(entries):
        raise ModelError(f"The common process {name!r} is added twice to one pulsar. Add it once.")
    if len({process.spectrum for process in members.values()}) > 1:
        raise ModelError(
            f"The common process {name!r} has another spectrum or other frequencies in different pulsars, so its "
            "correlations are undefined. Give it one Tspan and the same prior everywhere, or pass two PTAs."
        )
    return members


def correlated_processes(pulsars: Sequence[Pulsar], positions: Array, probes: Sequence[Array]) -> list[Shared]:
    """ENTERPRISE correlates the signals of one class."""
    groups = defaultdict(list)
    for a, pulsar in enumerate(pulsars):
        for process in pulsar.processes:
            if process.signal.correlated:
                groups[type(process.signal.original)].append((a, process))
    found = []
    for kind, entries in groups.items():
        if len(entries) == 1:
            raise ModelError(
                f"The common signal {entries[0][1].signal.label} belongs to one pulsar only, so it has no "
                "correlations. Create it once, outside the loop over pulsars."
            )
        members, ((a, first), (b, second)) = _members(kind.signal_id, entries), entries[:2]
        places, prior = first.signal.orf_places, first.prior(probes[0])
        orfs = [orf_among(first.signal, list(members), positions, p) for p in (probes if places else probes[:1])]
        if orfs[0].ndim == 3 and prior.ndim == 2:
            raise ModelError(f"{first.signal.label} has a frequency-dependent ORF on a 2-D prior. Use a Fourier basis.")
        first.signal.check_cross_prior(second.signal, probes[0], prior * orfs[0][a, b])
        if pair := coincident_pair([pulsars[i].name for i in members], positions[list(members)]):
            warn(f"{pair} have the same position, so ENTERPRISE correlates them as one pulsar. That is used here too.")
        key = first.signal.orf_recipe if places else None, np.array(orfs).tobytes()
        found.append(Shared(pulsars, members, orfs[0], key, bool(places)))
    return found


def _prior_names(process: GaussianProcess) -> set[str]:
    return {p.name for function in process.signal.prior_functions for p in function._params.values()}


def uncorrelated_common_process(pulsars: Sequence[Pulsar], choice: str | None) -> dict[int, GaussianProcess]:
    """The process whose prior parameters several pulsars share; `choice` decides between several."""
    entries = [(a, p) for a, pulsar in enumerate(pulsars) for p in pulsar.processes if not p.signal.correlated]
    owners = Counter(name for _, name in {(a, name) for a, p in entries for name in _prior_names(p)})
    groups = defaultdict(list)
    for a, process in entries:
        names = _prior_names(process)
        # A prior of plain numbers has no names to share, and counts as common where it is the same.
        key = frozenset(n for n in names if owners[n] > 1) if names else process.spectrum
        if key:
            groups[key].append((a, process))
    found = [group for group in groups.values() if len(group) > 1]
    labels = [str(group[0][1].signal.original.signal_id) for group in found]
    candidates = {
        label if label and labels.count(label) == 1 else min(_prior_names(group[0][1]), default=f"{label}{i}"): group
        for i, (label, group) in enumerate(zip(labels, found, strict=True))
    }
    if not candidates:
        raise ModelError(
            "The PTA has no uncorrelated common process to give correlations to: none has parameters whose names the "
            "pulsars share. Pass the null model (model_2a, not model_3a), or both as "
            "DetectionStatistic(pta_h0, pta_hs)."
        )
    if choice is None and len(candidates) == 1:
        (choice,) = candidates
    if choice is None or choice not in candidates:
        raise ModelError(
            f"Choose the common process with common=, one of: {listing(map(repr, candidates))}; got {choice!r}."
        )
    members = _members(choice, candidates[choice])
    if lacking := [pulsar.name for a, pulsar in enumerate(pulsars) if a not in members]:
        warn(f"The common process {choice!r} is absent from {listing(lacking)}, which add nothing to the statistic.")
    return members
