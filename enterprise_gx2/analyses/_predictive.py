"""Predictive p-values: the mean of each sample's p-value at that sample's own statistic."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..base import Array, Seed, require_count
from ..distribution import logp_to_sigma
from ..filters import Filter, Significance, check_rtol, warn_if_inaccurate
from ..io import PathLike
from ..reduction import ReducedArray, WhitenedArray
from ..results import Rows, SavedResult, format_probability, keeps_warnings, with_error
from ..running import Resources, resolve_seed
from ..statistic import DetectionStatistic, reduced_array
from ._chain_run import Samples, chain_samples, mean_of_logs, run_samples, warn_if_few_carry


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveResult(SavedResult):
    """The mean p-value over a chain or the priors. `stderr` is its Monte Carlo error.

    The arrays have one entry per sample. `rows` count the chain's data rows from 0, burn-in included.
    `effective_samples` is how many independent samples carry the mean.
    """

    pvalue: float
    logp: float
    sigma: float
    stderr: float
    relative_stderr: float
    effective_samples: float
    rows: Array
    statistics: Array
    pvalues: Array
    logps: Array
    errors: Array

    _KIND = "predictive"
    _COLUMNS: ClassVar = {
        "row": "rows",
        "statistic": "statistics",
        "pvalue": "pvalues",
        "logp": "logps",
        "error": "errors",
    }

    def _title(self) -> str:
        return self._named(f"{self.settings['over'].capitalize()} predictive p-value")

    def _rows(self) -> Rows:
        tiny = f"{format_probability(self.logp)} +/- {self.relative_stderr:.0%}"
        return [
            ("p-value", with_error(self.pvalue, self.stderr) if self.logp > -700 else tiny),
            ("sigma", f"{self.sigma:.2f}"),
            ("S/N", f"{self.statistics.mean():.2f} (mean), {self.statistics.std():.2f} (spread)"),
            ("samples", f"{len(self.rows)}, of which about {self.effective_samples:.0f} carry the mean"),
        ]


def _significance(dstype: str, rtol: float, whitened: WhitenedArray) -> Significance:
    return Filter.of(dstype, whitened).significance(rtol)


def _average(array: ReducedArray, samples: Samples, settings: dict[str, Any], resources: Resources) -> PredictiveResult:
    compute = partial(_significance, array.dstype, settings["rtol"])
    statistics, logps, errors = run_samples(array, samples, compute, width=3, settings=settings, resources=resources).T
    warn_if_inaccurate(errors.max(), settings["rtol"])
    logp, relative, effective = mean_of_logs(logps, samples)
    logp = min(logp, 0.0)
    warn_if_few_carry(effective, samples, "the mean p-value")
    return PredictiveResult(
        pvalue=math.exp(logp),
        logp=logp,
        sigma=float(logp_to_sigma(logp)),
        stderr=math.exp(logp) * relative,
        relative_stderr=relative,
        effective_samples=effective,
        rows=samples.rows,
        statistics=statistics,
        pvalues=np.exp(logps),
        logps=logps,
        errors=errors,
        settings=settings,
        fingerprint=array.fingerprint,
    )


@keeps_warnings
def posterior_pvalue(
    stat: DetectionStatistic,
    chain: Any,
    *,
    samples: int | None = None,
    rtol: float = 1e-3,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    burn: float | None = None,
    model: int | None = None,
) -> PredictiveResult:
    """The posterior predictive p-value, from a chain of the null model.

    Args:
        chain: anything that `load_chain` takes, which also explains `burn` and `model`.
        samples: use this many evenly spaced rows; by default all.
        rtol: the relative accuracy of each row's p-value.
        workers: the number of processes; by default all usable cores. It does not change the result.
        executor: a `concurrent.futures` executor to use instead, such as MPI's or Dask's.
        checkpoint: a file that keeps finished samples, from which the same call continues.
        progress: show a progress bar on standard error.
    """
    array = reduced_array(stat)
    settings = array.settings(over="posterior", rtol=check_rtol(rtol))
    resources = Resources(workers, executor, checkpoint, progress)
    return _average(array, chain_samples(array, chain, burn=burn, model=model, samples=samples), settings, resources)


@keeps_warnings
def prior_pvalue(
    stat: DetectionStatistic,
    *,
    samples: int,
    rng: Seed = None,
    rtol: float = 1e-3,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> PredictiveResult:
    """The prior predictive p-value, from `samples` draws. It discriminates poorly: prefer `posterior_pvalue`."""
    array = reduced_array(stat)
    count = require_count("samples", samples)
    seed = resolve_seed(rng, checkpoint)
    resources = Resources(workers, executor, checkpoint, progress)
    settings = array.settings(over="prior", rtol=check_rtol(rtol), seed=seed)
    generator, parameters = np.random.default_rng(seed), array.parameters
    if array.draw is None:
        values = generator.uniform(parameters.lower, parameters.upper, (count, len(parameters.names)))
    else:
        values = array.draw(count, generator)
    return _average(array, Samples("prior", np.arange(count), parameters.pinned(values)), settings, resources)
