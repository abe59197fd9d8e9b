"""Null data tilted towards large values of the statistic, with the weights that undo the tilt."""

import math

import numpy as np
import scipy.linalg as sl
from scipy import optimize, special

from ..base import Array
from ..filters import Filter
from ..reduction import WhitenedArray
from ..running import binomial_interval

# Where each component of the mixture centres the unrefitted D, in units of the observed D. A refit absorbs
# part of any excess, so most lie beyond it. The untilted fifth keeps every weight below 5.
_CENTRES = (0.0, 0.7, 1.0, 1.4, 2.0)


class TiltedNull:
    """A mixture of ỹ ~ N(0, (I - 2tQ̃)⁻¹) over several t. Realizations take its components in turn."""

    def __init__(self, whitened: WhitenedArray, dstype: str, observed: float, count: int, tilt: bool) -> None:
        self._whitened, self._tilts = whitened, np.zeros(1)
        if tilt:
            matrix = Filter.of(dstype, whitened).q_tilde()
            self._values, self._vectors = sl.eigh(matrix, driver="evd")
            excess = observed - self._values.sum()
            if excess > 1 and self._values[-1] > 0 and count >= 2 * len(_CENTRES):
                self._tilts = np.array([self._tilt_for(centre * excess) for centre in _CENTRES])
        self.tilted = len(self._tilts) > 1
        self._components = np.arange(count) % len(self._tilts)
        self._shares = np.bincount(self._components) / count

    def _tilt_for(self, excess: float) -> float:
        def shortfall(t: float) -> float:
            return float(np.sum(self._values / (1 - 2 * t * self._values) - self._values)) - excess

        return optimize.brentq(shortfall, 0, (1 - 1e-12) / (2 * self._values[-1])) if excess else 0.0

    def draw(self, task: int, rng: np.random.Generator) -> tuple[list[Array], float]:
        """Compressed data, and its density under the null over that under the mixture."""
        modes = rng.standard_normal(len(self._whitened.y_tilde))
        if not self.tilted:
            return self._whitened.unwhiten(modes, rng), 1.0
        gaps = 1 - 2 * np.outer(self._tilts, self._values)
        # The symmetric root makes the draw independent of the signs that LAPACK gives the eigenvectors.
        coordinates = modes @ self._vectors / np.sqrt(gaps[self._components[task]])
        log_ratios = self._tilts * (self._values @ coordinates**2) + 0.5 * np.log(gaps).sum(axis=1)
        weight = math.exp(-special.logsumexp(log_ratios, b=self._shares))
        return self._whitened.unwhiten(self._vectors @ coordinates, rng), weight

    def standard_error(self, terms: Array) -> float:
        """Of the mean. The components have fixed shares, so only the scatter within each counts."""
        variances = [terms[self._components == i].var(ddof=1) for i in range(len(self._tilts))]
        return math.sqrt(self._shares @ variances / len(terms))

    def upper_limit(self, exceeded: Array) -> float:
        """A 95% limit from the untilted realizations alone, which holds however poor the tilt was."""
        plain = exceeded[self._components == 0]
        return float(binomial_interval(int(plain.sum()), len(plain), 0.9)[1])
