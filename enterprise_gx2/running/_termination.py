"""SIGTERM, which batch systems send at a time limit, ends a run in good order."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_requested = threading.Event()


class Terminated(SystemExit):
    """The process was sent SIGTERM. Uncaught, this ends it with the customary status 143 and no traceback."""

    def __init__(self) -> None:
        super().__init__(128 + signal.SIGTERM)


def stop_if_terminated() -> None:
    """Python drops an exception that a signal raises inside a finalizer, so long loops ask again."""
    if _requested.is_set():
        raise Terminated


@contextmanager
def orderly_termination() -> Iterator[bool]:
    """Within the block SIGTERM raises `Terminated`, so that `finally` clauses run.

    Yields:
        Whether this block handles the signal. It does not if another handler is set, or outside the main thread.
    """
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield False
        return
    owner = os.getpid()

    def handle(number: int, _: object) -> None:
        if os.getpid() != owner:  # A forked worker has inherited this handler.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif not _requested.is_set():  # Launchers may repeat the signal, which must not interrupt the saving.
            _requested.set()
            raise Terminated

    signal.signal(signal.SIGTERM, handle)
    try:
        yield True
        stop_if_terminated()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        _requested.clear()
