"""The report's numbers as a LaTeX table that needs no package."""

import math
from collections.abc import Mapping
from typing import Any

from ..results import PATTERN_NAMES
from ._numbers import in_latex

_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "\n": " ",
    "\r": " ",
    **{character: f"\\{character}" for character in "&%$#_{}"},
}


def escape(text: str) -> str:
    return text.translate(str.maketrans(_ESCAPES))


def _item_row(label: str, result: Any, item: int) -> list[str]:
    relative = result.stderr[item] / result.pvalue[item] if result.pvalue[item] else math.nan
    statistic = result.mean(result.statistics)[item]
    return [
        label,
        f"${statistic:.2f}$",
        in_latex(result.logp[item], relative),
        f"${result.sigma[item]:.2f}$",
        str(len(result.rows)),
    ]


def _rows(results: Mapping[str, Any]) -> list[list[str]]:
    main = results["pvalue"]
    pvalue = in_latex(main.logp, main.relative_stderr)
    rows = [
        ["Posterior predictive", f"${main.mean_statistic:.2f}$", pvalue, f"${main.sigma:.2f}$", str(len(main.rows))]
    ]
    if patterns := results.get("patterns"):
        for item, label in enumerate(patterns.labels):
            rows.append(_item_row(f"Joint fit: {escape(PATTERN_NAMES.get(label, label))}", patterns, item))
    if spectrum := results.get("spectrum"):
        item = spectrum.logp.argmin()
        rows.append(
            _item_row(f"At {spectrum.labels[item]} (best of {spectrum.trials_factor}, uncorrected)", spectrum, item)
        )
    if influence := results.get("leave_one_out"):
        item = influence.logp.argmax()
        rows.append(_item_row(f"Without {escape(influence.labels[item])} (the weakest case)", influence, item))
    if bins := results.get("bins"):
        label = rf"$\chi^2 = {bins.mean(bins.chi2):.1f}$ in {len(bins.labels)} bins, given the signal"
        rows.append([label, "", in_latex(math.log(bins.pvalue), bins.stderr / bins.pvalue), "", str(len(bins.rows))])
    if bayes := results.get("bayes_factor"):
        rows.append(
            [f"Bayes factor {in_latex(bayes.log_value, bayes.relative_stderr)}", "", "", "", str(len(bayes.rows))]
        )
    return rows


def latex_table(results: Mapping[str, Any], warnings: list[str]) -> str:
    """A tabular. The warnings stand above it as comments, so that they travel with the numbers."""
    comments = [f"% Warning: {' '.join(message.split())}" for message in warnings]
    lines = [" & ".join(row) + r" \\" for row in _rows(results)]
    header = r"Test & S/N & $p$-value & $\sigma$ & Samples \\"
    return "\n".join(
        [*comments, r"\begin{tabular}{lcccr}", r"\hline", header, r"\hline", *lines, r"\hline", r"\end{tabular}", ""]
    )
