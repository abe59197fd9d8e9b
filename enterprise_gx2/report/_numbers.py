"""Numbers rounded to their errors, as a paper gives them."""

import math


def _parts(log: float, relative_error: float, plus_minus: str) -> tuple[str, int]:
    """The digits of exp(log), at any size, and the power of ten that multiplies them."""
    if not math.isfinite(log):
        return "0", 0
    power = math.floor(log / math.log(10))
    if -2 <= power <= 3:
        power = 0
    value = math.exp(log - power * math.log(10))
    error = value * relative_error
    if not error > 0:
        return f"{value:.2f}" if power else f"{value:.3g}", power
    decimals = min(max(0, 1 - math.floor(math.log10(error))), 4)
    digits = f"{value:.{decimals}f} {plus_minus} {error:.{decimals}f}"
    return f"({digits})" if power else digits, power


def in_latex(log: float, relative_error: float) -> str:
    digits, power = _parts(log, relative_error, r"\pm")
    return rf"${digits} \times 10^{{{power}}}$" if power else f"${digits}$"


def in_text(log: float, relative_error: float) -> str:
    digits, power = _parts(log, relative_error, "±")
    raised = str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{digits} × 10{raised}" if power else digits
