"""Newton's method for a maximum in a box.

SciPy's bounded optimisers cost milliseconds per call, and a fit makes thousands of calls in two dimensions.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..base import Array
from ._pulsar import Expansion

T = TypeVar("T")
_MOST_STEPS = 200
_LONGEST_STEP = 2.0


class Summit(NamedTuple):
    point: Array
    expansion: Expansion
    converged: bool


class Best(Generic[T]):
    """Remembers what came with the highest value offered."""

    def __init__(self, item: T) -> None:
        self.value, self.item = -np.inf, item

    def offer(self, value: float, item: T) -> None:
        if value > self.value:
            self.value, self.item = value, item


def _ascent(expansion: Expansion, at_lower: Array, at_upper: Array) -> Array:
    """A Newton step that goes uphill where the surface is not concave, and does not push against a bound."""
    gradient = expansion.gradient
    free = ~((at_lower & (gradient <= 0)) | (at_upper & (gradient >= 0)))
    while True:
        step = np.zeros(len(gradient))
        if not gradient[free].any():
            return step
        curvatures, axes = np.linalg.eigh(expansion.hessian[free][:, free])
        along = gradient[free] @ axes
        step[free] = axes @ (along / (np.abs(curvatures) + np.abs(along) / _LONGEST_STEP + 1e-300))
        blocked = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not blocked.any():
            return step
        free &= ~blocked


def climb(expand: Callable[[Array], Expansion], point: Array, lower: Array, upper: Array, tolerance: float) -> Summit:
    """Go uphill from `point` until less than `tolerance` is left to gain."""
    here = expand(point)
    for _ in range(_MOST_STEPS):
        step = _ascent(here, point <= lower + 1e-9, point >= upper - 1e-9)
        gain = float(step @ here.gradient)
        if gain < tolerance:
            return Summit(point, here, True)
        moving = step != 0
        length = min(1.0, (np.where(step > 0, upper - point, lower - point)[moving] / step[moving]).min())
        while True:
            trial = np.clip(point + length * step, lower, upper)
            # The slack lets a tiny step land on a bound, although rounding hides its gain.
            if (there := expand(trial)).value > here.value - 1e-3 * tolerance:
                break
            length /= 4
            if length * gain < 1e-3 * tolerance:
                return Summit(point, here, gain < 1e3 * tolerance)
        point, here = trial, there
    return Summit(point, here, False)
