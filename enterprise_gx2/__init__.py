"""Rigorous p-values for inter-pulsar correlations in pulsar timing arrays.

The public interface is the names in `__all__` and the modules `compat`, `plotting` and `toy`.
Everything else is internal and may change.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._errors import AccuracyWarning, ChainError, InputError, InputWarning, ModelError, WorkerError
    from ._results import (
        Correlations,
        FitResult,
        FrequentistResult,
        PredictiveResult,
        PValue,
        RocCurve,
        ScrambleResult,
        load_result,
    )
    from .distribution._generalized_chi2 import GeneralizedChi2, TailProbability
    from .distribution._sigma import logp_to_sigma, sigma_to_logp
    from .distribution._weighted_dirichlet import WeightedDirichlet
    from .io._chains import Chain, load_chain
    from .io._noise import load_noise
    from .io._pulsars import load_pulsars
    from .pvalues._frequentist import fit, frequentist_pvalue
    from .pvalues._predictive import posterior_pvalue, prior_pvalue
    from .pvalues._scramble import posterior_scramble, scramble, unitary_distribution
    from .statistic import DetectionStatistic

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Chain",
    "ChainError",
    "Correlations",
    "DetectionStatistic",
    "FitResult",
    "FrequentistResult",
    "GeneralizedChi2",
    "InputError",
    "InputWarning",
    "ModelError",
    "PValue",
    "PredictiveResult",
    "RocCurve",
    "ScrambleResult",
    "TailProbability",
    "WeightedDirichlet",
    "WorkerError",
    "fit",
    "frequentist_pvalue",
    "load_chain",
    "load_noise",
    "load_pulsars",
    "load_result",
    "logp_to_sigma",
    "posterior_pvalue",
    "posterior_scramble",
    "prior_pvalue",
    "scramble",
    "sigma_to_logp",
    "unitary_distribution",
]

_MODULES = ("compat", "plotting", "toy")
# Searched in this order on first use of a name, so that the command's --help does not wait for SciPy.
_HOMES = (
    "_errors",
    "distribution._generalized_chi2",
    "distribution._sigma",
    "distribution._weighted_dirichlet",
    "_results",
    "io._chains",
    "io._noise",
    "io._pulsars",
    "statistic",
    "pvalues._frequentist",
    "pvalues._predictive",
    "pvalues._scramble",
)


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := _import_module(f".{home}", __name__), name):
            globals()[name] = getattr(module, name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
