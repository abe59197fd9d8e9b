"""Turn the priors of ENTERPRISE signals into plain arrays where they allow it."""

from collections.abc import Sequence

import numpy as np

from ...base import Array
from ...reduction import Spectrum, fixed_spectrum
from ._functions import is_one_of
from ._processes import GaussianProcess


def _is_log_linear(process: GaussianProcess) -> bool:
    """Told by the function itself: probing alone could miss the knee of a broken power law."""
    from enterprise.signals import gp_priors, gp_signals

    def is_known(function: object) -> bool:
        is_spectrum = is_one_of(function, gp_priors, "powerlaw", "powerlaw_genmodes", "free_spectrum")
        return is_spectrum or is_one_of(function, gp_signals, "ecorr_basis_prior")

    functions = process.signal.prior_functions
    if not functions or process.signal.labels_vary or process.switched_prior is not None:
        return False
    return all(is_known(function) and not function._funcs for function in functions)


def describe(process: GaussianProcess, probes: Sequence[Array]) -> Spectrum:
    """A fixed or log-linear description checked against ENTERPRISE, or else one that is supplied per sample."""
    label, places, point = process.signal.label, list(process.places), process.prior_point
    base = process.prior(point)
    if not places:
        return fixed_spectrum(label, base)
    if base.ndim == 1 and np.all(base > 0) and _is_log_linear(process):
        slopes = np.empty((len(base), len(places)))
        for column, place in enumerate(places):
            step = point.copy()
            step[place] += 1
            slopes[:, column] = np.log(process.prior(step) / base)
        offset = np.log(base) - slopes @ point[places]
        if all(np.allclose(np.exp(offset + slopes @ p[places]), process.prior(p), rtol=1e-11, atol=0) for p in probes):
            return Spectrum(label, base.shape, offset, tuple(places), slopes)
    return Spectrum(label, base.shape)
