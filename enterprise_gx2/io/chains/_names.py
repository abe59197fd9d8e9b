"""Files that list the names of a chain's columns."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ...base import ChainError
from .._files import numbered_lines
from ._cells import PADDING, split_words
from ._columns import PTMCMC_COLUMNS

# The names themselves, or the file that has them.
Names: TypeAlias = Sequence[Any] | Path

NAME_FILES = ("pars.txt", "pars.npy", "params.txt")
_AROUND_A_NAME = PADDING + "\"'"


def names_file_beside(path: Path) -> Path | None:
    return next((path.parent / name for name in NAME_FILES if (path.parent / name).is_file()), None)


def _stripped(names: list[str]) -> list[str]:
    return [name.strip(_AROUND_A_NAME) for name in names if name.strip(_AROUND_A_NAME)]


def _read_text(path: Path, columns: int) -> list[str]:
    text = "\n".join(line.split("#")[0] for _, line in numbered_lines(path, ChainError)).strip(PADDING)
    if text.startswith("[") and text.endswith("]"):  # A list, as JSON or Python writes it.
        text = text[1:-1]
    parts = re.split(r"[\n\t,;]", text)
    cells = _stripped(parts)
    words = _stripped([word for part in parts for word in split_words(part)])
    if not cells:
        raise ChainError(f"{path} is empty. It must list the names of the chain's columns.")
    if len(cells) == 1:
        return words
    # A name may have spaces in it, and spaces may separate names. The number of columns tells which.
    fitting = (columns, columns - len(PTMCMC_COLUMNS))
    return words if len(words) in fitting and len(cells) not in fitting else cells


def read_names(names: Names, columns: int) -> list[Any]:
    """The names for a table with this many columns. In a file, line breaks, commas or spaces separate them."""
    if not isinstance(names, Path):
        return list(names)
    if names.suffix != ".npy":
        return _read_text(names, columns)
    try:
        return [str(name) for name in np.load(names).astype("U").ravel()]
    except (ValueError, OSError, EOFError) as cause:
        raise ChainError(f"Cannot read names from {names} ({cause}). Write them to pars.txt, one per line.") from cause
