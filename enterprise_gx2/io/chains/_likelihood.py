"""What a chain's column of log likelihoods says about the chain."""

import math
from decimal import Decimal

import numpy as np

from ...base import Array

_INSPECTED_VALUES = 200
# Numbers with more significant digits than this were not rounded.
_DOUBLE_DIGITS = 15
# Independent rows rise this often in a row with a probability of 1e-20.
_FEWEST_RISES = 20
_FEWEST_ONE_WAY, _ONE_WAY_SHARE = 30, 0.85


def rounding_of(values: Array) -> float:
    """The spacing of numbers that were printed with few digits or stored as float32; 0 for full doubles.

    It is told from the numbers themselves, so it also holds for a table that was converted since.
    """
    values = np.unique(values[np.isfinite(values) & (values != 0)])
    if not len(values):
        return 0.0
    values = values[:: math.ceil(len(values) / _INSPECTED_VALUES)]
    # Not the largest, which may be a sampler's stand-in for minus infinity.
    magnitude = float(np.quantile(np.abs(values), 0.9, method="lower"))
    spacings = [0.0]

    # Text may hold more digits than its numbers have, and a parser may be off in the last bit.
    printed = [f"{value:.{_DOUBLE_DIGITS}g}" for value in values]
    decimals = [Decimal(text).normalize().as_tuple() for text in printed]
    digits = max(len(decimal.digits) for decimal in decimals)
    if digits < _DOUBLE_DIGITS:
        spacings.append(10.0 ** min(0, *(int(decimal.exponent) for decimal in decimals)))
        spacings.append(10.0 ** (math.floor(math.log10(magnitude)) + 1 - digits))

    with np.errstate(over="ignore"):
        singles = values.astype(np.float32)
    last_digit = max(max(spacings), 1e-14 * magnitude)
    shortest = np.array([float(str(single)) for single in singles])
    if np.all(np.abs(singles - values) <= last_digit / 2) or np.array_equal(shortest, values):
        spacings.append(float(np.spacing(np.float32(magnitude))))
    return max(spacings)


class RisingWatch:
    """Follows a column block by block, to see whether it is sorted, as a nested sampler's dead points are."""

    def __init__(self) -> None:
        self._last = np.empty(0)
        self._rows = self._rises = self._falls = 0
        self._first_run = (0, 0)  # the rows and the rises before the first fall
        self._lowest, self._highest = math.inf, -math.inf

    def add(self, values: Array) -> None:
        values = values[np.isfinite(values)]
        if not len(values):
            return
        steps = np.diff(values, prepend=self._last if len(self._last) else values[:1])
        if not self._falls:
            rising = steps[: np.argmax(steps < 0)] if np.any(steps < 0) else steps
            self._first_run = self._rows + len(rising), self._rises + int(np.count_nonzero(rising))
        self._rows += len(values)
        self._rises += int(np.count_nonzero(steps > 0))
        self._falls += int(np.count_nonzero(steps < 0))
        self._lowest, self._highest = min(self._lowest, values.min()), max(self._highest, values.max())
        self._last = values[-1:]

    @property
    def gain(self) -> float:
        """From the lowest value to the highest."""
        return float(self._highest - self._lowest)

    @property
    def is_sorted(self) -> bool:
        rows, rises = self._first_run
        # Some samplers append their last live points unsorted.
        if rises >= _FEWEST_RISES and 2 * rows > self._rows:
            return True
        # Runs may also be reversed, or joined in one table. A Markov chain goes down as often as up.
        most = max(self._rises, self._falls)
        return most >= _FEWEST_ONE_WAY and most >= _ONE_WAY_SHARE * (self._rises + self._falls)
