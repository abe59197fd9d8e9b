"""Where the amplitude of the common process is found."""

from dataclasses import dataclass

from ..base import Array


@dataclass(frozen=True)
class Amplitude:
    """log10 of the amplitude as a function of the parameter vector. Exactly one of the fields is given.

    Args:
        place: its index in the vector, if it is a parameter.
        value: its value, if the model holds it constant.
    """

    place: int | None = None
    value: float | None = None

    def __call__(self, values: Array) -> float:
        if self.place is not None:
            return float(values[self.place])
        if self.value is None:
            raise ValueError("An Amplitude needs a place or a value.")
        return self.value
