"""The sampled parameters of a model, under the names that the user's chain has for them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base import Array, InputError, ModelError, listing, warn


def element_names(name: str, size: int | None) -> list[str]:
    return [name] if size is None else [f"{name}_{i}" for i in range(size)]


@dataclass(frozen=True)
class Parameters:
    """A vector of values, one for each of `names`. Bounds are infinite where a prior has none."""

    names: tuple[str, ...]
    lower: Array
    upper: Array
    # Where a vector parameter's elements came from: {element: (vector's name, index, size)}.
    vectors: Mapping[str, tuple[str, int, int]] = field(default_factory=dict)
    # What the caller fixed. These keep their place in the vector but are never asked for.
    fixed: Mapping[str, float] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    signal_only: frozenset[str] = frozenset()

    @property
    def free(self) -> list[str]:
        return [name for name in self.names if name not in self.fixed]

    @property
    def held(self) -> dict[str, Any]:
        """What the model's Constants and the caller hold at a value."""
        return {**self.constants, **self.fixed}

    def fixing(self, fixed: Mapping[str, Any] | None) -> "Parameters":
        fixed = {} if fixed is None else dict(fixed)
        known = {*self.names, *(vector for vector, _, _ in self.vectors.values())}
        if unknown := [name for name in fixed if name not in known]:
            raise ModelError(f"fixed names {listing(unknown)}, which no model samples. Check it against param_names.")
        values = {name: self.lookup(fixed, name) for name in self.names}
        return replace(self, fixed={name: value for name, value in values.items() if value is not None})

    def complete(self, free_values: Array) -> Array:
        """From shape (..., free) to (..., names)."""
        if not self.fixed:
            return free_values
        values = np.empty((*free_values.shape[:-1], len(self.names)))
        is_fixed = np.array([name in self.fixed for name in self.names])
        values[..., ~is_fixed] = free_values
        values[..., is_fixed] = [self.fixed[name] for name in self.names if name in self.fixed]
        return values

    def pinned(self, values: Array) -> Array:
        """`values` of shape (..., names), with the fixed parameters put at their values."""
        return self.complete(values[..., [name not in self.fixed for name in self.names]])

    def lookup(self, params: Mapping[str, Any], name: str) -> float | None:
        """The value of one element, given by itself or within its vector."""
        vector, index, size = self.vectors.get(name, (name, 0, 1))
        key = name if name in params else vector
        if key not in params:
            return None
        try:
            value = np.asarray(params[key], dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"Parameter {key} must be a number; got {params[key]!r}.") from None
        index, size = (0, 1) if key == name else (index, size)
        if value.size != size or not np.isfinite(value).all():
            raise InputError(f"Parameter {key} must be {size} finite number{'s' * (size > 1)}; got {params[key]}.")
        return float(value[index])

    def vector(self, params: Mapping[str, Any]) -> Array:
        if not hasattr(params, "keys"):
            raise InputError(
                f"params must be a dict from names to values; got {type(params).__name__}. "
                "Check the order of the arguments. For a chain's row use chain.params(i), and for a file json.load."
            )
        values = [self.lookup(params, name) for name in self.free]
        if None in values:
            missing = [name for name, value in zip(self.free, values, strict=True) if value is None]
            raise InputError(self.explain_missing(missing, list(params.keys()), "params"))
        return self.complete(np.array(values, dtype=float))

    def warn_if_outside(self, values: Array, label: Callable[[int], str]) -> None:
        """`values` has shape (samples, names), and `label` names a sample."""
        outside = (values < self.lower) | (values > self.upper)
        if outside.any():
            row, column = np.argwhere(outside)[0]
            share = f", for {outside.any(axis=1).sum()} of {len(values)} samples" * (len(values) > 1)
            warn(
                f"Values lie outside the model's priors{share}: {label(row)} has {self.names[column]} = "
                f"{values[row, column]:.6g}, not within [{self.lower[column]:g}, {self.upper[column]:g}]. "
                "They are used; check their names and units."
            )

    def explain_missing(self, missing: Sequence[str], available: Collection[str], holder: str) -> str:
        """The message for absent parameters, with the renaming that most likely repairs it."""
        offered = [name for name in available if isinstance(name, str)]
        mapping = {}
        for name in missing:
            if (twin := _twin(name, offered, self.names)) is not None:
                whole = self.vectors.get(name, (name,))[0]
                mapping[whole] = twin if whole == name else twin.rsplit("_", 1)[0]
        remedy = f"Check that these values are for this model; their names are {listing(available, 2) or 'absent'}."
        if mapping:
            remedy = f"If they only have other names, build the statistic with rename={mapping}."
        if self.signal_only.issuperset(missing):
            fix = "the signal model has them: build the statistic with fixed={name: value}."
            remedy = f"{remedy} Otherwise, only {fix}" if mapping else f"Only {fix}"
        return f"The model needs {listing(missing)}, which {holder} lacks. {remedy}"


def _twin(name: str, offered: Sequence[str], needed: Collection[str]) -> str | None:
    """The one offered name that differs only in its middle, as gw_crn_gamma does from gw_gamma or gw_hd_gamma."""
    words = name.split("_")
    ending = "_".join(words[next((i for i, w in enumerate(words) if w == "log10"), -1 - words[-1].isdigit()) :])
    alike = [other for other in offered if other.endswith(f"_{ending}")]
    # A name that the model also uses can stand in only for a common process, never for another pulsar's noise.
    for candidates in (
        [other for other in alike if other.split("_")[0] == words[0] and (other not in needed or words[0] == "gw")],
        [other for other in alike if other not in needed and words[0].isalpha() and other.split("_")[0].isalpha()],
    ):
        if len(candidates) == 1:
            return candidates[0]
    return None


def checked_rename(rename: Mapping[str, str] | None, known: Collection[str]) -> dict[str, str]:
    unknown = [name for name in rename or {} if name not in known]
    if unknown:
        raise ModelError(
            f"rename names {listing(unknown)}, which no model samples. It maps the model's names to the chain's: "
            f"{{model's name: chain's name}}. The models have {listing(sorted(known, reverse=True))}."
        )
    return dict(rename or {})
