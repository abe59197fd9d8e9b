"""Does the noise model describe the data? Under the null, every whitened mode ỹ has variance 1."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..base import Array, listing, warn
from ..reduction import WhitenedArray

# Published data sets reach 6 in their worst pulsar, and 1.4 over the array.
_LOUD_PULSAR = 15.0
_LOUD_ARRAY = 2.5
# With few modes, chance alone gives large mean squares.
_BY_CHANCE = 1e-9


def whitened_power(whitened: WhitenedArray) -> Array:
    """Shape (3, pulsars): the mean of ỹ², its expectation if the signal hypothesis is true, and the number of modes."""
    counts = whitened.mode_counts
    squares = np.sum(whitened.y_tilde.reshape(len(counts), -1) ** 2, axis=1)
    added = np.einsum("amm->a", whitened.own_blocks())
    return np.array([squares / np.maximum(counts, 1), 1 + added / np.maximum(counts, 1), counts])


def _beyond(limit: float, excess: Array, modes: Array) -> Array:
    return np.asarray((excess > limit) & (special.chdtrc(np.maximum(modes, 1), modes * excess) < _BY_CHANCE))


def checked_mean_squares(names: Sequence[str], powers: Array) -> dict[str, float]:
    """By pulsar, from `whitened_power` at some samples, shape (samples, 3, pulsars). Warns if far too large."""
    squares, expected, modes = np.median(powers, axis=0)
    # A null without the common process is rightly too quiet for a real signal.
    excess, present = squares / np.maximum(expected, 1), modes > 0
    loud = _beyond(_LOUD_PULSAR, excess, modes)
    # In a small array, a few poorly modelled pulsars are enough to raise the median.
    array_limit = max(_LOUD_ARRAY, 1 + 2 * _LOUD_PULSAR / present.sum())
    if _beyond(array_limit, np.median(excess[present]), modes.sum()):
        loud = excess > _LOUD_ARRAY
    if loud.any():
        worst = [f"{names[a]} ({squares[a]:,.1f} times)" for a in np.argsort(-excess) if loud[a]]
        warn(
            f"The residuals are far louder than the model allows in {listing(worst)}, so this p-value says little "
            "about correlations. Look for noise that the model lacks (DM, chromatic or white), a wrong noise file or "
            "parameter values, and timing files read with the wrong units or time scale."
        )
    means = powers[:, 0].mean(axis=0)
    return {name: float(mean) for name, mean, has_data in zip(names, means, present, strict=True) if has_data}
