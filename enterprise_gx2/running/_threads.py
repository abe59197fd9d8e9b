"""One thread for linear algebra.

More threads slow a pulsar's small matrices down, since NumPy's and SciPy's copies of BLAS each keep theirs spinning.
They would also make the last bits depend on the number of cores.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def find_libraries_again() -> None:
    """Call after imports that may have brought another BLAS."""
    _controller.cache_clear()


@contextmanager
def single_thread() -> Iterator[None]:
    """A context in which BLAS uses one thread."""
    with _lock:
        # The limit is the whole process's. A thread that finds it at 1 must not put that back after it was lifted.
        pools = _controller().select(user_api="blas").info()
        lowered = [pool["filepath"] for pool in pools if pool["num_threads"] != 1]
        limiter = _controller().select(filepath=lowered).limit(limits=1)
    try:
        yield
    finally:
        with _lock:
            limiter.restore_original_limits()
