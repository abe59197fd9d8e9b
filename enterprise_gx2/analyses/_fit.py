"""Point estimates of the null model's parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import AccuracyWarning, Array, ModelError, listing, warn
from ..likelihood import Fitter
from ..reduction import ReducedArray
from ..results import Rows, Summary
from ..running import single_thread
from ..statistic import DetectionStatistic, reduced_array


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(Summary):
    """The maximum-likelihood `params`, also usable as a dict. `loglikelihood` is up to a constant."""

    params: dict[str, float]
    loglikelihood: float
    converged: bool

    def keys(self) -> Any:
        return self.params.keys()

    def __getitem__(self, name: str) -> float:
        return self.params[name]

    def __contains__(self, name: object) -> bool:
        return name in self.params

    def _title(self) -> str:
        return f"Maximum-likelihood fit of {len(self.params)} parameters" + " (not converged)" * (not self.converged)

    def _rows(self) -> Rows:
        last = [(name, f"{value:.3f}") for name, value in list(self.params.items())[-4:]]
        return [("log likelihood", f"{self.loglikelihood:.3f}"), *[("...", "")] * (len(self.params) > 4), *last]


def fit_bounds(array: ReducedArray) -> tuple[Array, Array]:
    """The bounds of the fit, or a refusal that names what it cannot handle."""
    array.require_fixed_pulsars("The fit")
    model, parameters = array.model, array.parameters
    if model.b0_common:
        raise ModelError("The fit needs independent pulsars, but the null model is correlated. Use posterior_pvalue.")
    if general := [spectrum.label for spectrum in model.spectra.members if spectrum.supplied]:
        raise ModelError(
            f"The fit handles power laws and free spectra, but not {listing(general)}. Use posterior_pvalue."
        )
    if lacking := sorted(parameters.signal_only - set(parameters.fixed)):
        raise ModelError(f"The null likelihood says nothing about {listing(lacking)}. Use rename= or fixed= for them.")
    lower, upper = parameters.pinned(parameters.lower), parameters.pinned(parameters.upper)
    if unbounded := [name for name, width in zip(parameters.names, upper - lower, strict=True) if width == np.inf]:
        raise ModelError(f"The fit needs prior bounds, which {listing(unbounded)} lack. Give them Uniform priors.")
    return lower, upper


def fit(stat: DetectionStatistic) -> FitResult:
    """The maximum-likelihood parameters of the null model within the bounds of its priors."""
    return fit_array(reduced_array(stat))


def fit_array(array: ReducedArray) -> FitResult:
    lower, upper = fit_bounds(array)
    with single_thread():
        values, loglikelihood, converged = Fitter(array.model, lower, upper).run()
    if not converged:
        warn("The fit did not converge. Compare its likelihood with a chain's best sample.", AccuracyWarning)
    params = dict(zip(array.parameters.names, values.tolist(), strict=True))
    return FitResult({name: params[name] for name in array.parameters.free}, loglikelihood, converged)
