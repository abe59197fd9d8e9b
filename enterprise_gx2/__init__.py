"""Rigorous p-values for inter-pulsar correlations in pulsar timing arrays.

The public interface is the names in `__all__` and the modules `compat`, `plotting` and `toy`.
Everything else is internal and may change.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Names load on first use, so that the command's --help does not wait for SciPy.
_HOMES = {
    "_errors": ["AccuracyWarning", "ChainError", "InputError", "InputWarning", "ModelError", "WorkerError"],
    "_results": [
        "Correlations",
        "FitResult",
        "FrequentistResult",
        "PredictiveResult",
        "PValue",
        "RocCurve",
        "ScrambleResult",
        "load_result",
    ],
    "distribution._generalized_chi2": ["GeneralizedChi2", "TailProbability"],
    "distribution._sigma": ["logp_to_sigma", "sigma_to_logp"],
    "distribution._weighted_dirichlet": ["WeightedDirichlet"],
    "io._chains": ["Chain", "load_chain"],
    "io._noise": ["load_noise"],
    "io._pulsars": ["load_pulsars"],
    "pvalues._frequentist": ["fit", "frequentist_pvalue"],
    "pvalues._predictive": ["posterior_pvalue", "prior_pvalue"],
    "pvalues._scramble": ["posterior_scramble", "scramble", "unitary_distribution"],
    "statistic": ["DetectionStatistic"],
}
_MODULES = ("compat", "plotting", "toy")
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
