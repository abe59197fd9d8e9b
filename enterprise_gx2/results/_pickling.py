"""A reduced array that the standard pickle module can take.

ENTERPRISE makes its classes inside functions, which only cloudpickle can follow. So the array's functions travel
as cloudpickle's bytes, and are unpacked on first use: a model of plain arrays never needs them for a p-value.
"""

from dataclasses import dataclass, replace
from typing import Any

import cloudpickle

from ..base import ModelError
from ..reduction import ReducedArray, Sample
from ._stored_priors import no_draws

_FUNCTIONS = ("sample", "supplied_spectrum", "draw", "log_prior", "compress_residuals", "orf_function")


class _Bundle:
    def __init__(self, functions: dict[str, Any]) -> None:
        self._bytes = cloudpickle.dumps(functions)
        self._functions: dict[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"_bytes": self._bytes, "_functions": None}

    def function(self, name: str) -> Any:
        if self._functions is None:
            self._functions = cloudpickle.loads(self._bytes)
        return self._functions[name]


@dataclass(frozen=True)
class _Packed:
    bundle: _Bundle
    name: str

    def __call__(self, *arguments: Any) -> Any:
        return self.bundle.function(self.name)(*arguments)


def picklable(array: ReducedArray) -> ReducedArray:
    functions = {name: getattr(array, name) for name in _FUNCTIONS if getattr(array, name) not in (None, Sample)}
    packed: dict[str, Any]
    try:
        bundle = _Bundle(functions)
        packed = {name: _Packed(bundle, name) for name in functions}
    except Exception as cause:  # A user's function may hold anything.
        if array.sample is not Sample:
            raise ModelError(
                f"This statistic cannot be pickled, because its model holds something that cannot ({cause}). "
                "Build the statistic in each process that needs it."
            ) from cause
        packed = {name: no_draws if name == "draw" else None for name in functions}
    return replace(array, whole=None if array.whole is None else picklable(array.whole), **packed)
