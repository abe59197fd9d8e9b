"""The analyses in a report, and the sentence under each picture."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..analyses import (
    BayesFactorResult,
    BinnedResult,
    InfluenceResult,
    PatternResult,
    PredictiveResult,
    SpectrumResult,
    bayes_factor,
    binned_correlations,
    fit_patterns,
    leave_one_out,
    per_frequency,
    posterior_pvalue,
)
from ..base import counted, listing
from ..results import format_number
from ._numbers import in_text


@dataclass(frozen=True)
class Picture:
    name: str
    plot: str  # its name in `plotting`, which is imported only when a page is drawn
    caption: Callable[[Any], str]


@dataclass(frozen=True)
class Part:
    name: str
    title: str
    analysis: Callable[..., Any]
    samples: int | None  # by default; None stands for all
    pictures: tuple[Picture, ...]


def _from(result: Any) -> str:
    return f"from {counted(len(result.rows), 'sample')}"


def _statistics_caption(result: PredictiveResult) -> str:
    return f"The S/N of the correlations as the noise parameters vary, {_from(result)} of the chain."


def _pvalues_caption(result: PredictiveResult) -> str:
    return (
        f"Each sample's exact p-value against its S/N, {_from(result)}. The number to quote is their mean, which "
        f"about {result.effective_samples:.0f} independent samples of low S/N carry."
    )


def _running_caption(result: PredictiveResult) -> str:
    return f"The mean p-value as samples are added, {_from(result)}. It should have settled by the right edge."


def _power_caption(result: PredictiveResult) -> str:
    return (
        f"Each pulsar's data after whitening by the noise model, from up to 20 of the {len(result.rows)} samples. "
        "Values scatter about 1 if the model describes the data."
    )


def _patterns_caption(result: PatternResult) -> str:
    return (
        f"The squared amplitudes of three patterns that are fitted together, {_from(result)}. Each is marked with "
        "the significance of its own exact p-value. Clock errors give a monopole, and ephemeris errors a dipole."
    )


def _bins_caption(result: BinnedResult) -> str:
    return (
        f"The correlations in {counted(len(result.labels), 'bin')} of angle, with the covariance between pairs, "
        f"{_from(result)}. Simulated backgrounds fit the curve worse with probability "
        f"{in_text(np.log(result.pvalue), result.stderr / result.pvalue)}; a small value would speak against the curve."
    )


def _spectrum_caption(result: SpectrumResult) -> str:
    return (
        f"The correlated power at each frequency, {_from(result)}. The most significant is at "
        f"{result.labels[result.logp.argmin()]}, with p = {format_number(result.corrected_pvalue, 2)} after a trials "
        f"factor of {result.trials_factor}."
    )


def _influence_caption(result: InfluenceResult) -> str:
    leading = [result.labels[index] for index in np.argsort(result.mean(result.statistics))[:3]]
    return (
        f"The mean S/N without each pulsar in turn, {_from(result)}. It falls most without {listing(leading)}. "
        "The chain still saw every pulsar."
    )


def _bayes_caption(result: BayesFactorResult) -> str:
    return (
        f"The likelihood ratio of the two models, {_from(result)}. Its mean is the Bayes factor, "
        f"{in_text(result.log_value, result.relative_stderr)}, which about {result.effective_samples:.0f} "
        "independent samples carry."
    )


PARTS = (
    Part(
        "pvalue",
        "The posterior predictive p-value",
        posterior_pvalue,
        None,
        (
            Picture("pvalues", "plot_pvalues", _pvalues_caption),
            Picture("statistics", "plot_statistics", _statistics_caption),
            Picture("running_mean", "plot_running_mean", _running_caption),
            Picture("whitened_power", "plot_mean_squares", _power_caption),
        ),
    ),
    Part(
        "patterns",
        "Hellings-Downs, monopole and dipole",
        partial(fit_patterns, patterns=["hd", "monopole", "dipole"]),
        500,
        (Picture("patterns", "plot_patterns", _patterns_caption),),
    ),
    Part("bins", "The binned curve", binned_correlations, 20, (Picture("bins", "plot_binned", _bins_caption),)),
    Part("spectrum", "The spectrum", per_frequency, 400, (Picture("spectrum", "plot_spectrum", _spectrum_caption),)),
    Part(
        "leave_one_out",
        "Leaving one pulsar out",
        leave_one_out,
        100,
        (Picture("leave_one_out", "plot_influence", _influence_caption),),
    ),
    Part(
        "bayes_factor",
        "The Bayes factor",
        bayes_factor,
        2000,
        (Picture("bayes_factor", "plot_bayes_factor", _bayes_caption),),
    ),
)
