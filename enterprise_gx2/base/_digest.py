"""Hashes of models, data and samples."""

import hashlib
from collections.abc import Iterable

import numpy as np

from ._arrays import Array


def digest(exact: Iterable[str | Array], rounded: Iterable[Array] = ()) -> str:
    """A hash that saved checkpoints depend on, so its recipe must not change.

    Computed numbers count to about six digits, because their last bits differ between machines.
    """
    hasher = hashlib.sha256()
    for item in exact:
        hasher.update(item.encode() + b"\0" if isinstance(item, str) else np.asarray(item, "<f8").tobytes())
    for array in rounded:
        hasher.update(np.rint(1e6 * np.arcsinh(np.asarray(array, dtype=float))).astype("<i8").tobytes())
    return hasher.hexdigest()
