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
    """Follows a column block by block, to see whether it only rises, as a nested sampler's dead points do."""

    def __init__(self) -> None:
        self._last = np.empty(0)
        self._rows = self._rows_before_fall = self._rises = 0
        self._has_fallen = False
        self.gain = 0.0  # from the first row to the first fall

    def add(self, values: Array) -> None:
        values = values[np.isfinite(values)]
        self._rows += len(values)
        if self._has_fallen or not len(values):
            return
        values = np.concatenate([self._last, values])
        falls = np.flatnonzero(values[1:] < values[:-1])
        self._has_fallen = len(falls) > 0
        rising = values[: falls[0] + 1] if self._has_fallen else values
        self._rows_before_fall += len(rising) - len(self._last)
        self._rises += int(np.count_nonzero(rising[1:] > rising[:-1]))
        self.gain += float(rising[-1]) - float(rising[0])
        self._last = values[-1:]

    @property
    def only_rose(self) -> bool:
        # Some samplers append their last live points unsorted.
        return self._rises >= _FEWEST_RISES and 2 * self._rows_before_fall > self._rows
