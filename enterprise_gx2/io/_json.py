"""JSON as people save it, within limits."""

import json
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base import InputError
from ._files import open_text, plain_text

MAX_NESTING = 100

_COMMENT_LINE = re.compile(r"^[ \t]*(#|//).*$", re.MULTILINE)
_STRING_OR_BRACKET = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?|[\[\]{}]')
_DEPTH_STEP = {"[": 1, "{": 1, "]": -1, "}": -1}


def differ(first: Any, second: Any) -> bool:
    """Whether two values of one key disagree. Two NaNs do not."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return not np.array_equal(first, second)
    return bool(first != second) and repr(first) != repr(second)


def _without_repeats(pairs: Iterable[tuple[str, Any]], path: Path, error: type[InputError]) -> dict[str, Any]:
    """Python's own reader would keep the last value of a repeated key without a word."""
    entries: dict[str, Any] = {}
    for padded, value in pairs:
        key = padded.strip()
        if key in entries and differ(entries[key], value):
            raise error(f"{path} gives {key} twice, as {entries[key]!s:.60} and {value!s:.60}. Keep one.")
        entries[key] = value
    return entries


def _is_too_deep(text: str) -> bool:
    depth = 0
    for match in _STRING_OR_BRACKET.finditer(text):
        depth += _DEPTH_STEP.get(match[0], 0)
        if depth > MAX_NESTING:
            return True
    return False


def read_json(path: Path, error: type[InputError] = InputError, *, most_characters: int | None = None) -> Any:
    """The content of a JSON file, with all numbers as floats. Lines that start with # or // are comments."""
    with open_text(path, error) as file:
        text = file.read(-1 if most_characters is None else most_characters + 1)
    if most_characters is not None and len(text) > most_characters:
        raise error(f"{path} is past the limit of {most_characters:,} characters. Check that this is the right file.")
    text = _COMMENT_LINE.sub("", plain_text(text)).rstrip("\0\x1a \t\n")
    if _is_too_deep(text):
        raise error(f"{path} is past the limit of {MAX_NESTING} levels of nesting. Check that this is the right file.")
    try:
        return json.loads(text, parse_int=float, object_pairs_hook=partial(_without_repeats, path=path, error=error))
    except json.JSONDecodeError as cause:
        raise error(
            f"{path}, line {cause.lineno} is not valid JSON: {cause.msg}. It must look like "
            '{"name": 1.5, "other": -7.2}, with decimal points and no comma after the last entry.'
        ) from cause
