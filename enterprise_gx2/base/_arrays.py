"""Type names for arrays and seeds, and the blocks in which large arrays are worked through."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

# Numbers per temporary array: this bounds the memory, and stays in cache.
_BLOCK = 1 << 17


def blocks(count: int, numbers_each: int) -> list[slice]:
    """Slices that cover `count` items, a cache-sized block at a time."""
    stride = max(1, _BLOCK // max(numbers_each, 1))
    return [slice(start, min(start + stride, count)) for start in range(0, count, stride)]
