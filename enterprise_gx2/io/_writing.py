"""Writing files so that a failure loses nothing."""

import os
import secrets
from pathlib import Path

from ..base import InputError
from ._files import PathLike


def _temporary(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Find out now, and not after the computation, that `path` cannot be written."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists. Choose another name, or pass overwrite=True (on the command line, --overwrite)."
        )
    try:
        (trial := _temporary(path)).touch()
        trial.unlink()
    except OSError as cause:
        raise InputError(f"Cannot write {path}: {cause.strerror}. Choose a writable folder that exists.") from cause
    return path


def write_atomically(path: PathLike, content: bytes, overwrite: bool) -> None:
    """The file holds either what it held before or all of `content`."""
    path = check_writable(path, overwrite)
    temporary = _temporary(path)
    try:
        with open(temporary, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as cause:
        raise InputError(
            f"Cannot write {path}: {cause.strerror}. Free some space, or choose another folder."
        ) from cause
    finally:
        temporary.unlink(missing_ok=True)
