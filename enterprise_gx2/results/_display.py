"""How a result prints: a title and a short table, as text or in a notebook."""

import html
import math

Rows = list[tuple[str, str]]


def format_number(value: float, digits: int = 4) -> str:
    return f"{value:.{digits - 1}e}" if 0 < value < 0.01 else f"{value:.{digits}g}"


def format_probability(logp: float) -> str:
    """Four digits, also far below the smallest float."""
    if logp > -700 or not math.isfinite(logp):
        return format_number(math.exp(logp))
    exponent = math.floor(logp / math.log(10))
    return f"{math.exp(logp - exponent * math.log(10)):.3f}e{exponent}"


def with_error(value: float, error: float) -> str:
    return (
        f"{format_number(value)} (error unknown)"
        if math.isnan(error)
        else f"{format_number(value)} +/- {format_number(error, 2)}"
    )


class Summary:
    def _title(self) -> str:
        raise NotImplementedError

    def _rows(self) -> Rows:
        raise NotImplementedError

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(label) for label, _ in rows)
        return "\n".join([self._title(), *(f"  {label:<{width}}  {text}" for label, text in rows)])

    def _repr_html_(self) -> str:
        cells = "".join(f"<tr><th>{html.escape(k)}</th><td>{html.escape(v)}</td></tr>" for k, v in self._rows())
        return f"<table><caption>{html.escape(self._title())}</caption>{cells}</table>"
