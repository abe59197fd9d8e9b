"""Tables of numbers in text files, read in blocks so that memory does not grow with the file."""

import csv
import itertools
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, ChainError, warn
from .._files import open_text

_BLOCK_CHARACTERS = 4_000_000
_SAMPLED_LINES = 50
_PADDING = " \t\r\n,;\0\x1a\xa0"
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a damaged cell and no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")


def _uncommented(line: str) -> str:
    return _COMMENT.split(line, 1)[0] if "#" in line else line


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line.lstrip(_PADDING)))


def _is_numeric(line: str) -> bool:
    tokens = [token for token in re.split(r'[\s,;"]+', line) if token]
    return 2 * sum(bool(_NUMBER.fullmatch(token)) for token in tokens) > len(tokens)


def _delimiter(line: str) -> str | None:
    """None stands for any white space."""
    if ";" in line:
        return ";"
    return "," if "," in line and not re.search(r"\d\s+[-+\d]", line) else None


class TextTable:
    """Numbers under an optional header. Only the rows present now are read, even if a sampler adds more."""

    def __init__(self, path: Path, commented_header: bool) -> None:
        self._path = path
        lines, above = self._lines(comments=True), []
        for first in lines:
            if not _is_comment(first[1]) and _is_numeric(first[1]):
                break
            above.append(first[1])
        else:
            raise ChainError(
                f"{path} has no rows of numbers. Check that it is a chain, and that the sampler has written to it."
            )
        self._start, head, tail = first[0], [first], deque([first], _SAMPLED_LINES)
        for entry in lines:
            if not _is_comment(entry[1]):
                if len(head) < _SAMPLED_LINES:
                    head.append(entry)
                tail.append(entry)
        self._stop = tail[-1][0] + 1

        typical = head[1 if len(head) > 2 else 0][1]  # The first and last lines may be cut.
        self._delimiter = _delimiter(_uncommented(typical))
        sample = "".join(_uncommented(line) for _, line in head)
        self._decimal_comma = self._delimiter != "," and sample.count(",") > sample.count(".")
        widths = [len(self._fields(line)) for _, line in head]
        self.columns = max(set(widths), key=lambda width: (widths.count(width), width))
        self.header = self._find_header(above, commented_header)
        self._text_columns = self._find_text_columns([self._fields(line) for _, line in head])
        self._drop_cut_lines(head, list(tail))
        self.rows = sum(1 for _ in self._data_lines())

    def _lines(self, comments: bool = False) -> Iterator[tuple[int, str]]:
        with open_text(self._path, ChainError) as file:
            for number, line in enumerate(file, 1):
                if line.lstrip(_PADDING) and (comments or not _is_comment(line)):
                    yield number, line

    def _data_lines(self) -> Iterator[tuple[int, str]]:
        lines = itertools.dropwhile(lambda entry: entry[0] < self._start, self._lines())
        return itertools.takewhile(lambda entry: entry[0] < self._stop, lines)

    def _fields(self, line: str) -> list[str]:
        line = _uncommented(line).rstrip(_PADDING)
        fields = (
            next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
            if self._delimiter
            else line.split()
        )
        return [field.strip().strip('"') for field in fields]

    def _find_header(self, above: list[str], commented: bool) -> list[str] | None:
        """The last line above the numbers that is no comment, or else a comment with one word per column."""
        if plain := [line for line in above if not _is_comment(line)]:
            names = self._fields(plain[-1])
            unnamed_index = plain[-1].startswith("\t") and len(names) + 1 == self.columns  # As pandas writes it.
            return [""] * unnamed_index + names
        if commented and above and not _is_numeric(above[-1]):
            names = self._fields(above[-1].lstrip("# "))
            return names if len(names) == self.columns else None
        return None

    def _find_text_columns(self, rows: list[list[str]]) -> list[int]:
        """Notes and flags, such as True or False, are no parameters. They lose their names, and so are left out."""
        if self.header is None or len(self.header) != self.columns:
            return []
        columns = zip(*(row for row in rows if len(row) == self.columns), strict=True)
        found = [
            i for i, cells in enumerate(columns) if not any(_NUMBER.fullmatch(c) or re.search(r"\d", c) for c in cells)
        ]
        self.header = ["" if i in found else name for i, name in enumerate(self.header)]
        return found

    def _decimals(self, lines: list[tuple[int, str]], column: int) -> set[int]:
        return {len(re.split("[.,]", self._fields(line)[column] + ".")[1]) for _, line in lines if self._fields(line)}

    def _drop_cut_lines(self, head: list[tuple[int, str]], tail: list[tuple[int, str]]) -> None:
        if len(head) < 2:
            return
        (first_number, first), (last_number, last) = head[0], tail[-1]
        # A number cut short still parses. A fixed format gives it away.
        leading, trailing = self._decimals(head[1:], 0), self._decimals(tail[:-1], -1)
        fixed_format = len(head) > 9 and len(leading) == 1 and leading != {0}
        headless = bool(re.match(r"\.?\d+\s", first)) and not any(line.startswith(".") for _, line in head[1:])
        first_short = fixed_format and headless
        if len(self._fields(first)) < self.columns or first_short:
            if self.header is not None:
                return  # Under a header the file's start is whole, so this row is damaged, and is refused later.
            warn(f"{self._path}, line {first_number}: the first line is cut, and is dropped.")
            self._start = first_number + 1
        unfinished = not last.endswith("\n")
        last_short = len(trailing) == 1 and max(self._decimals(tail[-1:], -1), default=0) < max(trailing)
        if len(self._fields(last)) < self.columns or (unfinished and (last_short or self._fault(last))):
            warn(
                f"{self._path}, line {last_number}: the last line is cut, as by a killed or running job, and "
                "is dropped."
            )
            self._stop = last_number
        elif unfinished and len(trailing) > 1:
            warn(
                f"{self._path}, line {last_number}: the file ends without a line break. Its last number is "
                "used, but may be cut."
            )

    def _parse(self, lines: list[str]) -> Array:
        lines = [_uncommented(line).rstrip(_PADDING) for line in lines]
        if self._decimal_comma:  # Points would be thousands separators, which no parser should guess at.
            lines = [line.replace(".", "?").replace(",", ".") for line in lines]
        ignored: Any = dict.fromkeys(self._text_columns, len) or None
        return np.loadtxt(lines, delimiter=self._delimiter, comments=None, quotechar='"', converters=ignored, ndmin=2)

    def _fault(self, line: str) -> str | None:
        fields = self._fields(line)
        if len(fields) != self.columns:
            return f"it has {len(fields)} columns where the other rows have {self.columns}"
        try:
            self._parse([line])
        except ValueError:
            mark = "." if self._decimal_comma else ","
            numeric = (i for i in range(len(fields)) if i not in self._text_columns)
            odd = next((i for i in numeric if not _NUMBER.fullmatch(fields[i]) or mark in fields[i]), 0)
            wanted = "comma" if self._decimal_comma else "point"
            return f"column {odd + 1} is {fields[odd][:30]!r}, not a number with a decimal {wanted}"
        return None

    def blocks(self) -> Iterator[Array]:
        lines = self._data_lines()
        while block := list(itertools.islice(lines, max(1, _BLOCK_CHARACTERS // (25 * self.columns)))):
            try:
                values = self._parse([line for _, line in block])
            except ValueError:
                values = None
            if values is None or values.shape != (len(block), self.columns):
                number, fault = next(
                    ((n, f) for n, line in block if (f := self._fault(line))), (block[0][0], "a quote is not closed")
                )
                raise ChainError(f"{self._path}, line {number} is damaged: {fault}. Repair or delete that line.")
            yield values

    def locate(self, row: int) -> str:
        return f"line {next(itertools.islice(self._data_lines(), row, None))[0]}"


def read_names(path: Path) -> list[str]:
    """Parameter names, separated by line breaks, spaces, commas or semicolons."""
    if path.suffix == ".npy":
        try:
            return [str(name) for name in np.load(path).astype("U").ravel()]
        except (ValueError, OSError, EOFError) as cause:
            raise ChainError(
                f"Cannot read names from {path} ({cause}). Write them to pars.txt, one per line."
            ) from cause
    with open_text(path, ChainError) as file:
        return [name for line in file for name in re.split(r"""[\s,;"'\0\x1a]+""", line.split("#")[0]) if name]
