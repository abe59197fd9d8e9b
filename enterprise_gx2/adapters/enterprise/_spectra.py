"""Turn the priors of ENTERPRISE signals into plain arrays where they allow it."""

from collections.abc import Sequence

import numpy as np

from ...base import Array
from ...reduction import Spectrum, fixed_spectrum
from ._pulsar import GaussianProcess


def _is_log_linear(process: GaussianProcess) -> bool:
    """Told by the function itself: probing alone could miss the knee of a broken power law."""
    from enterprise.signals import gp_priors, gp_signals

    known = (gp_priors.powerlaw, gp_priors.powerlaw_genmodes, gp_priors.free_spectrum, gp_signals.ecorr_basis_prior)
    functions, wrapped = process.signal.prior_functions, [f.__wrapped__ for f in known]
    plain = all(f._func.__wrapped__ in (*known, *wrapped) and not f._funcs for f in functions)
    return bool(functions) and plain and not process.signal.basis_varies


def describe(process: GaussianProcess, probes: Sequence[Array]) -> Spectrum:
    """A fixed or log-linear description checked against ENTERPRISE, or else one that is supplied per sample."""
    label, places, base = process.signal.label, list(process.places), process.prior(probes[0])
    if not places:
        return fixed_spectrum(label, base)
    if base.ndim == 1 and np.all(base > 0) and _is_log_linear(process):
        steps = [probes[0] + (np.arange(len(probes[0])) == place) for place in places]
        slopes = np.column_stack([np.log(process.prior(step) / base) for step in steps])
        offset = np.log(base) - slopes @ probes[0][places]
        if all(np.allclose(np.exp(offset + slopes @ p[places]), process.prior(p), rtol=1e-11, atol=0) for p in probes):
            return Spectrum(label, base.shape, offset, tuple(places), slopes)
    return Spectrum(label, base.shape)
