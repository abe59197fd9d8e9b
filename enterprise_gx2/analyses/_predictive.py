"""Predictive p-values: the mean of each sample's p-value at that sample's own statistic."""

import math
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Array, Seed
from .._errors import AccuracyWarning, ChainError, InputError, require_count, warn
from .._results import PredictiveResult, keeps_warnings
from ..adapters._source import digest
from ..distribution._sigma import logp_to_sigma
from ..io._files import PathLike
from ..reduction._filters import Filter, Significance
from ..reduction._model import ArrayModel, Sample
from ..statistic import DetectionStatistic, _check_rtol, _warn_if_inaccurate
from ._averages import autocorrelation_time, carriers, standard_error
from ._checkpoint import resolve_seed
from ._matching import check_statistic, matched_samples
from ._runner import Resources, Work, run

# With fewer independent samples carrying the mean, its error bar cannot be trusted.
_FEWEST_CARRIERS = 10


def _significance(model: ArrayModel, dstype: str, rtol: float, sample: Sample) -> Significance:
    return Filter.of(dstype, model.at(sample)).significance(rtol)


def _average(
    stat: DetectionStatistic, rows: Array, values: Array, settings: dict[str, Any], resources: Resources
) -> PredictiveResult:
    posterior, source = settings["over"] == "posterior", stat._source
    first_seen: dict[bytes, int] = {}
    firsts = np.array([first_seen.setdefault(row.tobytes(), index) for index, row in enumerate(values)])
    distinct, copies = np.unique(firsts, return_inverse=True)
    samples = digest([rows, values]) if posterior else digest([], [values])
    work = Work(
        compute=partial(_significance, source.model, stat.dstype, settings["rtol"]),
        prepare=lambda task: source.sample(values[distinct[task]]),
        count=len(distinct),
        width=3,
        identity={"model or data": stat.fingerprint, "chain or samples": samples, **settings},
        unit="sample",
        label=lambda task: f"{'Chain row' if posterior else 'Prior draw'} {rows[distinct[task]]}",
        error=ChainError if posterior else InputError,
    )
    statistics, logps, errors = run(work, resources)[copies].T
    _warn_if_inaccurate(errors.max(), settings["rtol"])

    logp = min(float(special.logsumexp(logps)) - math.log(len(logps)), 0.0)
    shares = np.exp(logps - logp) if logp > -math.inf else np.ones(len(logps))
    time = autocorrelation_time(shares) if posterior else 1.0
    relative, effective = standard_error(shares, time), min(max(1.0, carriers(shares) / time), len(distinct))
    if effective < _FEWEST_CARRIERS:
        warn(
            f"Only about {effective:.0f} of {len(rows)} samples carry the mean p-value, so it may be far too "
            "low and its "
            f"error is unreliable. Use more samples{', or a longer chain' if posterior else ''}.",
            AccuracyWarning,
        )
    return PredictiveResult(
        pvalue=math.exp(logp),
        logp=logp,
        sigma=float(logp_to_sigma(logp)),
        stderr=math.exp(logp) * relative,
        relative_stderr=relative,
        effective_samples=float(effective),
        rows=rows,
        statistics=statistics,
        pvalues=np.exp(logps),
        logps=logps,
        errors=errors,
        settings=settings,
        fingerprint=stat.fingerprint,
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
    check_statistic(stat)
    settings = stat._settings(over="posterior", rtol=_check_rtol(rtol))
    resources = Resources(workers, executor, checkpoint, progress)
    rows, values = matched_samples(stat, chain, burn=burn, model=model, samples=samples)
    return _average(stat, rows, values, settings, resources)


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
    check_statistic(stat)
    count = require_count("samples", samples)
    seed = resolve_seed(rng, checkpoint)
    resources = Resources(workers, executor, checkpoint, progress)
    settings = stat._settings(over="prior", rtol=_check_rtol(rtol), seed=seed)
    generator, source, parameters = np.random.default_rng(seed), stat._source, stat._source.parameters
    if source.draw is None:
        values = generator.uniform(parameters.lower, parameters.upper, (count, len(parameters.names)))
    else:
        values = source.draw(count, generator)
    return _average(stat, np.arange(count), parameters.pinned(values), settings, resources)
