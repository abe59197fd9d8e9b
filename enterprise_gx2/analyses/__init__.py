"""One file for each question that is asked of a statistic, with its result class beside it.

An analysis takes the reduced array from the statistic once. `_chain_run` has the steps that all share.
"""

from ._bayes_factor import BayesFactorResult, bayes_factor
from ._bins import BinnedResult, binned_correlations
from ._estimates import Estimates
from ._fit import FitResult, fit
from ._frequencies import SpectrumResult, per_frequency
from ._frequentist import FrequentistResult, frequentist_pvalue
from ._influence import InfluenceResult, leave_one_out
from ._loading import load_result
from ._patterns import PatternResult, fit_patterns
from ._predictive import PredictiveResult, posterior_pvalue, prior_pvalue
from ._scrambles import ScrambleResult, posterior_scramble, scramble, unitary_distribution

__all__ = [
    "BayesFactorResult",
    "BinnedResult",
    "Estimates",
    "FitResult",
    "FrequentistResult",
    "InfluenceResult",
    "PatternResult",
    "PredictiveResult",
    "ScrambleResult",
    "SpectrumResult",
    "bayes_factor",
    "binned_correlations",
    "fit",
    "fit_patterns",
    "frequentist_pvalue",
    "leave_one_out",
    "load_result",
    "per_frequency",
    "posterior_pvalue",
    "posterior_scramble",
    "prior_pvalue",
    "scramble",
    "unitary_distribution",
]
