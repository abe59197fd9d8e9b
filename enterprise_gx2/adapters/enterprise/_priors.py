"""The sampled parameters of ENTERPRISE PTAs: names, bounds and prior draws."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...base import Array, ModelError, listing
from ...reduction import Parameters, checked_rename, element_names

_PROBES = 3


@contextmanager
def _borrowed_global_rng(seed: int) -> Iterator[None]:
    """ENTERPRISE's priors draw from NumPy's global state only."""
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(state)


def constants_of(signal: Any) -> dict[str, Any]:
    """The Constants of a signal, by name."""
    sampled = {parameter.name for parameter in signal.params}
    return {p.name: p.value for p in signal._params.values() if p.name not in sampled}


def plain(value: Any) -> Hashable:
    """A stand-in for a function's argument that can be compared and hashed."""
    if isinstance(value, int | float | np.number | np.ndarray):
        return np.shape(value), np.asarray(value).astype(complex).tobytes()
    return repr(value)


def code_of(function: Any) -> Hashable:
    """What an ENTERPRISE Function computes, apart from its inputs."""
    code = function._func.__wrapped__
    code = getattr(code, "__wrapped__", code)
    if getattr(code, "__closure__", True) is None:  # Then a copy of the same definition is the same function.
        return code.__code__, repr(code.__defaults__)
    return code


def _is_uniform(parameter: Any) -> bool:
    from enterprise.signals.parameter import UniformPrior

    prior = getattr(parameter, "prior", None)
    return prior is not None and prior._func.__wrapped__ is UniformPrior and not prior.params


class Priors:
    """The parameters of a null PTA and perhaps a signal PTA, as one vector."""

    def __init__(self, ptas: Sequence[Any], rename: Mapping[str, str] | None, fixed: Mapping[str, Any] | None) -> None:
        sampled = [pta.params for pta in ptas]
        self._rename = checked_rename(rename, {p.name for group in sampled for p in group})
        # The null's prior wins where both models have a parameter.
        self._by_name = {self.chain_name(p): p for group in reversed(sampled) for p in group}
        self._by_name = dict(sorted(self._by_name.items()))
        for parameter in (p for group in sampled for p in group):
            if parameter.size != (other := self._by_name[self.chain_name(parameter)]).size:
                raise ModelError(
                    f"{self.chain_name(parameter)} has {other.size or 1} elements in one model and "
                    f"{parameter.size or 1} in the other. Give it one size, or two names."
                )

        elements = {name: element_names(name, p.size) for name, p in self._by_name.items()}
        names = tuple(element for group in elements.values() for element in group)
        position = {name: index for index, name in enumerate(names)}
        self._places = {name: [position[element] for element in group] for name, group in elements.items()}
        null_names = {self.chain_name(p) for p in sampled[0]}
        self.parameters = Parameters(
            names,
            self._bounds("pmin", -np.inf),
            self._bounds("pmax", np.inf),
            vectors={e: (n, i, len(group)) for n, group in elements.items() for i, e in enumerate(group) if e != n},
            constants=_checked_constants(ptas),
            signal_only=frozenset(e for name, group in elements.items() if name not in null_names for e in group),
        ).fixing({self._rename.get(name, name): value for name, value in (fixed or {}).items()})
        self._null = sampled[0]
        self.null_is_uniform = all(_is_uniform(parameter) for parameter in self._null)
        recipes = [{self.chain_name(p): self._recipe(p) for p in group} for group in sampled]
        self.unshared = tuple(
            element
            for name, group in elements.items()
            if recipes[0].get(name) != recipes[-1].get(name)
            for element in group
        )
        # Points at which models are compared and verified.
        self.probes = [self._draw_one(seed, strict=False) for seed in range(_PROBES)]

    def _bounds(self, edge: str, default: float) -> Array:
        edges = [getattr(getattr(p, "prior", None), "_defaults", {}).get(edge, default) for p in self._by_name.values()]
        spread = [np.broadcast_to(e, p.size or 1) for e, p in zip(edges, self._by_name.values(), strict=True)]
        return np.concatenate([np.zeros(0), *spread])

    def chain_name(self, parameter: Any) -> str:
        return str(self._rename.get(parameter.name, parameter.name))

    def places(self, parameter: Any) -> list[int]:
        """Where an ENTERPRISE parameter sits in the vector."""
        return self._places[self.chain_name(parameter)]

    def _recipe(self, parameter: Any) -> Hashable:
        """Equal for equal priors."""

        def of_function(function: Any) -> Hashable:
            inputs = {key: plain(value) for key, value in function._defaults.items()}
            for key, inner in function._params.items():
                inputs[key] = plain(inner.value) if hasattr(inner, "value") else self.chain_name(inner)
            inputs |= {key: of_function(inner) for key, inner in function._funcs.items()}
            return code_of(function), frozenset(inputs.items())

        return of_function(parameter.prior if hasattr(parameter, "prior") else parameter.logprior)

    def null_log_density(self, values: Array) -> float:
        """The log density of the null's priors, which is -inf outside them."""
        params = {p.name: values[self.places(p)] if p.size else float(values[self.places(p)[0]]) for p in self._null}
        with np.errstate(divide="ignore"):
            return float(sum(np.sum(parameter.get_logpdf(params=params)) for parameter in self._null))

    def _draw_one(self, seed: int, strict: bool) -> Array:
        from enterprise.signals.parameter import sample

        values = np.empty(len(self.parameters.names))
        with _borrowed_global_rng(seed):
            # The whole list at once, so that a hyperparameter and its dependants agree.
            known = [p for p in self._by_name.values() if all(q._sampler is not None for q in p.params)]
            drawn = sample(known)
            for name, parameter in self._by_name.items():
                if parameter.name not in drawn and strict:
                    raise ModelError(f"The prior of {name} has no sampler. Give its UserParameter a sampler.")
                stand_in = np.random.uniform(0.1, 0.9, parameter.size or 1)
                values[self._places[name]] = drawn.get(parameter.name, stand_in)
        return values

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        seeds = rng.integers(2**32, size=count)
        return np.array([self._draw_one(seed, strict=True) for seed in seeds]).reshape(count, -1)


def _checked_constants(ptas: Sequence[Any]) -> dict[str, Any]:
    signals = [signal for pta in ptas for collection in pta.pulsarmodels for signal in collection.signals]
    items = [item for signal in reversed(signals) for item in constants_of(signal).items()]
    if unset := sorted({name for name, value in items if value is None}):
        raise ModelError(
            f"{len(unset)} constants have no value: {listing(unset, 4)}. Give the model its noise file "
            "(noisedict=, or pta.set_default_params), and check that both use t2equad or both use tnequad."
        )
    if broken := sorted({name for name, value in items if not np.all(np.asarray(value, dtype=float) < np.inf)}):
        raise ModelError(f"The constants {listing(broken)} are not finite. Repair them in the noise file.")
    return dict(items)
