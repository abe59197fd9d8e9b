"""Scrambling backgrounds. They are not the null distribution; docs/scrambles.md says why."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import scipy.linalg as sl
from scipy import special

from ..base import Array, ChainError, InputError, ModelError, Seed, digest, require_count
from ..distribution import WeightedDirichlet
from ..filters import Filter, Sky, phase_statistics, unpadded_coordinates
from ..io import PathLike
from ..reduction import NAMED_ORFS, ArrayModel, KroneckerForm, ReducedArray, Sample, WhitenedArray, orf_name
from ..results import Rows, SavedResult, format_number, keeps_warnings, with_error
from ..running import (
    Resources,
    Work,
    autocorrelation_time,
    binomial_interval,
    resolve_seed,
    run,
    single_thread,
    standard_error,
)
from ..statistic import DetectionStatistic, reduced_array
from ._chain_run import chain_samples

# Scrambles come in seeded batches of fixed size, so that workers and checkpoints cannot change them.
_BATCH = 500

Draw = Callable[[int, np.random.Generator], Array]


@dataclass(frozen=True, repr=False, eq=False)
class ScrambleResult(SavedResult):
    """`pvalue` is (k + 1)/(n + 1) for k of n scrambles at or above the observed D; `interval` covers 95%.

    `statistics` has shape (size,) and `observed` is a number; over a chain they are (samples, size) and (samples,).
    """

    pvalue: float
    sigma: float
    stderr: float
    interval: Array
    exceedances: int
    observed: Any
    statistics: Array

    _KIND = "scramble"
    _COLUMNS: ClassVar = {"statistic": "statistics"}

    def _title(self) -> str:
        return self._named(f"{self.settings['kind'].capitalize()} scrambles")

    def _rows(self) -> Rows:
        return [
            ("p-value", with_error(self.pvalue, self.stderr)),
            ("95% interval", f"{format_number(self.interval[0], 3)} to {format_number(self.interval[1], 3)}"),
            ("sigma", "at least " * (not self.exceedances) + f"{self.sigma:.2f}"),
            ("S/N", f"{np.mean(self.observed):.3f}" + " (mean)" * bool(np.ndim(self.observed))),
            ("scrambles", f"{self.exceedances} of {self.statistics.size} reach it"),
        ]


def _unitary_law(whitened: WhitenedArray, dstype: str) -> WeightedDirichlet:
    _, matrix = unpadded_coordinates(dstype, whitened)
    return WeightedDirichlet(sl.eigvalsh(matrix), float(whitened.y_tilde @ whitened.y_tilde))


def unitary_distribution(stat: DetectionStatistic, params: Mapping[str, Any]) -> WeightedDirichlet:
    """The exact distribution of D over uniformly random rotations of the ỹ that `stat.compress` returns."""
    array = reduced_array(stat)
    return _unitary_law(array.whitened(params), array.dstype)


def _draw_unitary(law: WeightedDirichlet, count: int, rng: np.random.Generator) -> Array:
    return np.asarray(law.rvs(count, rng=rng))


def _draw_phases(filter_: Filter, form: KroneckerForm, count: int, rng: np.random.Generator) -> Array:
    return phase_statistics(filter_, form, rng.uniform(0, 2 * np.pi, (count, len(form.orf), form.roots.shape[2] // 2)))


@dataclass(frozen=True)
class _Scrambler:
    kind: str
    dstype: str
    sky: Sky | None

    @property
    def settings(self) -> dict[str, Any]:
        match = None if self.sky is None or self.sky.max_match is None else float(self.sky.max_match)
        return {"kind": self.kind, "max_match": match, "weighted": bool(self.sky and self.sky.weighted)}

    def at(self, whitened: WhitenedArray) -> tuple[float, Draw]:
        """The observed D, and a source of scrambled ones."""
        filter_ = Filter.of(self.dstype, whitened)
        if self.kind == "unitary":
            return filter_.statistic(), partial(_draw_unitary, _unitary_law(whitened, self.dstype))
        assert isinstance(filter_.base, KroneckerForm)
        return filter_.statistic(), partial(self.sky.statistics if self.sky else _draw_phases, filter_, filter_.base)


def _scrambler(
    array: ReducedArray, whitened: WhitenedArray, kind: str, max_match: float | None, weighted: bool
) -> _Scrambler:
    if kind not in ("phase", "sky", "unitary"):
        raise InputError(f"kind must be 'phase', 'sky' or 'unitary'; got {kind!r}.")
    if (max_match is not None and (kind != "sky" or not 0 < max_match <= 1)) or (weighted and max_match is None):
        raise InputError(f"max_match is for sky scrambles, between 0 and 1, and weighted needs it; got {max_match!r}.")
    if kind == "unitary":
        return _Scrambler(kind, array.dstype, None)
    form = whitened.pair_form("Phase and sky scrambles", array.dstype == "DFCC")
    if kind == "phase":
        if not array.paired or len(array.model.delta_b_common) > 1:
            raise ModelError(
                "Phase scrambles need one common process with a sine and a cosine at each frequency. Use sky scrambles."
            )
        return _Scrambler(kind, array.dstype, None)
    name = orf_name(form.orf, array.require_positions())
    if name is None and array.orf_function is None:
        raise ModelError(
            "Sky scrambles need the correlations at new positions. Give them by name or as a function of two "
            "unit vectors."
        )
    if name in ("monopole", "gw_monopole"):
        raise ModelError("A monopole is the same on every sky, so sky scrambles cannot change it. Use phase scrambles.")
    return _Scrambler(
        kind,
        array.dstype,
        Sky(NAMED_ORFS[name] if name else None, None if name else array.orf_function, max_match, weighted),
    )


def _batch(draw: Draw, seed: int, size: int, task: int) -> Array:
    return draw(size, np.random.default_rng([seed, task]))


def _summarise(array: ReducedArray, observed: Any, statistics: Array, settings: dict[str, Any]) -> ScrambleResult:
    # A scramble that reproduces the observed D, as all do for some filters, must count despite rounding.
    hits = statistics >= np.asarray(observed - 1e-9 * np.abs(observed))[..., None]
    count, trials = int(hits.sum()), hits.size
    pvalue = (count + 1) / (trials + 1)
    stderr = math.sqrt(pvalue * (1 - pvalue) / trials)
    inflation = 1.0
    if hits.ndim == 2 and len(hits) > 1 and stderr:  # Scrambles of one sample are not independent trials of the mean.
        rates = hits.mean(axis=1)
        inflation = max(1.0, (standard_error(rates, autocorrelation_time(rates)) / stderr) ** 2)
    return ScrambleResult(
        pvalue=pvalue,
        sigma=-float(special.ndtri(pvalue)),
        stderr=stderr * math.sqrt(inflation),
        interval=binomial_interval(count / inflation, trials / inflation, 0.95),
        exceedances=count,
        observed=observed,
        statistics=statistics,
        settings=settings,
        fingerprint=array.fingerprint,
    )


@keeps_warnings
def scramble(
    stat: DetectionStatistic,
    params: Mapping[str, Any],
    kind: str,
    *,
    size: int,
    rng: Seed = None,
    max_match: float | None = None,
    weighted: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> ScrambleResult:
    """The statistic under `size` random scrambles at fixed parameters.

    Args:
        kind: "phase" turns the filter's sine and cosine of each pulsar and frequency; "sky" puts the pulsars
            at random positions; both leave the data and scale each filter afresh. "unitary" rotates ỹ.
        max_match: keep only skies whose pair correlations have an absolute normalised inner product with the
            true ones below this. `weighted` weights each pair in it by its inverse noise variance.

    The other arguments are those of `posterior_pvalue`.
    """
    array = reduced_array(stat)
    size, seed, resources = (
        require_count("size", size),
        resolve_seed(rng, checkpoint),
        Resources(workers, executor, checkpoint, progress),
    )
    with single_thread():
        whitened = array.whitened(params)
        scrambler = _scrambler(array, whitened, kind, max_match, weighted)
        observed, draw = scrambler.at(whitened)
    settings = array.settings(size=size, seed=seed, **scrambler.settings)
    batch = min(size, _BATCH)
    work = Work(
        compute=partial(_batch, draw, seed, batch),
        prepare=int,
        count=math.ceil(size / batch),
        width=batch,
        identity={
            "model or data": array.fingerprint,
            "params": digest([array.parameters.vector(params)]),
            **settings,
        },
        unit="block",
        label=lambda task: f"Block {task} of the scrambles",
    )
    return _summarise(array, observed, run(work, resources).ravel()[:size], settings)


def _scramble_sample(model: ArrayModel, scrambler: _Scrambler, seed: int, size: int, task: tuple[int, Sample]) -> Array:
    observed, draw = scrambler.at(model.at(task[1]))
    rng = np.random.default_rng([seed, task[0]])
    return np.concatenate([[observed], *(draw(min(_BATCH, size - done), rng) for done in range(0, size, _BATCH))])


@keeps_warnings
def posterior_scramble(
    stat: DetectionStatistic,
    chain: Any,
    kind: str,
    *,
    size: int,
    samples: int | None = None,
    rng: Seed = None,
    max_match: float | None = None,
    weighted: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> ScrambleResult:
    """`scramble` averaged over a chain: `size` scrambles at each sample, compared with that sample's own D."""
    array = reduced_array(stat)
    size, seed, resources = (
        require_count("size", size),
        resolve_seed(rng, checkpoint),
        Resources(workers, executor, checkpoint, progress),
    )
    matched = chain_samples(array, chain, samples=samples)
    rows, values = matched.rows, matched.values
    scrambler = _scrambler(array, array.model.at(array.sample(values[0])), kind, max_match, weighted)
    settings = array.settings(size=size, seed=seed, **scrambler.settings)
    work = Work(
        compute=partial(_scramble_sample, array.model, scrambler, seed, size),
        prepare=lambda task: (task, array.sample(values[task])),
        count=len(rows),
        width=size + 1,
        identity={"model or data": array.fingerprint, "chain or samples": digest([rows, values]), **settings},
        unit="sample",
        label=lambda task: f"Chain row {rows[task]}",
        error=ChainError,
    )
    results = run(work, resources)
    return _summarise(array, results[:, 0], results[:, 1:], settings)
