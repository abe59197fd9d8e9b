"""The steps that every analysis shares: match the chain, check it, run over it, average and warn."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import AccuracyWarning, Array, ChainError, InputError, digest, listing, warn
from ..filters import checked_mean_squares, log_likelihood_ratio, whitened_power
from ..io import PathLike, load_chain
from ..likelihood import null_loglikelihood
from ..reduction import ArrayModel, ReducedArray, Sample, WhitenedArray
from ..results import shared_fields
from ..running import ChainRows, Resources, Work, run
from ._chain_check import FEWEST_ROWS, check_likelihoods
from ._matching import matched_values, sampled_array, with_needed_extras
from ._samples import Samples

# With fewer independent samples carrying a mean, its error bar cannot be trusted.
_FEWEST_CARRIERS = 10
_CHECKED_ROWS = 20
_RATIO_TOLERANCE = 1e-3

Compute = Callable[[WhitenedArray], Sequence[ArrayLike]]
Shapes = Sequence[tuple[int, ...]]


def _row(compute: Compute, model: ArrayModel, sample: Sample) -> Array:
    return np.concatenate([np.ravel(part) for part in compute(model.at(sample))])


def _evaluate(
    array: ReducedArray, values: Array, compute: Compute, shapes: Shapes, resources: Resources, **work: Any
) -> list[Array]:
    """One array of shape (len(values), *shape) for each of `shapes`."""
    sizes, sampler = [math.prod(shape) for shape in shapes], array.sampler()
    plain = sampler is Sample
    rows = run(
        Work(
            compute=partial(_row, compute, array.model),
            prepare=lambda task: Sample(values[task]) if plain else values[task],
            expand=None if plain else sampler,
            count=len(values),
            width=sum(sizes),
            unit="sample",
            **work,
        ),
        resources,
    )
    parts = np.split(rows, np.cumsum(sizes)[:-1], axis=1)
    return [part.reshape(len(values), *shape) for part, shape in zip(parts, shapes, strict=True)]


def _likelihood_and_power(whitened: WhitenedArray) -> tuple[float, Array]:
    return null_loglikelihood(whitened), whitened_power(whitened)


def _log_ratio(whitened: WhitenedArray) -> tuple[float]:
    return (log_likelihood_ratio(whitened.true_difference(), whitened.y_tilde, _RATIO_TOLERANCE),)


class ChainRun:
    """An analysis's work on one chain, on draws from the prior, or on one dict of parameters."""

    def __init__(self, array: ReducedArray, samples: Samples, resources: Resources) -> None:
        self.array, self.samples, self.resources = array, samples, resources
        self._error = ChainError if samples.over == "posterior" else InputError

    @classmethod
    def of(
        cls,
        array: ReducedArray,
        *,
        params: Mapping[str, Any] | None = None,
        chain: Any = None,
        samples: int | None = None,
        burn: float | None = None,
        model: int | None = None,
        weights: ArrayLike | str | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: PathLike | None = None,
        progress: bool = True,
        **unknown: Any,
    ) -> "ChainRun":
        """From a user's arguments, which `posterior_pvalue` explains."""
        selection: dict[str, Any] = {"samples": samples, "burn": burn, "model": model, "weights": weights}
        if unknown:
            known = [*selection, "workers", "executor", "checkpoint", "progress"]
            raise TypeError(
                f"Unexpected keyword argument {listing(unknown)}. The run's options are {listing(known, 9)}."
            )
        if (params is None) == (chain is None):
            raise InputError("Give exactly one of params= (a dict of values) and chain= (the null model's chain).")
        resources = Resources(workers, executor, checkpoint, progress)
        if params is None:
            loaded = with_needed_extras(array, load_chain(chain, **selection))
            return cls(array, Samples("posterior", matched_values(array, loaded), loaded), resources)
        if idle := [name for name, value in selection.items() if value is not None]:
            raise InputError(f"{listing(idle)} chooses rows of a chain, and has no effect with params=. Leave it out.")
        return cls(array, Samples("params", array.values_of(params)[None]), replace(resources, progress=False))

    def whitened(self) -> WhitenedArray:
        """At one typical sample, to find out before the long work what cannot be done."""
        return self.array.at(self.samples.values[self.samples.typical(1)[0]])

    def check(self) -> dict[str, Any]:
        """Whether the chain, the data and the model belong together, as fields of a result. It warns once."""
        return self._checks

    @cached_property
    def _checks(self) -> dict[str, Any]:
        array, values, chain = self.array, self.samples.values, self.samples.chain
        if self.samples.over == "prior":  # Draws from the prior are not expected to describe the data.
            return {}
        column = np.full(len(values), np.nan)
        if chain is not None:
            array, values = sampled_array(array, chain)
            column = column if chain.loglikelihood is None else chain.loglikelihood
        # The data alone need no more than one row, which counts where a row is costly.
        costly = bool(array.varying_pulsars)
        chosen = self.samples.typical(1 if costly and np.isnan(column).all() else _CHECKED_ROWS)
        resources = replace(self.resources, checkpoint=None) if costly else Resources(1, None, None, False)
        evaluate = partial(
            _evaluate,
            array,
            values[chosen],
            resources=replace(resources, progress=resources.progress and len(chosen) > 1),
            identity={},
            label=lambda task: self.samples.label(int(chosen[task])),
            error=self._error,
            title="Checking the chain",
        )
        ours, powers = evaluate(_likelihood_and_power, [(), (3, len(array.pulsar_names))])
        used = [array.pulsar_names.index(name) for name in self.array.pulsar_names]
        checks: dict[str, Any] = {"mean_squares": checked_mean_squares(self.array.pulsar_names, powers[:, :, used])}
        known = np.isfinite(column[chosen])

        def log_ratios() -> Array | None:
            try:
                return np.asarray(evaluate(_log_ratio, [()])[0][known])
            except InputError:  # A pattern that serves as a filter need not be a valid covariance.
                return None

        if chain is not None and known.sum() >= FEWEST_ROWS:
            priors = [0.0 if array.log_prior is None else array.log_prior(row) for row in values[chosen[known]]]
            checks["chain_check"] = check_likelihoods(
                column=column[chosen[known]],
                ours=ours[known],
                rounding=chain.loglikelihood_rounding,
                log_priors=np.array(priors) if np.isfinite(priors).all() else np.zeros(len(priors)),
                log_ratios=log_ratios,
            )
        return checks

    def identity(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """All that a checkpoint's rows depend on."""
        samples = self.samples
        origin = digest([], [samples.values]) if samples.over == "prior" else digest([samples.rows, samples.values])
        return {"model or data": self.array.fingerprint, "chain or samples": origin, **settings}

    def chain_rows(self, indices: Array, reusable: bool) -> ChainRows | None:
        chain = self.samples.chain
        if chain is None:
            return None
        return ChainRows(chain.rows[indices], self.samples.values[indices], chain.provenance["rows"], reusable)

    def map(
        self, compute: Compute, shapes: Shapes, settings: Mapping[str, Any], title: str | None = None
    ) -> list[Array]:
        """For each value that `compute` returns, an array of shape (samples, *shape). `compute` goes to workers."""
        self.check()  # Its warnings come before the long work.
        distinct, copies = self.samples.distinct
        results = _evaluate(
            self.array,
            self.samples.values[distinct],
            compute,
            shapes,
            self.resources,
            identity=self.identity(settings),
            label=lambda task: self.samples.label(int(distinct[task])),
            error=self._error,
            chain=self.chain_rows(distinct, reusable=True),
            title=title,
        )
        return [result[copies] for result in results]

    def warn_if_few_carry(self, effective: float, what: str) -> None:
        if effective < _FEWEST_CARRIERS and self.samples.over != "params":
            remedy = "Use more samples, or a longer chain." if self.samples.chain else "Use more samples."
            warn(
                f"Only about {effective:.0f} of {len(self.samples)} samples carry {what}, so it may be far too low "
                f"and its error is unreliable. {remedy}",
                AccuracyWarning,
            )

    def fields(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Those that every saved result has."""
        fields = shared_fields(self.array, settings)
        if self.samples.chain is not None:
            fields["provenance"]["chain"] = self.samples.chain.provenance
        return fields | self.check()
