"""Evaluate ENTERPRISE signals without trusting or disturbing their caches.

ENTERPRISE's caches can return another point's prior, and a missing parameter silently takes a default.
So every evaluation runs on a private copy with empty caches, and receives exactly its own parameters.
"""

import copy
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...base import Array, ModelError
from ...reduction import pair_matrix
from ._functions import detached, functions_of, replace_functions

# Signals keep their working state on themselves, so only one thread at a time may be inside them.
_LOCK = threading.RLock()


def _keep_labels(params: Any = None) -> None:
    """Stands in for `_construct_basis` where the prior needs only labels that never change."""


def private_copy(signal: Any) -> Any:
    """A copy of a signal with buffers of its own and no caches."""
    result = copy.copy(signal)
    for name in list(vars(result)):
        if name.startswith("_cache_"):
            delattr(result, name)
        elif name in ("_delay", "_phi") and isinstance(getattr(result, name), np.ndarray):
            setattr(result, name, getattr(result, name).copy())
    return result


class Evaluator:
    """One signal as a function of the parameter vector. cloudpickle can send it.

    Args:
        signal: the ENTERPRISE signal, which is copied.
        constants: the values of its Constants, by name.
        sampled: the places in the vector and the size of each sampled parameter, by name.
    """

    def __init__(
        self, signal: Any, constants: Mapping[str, Any], sampled: Mapping[str, tuple[list[int], int | None]]
    ) -> None:
        self.signal, self._constants, self._sampled = private_copy(signal), constants, sampled
        self.label = str(getattr(signal, "name", signal.signal_id))

    def params(self, values: Array) -> dict[str, Any]:
        params = dict(self._constants)
        for name, (places, size) in self._sampled.items():
            params[name] = float(values[places[0]]) if size is None else values[places]
        return params

    @contextmanager
    def _evaluating(self, keep_basis: bool = True) -> Iterator[None]:
        # Whatever is not finite is refused by name afterwards.
        with _LOCK, np.errstate(all="ignore"):
            for name in list(vars(self.signal)):
                # The basis cache has one entry and is sound; it spares a rebuild for every prior.
                if name.startswith("_cache_") and not (keep_basis and name.endswith("_construct_basis")):
                    delattr(self.signal, name)
            try:
                yield
            except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError) as cause:
                raise ModelError(
                    f"ENTERPRISE cannot evaluate {self.label} ({type(cause).__name__}: {cause}). "
                    "Check that the PTA's own likelihood runs."
                ) from cause

    def call(self, method: str, values: Array) -> Any:
        with self._evaluating():
            result = getattr(self.signal, method)(self.params(values))
            # BayesEphem returns the buffer that its next call overwrites.
            return result.copy() if isinstance(result, np.ndarray) else result

    def basis(self, values: Array) -> Array | None:
        """Shape (TOAs, columns), or None for a signal that has none."""
        with self._evaluating(keep_basis=False):
            basis = self.signal.get_basis(self.params(values))
        return None if basis is None else np.asarray(basis, dtype=float)

    def prior(self, values: Array) -> Array:
        """The prior in s², 1-D if diagonal. For a correlated signal it is without the ORF."""
        signal, params = self.signal, self.params(values)
        with self._evaluating():
            if not hasattr(signal, "get_phicross"):
                if np.ndim(getattr(signal, "_phi", 0)) == 2:
                    # Refilling a 2-D prior takes a path that calls np.in1d, which NumPy 2.4 lacks.
                    signal._phi = type(signal._phi)(len(signal._phi))
                return np.array(signal.get_phi(params), dtype=float)
            signal._construct_basis(params)
            if hasattr(signal, "_construct_prior"):
                return np.array(signal._construct_prior(params), dtype=float)
            return np.array(signal._prior(signal._labels, params=params), dtype=float)  # ENTERPRISE 3.4

    def orf(self, values: Array, positions: Array) -> Array:
        """The correlations of pulsars at `positions`, shape (pulsars, pulsars) or (pulsars, pulsars, columns)."""
        function, params = self.signal._orf, self.params(values)
        with self._evaluating():
            return pair_matrix(lambda a, b: function(a, b, params=params), positions)

    def _copied(self) -> "Evaluator":
        return Evaluator(self.signal, self._constants, self._sampled)

    def detached(self, known: dict[str, Any], unused: tuple[str, ...] = ()) -> "Evaluator":
        """A copy that holds only what the signal reads of its pulsar. The arguments are those of `detached`."""
        result = self._copied()
        for name in list(vars(result.signal)):
            replace_functions(result.signal, name, lambda function: detached(function, known, unused))
        return result

    def without_toas(self, known: dict[str, Any]) -> "Evaluator":
        """A copy for the prior and the ORF alone, on the labels of the last basis."""
        result = self._copied()
        for name in ("_basis", "_bases", "_masks"):
            vars(result.signal).pop(name, None)
        result.signal._construct_basis = _keep_labels
        # The first argument of a prior gets the labels, even if it is called `freqs` as the pulsar's TOAs are.
        firsts = tuple(name for function in functions_of(self.signal, "_prior") for name in function.func_args[:1])
        return result.detached(known, unused=firsts)
