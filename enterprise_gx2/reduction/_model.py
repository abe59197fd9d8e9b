"""Two hypotheses about an array, as plain arrays that any worker can receive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..base import Array, InputError, check_array_size
from ._compress import CompressedPulsar, covariance_root
from ._spectra import Spectra
from ._whiten import null_cholesky, signal_modes
from ._whitened import Coupling, WhitenedArray


@dataclass(frozen=True)
class Process:
    """A Gaussian process in one pulsar. `sign` is -1 for one that the signal hypothesis takes away."""

    pulsar: int
    columns: Array
    spectrum: int
    sign: int = 1


@dataclass(frozen=True)
class CommonProcess:
    """A process with covariance orf ⊗ spectrum, on the same columns of every pulsar."""

    columns: Array
    spectrum: int
    orf: int
    sign: int = 1
    # Per pulsar, the copies of this spectrum that the null has already. They cancel here, exactly.
    replaces: Array | None = None


@dataclass(frozen=True)
class Sample:
    """Parameter values, and by index whatever the model cannot compute from them by itself."""

    values: Array
    spectra: Mapping[int, Array] = field(default_factory=dict)
    orfs: Mapping[int, Array] = field(default_factory=dict)
    pulsars: Mapping[int, CompressedPulsar] = field(default_factory=dict)


@dataclass(frozen=True)
class ArrayModel:
    """The null is `b0_own` and `b0_common`; the signal hypothesis adds `delta_b_own` and `delta_b_common`.

    Every column that is correlated or changed is among the first `signal_columns` of its pulsar.
    An ORF has shape (pulsars, pulsars), or (pulsars, pulsars, columns) if it depends on frequency.
    """

    pulsars: tuple[CompressedPulsar, ...]
    signal_columns: int
    spectra: Spectra
    orfs: tuple[Array, ...]
    b0_own: tuple[Process, ...]
    delta_b_common: tuple[CommonProcess, ...]
    delta_b_own: tuple[Process, ...] = ()
    b0_common: tuple[CommonProcess, ...] = ()

    def __post_init__(self) -> None:
        check_array_size(len(self.pulsars), len(self.pulsars) * self.signal_columns)

    def with_data(self, data: Sequence[Array]) -> "ArrayModel":
        pulsars = tuple(replace(pulsar, data=new) for pulsar, new in zip(self.pulsars, data, strict=True))
        return replace(self, pulsars=pulsars)

    @cached_property
    def _layout(self) -> tuple[list[int], Array, Array]:
        """Where each pulsar's columns start when laid end to end, and which prior entry goes to which column."""
        starts = np.cumsum([0] + [pulsar.factor.shape[1] for pulsar in self.pulsars]).tolist()
        diagonal = [p for p in self.b0_own if len(self.spectra.members[p.spectrum].shape) == 1]
        sources = np.concatenate([np.zeros(0, int)] + [self.spectra.entries(p.spectrum) for p in diagonal])
        targets = np.concatenate([np.zeros(0, int)] + [starts[p.pulsar] + p.columns for p in diagonal])
        return starts, sources, targets

    def _couplings(self, processes: tuple[CommonProcess, ...], priors: "_Priors", sample: Sample) -> list[Coupling]:
        couplings = []
        for process in processes:
            orf, prior = sample.orfs.get(process.orf, self.orfs[process.orf]), priors[process.spectrum]
            parts = [(orf, prior)]
            if orf.ndim == 3:
                patterns, which = np.unique(orf.transpose(2, 0, 1), axis=0, return_inverse=True)
                parts = [(pattern, prior * (which.ravel() == i)) for i, pattern in enumerate(patterns)]
            for pattern, part in parts:
                own = 0 if process.replaces is None else np.diag(process.replaces)
                couplings.append(Coupling(process.sign * pattern - own, process.columns, part))
        return couplings

    def at(self, sample: Sample) -> WhitenedArray:
        """Steps 3 and 4 at one point in parameter space."""
        priors = _Priors(self.spectra, sample)
        pulsars = [sample.pulsars.get(index, pulsar) for index, pulsar in enumerate(self.pulsars)]
        b0_common = self._couplings(self.b0_common, priors, sample)

        starts, sources, targets = self._layout
        deviations = np.sqrt(np.bincount(targets, priors.flat[sources], starts[-1]))
        extra: dict[int, list[tuple[Array, Array]]] = {a: [] for a in range(len(pulsars))}
        if priors.matrices:
            for process in self.b0_own:
                if process.spectrum in priors.matrices:
                    extra[process.pulsar].append((process.columns, priors[process.spectrum]))
        for coupling in b0_common:
            for a in extra:
                extra[a].append((coupling.columns, coupling.orf[a, a] * coupling.prior))

        def cholesky(a: int) -> Array:
            factor = pulsars[a].factor
            root = factor * deviations[starts[a] : starts[a + 1]]
            if extra[a]:
                root = np.hstack([root, *(factor[:, columns] @ _prior_root(prior) for columns, prior in extra[a])])
            return null_cholesky(root)

        # One pulsar at a time, so that its matrices stay in cache and their memory is reused.
        factors, data = (
            np.zeros((len(pulsars), self.signal_columns, self.signal_columns)),
            np.zeros((len(pulsars), self.signal_columns)),
        )
        for a, pulsar in enumerate(pulsars):
            factor, modes = signal_modes(pulsar, cholesky(a), self.signal_columns)
            factors[a, : len(modes)], data[a, : len(modes)] = factor, modes

        own = [(p.pulsar, p.columns, p.sign * priors[p.spectrum]) for p in self.delta_b_own]
        signal = self._couplings(self.delta_b_common, priors, sample)
        rows = np.array([len(pulsar.data) for pulsar in pulsars])
        return WhitenedArray(
            factors=factors,
            pulsar_data=data,
            rows=rows,
            pulsars=pulsars,
            cholesky=cholesky,
            signal=signal,
            own=own,
            null=[coupling.cross_only() for coupling in b0_common],
        )


class _Priors:
    """Every spectrum at one sample, by index."""

    def __init__(self, spectra: Spectra, sample: Sample) -> None:
        self._spectra = spectra
        self.flat, self.matrices = spectra.evaluate(sample.values, sample.spectra)

    def __getitem__(self, index: int) -> Array:
        return self.matrices[index] if index in self.matrices else self.flat[self._spectra.entries(index)]


def _prior_root(prior: Array) -> Array:
    root = covariance_root(prior if prior.ndim == 2 else np.diag(prior))
    if root is None:
        raise InputError(
            "A prior covariance of the null model is not positive semi-definite at these parameters. "
            "Check its kernel or correlation pattern."
        )
    return root
