"""One file for each question that is asked of a statistic, with its result class beside it.

An analysis takes the reduced array from the statistic once. `_chain_run` has the steps that all share.
"""

from ._fit import FitResult, fit
from ._frequentist import FrequentistResult, frequentist_pvalue
from ._loading import load_result
from ._predictive import PredictiveResult, posterior_pvalue, prior_pvalue
from ._scrambles import ScrambleResult, posterior_scramble, scramble, unitary_distribution

__all__ = [
    "FitResult",
    "FrequentistResult",
    "PredictiveResult",
    "ScrambleResult",
    "fit",
    "frequentist_pvalue",
    "load_result",
    "posterior_pvalue",
    "posterior_scramble",
    "prior_pvalue",
    "scramble",
    "unitary_distribution",
]
