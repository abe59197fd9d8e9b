"""With one PTA: find its common process by structure, since names are unreliable, and give it correlations."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base import Array, ModelError, listing, warn
from ...reduction import orf_matrix
from ._checks import refuse_common_coefficients, with_common_coefficients
from ._functions import pulsar_arguments
from ._layout import Difference
from ._processes import GaussianProcess, read_basis_signal
from ._pulsar import Pulsar
from ._shared_processes import Shared, members_by_pulsar, share_labels, share_spectrum, unequal_bases
from ._signals import Signal

Members = dict[int, GaussianProcess]

# The arguments of enterprise_extensions' dropout spectrum, at values that keep the whole process.
_SWITCHED_ON = {"k_drop": 1.0, "k_dropbin": None}
_YEAR = 365.25 * 86400


def _candidates(pulsars: Sequence[Pulsar]) -> dict[str, list[tuple[int, GaussianProcess]]]:
    """The uncorrelated processes whose prior parameters several pulsars share, by the name that `common=` takes."""
    entries = [(a, process) for a, pulsar in enumerate(pulsars) for process in pulsar.uncorrelated]
    owners = Counter(name for _, name in {(a, name) for a, p in entries for name in p.signal.prior_names})
    groups = defaultdict(list)
    for a, process in entries:
        names = process.signal.prior_names
        # A prior of plain numbers has no names to share, and counts as common where it is the same.
        key = frozenset(name for name in names if owners[name] > 1) if names else process.spectrum
        if key:
            groups[key].append((a, process))
    found = [group for group in groups.values() if len(group) > 1]
    kinds = [group[0][1].signal.kind for group in found]
    candidates = {}
    for index, (kind, group) in enumerate(zip(kinds, found, strict=True)):
        is_unique = kind and kinds.count(kind) == 1
        candidates[kind if is_unique else min(group[0][1].signal.prior_names, default=f"{kind}{index}")] = group
    return candidates


def _is_noise(shared: Shared, positions: Array, tested: Array) -> bool:
    """Whether a correlated process is like a clock or ephemeris error, and unlike the pattern under test."""
    if shared.sampled_orf is not None or shared.orf.ndim != 2 or shared.name.lower().startswith("gw"):
        return False
    first, second = (np.array(list(shared.members))[index] for index in np.triu_indices(len(shared.members), 1))
    orf, cosines = shared.orf[first, second], np.einsum("ij,ij->i", positions[first], positions[second])
    if np.allclose(orf, tested[first, second], rtol=0, atol=1e-4):
        return False
    return any(np.allclose(orf, pattern, rtol=0, atol=1e-4) for pattern in (1.0, cosines))


def _choose(
    pulsars: Sequence[Pulsar], choice: str | None, correlated: Sequence[Shared], positions: Array, tested: Array
) -> tuple[str, Members]:
    candidates, with_coefficients = _candidates(pulsars), with_common_coefficients(pulsars)
    if not candidates:
        refuse_common_coefficients(with_coefficients)
        raise ModelError(
            "The PTA has no uncorrelated common process to give correlations to: none has parameters whose names the "
            "pulsars share. Pass the null model (model_2a, not model_3a), or both as "
            "DetectionStatistic(pta_h0, pta_hs)."
        )
    if choice is None and len(candidates) == 1:
        (choice,) = candidates
        remedy = f"If {choice!r} is the process to test, say so with common={choice!r}."
        # Beside clock or ephemeris noise, only a process that could be gravitational waves is a safe choice.
        is_chromatic = any("freqs" in pulsar_arguments(f) for f in candidates[choice][0][1].signal.basis_functions)
        if suspects := [repr(s.name) for s in correlated if is_chromatic or not _is_noise(s, positions, tested)]:
            raise ModelError(
                f"The null model already has correlations in {listing(suspects)}, so it looks like the signal model. "
                f"Pass the uncorrelated one (model_2a, not model_3a). {remedy}"
            )
        if suspects := [repr(signal.kind) for signal in with_coefficients if not _is_ephemeris(signal)]:
            raise ModelError(
                f"The coefficients of the common process {listing(suspects)} are sampled (coefficients=True), so it "
                f"cannot be tested. Build the model with coefficients=False. {remedy}"
            )
    if choice is None or choice not in candidates:
        refuse_common_coefficients([signal for signal in with_coefficients if signal.kind == choice])
        raise ModelError(
            f"Choose the common process with common=, one of: {listing(map(repr, candidates))}; got {choice!r}."
        )
    return choice, members_by_pulsar(choice, candidates[choice])


def _is_ephemeris(signal: Signal) -> bool:
    return any("ephem" in getattr(function._func, "__name__", "") for function in signal.basis_functions)


def _reread(signal: Signal) -> GaussianProcess | None:
    _, process = read_basis_signal(signal)
    signal.release()
    return process


def _depends_on_bins(process: GaussianProcess) -> bool:
    """Whether the prior has a value for each frequency bin, as a free spectrum does, and so is no function of f."""
    for function in process.signal.prior_functions:
        constants = [*function._defaults.values(), *(getattr(p, "value", None) for p in function._params.values())]
        if any(getattr(parameter, "size", None) for parameter in function._params.values()):
            return True
        if any(array.ndim and array.dtype.kind in "fiu" for array in map(np.asarray, constants)):
            return True
    return False


def _on_array_frequencies(name: str, members: Members) -> Members:
    """The same spectrum on the frequencies of the whole array, for a process that has each pulsar's own."""
    first = next(iter(members.values()))
    fact, remedy = unequal_bases(name, first)
    functions = [function for process in members.values() for function in process.signal.basis_functions]
    is_fourier = len(functions) == len(members) and all({"nmodes", "Tspan"} <= set(f.func_args) for f in functions)
    if is_fourier and _depends_on_bins(first):
        raise ModelError(
            f"{fact}, and a free spectrum cannot be carried over to other frequencies. "
            f"Give it {remedy}, and sample again."
        )
    if is_fourier and not first.signal.has_random_basis:
        span = max(f._psr.toas.max() for f in functions) - min(f._psr.toas.min() for f in functions)
        rebuilt = {a: _reread(process.signal.changed("_bases", Tspan=span)) for a, process in members.items()}
        carried = {a: process for a, process in rebuilt.items() if process is not None}
        # A prior that is the same on any frequencies is no spectral density.
        is_density = any(process.spectrum != members[a].spectrum for a, process in carried.items())
        if len(carried) == len(members) and is_density and share_labels(carried.values()):
            warn(
                f"{fact}, as it has without one Tspan. The null model stays as it was sampled. The correlations "
                f"are tested on the frequencies of the whole array, with Tspan = {span / _YEAR:.2f} years."
            )
            return carried
    raise ModelError(
        f"{fact}, so they cannot be correlated column by column. Keep this null model, and pass as the second "
        f"argument a PTA in which the process is correlated and has {remedy}."
    )


def _with_switches(name: str, members: Members) -> Members:
    """A process that can drop out of pulsars, as one spectrum on columns of its own that each sample rescales."""
    switched_on = {}
    for a, process in members.items():
        arguments = {key for function in process.signal.prior_functions for key in function.func_kwargs}
        if values := {key: value for key, value in _SWITCHED_ON.items() if key in arguments}:
            switched_on[a] = _reread(process.signal.changed("_prior", **values))
    whole = [switched_on.get(a) or process for a, process in members.items()]
    common, point = whole[0], whole[0].prior_point
    prior = common.prior(point)
    agree = all(p.places == common.places and np.allclose(p.prior(point), prior, rtol=1e-12, atol=0) for p in whole)
    if not switched_on or prior.ndim != 1 or not agree:
        raise ModelError(
            f"The common process {name!r} has another prior in different pulsars, so its correlations are undefined. "
            "Keep this null model, and pass as the second argument a PTA in which the process is correlated."
        )
    return {
        a: replace(
            process,
            columns=tuple(b"switched" + column for column in process.columns),
            prior=common.prior,
            prior_point=point,
            places=common.places,
            spectrum=("switched on", common.spectrum),
            switched_prior=process.prior,
        )
        for a, process in members.items()
    }


def given_correlations(
    null: Sequence[Pulsar], correlated: Sequence[Shared], positions: Array, orf: Any, choice: str | None
) -> Difference:
    """The signal hypothesis in which the null's common process has the correlations `orf`.

    A process that can drop out is rewritten in `null`, which stays the same model.
    """
    matrix = orf_matrix(orf, [pulsar.name for pulsar in null], positions)
    name, own = _choose(null, choice, correlated, positions, matrix)
    tested = own if share_labels(own.values()) else _on_array_frequencies(name, own)
    if not share_spectrum(tested.values()):
        switched = _with_switches(name, tested)
        if tested is own:
            for a, process in own.items():
                null[a].processes[null[a].processes.index(process)] = switched[a]
            own = switched
        tested = switched
    if lacking := [pulsar.name for a, pulsar in enumerate(null) if a not in own]:
        warn(f"The common process {name!r} is absent from {listing(lacking)}, which add nothing to the statistic.")
    present = np.isin(np.arange(len(null)), list(own))
    shared = Shared(name, tested, np.where(np.outer(present, present), matrix, 0.0))
    return Difference(common=[(1, shared)], own=[(-1, a, process) for a, process in own.items()])
