"""Steps 1 to 2b for one ENTERPRISE pulsar, redoing per sample only what has sampled parameters."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...base import Array, ModelError
from ...reduction import CompressedPulsar, compress, covariance_root, projector
from ._pulsar import GaussianProcess, Pulsar


class Reducer:
    """`folded` processes are marginalised. The others get `width` columns, at the places given with each.

    Each process comes with the pulsar that owns its basis, which may belong to either PTA.
    """

    def __init__(
        self,
        pulsar: Pulsar,
        folded: Sequence[GaussianProcess],
        placed: Sequence[tuple[Pulsar, GaussianProcess, Array]],
        width: int,
        reference: Array,
    ) -> None:
        self._pulsar, self._folded, self._placed, self._width, self._reference = (
            pulsar,
            folded,
            placed,
            width,
            reference,
        )
        self._factor_varies = pulsar.factor_varies or any(process.signal.basis_varies for _, process, _ in placed)
        self.varies = self._factor_varies or pulsar.delay_varies
        self.name = pulsar.name

    def _whitened(self, values: Array, *data: Array) -> tuple[Array, int, int]:
        pulsar = self._pulsar
        timing, fixed = pulsar.timing(values), []
        for process in self._folded:
            basis, prior = pulsar.basis(process.signal, values)[:, process.proper], process.prior(values)
            root = covariance_root(prior) if prior.ndim == 2 else np.sqrt(prior) if np.all(prior >= 0) else None
            if root is None:
                raise ModelError(f"The prior of {process.signal.label} is not a valid covariance. Check its constants.")
            fixed.append(basis * root if root.ndim == 1 else basis @ root)
        varying = np.zeros((len(timing), self._width))
        for owner, process, places in self._placed:
            varying[:, places] = owner.basis(process.signal, values)[:, process.proper]
        whitened = pulsar.white.whiten(np.column_stack([timing, *fixed, varying, *data]), values)
        if not np.isfinite(whitened).all():
            raise ModelError(
                f"A basis or delay of {pulsar.name} is not finite at these parameters. Check their values."
            )
        if not self._factor_varies:
            for owner in {pulsar, *(owner for owner, _, _ in self._placed)}:
                owner.release()
        return whitened, timing.shape[1], sum(part.shape[1] for part in fixed)

    @cached_property
    def _projector(self) -> tuple[Array, Array, Array]:
        return projector(*self._whitened(self._reference))

    def _project(self, residuals: Array, values: Array) -> CompressedPulsar:
        factor, mapping, explaining = self._projector
        whitened = self._pulsar.white.whiten((residuals - self._pulsar.delay(values))[:, None], values)[:, 0]
        data, (within, explained) = mapping @ whitened, np.split(explaining @ whitened, 2)
        dropped = whitened @ whitened - within @ explained - data @ data
        return CompressedPulsar(factor, data, float(-0.5 * dropped + self._pulsar.log_signal_prior(values)))

    def reduce(self, values: Array) -> CompressedPulsar:
        if self.varies and not self._factor_varies:
            return self._project(self._pulsar.residuals, values)
        pulsar = self._pulsar
        reduced = compress(*self._whitened(values, pulsar.residuals - pulsar.delay(values)))
        if not self.varies:
            return replace(reduced, log_norm=0.0)
        log_norm = reduced.log_norm - 0.5 * pulsar.white.log_determinant(values) + pulsar.log_signal_prior(values)
        return replace(reduced, log_norm=log_norm)

    def reduce_other(self, residuals: Array) -> CompressedPulsar:
        """The same model on other residuals, for a pulsar that does not vary."""
        if np.shape(residuals) != self._pulsar.residuals.shape or not np.isfinite(residuals).all():
            raise ModelError(
                f"{self.name} needs {len(self._pulsar.residuals)} finite residuals; got shape {np.shape(residuals)}."
            )
        return self._project(np.asarray(residuals, dtype=float), self._reference)
