"""The detection statistic of two hypotheses about a pulsar timing array."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from .adapters import enterprise_array, fourier_array
from .base import Array, InputError, ModelError, Seed, require_count
from .distribution import GeneralizedChi2, logp_to_sigma
from .filters import (
    Filter,
    check_dstype,
    check_filter_suits,
    check_rtol,
    signal_cholesky,
    unpadded_coordinates,
    warn_if_inaccurate,
)
from .likelihood import null_loglikelihood
from .reduction import ReducedArray, to_dense
from .results import Correlations, PValue, RocCurve, keeps_warnings

__all__ = ["DetectionStatistic"]

Params = Mapping[str, Any]


class DetectionStatistic:
    """The S/N of correlations, D = ỹᵀQ̃ỹ, and its exact distribution.

    Args:
        pta_h0: the null model, an ENTERPRISE PTA.
        pta_hs: the signal model: a PTA, or the correlations that the null's common process is given. These are
            a name ("hd", "monopole", "dipole", "gw_monopole", "gw_dipole", "st"), a function of two unit
            vectors, or a (pulsars, pulsars) matrix.
        dstype: the filter, "DFCC" (the usual optimal statistic), "DF", "NP" or "NPMV".
        rename: {model's name: chain's name}, for either model.
        common: which common process gets the correlations, if the null has several.
        fixed: {name: value} for sampled parameters that the chain lacks, such as those of the signal model.

    The PTAs are read once and left as they were. Methods take `params`, a dict from names to values, in which
    vector parameters stand whole or as name_0, name_1, ...; other keys are ignored.
    """

    def __init__(
        self,
        pta_h0: Any,
        pta_hs: Any = "hd",
        dstype: str = "DFCC",
        *,
        rename: Mapping[str, str] | None = None,
        common: str | None = None,
        fixed: Params | None = None,
    ) -> None:
        check_dstype(dstype)
        self._array = _with_filter(enterprise_array(pta_h0, pta_hs, rename, common, fixed), dstype)

    @classmethod
    def from_fourier_products(
        cls,
        names: Sequence[str],
        positions: ArrayLike,
        FNF: ArrayLike,
        FNr: ArrayLike,
        tspan: float,
        *,
        gw_components: int,
        orf: Any = "hd",
        dstype: str = "DFCC",
        fixed: Params | None = None,
    ) -> DetectionStatistic:
        """The statistic from timing-marginalised products, without ENTERPRISE.

        `positions` is (pulsars, 3), unit vectors. `FNF` is (pulsars, 2n, 2n) in s⁻² and `FNr` is (pulsars, 2n)
        in s⁻¹, with columns sin, cos at k / tspan for k = 1..n and `tspan` in seconds. The parameters are
        <pulsar>_red_noise_log10_A and _gamma on all n frequencies, and gw_log10_A and gw_gamma on `gw_components`.
        """
        array = fourier_array(names, positions, FNF, FNr, tspan, gw_components, orf)
        return statistic_of(replace(array, parameters=array.parameters.fixing(fixed)), dstype, cls)

    def __repr__(self) -> str:
        sizes = f"{len(self.pulsar_names)} pulsars, {len(self.param_names)} parameters"
        return f"DetectionStatistic({self.dstype}, {sizes})"

    @property
    def dstype(self) -> str:
        return self._array.dstype

    @property
    def param_names(self) -> list[str]:
        """The sampled parameters that `params` or a chain must have."""
        return self._array.parameters.free

    @property
    def pulsar_names(self) -> list[str]:
        return list(self._array.pulsar_names)

    @property
    def fingerprint(self) -> str:
        """A hash of the model, the data and the filter. Saved results and checkpoints carry it."""
        return self._array.fingerprint

    def with_dstype(self, dstype: str) -> DetectionStatistic:
        """The same hypotheses with another filter, without a new set-up."""
        return statistic_of(self._array, dstype, type(self))

    def statistic(self, params: Params) -> float:
        """D, in units of its standard deviation under the null."""
        return Filter.of(self.dstype, self._array.whitened(params)).statistic()

    @keeps_warnings
    def pvalue(self, params: Params, *, rtol: float = 1e-8) -> PValue:
        """The probability under the null of a larger D, to relative accuracy `rtol`. `rtol=0` keeps every mode."""
        rtol = check_rtol(rtol)
        statistic, logp, error = Filter.of(self.dstype, self._array.whitened(params)).significance(rtol)
        warn_if_inaccurate(error, rtol)
        sigma = float(logp_to_sigma(logp))
        return PValue(
            statistic,
            math.exp(logp),
            logp,
            sigma,
            error,
            settings=self._array.settings(rtol=rtol),
            fingerprint=self.fingerprint,
        )

    def loglikelihood(self, params: Params) -> float:
        """The natural logarithm of the null model's likelihood at `params`, up to a constant."""
        return null_loglikelihood(self._array.whitened(params))

    def compress(self, params: Params) -> tuple[Array, Array]:
        """ỹ of shape (modes,), which is N(0, I) under the null, and Q̃ of shape (modes, modes), with Tr Q̃² = 1/2."""
        return unpadded_coordinates(self.dstype, self._array.whitened(params))

    def null_distribution(self, params: Params) -> GeneralizedChi2:
        return GeneralizedChi2(sl.eigvalsh(self.compress(params)[1]))

    def signal_distribution(self, params: Params) -> GeneralizedChi2:
        """The distribution of D if the signal hypothesis is true."""
        whitened = self._array.whitened(params)
        lower = signal_cholesky(to_dense(whitened.difference(False)))
        return GeneralizedChi2(sl.eigvalsh(lower.T @ Filter.of(self.dstype, whitened).q_tilde() @ lower))

    def detection_probability(self, params: Params, false_alarm: ArrayLike) -> Any:
        """The chance that the signal gives a D whose p-value is below `false_alarm`."""
        if not np.all((np.asarray(false_alarm) > 0) & (np.asarray(false_alarm) < 1)):
            raise InputError(f"false_alarm must be between 0 and 1; got {false_alarm!r}.")
        return self.signal_distribution(params).sf(self.null_distribution(params).isf(false_alarm))

    def roc_curve(self, params: Params, *, points: int = 200, lowest: float = 1e-8) -> RocCurve:
        """Detection against false-alarm probability, from nearly 1 down to `lowest`."""
        if not 0 < lowest < 0.5:
            raise InputError(f"lowest must be a false-alarm probability between 0 and 0.5; got {lowest}.")
        null = self.null_distribution(params)
        thresholds = np.linspace(null.ppf(1e-4), null.isf(lowest), require_count("points", points, 2))
        return RocCurve(self.dstype, thresholds, null.sf(thresholds), self.signal_distribution(params).sf(thresholds))

    def correlations(self, params: Params) -> Correlations:
        """The correlation estimate of every pair and their weighted mean, as from `compute_os`."""
        array, values = self._array, self._array.values_of(params)
        whitened, positions = array.at(values), array.require_positions()
        form, unit = whitened.pair_form("Pair correlations"), array.amplitude_squared(values)
        pairs = np.triu_indices(len(form.orf), 1)
        products, weights, orf = form.pair_terms(whitened.y_tilde)
        total = orf**2 @ weights
        with np.errstate(divide="ignore"):  # A pair without information has rho = 0 and infinite sigma.
            sigma = unit / np.sqrt(weights)
        return Correlations(
            pairs=np.array(array.pulsar_names)[np.column_stack(pairs)],
            angle=np.arccos(np.clip((positions @ positions.T)[pairs], -1, 1)),
            rho=unit * np.divide(products, weights, out=np.zeros(len(weights)), where=weights > 0),
            sigma=sigma,
            orf=orf,
            amplitude_squared=float(unit * orf @ products / total),
            amplitude_squared_error=unit / math.sqrt(total),
        )

    def simulate(self, params: Params, *, signal: bool = False, rng: Seed = None) -> DetectionStatistic:
        """The same statistic on data simulated at `params`, under the null or under the signal hypothesis."""
        self._array.require_fixed_pulsars("Simulation")
        whitened, generator = self._array.whitened(params), np.random.default_rng(rng)
        modes = generator.standard_normal(len(whitened.y_tilde))
        if signal:
            modes = signal_cholesky(to_dense(whitened.difference(False))) @ modes
        pulsars = self._array.model.with_data(whitened.unwhiten(modes, generator)).pulsars
        return self._like(self._array.with_pulsars(pulsars))

    def with_residuals(self, residuals: Sequence[Array] | Mapping[str, Array]) -> DetectionStatistic:
        """The same statistic on other residuals: one array per pulsar, in seconds, by name or as in `pulsar_names`."""
        self._array.require_fixed_pulsars("Replacing the residuals")
        if self._array.compress_residuals is None:
            raise ModelError("This statistic was not built from TOAs. Build a new one from the new data.")
        if isinstance(residuals, Mapping):
            residuals = [residuals[name] for name in self.pulsar_names if name in residuals]
        if len(residuals) != len(self.pulsar_names):
            raise ModelError(f"Give one array for each of the {len(self.pulsar_names)} pulsars; got {len(residuals)}.")
        return self._like(self._array.with_pulsars(self._array.compress_residuals(residuals)))

    def _like(self, array: ReducedArray) -> DetectionStatistic:
        return statistic_of(array, self.dstype, type(self))


def _with_filter(array: ReducedArray, dstype: str) -> ReducedArray:
    array = replace(array, dstype=check_dstype(dstype))
    check_filter_suits(array.dstype, array.model)
    return array


def statistic_of(
    array: ReducedArray, dstype: str, cls: type[DetectionStatistic] = DetectionStatistic
) -> DetectionStatistic:
    """The user's handle on a reduced array."""
    statistic = cls.__new__(cls)
    statistic._array = _with_filter(array, dstype)
    return statistic


def reduced_array(stat: object) -> ReducedArray:
    """What an analysis takes from the statistic, once."""
    if not isinstance(stat, DetectionStatistic):
        raise InputError(
            f"The first argument must be a DetectionStatistic; got {type(stat).__name__}. Wrap the PTA in one."
        )
    return stat._array
