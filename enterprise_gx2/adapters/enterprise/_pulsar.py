"""One pulsar of an ENTERPRISE PTA, sorted into timing model, white noise, delays and Gaussian processes."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base import Array, ModelError, digest
from ._priors import Priors
from ._signals import Signal
from ._white_noise import WhiteNoise

# ENTERPRISE writes an improper prior as 1e40.
_IMPROPER = 1e30


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """The columns of one signal that have a proper prior."""

    signal: Signal
    proper: Array  # their indices in the signal's basis
    columns: tuple[bytes, ...]  # equal for bit-identical columns, in any signal or PTA
    places: tuple[int, ...]  # of the sampled parameters that its prior depends on
    spectrum: Hashable  # equal for equal priors
    norms: Array  # squared, of each column at the first probe

    def prior(self, values: Array) -> Array:
        return _restrict(self.signal.prior(values), self.proper)


def _restrict(prior: Array, columns: Array) -> Array:
    return prior[columns] if prior.ndim == 1 else prior[np.ix_(columns, columns)]


def _column_hashes(bases: Sequence[Array], columns: Array) -> tuple[bytes, ...]:
    rows = np.hstack([basis.T[columns] for basis in bases])
    return tuple(hashlib.sha256(row.tobytes()).digest() for row in rows)


class Pulsar:
    """Holds its bases only until `release`, so that an array needs the memory of one pulsar at a time."""

    def __init__(self, collection: Any, priors: Priors) -> None:
        self.name, self._probes = str(collection.psrname), priors.probes
        self.residuals = np.array(collection._residuals, dtype=float)
        if not np.isfinite(self.residuals).all():
            raise ModelError(f"The residuals of {self.name} are not all finite. Remove those TOAs.")
        self._signals = [Signal(signal, priors) for signal in collection.signals]
        self.processes: list[GaussianProcess] = []
        self._improper: list[tuple[Signal, Array | None]] = []
        self._bases: dict[Signal, Array] = {}
        white = []
        for signal in self._signals:
            if signal.original.signal_type != "white noise":
                self._add_basis(signal)
            elif hasattr(signal.original, "Mmat"):
                self._improper.append((signal, None))
            else:
                white.append(signal)
        self.white = WhiteNoise(self.name, white)
        self._delays = [s for s in self._signals if np.ndim(s.call("get_delay", self._probes[0]))]
        self._delay_places = {place for signal in self._delays for place in signal.places()}
        self.delay_varies = bool(self._delay_places)
        self.factor_varies = self.white.varies or any(signal.basis_varies for signal in self._bases)

    def _add_basis(self, signal: Signal) -> None:
        if signal.correlated and not hasattr(signal.original, "_orf"):
            raise ModelError(f"The common signal {signal.label} is not supported. Build it with BasisCommonGP.")
        first = signal.basis(self._probes[0])
        if first is None:
            return
        bases = [first, *(self.basis(signal, probe) for probe in self._probes[1:] if signal.basis_varies)]
        if any(basis.shape != first.shape for basis in bases):
            raise ModelError(f"The number of columns of {signal.label} depends on its parameters. Fix that number.")
        if not np.isfinite(first).all():
            raise ModelError(f"The basis of {signal.label} is not finite. Check the design matrix and frequencies.")
        self._bases[signal] = first

        priors = [signal.prior(probe) for probe in self._probes]
        if priors[0].shape not in (first.shape[1:], first.shape[1:] * 2):
            raise ModelError(f"The prior of {signal.label} has shape {priors[0].shape} for {first.shape[1]} columns.")
        improper = np.all([(p if p.ndim == 1 else p.diagonal()) >= _IMPROPER for p in priors], axis=0)
        if improper.any():
            if signal.correlated:
                raise ModelError(f"The common signal {signal.label} has an improper prior. Give it a finite one.")
            self._improper.append((signal, np.flatnonzero(improper)))
        if improper.all():
            return
        proper = np.flatnonzero(~improper)
        columns = _column_hashes(bases, proper)
        norms = np.einsum("ij,ij->j", first, first)[proper]
        informative = [column for column, norm in zip(columns, norms, strict=True) if norm]
        if len(set(informative)) < len(informative) and signal.original.basis_combine and not signal.basis_varies:
            raise ModelError(
                f"{signal.label} has identical columns, of whose priors ENTERPRISE keeps only one. "
                "Remove the repeats or build the signal with combine=False, and sample again."
            )
        values = hashlib.sha256(np.array([_restrict(prior, proper) for prior in priors]).tobytes()).digest()
        places = tuple(signal.prior_places)
        spectrum = (places, signal.prior_recipe if places else None, values)
        self.processes.append(GaussianProcess(signal, proper, columns, places, spectrum, norms))

    @property
    def position(self) -> Array | None:
        """The unit vector, from whichever signal holds it."""
        for signal in self._signals:
            holders = [getattr(function, "_psr", None) for function in signal.prior_functions]
            for position in (getattr(signal.original, "_psrpos", None), *(getattr(h, "pos", None) for h in holders)):
                if position is not None:
                    return np.array(position, dtype=float)
        return None

    def basis(self, signal: Signal, values: Array) -> Array:
        basis = None if signal.basis_varies else self._bases.get(signal)
        if basis is None:
            basis = signal.basis(values)
            assert basis is not None
            if not signal.basis_varies:
                self._bases[signal] = basis
        return basis

    def timing(self, values: Array) -> Array:
        """All columns with an improper prior, shape (TOAs, any)."""
        parts = [np.zeros((len(self.residuals), 0))]
        for signal, columns in self._improper:
            if columns is None and signal not in self._bases:
                self._bases[signal] = np.asarray(signal.original.Mmat()[0], dtype=float)
            basis = self.basis(signal, values)
            parts.append(basis if columns is None or len(columns) == basis.shape[1] else basis[:, columns])
        return parts[1] if len(parts) == 2 else np.hstack(parts)

    def delay(self, values: Array) -> Array:
        return np.sum([np.zeros(len(self.residuals)), *(s.call("get_delay", values) for s in self._delays)], axis=0)

    def log_signal_prior(self, values: Array) -> float:
        """What signals add to ENTERPRISE's likelihood by themselves, as the wideband timing model does."""
        return float(sum(signal.call("get_logsignalprior", values) for signal in self._delays))

    def digest(self) -> str:
        reference = self._probes[0]
        timing = self.timing(reference)
        sizes = [np.einsum("ij,ij->j", timing, timing), *(process.norms for process in self.processes)]
        sizes += [np.abs(process.prior(probe)) for process in self.processes for probe in self._probes]
        # Entries that are zero but for rounding must not count.
        logs = [np.log(size + 1e-9 * size.max(initial=0) * (size.ndim - 1) + 1e-300) for size in sizes]
        delay = np.log(np.linalg.norm(self.delay(reference)) + 1e-300)
        return digest([self.name, self.residuals], [self.white.summary(reference), *logs, delay])

    def release(self) -> None:
        for signal in self._bases:
            signal.release_basis()
        self._bases = {}

    def check_same_data(self, other: "Pulsar") -> None:
        """The hypotheses may differ in their Gaussian processes only."""
        remedy = (
            "Build both from the same pulsars and noise file, with the same timing model and deterministic signals."
        )

        def refuse(what: str) -> None:
            raise ModelError(f"The two PTAs differ in the {what} of {self.name}. {remedy}")

        if not np.array_equal(self.residuals, other.residuals):
            refuse("residuals")
        if self._delay_places != other._delay_places:
            refuse("deterministic delays")
        for probe in self._probes[: None if self.white.varies or other.white.varies else 1]:
            if not np.allclose(self.white.summary(probe), other.white.summary(probe), rtol=0, atol=1e-10):
                refuse("white noise")
        for probe in self._probes:
            delay = self.delay(probe)
            if not np.allclose(delay, other.delay(probe), rtol=0, atol=1e-10 * np.abs(delay).max()):
                refuse("deterministic delays")
        if not _same_span(self.timing(self._probes[0]), other.timing(self._probes[0])):
            refuse("timing model")


def _same_span(first: Array, second: Array) -> bool:
    if np.array_equal(first, second):
        return True
    first, second = (m / np.maximum(np.linalg.norm(m, axis=0), 1e-300) for m in (first, second))
    misses = (a - b @ np.linalg.lstsq(b, a, rcond=1e-14)[0] for a, b in ((first, second), (second, first)))
    return all(np.linalg.norm(miss, axis=0).max(initial=0) < 1e-4 for miss in misses)
