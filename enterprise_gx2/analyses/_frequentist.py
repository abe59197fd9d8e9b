"""Frequentist p-values, with the parameters estimated again for every simulated data set."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import special

from ..base import AccuracyWarning, Array, InputError, Seed, digest, listing, require_count, warn
from ..distribution import logp_to_sigma
from ..filters import Filter, check_rtol
from ..io import PathLike
from ..likelihood import Fitter
from ..reduction import ArrayModel, CompressedPulsar, ReducedArray, Sample
from ..results import Rows, SavedResult, format_number, keeps_warnings, with_error
from ..running import Resources, Work, carriers, resolve_seed, run, single_thread, standard_error
from ..statistic import DetectionStatistic, reduced_array
from ._fit import FitResult, fit_array, fit_bounds
from ._tilted_null import TiltedNull

# With fewer effective exceedances the estimate gives way to an upper limit.
_FEWEST_CARRIERS = 5


@dataclass(frozen=True, repr=False, eq=False)
class FrequentistResult(SavedResult):
    """With the parameters estimated again for every simulated data set.

    `pvalue` and `stderr`: the mean generalized chi-squared tail at the observed D, with each set's own filter.
    `exceedance` and `exceedance_stderr`: the probability that a set's own D is above the observed one. If not
    `resolved`, quote `upper_limit` (95%) instead. `plugin_pvalue` treats the estimate `params` as the truth.
    The arrays have one entry per realization; `weights` are importance weights with expectation 1.
    """

    pvalue: float
    logp: float
    sigma: float
    stderr: float
    exceedance: float
    exceedance_stderr: float
    exceedance_sigma: float
    effective_samples: float
    resolved: bool
    upper_limit: float
    plugin_pvalue: float
    statistic: float
    unconverged: int
    params: dict[str, float]
    statistics: Array
    pvalues: Array
    weights: Array
    converged: Array

    _KIND = "frequentist"
    _COLUMNS: ClassVar = {"statistic": "statistics", "pvalue": "pvalues", "weight": "weights", "converged": "converged"}

    def _title(self) -> str:
        return self._named("Frequentist p-values")

    def _rows(self) -> Rows:
        exceedance = f"{with_error(self.exceedance, self.exceedance_stderr)} ({self.exceedance_sigma:.2f} sigma)"
        return [
            ("mean tail", f"{with_error(self.pvalue, self.stderr)} ({self.sigma:.2f} sigma)"),
            (
                "exceedance",
                exceedance if self.resolved else f"below {format_number(self.upper_limit, 2)} (95%, not resolved)",
            ),
            ("plug-in", format_number(self.plugin_pvalue)),
            ("S/N", f"{self.statistic:.3f}"),
            *(
                (f"fitted {name}", f"{value:.2f}")
                for name, value in list(self.params.items())[-2:]
                if name.startswith("gw")
            ),
            ("realizations", f"{len(self.weights)}, of which about {self.effective_samples:.0f} carry the exceedance"),
            ("unconverged fits", str(self.unconverged)),
        ]


def _warn_if_on_the_edge(array: ReducedArray, estimate: FitResult, lower: Array, upper: Array) -> None:
    model, names = array.model, array.parameters.names
    common = sorted({j for change in model.delta_b_common for j in model.spectra.members[change.spectrum].parameters})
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
    array = reduced_array(stat)
    box, count, rtol = fit_bounds(array), require_count("realizations", realizations, 2), check_rtol(rtol)
    resources = Resources(workers, executor, checkpoint, progress)
    seed = resolve_seed(rng, checkpoint)
    model = array.model
    estimate = fit_array(array)
    _warn_if_on_the_edge(array, estimate, *box)
    with single_thread():
        plugin = stat.pvalue(estimate.params)
        null = TiltedNull(
            array.whitened(estimate.params), array.dstype, plugin.statistic, count, importance and generator is None
        )

    def prepare(task: int) -> tuple[tuple[CompressedPulsar, ...], float]:
        stream = np.random.default_rng([seed, task])
        if generator is None:
            data, weight = null.draw(task, stream)
            return model.with_data(data).pulsars, weight
        simulated = generator(stream)
        if not isinstance(simulated, DetectionStatistic) or reduced_array(simulated).model.spectra is not model.spectra:
            raise InputError("generator must return stat.simulate(...) or stat.with_residuals(...) of this statistic.")
        return reduced_array(simulated).model.pulsars, 1.0

    settings = array.settings(rtol=rtol, seed=seed, realizations=count, importance=null.tilted)
    origin = None if generator is None else digest([], [np.array([p.data @ p.data for p in prepare(0)[0]])])
    work = Work(
        compute=partial(_refit, model, box, array.dstype, plugin.statistic, rtol),
        prepare=prepare,
        count=count,
        width=4,
        identity={"model or data": array.fingerprint, "generator": origin, **settings},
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
        fingerprint=array.fingerprint,
    )
