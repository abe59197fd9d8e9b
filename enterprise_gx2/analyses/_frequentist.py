"""Frequentist p-values, with the parameters estimated again for every simulated data set."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from .._arrays import Array, Seed
from .._errors import AccuracyWarning, InputError, ModelError, listing, require_count, warn
from .._results import FitResult, FrequentistResult, keeps_warnings
from ..adapters._source import digest
from ..distribution._sigma import logp_to_sigma
from ..io._files import PathLike
from ..reduction._compress import CompressedPulsar
from ..reduction._filters import Filter
from ..reduction._fit import Fitter
from ..reduction._model import ArrayModel, Sample
from ..statistic import DetectionStatistic, _check_rtol
from ._averages import carriers, standard_error
from ._checkpoint import resolve_seed
from ._importance import TiltedNull
from ._matching import check_statistic
from ._runner import Resources, Work, run, single_thread

# With fewer effective exceedances the estimate gives way to an upper limit.
_FEWEST_CARRIERS = 5


def _box(stat: DetectionStatistic) -> tuple[Array, Array]:
    """The bounds of the fit, or a refusal that names what it cannot handle."""
    check_statistic(stat)
    stat._require_fixed_pulsars("The fit")
    model, parameters = stat._source.model, stat._source.parameters
    if model.common_noise:
        raise ModelError("The fit needs independent pulsars, but the null model is correlated. Use posterior_pvalue.")
    if general := [spectrum.label for spectrum in model.spectra.members if spectrum.supplied]:
        raise ModelError(
            f"The fit handles power laws and free spectra, but not {listing(general)}. Use posterior_pvalue."
        )
    if lacking := sorted(parameters.signal_only - set(parameters.fixed)):
        raise ModelError(f"The null likelihood says nothing about {listing(lacking)}. Use rename= or fixed= for them.")
    lower, upper = parameters.pinned(parameters.lower), parameters.pinned(parameters.upper)
    if unbounded := [name for name, width in zip(parameters.names, upper - lower, strict=True) if width == np.inf]:
        raise ModelError(f"The fit needs prior bounds, which {listing(unbounded)} lack. Give them Uniform priors.")
    return lower, upper


def fit(stat: DetectionStatistic) -> FitResult:
    """The maximum-likelihood parameters of the null model within the bounds of its priors."""
    lower, upper = _box(stat)
    with single_thread():
        values, loglikelihood, converged = Fitter(stat._source.model, lower, upper).run()
    if not converged:
        warn("The fit did not converge. Compare its likelihood with a chain's best sample.", AccuracyWarning)
    params = dict(zip(stat._source.parameters.names, values.tolist(), strict=True))
    return FitResult({name: params[name] for name in stat.param_names}, loglikelihood, converged)


def _warn_if_on_the_edge(stat: DetectionStatistic, estimate: FitResult, lower: Array, upper: Array) -> None:
    model, names = stat._source.model, stat._source.parameters.names
    common = sorted({j for change in model.common_changes for j in model.spectra.members[change.spectrum].parameters})
    free = (j for j in common if lower[j] < upper[j])
    if edges := [names[j] for j in free if np.isclose(estimate[names[j]], [lower[j], upper[j]]).any()]:
        warn(
            f"The fit puts {listing(edges)} on the edge of the prior: the likelihood alone hardly constrains "
            "the common "
            "process, and this filter may suit a real background poorly. Compare with posterior_pvalue."
        )


def _refit(
    model: ArrayModel,
    box: tuple[Array, Array],
    dstype: str,
    observed: float,
    rtol: float,
    realization: tuple[tuple[CompressedPulsar, ...], float],
) -> tuple[float, ...]:
    """A data set's own D, its filter's log tail at the observed D, its weight, and whether its fit converged."""
    pulsars, weight = realization
    model = replace(model, pulsars=pulsars)
    estimate = Fitter(model, *box).run()
    statistic, logp, _ = Filter.of(dstype, model.at(Sample(estimate.values))).significance(rtol, observed)
    return statistic, logp, weight, estimate.converged


@keeps_warnings
def frequentist_pvalue(
    stat: DetectionStatistic,
    *,
    realizations: int,
    rng: Seed = None,
    generator: Callable[[np.random.Generator], DetectionStatistic] | None = None,
    importance: bool = True,
    rtol: float = 1e-3,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> FrequentistResult:
    """Fit the null model, simulate under it, and fit every simulated data set in the same way.

    Args:
        realizations: the number of simulated data sets. Each costs one fit.
        generator: your own null data: a function of a NumPy Generator that returns `stat.simulate(...)` or
            `stat.with_residuals(...)`. Exceedances are then counted, without importance sampling.
        importance: tilt the simulated data towards large D, and weight them back. False counts plainly.

    The other arguments are those of `posterior_pvalue`.
    """
    box, count, rtol = _box(stat), require_count("realizations", realizations, 2), _check_rtol(rtol)
    resources = Resources(workers, executor, checkpoint, progress)
    seed = resolve_seed(rng, checkpoint)
    model = stat._source.model
    estimate = fit(stat)
    _warn_if_on_the_edge(stat, estimate, *box)
    with single_thread():
        plugin = stat.pvalue(estimate.params)
        null = TiltedNull(
            stat._point(estimate.params), stat.dstype, plugin.statistic, count, importance and generator is None
        )

    def prepare(task: int) -> tuple[tuple[CompressedPulsar, ...], float]:
        stream = np.random.default_rng([seed, task])
        if generator is None:
            data, weight = null.draw(task, stream)
            return model.with_data(data).pulsars, weight
        simulated = generator(stream)
        if not isinstance(simulated, DetectionStatistic) or simulated._source.model.spectra is not model.spectra:
            raise InputError("generator must return stat.simulate(...) or stat.with_residuals(...) of this statistic.")
        return simulated._source.model.pulsars, 1.0

    settings = stat._settings(rtol=rtol, seed=seed, realizations=count, importance=null.tilted)
    origin = None if generator is None else digest([], [np.array([p.data @ p.data for p in prepare(0)[0]])])
    work = Work(
        compute=partial(_refit, model, box, stat.dstype, plugin.statistic, rtol),
        prepare=prepare,
        count=count,
        width=4,
        identity={"model or data": stat.fingerprint, "generator": origin, **settings},
        unit="realization",
        label=lambda task: f"Realization {task}",
    )
    statistics, logps, weights, converged = run(work, resources).T
    if unconverged := int(np.sum(converged == 0)):
        warn(
            f"{unconverged} of {count} fits did not converge. Their last estimates are used; see result.converged.",
            AccuracyWarning,
        )

    # The tail varies little between data sets, so dividing by the summed weights removes most of the noise.
    logp = min(float(special.logsumexp(logps, b=weights / weights.sum())), 0.0)
    hits = weights * (statistics >= plugin.statistic)
    exceedance, error = min(float(hits.mean()), 1.0), null.standard_error(hits)
    effective = carriers(hits)
    resolved = effective >= _FEWEST_CARRIERS
    return FrequentistResult(
        pvalue=math.exp(logp),
        logp=logp,
        sigma=float(logp_to_sigma(logp)),
        stderr=standard_error(weights / weights.mean() * (np.exp(logps) - math.exp(logp))),
        exceedance=exceedance,
        exceedance_stderr=error,
        exceedance_sigma=-float(special.ndtri(exceedance)),
        effective_samples=effective,
        resolved=resolved,
        upper_limit=min(exceedance + 1.645 * error, 1.0) if resolved else null.upper_limit(hits > 0),
        plugin_pvalue=plugin.pvalue,
        statistic=plugin.statistic,
        unconverged=unconverged,
        params=estimate.params,
        statistics=statistics,
        pvalues=np.exp(logps),
        weights=weights,
        converged=converged == 1,
        settings=settings,
        fingerprint=stat.fingerprint,
    )
