"""Printing to standard output and error, which may be closed, full, or a pipe that nobody reads any more."""

import sys
from typing import IO, Any


def write_safely(stream: IO[str] | None, text: str) -> str | None:
    """Write and flush `text`, without ever raising.

    Args:
        stream: where to write. Python sets a standard stream to None if it was closed at the start.
        text: what to write, with its line ends.

    Returns:
        None if it was written, and otherwise the reason why not.
    """
    if stream is None:
        return "it is closed"
    standard = any(stream is original for original in (sys.__stdout__, sys.__stderr__))
    try:
        if standard:
            # Text that fails would stay in the stream's buffer and fail again in every flush, so it goes around that.
            stream.flush()
            encoding = getattr(stream, "encoding", None)
            with open(stream.fileno(), "w", encoding=encoding, errors="backslashreplace", closefd=False) as direct:
                direct.write(text)
        else:
            stream.write(text)
            stream.flush()
    except (OSError, ValueError) as error:
        return getattr(error, "strerror", None) or str(error)
    return None


class SafeStream:
    """Stands in for a stream, and drops what cannot be written to it.

    Args:
        stream: the stream, or None if it is closed.
    """

    def __init__(self, stream: IO[str] | None) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        write_safely(self._stream, text)
        return len(text)

    def flush(self) -> None:
        """Every write has been flushed already."""

    def isatty(self) -> bool:
        try:
            return self._stream is not None and self._stream.isatty()
        except (ValueError, AttributeError):
            return False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
