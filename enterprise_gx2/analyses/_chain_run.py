"""The steps that every analysis of a chain shares: match, run, average and warn."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..base import AccuracyWarning, Array, ChainError, InputError, digest, warn
from ..io import load_chain
from ..reduction import ArrayModel, ReducedArray, Sample, WhitenedArray
from ..running import Resources, Work, autocorrelation_time, carriers, run, standard_error
from ._matching import matched_values

# With fewer independent samples carrying a mean, its error bar cannot be trusted.
_FEWEST_CARRIERS = 10


@dataclass(frozen=True)
class Samples:
    """Parameter vectors, shape (samples, parameters), from the "posterior" or the "prior"."""

    over: str
    rows: Array
    values: Array

    def distinct(self) -> tuple[Array, Array]:
        """The first index of each different sample, and every sample's place among those."""
        first_seen: dict[bytes, int] = {}
        firsts = [first_seen.setdefault(row.tobytes(), index) for index, row in enumerate(self.values)]
        distinct, copies = np.unique(firsts, return_inverse=True)
        return distinct, copies


class Mean(NamedTuple):
    log: float
    relative_error: float
    effective_samples: float


def chain_samples(array: ReducedArray, source: Any, **options: Any) -> Samples:
    chain = load_chain(source, **options)
    return Samples("posterior", chain.rows, matched_values(array, chain))


def _at_sample(compute: Callable[[WhitenedArray], Any], model: ArrayModel, sample: Sample) -> Any:
    return compute(model.at(sample))


def run_samples(
    array: ReducedArray,
    samples: Samples,
    compute: Callable[[WhitenedArray], Sequence[float] | Array],
    *,
    width: int,
    settings: Mapping[str, Any],
    resources: Resources,
) -> Array:
    """`compute` at every sample, shape (samples, width). Repeated samples are computed once."""
    posterior, (distinct, copies) = samples.over == "posterior", samples.distinct()
    origin = digest([samples.rows, samples.values]) if posterior else digest([], [samples.values])
    work = Work(
        compute=partial(_at_sample, compute, array.model),
        prepare=lambda task: array.sample(samples.values[distinct[task]]),
        count=len(distinct),
        width=width,
        identity={"model or data": array.fingerprint, "chain or samples": origin, **settings},
        unit="sample",
        label=lambda task: f"{'Chain row' if posterior else 'Prior draw'} {samples.rows[distinct[task]]}",
        error=ChainError if posterior else InputError,
    )
    return run(work, resources)[copies]


def mean_of_logs(logs: Array, samples: Samples) -> Mean:
    """The mean of exp(logs) over the samples, with its Monte Carlo error."""
    log = float(special.logsumexp(logs)) - math.log(len(logs))
    shares = np.exp(logs - log) if log > -math.inf else np.ones(len(logs))
    time = autocorrelation_time(shares) if samples.over == "posterior" else 1.0
    effective = min(max(1.0, carriers(shares) / time), len(samples.distinct()[0]))
    return Mean(log, standard_error(shares, time), float(effective))


def warn_if_few_carry(effective: float, samples: Samples, what: str) -> None:
    if effective < _FEWEST_CARRIERS:
        remedy = "Use more samples, or a longer chain." if samples.over == "posterior" else "Use more samples."
        warn(
            f"Only about {effective:.0f} of {len(samples.rows)} samples carry {what}, so it may be far too low "
            f"and its error is unreliable. {remedy}",
            AccuracyWarning,
        )
