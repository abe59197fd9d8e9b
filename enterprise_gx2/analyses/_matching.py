"""Match a chain's columns to a statistic's parameters, and say where they disagree."""

import re

import numpy as np

from ..base import Array, ChainError, listing, warn
from ..io import Chain
from ..reduction import ReducedArray

_PULSAR_NAME = re.compile(r"[BJ]\d{4}[+-]\d{2,4}[A-Za-z]*(?=_)|[^_]+(?=_red_noise_)")


def _warn_of_unused(array: ReducedArray, chain: Chain) -> None:
    parameters, needed, pulsars = array.parameters, set(array.parameters.free), set(array.pulsar_names)
    held = parameters.held
    overruled, absent, unused = [], set(), []
    for name, column in zip(chain.names, chain.samples.T, strict=True):
        owner = _PULSAR_NAME.match(name)
        if name in needed:
            continue
        if name in held:
            if np.size(held[name]) > 1 or not np.allclose(column, held[name], rtol=1e-6, atol=0):
                overruled.append(name)
        elif owner and owner[0] not in pulsars:
            absent.add(owner[0])
        elif chain.model is None:  # A hypermodel chain also has the other models' parameters.
            unused.append(name)
    advice = "Use the model that the chain was sampled with."
    if overruled:
        warn(f"The chain samples {listing(overruled)}, which the model holds fixed; the fixed value is used. {advice}")
    if absent:
        warn(
            f"The chain has pulsars that the model lacks: {listing(sorted(absent))}. The common process was "
            f"fitted with them. {advice}"
        )
    if unused:
        warn(f"The chain has {listing(unused)}, which the model does not use. {advice}")


def matched_values(array: ReducedArray, chain: Chain) -> Array:
    """The chain's values as parameter vectors of shape (samples, parameters)."""
    parameters = array.parameters
    position = {name: index for index, name in enumerate(chain.names)}
    for name, (vector, _, size) in parameters.vectors.items():
        if size == 1 and vector in position:
            position.setdefault(name, position[vector])
    if missing := [name for name in array.parameters.free if name not in position]:
        raise ChainError(parameters.explain_missing(missing, chain.names, "the chain"))
    _warn_of_unused(array, chain)
    values = parameters.complete(chain.samples[:, [position[name] for name in array.parameters.free]])
    parameters.warn_if_outside(values, lambda index: f"row {chain.rows[index]}")
    return values
