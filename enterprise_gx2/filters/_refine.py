"""Spend just enough on a quadratic form's eigenvalues for its tail to meet a tolerance."""

import math
from collections.abc import Callable

from ..reduction import Form
from ._leading_block import RankedModes
from ._sketch import Sketch
from ._surrogate import Surrogate, Tail, single_precision_error, upper_tail

# Single precision serves tolerances from here up.
SINGLE_RTOL = 1e-4
# Smaller forms are diagonalised faster than they are sketched.
SKETCH_SIZE = 700
FIRST_RANK = 48
# Doubling the rank gains about a factor of ten.
_HOPELESS = 300


def typical_sensitivity(form: Form, value: float) -> float:
    """A first guess at the error of p per unit of dropped weight, from the 15-year array's saddle points."""
    variance = 2 * form.trace(2)
    return 8 * (1 + abs(value - form.trace(1)) / math.sqrt(variance)) / variance


def tighter(allowed: float, error: float, rtol: float) -> float:
    """The next weight to allow, after `error` missed `rtol`. It ends at 0, which keeps every mode."""
    return allowed * 0.4 * rtol / error if 0 < error < 1e12 * rtol else 0.0


def refined_tail(
    form: Form,
    value: float,
    rtol: float,
    transform: Callable[[Surrogate], Surrogate] = lambda surrogate: surrogate,
    *,
    rank: int = FIRST_RANK,
    sensitivity: float | None = None,
) -> Tail:
    """The tail at `value` of the form, or of its `transform`.

    `rank` and `sensitivity` say where the search starts. They affect the time, and not the accuracy.
    """
    single = rtol >= SINGLE_RTOL
    # Beyond a fifth of the size, a leading block is cheaper than a sketch.
    if single and form.size >= max(SKETCH_SIZE, 5 * rank):
        sketch, rounding = Sketch(form), 0.0
        while rank <= form.size / 5:
            tail = upper_tail(transform(sketch.surrogate(rank, single=rounding < rtol / 3)), value)
            if tail.truncation + tail.quadrature <= rtol:
                return tail
            if _HOPELESS * rtol < tail.truncation < math.inf:
                break
            rank, rounding = 2 * rank, single_precision_error(tail.tilt, tail.magnification, tail.std)

    modes, allowed = RankedModes(form), rtol / (sensitivity or typical_sensitivity(form, value))
    while True:
        tail = upper_tail(transform(modes.surrogate(allowed, single)), value)
        if tail.truncation <= 0.95 * rtol or not allowed:
            return tail
        allowed, single = tighter(allowed, tail.truncation, rtol), False
