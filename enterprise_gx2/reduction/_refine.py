"""Spend just enough on a quadratic form's eigenvalues for its tail to meet a tolerance."""

import math
from collections.abc import Callable

from ._forms import Form
from ._leading_block import RankedModes
from ._sketch import Sketch
from ._surrogate import Surrogate, Tail, upper_tail

# Single precision cannot serve tighter tolerances, and small forms are diagonalised faster than sketched.
SKETCH_RTOL = 1e-4
_SKETCH_SIZE = 300
_FIRST_RANK = 48
# Doubling the rank gains about a factor of ten.
_HOPELESS = 300


def first_allowance(form: Form, value: float, rtol: float) -> float:
    """A first guess at the weight that can be dropped, from the saddle point of a typical array."""
    square = form.trace(2)
    score = abs(value - form.trace(1)) / math.sqrt(2 * square)
    return rtol * square / (15 * (1 + score))


def refined_tail(
    form: Form, value: float, rtol: float, transform: Callable[[Surrogate], Surrogate | None] = lambda s: s
) -> Tail | None:
    """The tail at `value` of the form, or of its `transform`. None if the transform rejects its eigenvalues."""
    if rtol >= SKETCH_RTOL and form.size >= _SKETCH_SIZE:
        sketch, rank = Sketch(form), _FIRST_RANK
        while rank <= form.size / 6 and (surrogate := transform(sketch.surrogate(rank))):
            tail = upper_tail(surrogate, value)
            if tail.truncation + tail.quadrature <= rtol:
                return tail
            if _HOPELESS * rtol < tail.truncation < math.inf:
                break
            rank *= 2

    modes, allowed = RankedModes(form), first_allowance(form, value, rtol)
    while surrogate := transform(modes.surrogate(allowed)):
        tail = upper_tail(surrogate, value)
        if tail.truncation <= 0.9 * rtol:
            return tail
        allowed *= 0.4 * rtol / tail.truncation
    return None
