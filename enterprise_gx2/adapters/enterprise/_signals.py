"""Read ENTERPRISE signals without trusting or disturbing their caches.

ENTERPRISE's caches can return another point's prior, and a missing parameter silently takes a default.
So every evaluation runs on a private copy with empty caches, and receives exactly its own parameters.
"""

import copy
from collections.abc import Hashable
from typing import Any

import numpy as np

from ...base import Array, ModelError
from ...reduction import Amplitude, pair_matrix
from ._priors import Priors, code_of, constants_of, plain


def _rng_position() -> tuple[bytes, int]:
    state: Any = np.random.get_state()
    return state[1].tobytes(), state[2]


class Signal:
    """One signal of one pulsar, as a function of the parameter vector."""

    def __init__(self, original: Any, priors: Priors) -> None:
        self.original, self._priors = original, priors
        self.label = str(getattr(original, "name", original.signal_id))
        self._constants = constants_of(original)
        self._sampled = {p.name: (priors.places(p), p.size) for p in original.params}
        self._copy = copy.copy(original)
        if hasattr(original, "_delay"):  # BayesEphem writes into this buffer.
            self._copy._delay = original._delay.copy()
        self._forget("_cache_")
        self._pinned = False

    def _forget(self, prefix: str, keep: str | None = None) -> None:
        for name in [n for n in vars(self._copy) if n.startswith(prefix) and not (keep and n.endswith(keep))]:
            delattr(self._copy, name)

    def params(self, values: Array) -> dict[str, Any]:
        sampled = {n: float(values[at[0]]) if size is None else values[at] for n, (at, size) in self._sampled.items()}
        return {**self._constants, **sampled}

    def places(self, names: Any = None) -> list[int]:
        """The positions in the vector of the sampled parameters, or of those among `names`."""
        return sorted({i for n, (at, _) in self._sampled.items() if names is None or n in names for i in at})

    def call(self, method: str, values: Array) -> Any:
        # The basis cache has one entry and is sound; it spares a rebuild for every prior.
        self._forget("_cache_", keep="_construct_basis")
        try:
            with np.errstate(all="ignore"):  # Whatever is not finite is refused by name afterwards.
                return getattr(self._copy, method)(self.params(values))
        except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError) as cause:
            raise ModelError(
                f"ENTERPRISE cannot evaluate {self.label} ({type(cause).__name__}: {cause}). "
                "Check that the PTA's own likelihood runs."
            ) from cause

    @property
    def correlated(self) -> bool:
        return hasattr(self.original, "get_phicross")

    @property
    def basis_varies(self) -> bool:
        return bool(self.places(getattr(self.original, "basis_params", ())))

    def basis(self, values: Array) -> Array | None:
        """Shape (TOAs, columns), or None for a signal that has none."""
        if self._pinned:
            return np.asarray(self._copy._basis)
        before = _rng_position()
        self._forget("_cache_")
        basis = self._copy.get_basis(self.params(values))
        if _rng_position() != before and not self.basis_varies:
            # Random phases (pshift) are drawn once, and must be the ones that the user's PTA has.
            basis = self._copy._basis = self.original.get_basis(self.params(values))
            self._pinned = True
        return None if basis is None else np.asarray(basis, dtype=float)

    def release_basis(self) -> None:
        """Free a fixed basis. Its labels stay, which is all that the prior needs."""
        if hasattr(self._copy, "_construct_basis") and not self.basis_varies and not self._pinned:
            self._copy._basis = None

    @property
    def labels(self) -> Array:
        """Frequencies or times of the columns, once the basis has been built."""
        labels = getattr(self._copy, "_labels", ())
        parts = labels.values() if isinstance(labels, dict) else [labels]
        try:
            return np.concatenate([np.zeros(0), *(np.asarray(part, dtype=float).ravel() for part in parts)])
        except (TypeError, ValueError):
            return np.zeros(0)

    def prior(self, values: Array) -> Array:
        """The prior in s², 1-D if diagonal. For a correlated signal it is without the ORF."""
        if self.correlated:
            self.call("_construct_basis", values)
            return np.array(self.call("_construct_prior", values), dtype=float)
        if np.ndim(getattr(self._copy, "_phi", 0)) == 2:
            # Refilling a 2-D prior takes a path that calls np.in1d, which NumPy 2.4 lacks.
            self._copy._phi = type(self._copy._phi)(len(self._copy._phi))
        return np.array(self.call("get_phi", values), dtype=float)

    @property
    def prior_functions(self) -> list[Any]:
        """ENTERPRISE's Function objects for the prior, one for each selection key."""
        prior = getattr(self.original, "_prior", {})
        return list(prior.values()) if isinstance(prior, dict) else [prior]

    def _recipe(self, function: Any, given: int) -> Hashable:
        """An ENTERPRISE Function's code and inputs. It is called with `given` positional arguments."""
        code, pulsar = code_of(function), function._psr
        # ENTERPRISE fills other arguments from the pulsar, as it does `name` for a dropout spectrum.
        unset = [name for name in function.func_args[given:] if name not in function.func_kwargs]
        personal = pulsar is not None and any(name == "psr" or hasattr(pulsar, name) for name in unset)
        inputs = {key: plain(value) for key, value in function._defaults.items()}
        inputs |= {key: tuple(self.places([p.name])) or plain(p.value) for key, p in function._params.items()}
        inputs |= {key: self._recipe(inner, 0) for key, inner in function._funcs.items()}
        return code, personal and pulsar.name, frozenset(inputs.items())

    @property
    def _prior_is_its_function(self) -> bool:
        return self.correlated or type(self.original).get_phi.__qualname__.startswith(("BasisGP.", "FFTBasisGP."))

    @property
    def prior_recipe(self) -> Hashable:
        """Equal values at a few points do not make two priors equal: one may have a threshold in between."""
        recipes = tuple(self._recipe(function, 1) for function in self.prior_functions)
        return (
            recipes
            if self._prior_is_its_function
            else (self.original.psrname, type(self.original).__qualname__, recipes)
        )

    @property
    def orf_recipe(self) -> Hashable:
        return self._recipe(self.original._orf, 2)

    @property
    def prior_places(self) -> list[int]:
        if self._prior_is_its_function:
            names = [p.name for function in self.prior_functions for p in function.params]
            return self.places([*names, *self.original.basis_params])
        return self.places()

    @property
    def orf_places(self) -> list[int]:
        return self.places([p.name for p in self.original._orf.params])

    def orf(self, values: Array, positions: Array) -> Array:
        function, params = self.original._orf, self.params(values)
        return pair_matrix(lambda a, b: function(a, b, params=params), positions)

    @property
    def log10_amplitude(self) -> Amplitude | None:
        """None if the spectrum has no single amplitude."""
        function = self.prior_functions[0]
        value = function._defaults.get("log10_A")
        if "log10_A" in function._params:
            name = function._params["log10_A"].name
            if places := self.places([name]):
                return Amplitude(place=places[0]) if len(places) == 1 else None
            value = self._constants[name]
        return None if value is None or np.size(value) != 1 else Amplitude(value=float(np.ravel(value)[0]))

    def check_cross_prior(self, other: "Signal", values: Array, expected: Array) -> None:
        """A subclass may override what `prior` and `orf` read, so compare them with its public answer."""
        self.call("_construct_basis", values)
        actual = self.original.get_phicross(self._copy, other._copy, self.params(values))
        if not np.allclose(actual, expected, rtol=1e-10, atol=0):
            raise ModelError(
                f"The cross-covariance of {self.label} is not its spectrum times its ORF, which is not supported. "
                "Build it with BasisCommonGP."
            )
