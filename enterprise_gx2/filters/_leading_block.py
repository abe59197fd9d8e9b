"""Step 5: diagonalise the modes that carry the weight, and let a Gaussian stand for the rest."""

import math

import numpy as np
import scipy.linalg as sl

from ..base import Array
from ..reduction import Form
from ._surrogate import Surrogate, Tilt, single_precision_error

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

    def surrogate(self, allowed: float, single: bool) -> Surrogate:
        """With `single`, a large block is diagonalised in single precision, in about half the time."""
        modes, dropped = self.leading(allowed)
        square, single = self.form.trace(2), single and len(modes) > 2 * _FEWEST_MODES
        scale = math.sqrt(square) if single else 1.0
        block = (
            self.form.scaled(scale, np.float32).block(modes)
            if single
            else self.form.block(modes).astype(float, copy=False)
        )
        weights = scale * sl.eigvalsh(block.T, overwrite_a=True, check_finite=False, driver="evd").astype(float)
        loc = self.form.trace(1) - weights.sum() if dropped else 0.0
        variance = 2 * float(np.clip(square - weights @ weights, 0, dropped))

        def error(tilt: Tilt) -> float:
            rounding = single_precision_error(tilt, tilt.resolvent(weights).max(), math.sqrt(square)) if single else 0.0
            return dropped * _sensitivity(tilt, weights, dropped) + rounding

        return Surrogate(weights, np.ones(len(weights)), loc, variance, error)


def _sensitivity(tilt: Tilt, weights: Array, dropped: float) -> float:
    """The error in K(t) per unit of dropped weight.

    A coupling e to a mode of eigenvalue λ adds 2t²e / (1 - 2tλ) to K, of which the Gaussian has 2t²e, and the
    couplings sum to at most half the dropped weight. The dropped modes act on each other as if their
    eigenvalues were at most its root. The bound is first order; half as much again covers the higher orders.
    """
    resolvent = tilt.resolvent(weights)
    excess = np.minimum(2 * tilt.reach * np.abs(weights) * resolvent, 1 + resolvent).max()
    return float(1.5 * tilt.reach**2 * (excess + 2 * tilt.reach * math.sqrt(dropped)))
