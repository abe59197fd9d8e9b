"""Step 1: whiten by the TOA errors and ECORR."""

from collections.abc import Sequence

import numpy as np

from ...base import Array, ModelError
from ._signals import Signal


class WhiteNoise:
    """The white noise of one pulsar. All ECORR methods describe the same matrix, so their epochs are read directly."""

    def __init__(self, name: str, signals: Sequence[Signal]) -> None:
        self._name = name
        self._ecorrs = [s for s in signals if hasattr(s.original, "_get_jvecs")]
        self._diagonals = [s for s in signals if s not in self._ecorrs]
        self.varies = any(signal.places() for signal in signals)
        self._ecorrs = [s for s in self._ecorrs if any(s.original._idxs.values())]
        self.epochs = [e for s in self._ecorrs for _, epochs in sorted(s.original._idxs.items()) for e in epochs]
        if self.epochs and np.bincount(np.concatenate(self.epochs)).max() > 1:
            raise ModelError(
                f"Some TOAs of {name} are in two ECORR epochs, where ENTERPRISE's own likelihood is wrong. "
                "Make the ECORR selections disjoint, or use EcorrBasisModel, and sample again."
            )

    def variances(self, values: Array) -> tuple[Array, Array]:
        """Per TOA and per epoch, in s²."""
        parts = [signal.call("get_ndiag", values) for signal in self._diagonals]
        for signal, part in zip(self._diagonals, parts, strict=True):
            if not isinstance(part, np.ndarray) or part.ndim != 1:
                raise ModelError(
                    f"The white noise of {signal.label} is a {type(part).__name__}, which is not supported. "
                    "Express it with MeasurementNoise, EcorrKernelNoise or a BasisGP."
                )
        toas = np.sum([np.asarray(part, dtype=float) for part in parts], axis=0)
        epochs = np.concatenate([np.zeros(0), *(s.call("_get_jvecs", values)[1] for s in self._ecorrs)])
        if not (np.all(toas > 0) and np.isfinite(toas).all() and np.isfinite(epochs).all()):
            raise ModelError(
                f"Some TOAs of {self._name} have a white-noise variance that is zero or not finite. "
                "Check the TOA errors, and that a MeasurementNoise covers every TOA."
            )
        return toas, epochs

    def whiten(self, columns: Array, values: Array) -> Array:
        """L⁻¹ columns with L Lᵀ the white noise, for shape (TOAs, any)."""
        from fastshermanmorrison.fastshermanmorrison import FastShermanMorrison

        toas, epochs = self.variances(values)
        if not self.epochs:
            return columns / np.sqrt(toas)[:, None]
        return np.asarray(FastShermanMorrison(epochs, self.epochs, toas).sqrtsolve(np.ascontiguousarray(columns)))

    def log_determinant(self, values: Array) -> float:
        toas, epochs = self.variances(values)
        weights = np.array([np.sum(1 / toas[members]) for members in self.epochs])
        return float(np.log(toas).sum() + np.log1p(epochs * weights).sum())

    def summary(self, values: Array) -> Array:
        """Per TOA: the logarithms of its variance and of its ECORR, and the first TOA of its epoch."""
        toas, epochs = self.variances(values)
        summary = np.zeros((3, len(toas)))
        summary[0] = np.log(toas)
        for members, variance in zip(self.epochs, epochs, strict=True):
            summary[1:, members] = [[np.log(variance + 1e-300)], [members.min()]]
        return summary
