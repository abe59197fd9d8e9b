"""Pictures of results. Each takes `ax=`, returns it, and leaves matplotlib's global style alone.

Curves differ in line style as well as in colour, and the colours are Okabe and Ito's colour-blind-safe set.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..analyses import FrequentistResult, PredictiveResult, ScrambleResult
from ..base import Array, InputError, require_count
from ..distribution import GeneralizedChi2, logp_to_sigma, sigma_to_logp
from ..reduction import NAMED_ORFS
from ..results import Correlations, PValue, RocCurve, SavedResult
from ..running import autocorrelation_time
from ..statistic import DetectionStatistic

_BLUE, _VERMILION, _GREEN, _PURPLE, _GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "0.45"
_STYLES: list[dict[str, Any]] = [
    {"color": _BLUE, "linestyle": "--"},
    {"color": _GREEN, "linestyle": "-."},
    {"color": _PURPLE, "linestyle": ":"},
    {"color": "#E69F00", "linestyle": (0, (4, 1, 1, 1, 1, 1))},
]
_LEGEND: dict[str, Any] = {"fontsize": "small", "framealpha": 1, "edgecolor": "none"}
_SMALLEST = 1e-300


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(5.5, 3.8), layout="constrained")[1]


def _require(value: object, kind: type, origin: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"This picture needs the result of {origin}; got {type(value).__name__}.")


def _sigma_lines(ax: Axes) -> None:
    """Label the right edge in sigma, leaving out levels that would crowd."""
    low, high = np.log(ax.get_ylim())
    previous = math.inf
    for sigma in range(1, int(logp_to_sigma(min(low, -1.0))) + 1):
        level = float(sigma_to_logp(sigma))
        if level < high and previous - level > 0.07 * (high - low):
            ax.axhline(math.exp(level), color="0.85", linewidth=0.6, zorder=0)
            ax.text(
                1.01,
                math.exp(level),
                f"{sigma}σ",
                transform=ax.get_yaxis_transform(),
                va="center",
                color=_GREY,
                size="small",
            )
            previous = level


def _empirical_tail(values: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The fraction at or above each value, thinned where the points are dense."""
    order = np.argsort(values)[::-1]
    tail = np.cumsum(np.ones(len(values)) if weights is None else weights[order]) / len(values)
    kept = (
        np.unique(
            np.geomspace(1, len(values), 600).astype(int).tolist()
            + np.linspace(1, len(values), 300).astype(int).tolist()
        )
        - 1
    )
    return values[order][kept], tail[kept]


def plot_survival(
    distribution: GeneralizedChi2 | None,
    observed: float | None = None,
    *,
    samples: Mapping[str, ArrayLike | ScrambleResult] | None = None,
    lowest: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The survival function of `stat.null_distribution(params)`, down to `lowest`.

    `samples` maps legend labels to scrambles or to simulated statistics, which are drawn on top.
    """
    ax, floor = _axes(ax), 1e-7 if lowest is None else lowest
    if distribution is not None:
        if observed is not None and lowest is None:
            floor = max(min(floor, distribution.sf(observed) / 30), _SMALLEST)
        x = np.linspace(distribution.ppf(1e-3), distribution.isf(floor), 300)
        ax.plot(x, distribution.sf(x), color="black", label="Generalized χ²")
    for index, (label, drawn) in enumerate((samples or {}).items()):
        values = np.ravel(drawn.statistics if isinstance(drawn, ScrambleResult) else drawn)
        ax.plot(*_empirical_tail(values), label=label, **_STYLES[index % len(_STYLES)])
        if distribution is None and lowest is None:
            floor = 0.5 / len(values)
    if observed is not None:
        ax.axvline(observed, color=_VERMILION, linewidth=1, label=f"Observed, {observed:.2f}")
    ax.set(yscale="log", ylim=(floor, 1.5), xlabel="S/N", ylabel="Probability of a larger S/N")
    _sigma_lines(ax)
    ax.legend(loc="lower left", **_LEGEND)
    return ax


def plot_statistics(result: PredictiveResult, *, ax: Axes | None = None) -> Axes:
    """The histogram of the S/N over a chain."""
    _require(result, PredictiveResult, "posterior_pvalue")
    ax = _axes(ax)
    ax.hist(result.statistics, bins=min(40, max(5, round(len(result.rows) ** 0.5))), color=_BLUE, alpha=0.6)
    ax.axvline(result.statistics.mean(), color="black", linestyle="--", label=f"Mean, {result.statistics.mean():.2f}")
    ax.set(xlabel="S/N", ylabel="Samples")
    ax.margins(y=0.18)
    ax.legend(loc="upper right", **_LEGEND)
    return ax


def plot_pvalues(result: PredictiveResult, *, ax: Axes | None = None) -> Axes:
    """Each sample's p-value against its S/N. The few at the top carry the mean."""
    _require(result, PredictiveResult, "posterior_pvalue")
    ax = _axes(ax)
    shown = np.maximum(result.pvalues, _SMALLEST)
    ax.plot(result.statistics, shown, ".", color=_BLUE, markersize=3, alpha=0.5, rasterized=True, label="Samples")
    ax.axhline(max(result.pvalue, _SMALLEST), color="black", linestyle="--", label="Mean")
    ax.set(yscale="log", xlabel="S/N", ylabel="p-value")
    _sigma_lines(ax)
    ax.legend(loc="lower left", **_LEGEND)
    return ax


def plot_running_mean(result: PredictiveResult, *, ax: Axes | None = None) -> Axes:
    """The mean p-value as samples are added, with its standard error. It should have settled by the end."""
    _require(result, PredictiveResult, "posterior_pvalue")
    ax, count = _axes(ax), np.arange(1, len(result.rows) + 1)
    mean = np.cumsum(result.pvalues) / count
    time = autocorrelation_time(result.pvalues) if result.settings["over"] == "posterior" else 1.0
    error = np.sqrt(np.maximum(np.cumsum(result.pvalues**2) / count - mean**2, 0) * time / np.maximum(count - 1, 1))
    ax.fill_between(count, mean - error, mean + error, color=_BLUE, alpha=0.25, linewidth=0, label="Standard error")
    ax.plot(count, mean, color=_BLUE, label="Running mean")
    ax.set(
        xlabel="Samples",
        ylabel="Mean p-value",
        ylim=(0, max(1.7 * (mean + error)[len(count) // 10 :].max(), _SMALLEST)),
    )
    ax.ticklabel_format(axis="y", scilimits=(-2, 2), useMathText=True)
    ax.legend(loc="upper right", **_LEGEND)
    return ax


def plot_correlations(correlations: Correlations, *, bins: int = 12, ax: Axes | None = None) -> Axes:
    """Pair correlations in bins of equally many pairs, against Hellings-Downs at the estimated amplitude.

    The error bars treat pairs as independent, which holds under the null only.
    """
    _require(correlations, Correlations, "stat.correlations(params)")
    ax, informative = _axes(ax), np.flatnonzero(np.isfinite(correlations.sigma))
    groups = np.array_split(
        informative[np.argsort(correlations.angle[informative])], min(require_count("bins", bins), len(informative))
    )
    power = math.floor(math.log10(max(abs(correlations.amplitude_squared), correlations.amplitude_squared_error)))
    rho, weights = correlations.rho / 10.0**power, (10.0**power / correlations.sigma) ** 2
    angles, means = (
        [np.average(v[g], weights=weights[g]) for g in groups] for v in (np.degrees(correlations.angle), rho)
    )
    ax.errorbar(
        angles,
        means,
        [weights[g].sum() ** -0.5 for g in groups],
        fmt="o",
        color=_BLUE,
        markersize=4,
        capsize=2,
        label="Binned pairs",
    )
    grid, pattern = np.linspace(0, 180, 181), NAMED_ORFS["hd"](np.cos(correlations.angle))
    amplitude = (weights * pattern) @ rho / (weights @ pattern**2)
    ax.plot(grid, amplitude * NAMED_ORFS["hd"](np.cos(np.radians(grid))), color="black", label="Hellings–Downs")
    ax.axhline(0, color=_GREY, linewidth=0.6, zorder=0)
    ax.set(xlim=(0, 180), xticks=range(0, 181, 30), xlabel="Angular separation (degrees)")
    ax.set_ylabel("Correlated power" + f" ($10^{{{power}}}$)" * bool(power))
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.12 * (top - bottom))  # Room for the legend above every error bar.
    ax.legend(loc="upper center", ncols=2, **_LEGEND)
    return ax


def plot_roc(curves: RocCurve | Iterable[RocCurve], *, ax: Axes | None = None) -> Axes:
    """Curves from `stat.roc_curve(params)`; `stat.with_dstype` gives those of the other filters."""
    ax = _axes(ax)
    for index, curve in enumerate([curves] if isinstance(curves, RocCurve) else curves):
        style = {"color": "black", "linewidth": 1} if index == 0 else _STYLES[(index - 1) % len(_STYLES)]
        ax.plot(curve.false_alarm, curve.detection, label=curve.dstype, **style)
    ax.set(xscale="log", ylim=(0, 1.02), xlabel="False-alarm probability", ylabel="Detection probability")
    ax.margins(x=0)
    ax.legend(loc="best", **_LEGEND)
    return ax


def _plot_refits(result: FrequentistResult, ax: Axes) -> None:
    ax.plot(*_empirical_tail(result.statistics, result.weights), color=_BLUE, label="Refitted simulations")
    ax.axvline(result.statistic, color=_VERMILION, linewidth=1, label=f"Observed, {result.statistic:.2f}")
    ax.plot(result.statistic, result.pvalue, "s", color="black", label="Mean tail")
    ax.plot(result.statistic, result.plugin_pvalue, "o", color=_GREEN, fillstyle="none", markersize=10, label="Plug-in")
    ax.set(yscale="log", xlabel="S/N", ylabel="Probability of a larger S/N")
    ax.set_ylim(max(min(result.pvalue, result.plugin_pvalue, result.exceedance or 1) / 100, _SMALLEST), 1.5)
    _sigma_lines(ax)
    ax.legend(loc="lower left", **_LEGEND)


def summary_figure(
    result: SavedResult, stat: DetectionStatistic | None = None, params: Mapping[str, Any] | None = None
) -> Figure:
    """One page: the printed summary and the pictures of `result`.

    With `stat` and `params` it also shows the null distribution and the pair correlations there.
    """
    null = None if stat is None or params is None else stat.null_distribution(params)
    panels: list[Any] = []
    if isinstance(result, PredictiveResult):
        panels = [
            lambda ax, plot=plot: plot(result, ax=ax) for plot in (plot_statistics, plot_pvalues, plot_running_mean)
        ]
    elif isinstance(result, FrequentistResult):
        panels = [lambda ax: _plot_refits(result, ax)]
    elif isinstance(result, ScrambleResult):
        drawn = {f"{result.settings['kind'].capitalize()} scrambles": result}
        panels = [lambda ax: plot_survival(null, float(np.mean(result.observed)), samples=drawn, ax=ax)]
    elif not isinstance(result, PValue):
        raise InputError(f"summary_figure takes a p-value result; got {type(result).__name__}.")
    elif null is not None:
        panels = [lambda ax: plot_survival(null, result.statistic, ax=ax)]
    if stat is not None and params is not None:
        try:
            correlations = stat.correlations(params)
            panels.append(lambda ax: plot_correlations(correlations, ax=ax))
        except InputError:  # This model has no pair estimates, so the page goes without them.
            pass

    text, rows = repr(result), math.ceil(len(panels) / 2)
    heights = [0.22 * (text.count("\n") + 2), *[3.1] * rows]
    figure = Figure(figsize=(8.3, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(rows + 1, 2, height_ratios=heights)
    header = figure.add_subplot(grid[0, :])
    header.text(0, 1, text, family="monospace", va="top", parse_math=False)
    header.set_axis_off()
    for index, panel in enumerate(panels):
        panel(figure.add_subplot(grid[1, :] if len(panels) == 1 else grid[1 + index // 2, index % 2]))
    return figure
