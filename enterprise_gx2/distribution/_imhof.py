"""Imhof's (1961) integral along the real axis. Its accuracy is absolute, so it serves for cross-checks only."""

import math

import numpy as np
from scipy import integrate

from ._terms import Terms

_TOLERANCE = 1e-13


def imhof_integral(terms: Terms, x: float, density: bool) -> tuple[float, float]:
    """P(X > x), or the density, and its absolute error."""
    spread = math.sqrt(terms.variance)
    weights, sd, x = terms.weights / spread, terms.normal_sd / spread, x / spread

    def amplitude(u: float) -> complex:
        """The integrand is the real part of this times exp(-iux)."""
        gaps = 1 - 2j * u * weights
        log = 0.5 * (terms.noncentrality @ (1 / gaps - 1) - terms.dof @ np.log(gaps) - (sd * u) ** 2)
        return complex(np.exp(log)) / (spread if density else 1j * u)

    def quad(*args: object, **kwargs: object) -> tuple[float, float]:
        options = {"epsabs": _TOLERANCE, "epsrel": _TOLERANCE, "limit": 2000, "full_output": True}
        value, error, _, *trouble = integrate.quad(*args, **options, **kwargs)
        return value, 100 * error if trouble else error

    def integrand(u: float) -> float:
        return (amplitude(u) * complex(math.cos(u * x), -math.sin(u * x))).real

    # Panels double in length until the integrand is negligible or has gone through many periods.
    end = 1.0
    parts = [quad(integrand, 0, end)]
    while abs(amplitude(end)) * end > _TOLERANCE / 100 and abs(x) * end < 300 and end < 1e100:
        parts.append(quad(integrand, end, 2 * end))
        end *= 2
    if abs(x) * end >= 300:
        parts.append(quad(lambda u: amplitude(u).real, end, np.inf, weight="cos", wvar=x))
        parts.append(quad(lambda u: amplitude(u).imag, end, np.inf, weight="sin", wvar=x))
    else:
        parts.append((0.0, abs(amplitude(end)) * end))
    value, error = np.sum(parts, axis=0) / math.pi
    return (value, error) if density else (0.5 + value, error + 2e-16)
