"""Pictures of results. Each takes `ax=`, returns it, and leaves matplotlib's global style alone.

Curves differ in line style as well as in colour, and the colours are Okabe and Ito's colour-blind-safe set.
"""

from ._pictures import (
    plot_correlations,
    plot_pvalues,
    plot_roc,
    plot_running_mean,
    plot_statistics,
    plot_survival,
    summary_figure,
)

__all__ = [
    "plot_correlations",
    "plot_pvalues",
    "plot_roc",
    "plot_running_mean",
    "plot_statistics",
    "plot_survival",
    "summary_figure",
]
