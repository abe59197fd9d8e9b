"""From a null PTA and a signal hypothesis to a `ReducedArray`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base import Array, ModelError, check_array_size, digest, listing, warn
from ...reduction import (
    ArrayModel,
    CommonProcess,
    CompressedPulsar,
    Process,
    ReducedArray,
    Sample,
    Spectra,
    orf_matrix,
    unit_vectors,
)
from .._products import check_pulsar_names
from ._layout import Difference, Layout, compare, identity, uncorrelated
from ._priors import Priors
from ._pulsar import GaussianProcess, Pulsar
from ._reducer import Reducer
from ._shared_processes import Shared, correlated_processes, orf_among, uncorrelated_common_process
from ._spectra import describe


def is_pta(candidate: object) -> bool:
    return hasattr(candidate, "pulsarmodels")


def _read_pulsars(ptas: Sequence[Any], priors: Priors) -> tuple[list[list[Pulsar]], list[str]]:
    """Each PTA's pulsars in the null's order, and their digests."""
    for pta in ptas:
        check_pulsar_names(pta.pulsars)
    if odd := sorted(set(ptas[0].pulsars) ^ set(ptas[-1].pulsars)):
        raise ModelError(f"Only one of the two PTAs has {listing(odd)}. Build both from the same pulsars.")
    check_array_size(len(ptas[0].pulsars), 0)
    arrays: list[list[Pulsar]] = [[] for _ in ptas]
    digests = []
    for name in ptas[0].pulsars:
        versions = [Pulsar(pta[name], priors) for pta in ptas]
        if len(versions) == 2:
            versions[0].check_same_data(versions[1])
        for array, pulsar in zip(arrays, versions, strict=True):
            digests.append(pulsar.digest())
            pulsar.release()
            array.append(pulsar)
    return arrays, digests


def _positions(pulsars: Sequence[Pulsar], others: Sequence[Pulsar]) -> Array:
    found = [p.position if p.position is not None else o.position for p, o in zip(pulsars, others, strict=True)]
    if lacking := [pulsar.name for pulsar, position in zip(pulsars, found, strict=True) if position is None]:
        raise ModelError(f"No signal of {listing(lacking)} holds its position. Give it a Gaussian process, or drop it.")
    return unit_vectors(found, len(found))


def _given_correlations(null: Sequence[Pulsar], positions: Array, orf: Any, common: str | None) -> Difference:
    members = uncorrelated_common_process(null, common)
    present = np.isin(np.arange(len(null)), list(members))
    matrix = orf_matrix(orf, [pulsar.name for pulsar in null], positions) * np.outer(present, present)
    return Difference([(1, Shared(null, members, matrix))], [(-1, a, null[a], p) for a, p in members.items()])


class _Assembly:
    """Numbers the spectra, ORFs and columns of a model, and supplies per sample what is not plain arrays."""

    def __init__(
        self,
        null: Sequence[Pulsar],
        null_common: Sequence[Shared],
        difference: Difference,
        priors: Priors,
        positions: Array,
    ) -> None:
        self._positions, self._layout = positions, Layout(len(null))
        self._spectra: dict[Hashable, tuple[int, GaussianProcess]] = {}
        self._shared: list[Shared] = []

        delta_b_common = [self._common(shared, sign) for sign, shared in difference.common]
        b0_common = [self._common(shared, 1) for shared in null_common]
        changes = []
        for sign, a, owner, process in difference.own:
            twins = [
                i
                for i, (common_sign, shared) in enumerate(difference.common)
                if common_sign == -sign == 1
                and a in shared.members
                and identity(shared.members[a]) == identity(process)
            ]
            if twins:
                change = delta_b_common[twins[0]]
                counts = (np.arange(len(null)) == a) + (0.0 if change.replaces is None else change.replaces)
                delta_b_common[twins[0]] = replace(change, replaces=counts)
            else:
                changes.append(self._own(a, owner, process, sign))
        signal_columns = self._layout.close_signal_columns()
        check_array_size(len(null), len(null) * signal_columns)

        noise, self.reducers = [], []
        for a, pulsar in enumerate(null):
            folded = [process for process in uncorrelated(pulsar) if not process.places]
            noise += [self._own(a, pulsar, process, 1) for process in uncorrelated(pulsar) if process not in folded]
            self.reducers.append(
                Reducer(pulsar, folded, self._layout.placed[a], self._layout.widths[a], priors.probes[0])
            )
        self.model = ArrayModel(
            tuple(reducer.reduce(priors.probes[0]) for reducer in self.reducers),
            signal_columns,
            Spectra([describe(process, priors.probes) for _, process in self._spectra.values()], len(priors.probes[0])),
            tuple(shared.orf for shared in self._shared),
            tuple(noise),
            tuple(delta_b_common),
            tuple(changes),
            tuple(b0_common),
        )
        self._supplied = [
            (i, process) for i, process in self._spectra.values() if self.model.spectra.members[i].supplied
        ]

    def _spectrum(self, process: GaussianProcess) -> int:
        return self._spectra.setdefault(process.spectrum, (len(self._spectra), process))[0]

    def _common(self, shared: Shared, sign: int) -> CommonProcess:
        self._shared.append(shared)
        return CommonProcess(
            self._layout.place_shared(shared), self._spectrum(shared.first), len(self._shared) - 1, sign
        )

    def _own(self, a: int, owner: Pulsar, process: GaussianProcess, sign: int) -> Process:
        return Process(a, self._layout.place(a, owner, process), self._spectrum(process), sign)

    def sample(self, values: Array) -> Sample:
        orfs = {
            i: orf_among(shared.first.signal, list(shared.members), self._positions, values)
            for i, shared in enumerate(self._shared)
            if shared.orf_varies
        }
        pulsars = {a: reducer.reduce(values) for a, reducer in enumerate(self.reducers) if reducer.varies}
        return Sample(values, {i: process.prior(values) for i, process in self._supplied}, orfs, pulsars)

    def supplied_spectrum(self, index: int, values: Array) -> Array:
        return dict(self._supplied)[index].prior(values)

    def compress_residuals(self, residuals: Sequence[Array]) -> tuple[CompressedPulsar, ...]:
        return tuple(reducer.reduce_other(r) for reducer, r in zip(self.reducers, residuals, strict=True))


def enterprise_array(
    null_pta: Any,
    hypothesis: Any,
    rename: Mapping[str, str] | None,
    common: str | None,
    fixed: Mapping[str, Any] | None,
) -> ReducedArray:
    if not is_pta(null_pta):
        raise ModelError(
            f"The null model must be an ENTERPRISE PTA; got {type(null_pta).__name__}. Build one with model_2a."
        )
    ptas = [null_pta, hypothesis] if is_pta(hypothesis) else [null_pta]
    if common is not None and len(ptas) == 2:
        raise ModelError("common= chooses a process of a single PTA. With two PTAs, leave it out.")
    priors = Priors(ptas, None if rename is None else dict(rename), None if fixed is None else dict(fixed))
    arrays, digests = _read_pulsars(ptas, priors)
    null, positions = arrays[0], _positions(arrays[0], arrays[-1])
    if not np.array_equal(positions, _positions(arrays[-1], null)):
        raise ModelError("The two PTAs differ in the pulsars' positions. Build both from the same pulsars.")
    null_common = correlated_processes(null, positions, priors.probes)
    if len(ptas) == 2:
        difference = compare(null, null_common, arrays[1], correlated_processes(arrays[1], positions, priors.probes))
    else:
        difference = _given_correlations(null, positions, hypothesis, common)
    if not difference.common and not difference.own:
        raise ModelError(
            "The two hypotheses are equal, so there is nothing to test. Pass the uncorrelated model first and "
            "the correlated one second, or only the first."
        )

    if difference.common and all(sign < 0 for sign, _ in difference.common):
        warn(
            "The null model has correlations that the signal model lacks. If the two are swapped, pass the null first."
        )

    assembly = _Assembly(null, null_common, difference, priors, positions)
    parameters, tested = priors.parameters, difference.common[0][1] if difference.common else None
    amplitude = None if tested is None else tested.first.signal.log10_amplitude
    prior = None if tested is None else tested.first.prior(priors.probes[0])
    paired = tested is not None and prior is not None and tested.paired and np.array_equal(prior[::2], prior[1::2])
    return ReducedArray(
        assembly.model,
        parameters,
        tuple(pulsar.name for pulsar in null),
        positions,
        digest(
            [*digests, *parameters.names, positions],
            [*assembly.model.orfs, *(change.columns for change in assembly.model.delta_b_common)],
        ),
        sample=assembly.sample,
        draw=priors.draw,
        log10_amplitude=amplitude,
        compress_residuals=assembly.compress_residuals,
        orf_function=hypothesis if len(ptas) == 1 and callable(hypothesis) else None,
        varying_pulsars=tuple(reducer.name for reducer in assembly.reducers if reducer.varies),
        paired=paired,
        common_name=None if tested is None else str(tested.first.signal.original.signal_id),
        frequencies=tested.first.signal.labels[::2] if tested is not None and paired else None,
        supplied_spectrum=assembly.supplied_spectrum,
        log_prior=None if priors.null_is_uniform else priors.null_log_density,
        unshared=priors.unshared,
    )
