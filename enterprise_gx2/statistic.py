"""The detection statistic of two hypotheses about a pulsar timing array."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from ._arrays import Array, Seed
from ._errors import AccuracyWarning, InputError, ModelError, listing, require_count, warn
from ._orfs import orf_name
from ._results import Correlations, PValue, RocCurve, keeps_warnings
from .adapters._enterprise import enterprise_source
from .adapters._products import fourier_source
from .adapters._source import Source, digest
from .distribution._generalized_chi2 import GeneralizedChi2
from .distribution._sigma import logp_to_sigma
from .reduction._compress import CompressedPulsar
from .reduction._filters import CROSS_ONLY, FILTERS, Filter, live_coordinates, signal_cholesky
from .reduction._forms import KroneckerForm, to_dense
from .reduction._point import Point

__all__ = ["DetectionStatistic"]

Params = Mapping[str, Any]


def _as_dict(mapping: Mapping[str, Any] | None) -> dict[str, Any]:
    return {} if mapping is None else dict(mapping)


def _check_dstype(dstype: object) -> str:
    if not isinstance(dstype, str) or dstype.upper() not in FILTERS:
        raise InputError(f"dstype must be one of {listing(FILTERS)}; got {dstype!r}.")
    return dstype.upper()


def _check_rtol(rtol: float) -> float:
    if not isinstance(rtol, int | float | np.floating) or not 0 <= rtol <= 0.5:
        raise InputError(f"rtol must be between 0 (keep every mode) and 0.5; got {rtol!r}.")
    return float(rtol)


def _warn_if_inaccurate(error: float, rtol: float) -> None:
    """Tolerances below the rounding level ask for the best that can be had, and get it without a warning."""
    if error > max(rtol, 1e-9):
        warn(
            f"The relative error of p reaches {error:.1e}, above rtol={rtol:g}, from rounding far in the tail.",
            AccuracyWarning,
        )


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
        _check_dstype(dstype)
        self._adopt(enterprise_source(pta_h0, pta_hs, _as_dict(rename), common, _as_dict(fixed)), dstype)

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
        source = fourier_source(names, positions, FNF, FNr, tspan, gw_components, orf)
        return cls._of(dataclasses.replace(source, parameters=source.parameters.fixing(_as_dict(fixed))), dstype)

    @classmethod
    def _of(cls, source: Source, dstype: str) -> DetectionStatistic:
        statistic = cls.__new__(cls)
        statistic._adopt(source, dstype)
        return statistic

    def _adopt(self, source: Source, dstype: str) -> None:
        self._source, self._dstype, model = source, _check_dstype(dstype), source.model
        pairs = ~np.eye(len(model.pulsars), dtype=bool)
        if self._dstype in CROSS_ONLY and not any(model.orfs[c.orf][pairs].any() for c in model.common_changes):
            raise ModelError(
                f"The hypotheses have equal correlations between pulsars, which is all that {self._dstype} tests. "
                "Give the signal model a correlated common process, or use dstype='DF' or 'NP'."
            )
        if self._dstype == "NPMV" and model.common_noise:
            raise ModelError("NPMV needs a null without correlations between pulsars. Use DFCC, DF or NP.")

    def __repr__(self) -> str:
        sizes = f"{len(self.pulsar_names)} pulsars, {len(self.param_names)} parameters"
        return f"DetectionStatistic({self.dstype}, {sizes})"

    @property
    def dstype(self) -> str:
        return self._dstype

    @property
    def param_names(self) -> list[str]:
        """The sampled parameters that `params` or a chain must have."""
        return self._source.parameters.free

    @property
    def pulsar_names(self) -> list[str]:
        return list(self._source.pulsar_names)

    @property
    def fingerprint(self) -> str:
        """A hash of the model, the data and the filter. Saved results and checkpoints carry it."""
        fixed = self._source.parameters.fixed
        return digest([self._source.digest, self._dstype, *fixed, np.array(list(fixed.values()))])

    def with_dstype(self, dstype: str) -> DetectionStatistic:
        """The same hypotheses with another filter, without a new set-up."""
        return self._of(self._source, dstype)

    def _point(self, params: Params) -> Point:
        values = self._source.parameters.vector(params)
        self._source.parameters.warn_if_outside(values[None], lambda _: "params")
        return self._source.model.at(self._source.sample(values))

    def _filter(self, params: Params) -> Filter:
        return Filter.of(self._dstype, self._point(params))

    def statistic(self, params: Params) -> float:
        """D, in units of its standard deviation under the null."""
        return self._filter(params).statistic()

    @keeps_warnings
    def pvalue(self, params: Params, *, rtol: float = 1e-8) -> PValue:
        """The probability under the null of a larger D, to relative accuracy `rtol`. `rtol=0` keeps every mode."""
        rtol = _check_rtol(rtol)
        statistic, logp, error = self._filter(params).significance(rtol)
        _warn_if_inaccurate(error, rtol)
        sigma = float(logp_to_sigma(logp))
        return PValue(
            statistic,
            math.exp(logp),
            logp,
            sigma,
            error,
            settings=self._settings(rtol=rtol),
            fingerprint=self.fingerprint,
        )

    def _settings(self, **more: Any) -> dict[str, Any]:
        model, positions, orf = self._source.model, self._source.positions, None
        if model.common_changes and positions is not None:
            matrix = model.orfs[model.common_changes[0].orf]
            orf = (len(model.common_changes) == 1 and matrix.ndim == 2 and orf_name(matrix, positions)) or "custom"
        sizes = {"pulsars": len(model.pulsars), "modes_per_pulsar": model.slots}
        return {"dstype": self._dstype, "orf": orf, **sizes, "fixed": dict(self._source.parameters.fixed), **more}

    def compress(self, params: Params) -> tuple[Array, Array]:
        """ỹ of shape (modes,), which is N(0, I) under the null, and Q̃ of shape (modes, modes), with Tr Q̃² = 1/2."""
        return live_coordinates(self._dstype, self._point(params))

    def null_distribution(self, params: Params) -> GeneralizedChi2:
        return GeneralizedChi2(sl.eigvalsh(self.compress(params)[1]))

    def signal_distribution(self, params: Params) -> GeneralizedChi2:
        """The distribution of D if the signal hypothesis is true."""
        point = self._point(params)
        lower = signal_cholesky(to_dense(point.difference(False)))
        return GeneralizedChi2(sl.eigvalsh(lower.T @ Filter.of(self._dstype, point).matrix() @ lower))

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
        return RocCurve(self._dstype, thresholds, null.sf(thresholds), self.signal_distribution(params).sf(thresholds))

    def _pair_form(self, point: Point, purpose: str, cross_only: bool = True) -> KroneckerForm:
        form = point.difference(cross_only)
        if not isinstance(form, KroneckerForm):
            raise ModelError(
                f"{purpose} need an uncorrelated null, and hypotheses that differ by one correlated process. "
                "Build a statistic from such a pair."
            )
        return form

    def correlations(self, params: Params) -> Correlations:
        """The correlation estimate of every pair and their weighted mean, as from `compute_os`."""
        point, source = self._point(params), self._source
        form = self._pair_form(point, "Pair correlations")
        assert source.positions is not None
        pairs = np.triu_indices(len(form.orf), 1)
        amplitude = source.log10_amplitude and source.log10_amplitude(source.parameters.vector(params))
        unit = 1.0 if amplitude is None else 100.0**amplitude
        products, weights, orf = form.pair_terms(point.data)
        total = orf**2 @ weights
        with np.errstate(divide="ignore"):  # A pair without information has rho = 0 and infinite sigma.
            sigma = unit / np.sqrt(weights)
        return Correlations(
            pairs=np.array(source.pulsar_names)[np.column_stack(pairs)],
            angle=np.arccos(np.clip((source.positions @ source.positions.T)[pairs], -1, 1)),
            rho=unit * np.divide(products, weights, out=np.zeros(len(weights)), where=weights > 0),
            sigma=sigma,
            orf=orf,
            amplitude_squared=float(unit * orf @ products / total),
            amplitude_squared_error=unit / math.sqrt(total),
        )

    def simulate(self, params: Params, *, signal: bool = False, rng: Seed = None) -> DetectionStatistic:
        """The same statistic on data simulated at `params`, under the null or under the signal hypothesis."""
        self._require_fixed_pulsars("Simulation")
        point, generator = self._point(params), np.random.default_rng(rng)
        modes = generator.standard_normal(len(point.data))
        if signal:
            modes = signal_cholesky(to_dense(point.difference(False))) @ modes
        return self._with_pulsars(self._source.model.with_data(point.unwhiten(modes, generator)).pulsars)

    def with_residuals(self, residuals: Sequence[Array] | Mapping[str, Array]) -> DetectionStatistic:
        """The same statistic on other residuals: one array per pulsar, in seconds, by name or as in `pulsar_names`."""
        self._require_fixed_pulsars("Replacing the residuals")
        if self._source.compress_residuals is None:
            raise ModelError("This statistic was not built from TOAs. Build a new one from the new data.")
        if isinstance(residuals, Mapping):
            residuals = [residuals[name] for name in self.pulsar_names if name in residuals]
        if len(residuals) != len(self.pulsar_names):
            raise ModelError(f"Give one array for each of the {len(self.pulsar_names)} pulsars; got {len(residuals)}.")
        return self._with_pulsars(self._source.compress_residuals(residuals))

    def _with_pulsars(self, pulsars: tuple[CompressedPulsar, ...]) -> DetectionStatistic:
        other, source = copy.copy(self), self._source
        identity = digest([source.digest], [pulsar.data for pulsar in pulsars])
        other._source = dataclasses.replace(
            source, model=dataclasses.replace(source.model, pulsars=pulsars), digest=identity
        )
        return other

    def _require_fixed_pulsars(self, purpose: str) -> None:
        if self._source.varying_pulsars:
            raise ModelError(
                f"{purpose} needs fixed white noise, bases and delays, but they have sampled parameters in "
                f"{listing(self._source.varying_pulsars)}. Make those Constants."
            )
