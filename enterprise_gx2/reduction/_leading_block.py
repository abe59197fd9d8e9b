"""Step 5: diagonalise the modes that carry the weight, and let a Gaussian stand for the rest."""

import numpy as np
import scipy.linalg as sl

from .._arrays import Array
from ._forms import Form
from ._surrogate import Surrogate, Tilt

# Below this size, dropping modes saves less than it costs.
_FEWEST_MODES = 128


class RankedModes:
    """A form's modes in order of their row norms."""

    def __init__(self, form: Form) -> None:
        self.form, weights = form.graded()
        self._order = np.argsort(-weights, kind="stable")
        # Dropping a mode removes a row and a column. Summed from the small end, so that nothing cancels.
        self._dropped = np.append(2 * np.cumsum(weights[self._order][::-1])[::-1], 0.0)

    def leading(self, allowed: float) -> tuple[Array, float]:
        """The fewest modes A with Tr B² - Tr A² below `allowed`, and a bound on that difference."""
        count = min(max(int(np.count_nonzero(self._dropped >= allowed)), _FEWEST_MODES), self.form.size)
        return np.sort(self._order[:count]), float(self._dropped[count])

    def surrogate(self, allowed: float) -> Surrogate:
        modes, dropped = self.leading(allowed)
        weights = sl.eigvalsh(self.form.block(modes).T, overwrite_a=True, check_finite=False, driver="evd")
        loc = self.form.trace(1) - weights.sum() if dropped else 0.0
        variance = 2 * float(np.clip(self.form.trace(2) - weights @ weights, 0, dropped))

        def error(tilt: Tilt) -> float:
            return dropped * truncation_factor(tilt, tilt.resolvent(weights).max(initial=1.0))

        return Surrogate(weights, np.ones(len(weights)), loc, variance, error)


def truncation_factor(tilt: Tilt, magnification: float) -> float:
    """The error in K(t) per unit of dropped weight.

    Coupling e to a mode of eigenvalue λ adds 2t²e / (1 - 2tλ) to K, and the couplings sum to at most half the
    dropped weight. That bound is first order in the weight; it is doubled to cover the higher orders.
    """
    return float(2 * tilt.reach**2 * magnification)
