"""The one interface between a statistic and wherever its model came from."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..reduction._compress import CompressedPulsar
from ..reduction._model import ArrayModel, Sample
from ._parameters import Parameters


@dataclass(frozen=True)
class Source:
    """Only `model` and the samples go to workers. The functions may hold ENTERPRISE objects and stay behind."""

    model: ArrayModel
    parameters: Parameters
    pulsar_names: tuple[str, ...]
    positions: Array | None  # (pulsars, 3)
    digest: str  # of the model and the data
    sample: Callable[[Array], Sample] = Sample
    # Draws of shape (count, parameters). None stands for uniform priors between the bounds.
    draw: Callable[[int, np.random.Generator], Array] | None = None
    # The amplitude of the common process at given values, if its spectrum has one.
    log10_amplitude: Callable[[Array], float | None] | None = None
    compress_residuals: Callable[[Sequence[Array]], tuple[CompressedPulsar, ...]] | None = None
    orf_function: Callable[[Array, Array], float] | None = None
    # Pulsars whose compressed data change from sample to sample.
    varying_pulsars: tuple[str, ...] = ()
    # Whether the first common change has a sine and a cosine column for each frequency, in that order.
    paired: bool = False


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
