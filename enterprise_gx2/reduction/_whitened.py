"""The whitened, compressed array at one point in parameter space."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as sl

from ..base import Array, InputError, ModelError, check_dense_size
from ._compress import CompressedPulsar, covariance_root
from ._forms import DenseForm, Form, KroneckerForm


@dataclass(frozen=True)
class Coupling:
    """A covariance orf ⊗ prior between the same `columns` of all pulsars. `prior` is 1-D if diagonal."""

    orf: Array
    columns: Array
    prior: Array

    def cross_only(self) -> "Coupling":
        return replace(self, orf=self.orf - np.diag(self.orf.diagonal()))


def _times_prior(factor: Array, prior: Array) -> Array:
    return factor * prior if prior.ndim == 1 else factor @ prior


@dataclass(frozen=True)
class WhitenedArray:
    """Each pulsar is whitened by its own null covariance; `null` holds what correlations remain between them."""

    factors: Array  # (pulsars, modes, signal_columns)
    pulsar_data: Array  # (pulsars, modes)
    rows: Array  # the length of each pulsar's compressed data
    pulsars: list[CompressedPulsar]  # before whitening
    cholesky: Callable[[int], Array]  # of a pulsar's null covariance, on those data
    signal: list[Coupling]
    own: list[tuple[int, Array, Array]]  # further same-pulsar differences: pulsar, columns, prior
    null: list[Coupling]

    @property
    def modes_per_pulsar(self) -> int:
        return int(self.factors.shape[1])

    @cached_property
    def has_data(self) -> Array:
        """Which modes are data and not padding, shape (pulsars × modes,)."""
        return (np.arange(self.modes_per_pulsar) < self.rows[:, None]).ravel()

    @cached_property
    def y_tilde(self) -> Array:
        """ỹ, which is N(0, I) under the null."""
        return self._decorrelate(self.pulsar_data.ravel())

    def difference(self, cross_only: bool) -> Form:
        """B, the whitened difference between the two covariances."""
        couplings = [c.cross_only() if cross_only else c for c in self.signal]
        couplings, own = [c for c in couplings if c.orf.any()], [] if cross_only else self.own
        if len(couplings) == 1 and not own and not self.null:
            factors, prior = self.factors[:, :, couplings[0].columns], couplings[0].prior
            root = np.sqrt(prior) if prior.ndim == 1 else covariance_root(prior)
            if root is not None:
                return KroneckerForm(np.ascontiguousarray(_times_prior(factors, root)), couplings[0].orf)
        return DenseForm(self._decorrelate(self._decorrelate(self._dense(couplings, own)).T))

    def pair_form(self, purpose: str, cross_only: bool = True) -> KroneckerForm:
        """B as one block for each pair of pulsars, or a refusal that starts with `purpose`."""
        form = self.difference(cross_only)
        if not isinstance(form, KroneckerForm):
            raise ModelError(
                f"{purpose} need an uncorrelated null, and hypotheses that differ by one correlated process. "
                "Build a statistic from such a pair."
            )
        return form

    def unwhiten(self, modes: Array, rng: np.random.Generator) -> list[Array]:
        """Compressed data with ỹ = `modes`. What the statistic does not see is drawn from the null."""
        modes = (self._null_cholesky @ modes if self.null else modes).reshape(self.pulsar_data.shape)
        data = []
        for lower, seen in zip(map(self.cholesky, range(len(modes))), modes, strict=True):
            unseen = rng.standard_normal(max(len(lower) - len(seen), 0))
            data.append(lower @ np.concatenate([unseen, seen[: len(lower)]]))
        return data

    def _dense(self, couplings: list[Coupling], own: list[tuple[int, Array, Array]]) -> Array:
        count, modes, _ = self.factors.shape
        check_dense_size(count * modes)
        blocks = np.zeros((count, modes, count, modes))
        for coupling in couplings:
            factors = self.factors[:, :, coupling.columns]
            weighted = _times_prior(factors, coupling.prior)
            for a in range(count):
                blocks[a] += np.tensordot(weighted[a], factors, (1, 2)) * coupling.orf[a, :, None]
        for a, columns, prior in own:
            factor = self.factors[a][:, columns]
            blocks[a, :, a, :] += _times_prior(factor, prior) @ factor.T
        return blocks.reshape(count * modes, count * modes)

    @cached_property
    def _null_cholesky(self) -> Array:
        try:
            return sl.cholesky(np.eye(self.pulsar_data.size) + self._dense(self.null, []), lower=True)
        except sl.LinAlgError:
            raise InputError(
                "The null covariance is not positive definite at these parameters. "
                "Check the correlation pattern of the null model's common processes."
            ) from None

    def null_log_determinant(self) -> float:
        """ln det of the covariance of `pulsar_data`, which is 0 for an uncorrelated null."""
        return 2 * float(np.log(self._null_cholesky.diagonal()).sum()) if self.null else 0.0

    def _decorrelate(self, array: Array) -> Array:
        return sl.solve_triangular(self._null_cholesky, array, lower=True) if self.null else array
