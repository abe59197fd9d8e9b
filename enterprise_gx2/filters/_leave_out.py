"""The filter without each pulsar in turn."""

from collections.abc import Iterator

import numpy as np

from ..base import Array
from ..reduction import KroneckerForm

# The cube's trace without a pulsar is a difference. Where that pulsar has nearly all the weight, it is found anew.
_LEAST_SHARE = 1e-3


def _cube_shares(form: KroneckerForm) -> Array:
    """For each pulsar, its block's part of Tr B³."""
    count, columns, _ = form.grams.shape
    stacked, flat = form.grams.reshape(-1, columns), form.grams.reshape(count, -1)
    shares = np.empty(count)
    for b in range(count):
        triples = (stacked @ form.grams[b]).reshape(count, -1) @ flat.T
        shares[b] = form.orf[b] @ (triples * form.orf) @ form.orf[b]
    return shares


def without_each_pulsar(form: KroneckerForm) -> Iterator[tuple[Array, KroneckerForm]]:
    """Which pulsars remain, and their form. What the forms have in common is computed once."""
    cross_only = not form.orf.diagonal().any()
    shares = _cube_shares(form) if cross_only else None
    for a in range(len(form.orf)):
        kept = np.arange(len(form.orf)) != a
        rest = form.of_pulsars(kept)
        if shares is not None and rest.trace(2) > _LEAST_SHARE * form.trace(2):
            # Without same-pulsar blocks every term has three different pulsars, and any of them may be this one.
            rest.known_cube = float(shares.sum() - 3 * shares[a])
        yield kept, rest
