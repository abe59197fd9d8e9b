"""Tables of numbers in text files, read in blocks so that memory does not grow with the file."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, ChainError, warn
from .._files import numbered_lines
from ._cells import (
    MAX_CELL_CHARACTERS,
    PADDING,
    filled_width,
    is_comment,
    is_mostly_digits,
    is_number,
    split_cells,
    uncommented,
)
from ._text_layout import Line, find_layout, fitted

_BLOCK_CHARACTERS = 4_000_000
_SAMPLED_LINES = 50
_MOST_HEAD_LINES = 2_000
_MOST_HEAD_CHARACTERS = 4_000_000
# What pandas, R and spreadsheets write for NaN. In a parameter's column it is refused as NaN is.
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")


class _FaultyLineError(Exception):
    """Says why a line is no row of the table."""


class TextTable:
    """Numbers under an optional header. Only the rows present now are read, even if a sampler adds more."""

    walkers = None

    def __init__(self, path: Path) -> None:
        self._path = path
        head = self._read_head()
        layout = find_layout(head)
        if layout is None:
            raise ChainError(
                f"{path} has no rows of numbers that form a table, so it is empty or a file of an unknown kind. "
                "Check that it is a chain, and that the sampler has written to it."
            )
        self._layout = layout
        self.columns, self.text_columns = layout.columns, layout.text_columns
        self.header, self.header_is_comment = layout.header, layout.header_is_comment

        self._start, self._stop = layout.first_line, math.inf
        self.rows = 0
        tail: deque[Line] = deque(maxlen=_SAMPLED_LINES)
        for line in self._data_lines():
            self.rows += 1
            tail.append(line)
        if not tail:
            raise ChainError(f"{path} changed while it was read. Copy it, and read the copy.")
        self._stop = tail[-1][0] + 1
        if self.rows > 1:
            self._drop_cut_first_line([line for line in head if line[0] >= self._start and not is_comment(line[1])])
            self._drop_cut_last_line(list(tail))

    def _lines(self) -> Iterator[Line]:
        for number, line in numbered_lines(self._path, ChainError):
            if len(line) > MAX_CELL_CHARACTERS:
                self._check_cell_length(number, line)
            if line.lstrip(PADDING + '"'):
                yield number, line

    def _check_cell_length(self, number: int, line: str) -> None:
        if max(map(len, re.findall(r'"[^"]*"|[^\s,;|\0]+', line)), default=0) > MAX_CELL_CHARACTERS:
            raise ChainError(
                f"{self._path}, line {number} has a cell past the limit of {MAX_CELL_CHARACTERS:,} characters. "
                "Check that the file is a chain, and shorten that cell."
            )

    def _read_head(self) -> list[Line]:
        """Whatever stands above the table, and enough of its rows to tell the layout."""
        head: list[Line] = []
        comments: deque[Line] = deque(maxlen=_SAMPLED_LINES)
        rows = characters = 0
        for number, line in self._lines():
            if is_comment(line):
                if rows < _SAMPLED_LINES / 10:  # Only those above the table matter.
                    comments.append((number, line))
                continue
            head.append((number, line))
            if is_mostly_digits(line):
                rows += 1
            characters += len(line)
            if rows >= _SAMPLED_LINES or len(head) >= _MOST_HEAD_LINES or characters > _MOST_HEAD_CHARACTERS:
                break
        return sorted([*head, *comments])

    def _data_lines(self) -> Iterator[Line]:
        for number, line in self._lines():
            if number >= self._stop:
                return
            if number >= self._start and not is_comment(line):
                yield number, line

    def _cells(self, line: str) -> list[str]:
        return fitted(split_cells(line, self._layout.delimiter), self.columns)

    def _decimals(self, lines: list[Line], column: int) -> set[int]:
        """How many characters follow the decimal mark in a column."""
        rows = [self._cells(line) for _, line in lines]
        return {len(re.split("[.,]", cells[column] + ".")[1]) for cells in rows if cells}

    def _drop_cut_first_line(self, head: list[Line]) -> None:
        """`tail -c` leaves such a line. Under a header the file's start is whole, so a short row is damaged."""
        if self.header is not None:
            return
        (number, first), others = head[0], head[1:]
        # A number that has lost its start still parses. A fixed format gives it away.
        decimals = self._decimals(others, 0)
        fixed_format = len(head) > 9 and len(decimals) == 1 and decimals != {0}
        lacks_start = bool(re.match(r"\.?\d+\s", first)) and not any(line.startswith(".") for _, line in others)
        if len(self._cells(first)) < self.columns or (fixed_format and lacks_start):
            warn(f"{self._path}, line {number}: the first line is cut, and is dropped.")
            self._start = number + 1
            self.rows -= 1

    def _drop_cut_last_line(self, tail: list[Line]) -> None:
        number, last = tail[-1]
        cells = self._cells(last)
        is_cut = len(cells) < self.columns
        may_be_cut = False
        if not is_cut and not last.endswith("\n") and self.columns - 1 not in self.text_columns:
            decimals = self._decimals(tail[:-1], -1)
            too_few_digits = len(decimals) == 1 and max(self._decimals(tail[-1:], -1)) < max(decimals)
            is_cut = too_few_digits or filled_width(cells) < self.columns or self._fault(last) is not None
            may_be_cut = len(decimals) > 1
        if is_cut:
            warn(f"{self._path}, line {number}: the last line is cut, as by a killed or running job, and is dropped.")
            self._stop = number
            self.rows -= 1
        elif may_be_cut:
            warn(
                f"{self._path}, line {number}: the file ends without a line break. Its last number is used, "
                "but may be cut."
            )

    def _parse_quickly(self, lines: list[str]) -> Array | None:
        """None if any line needs a closer look."""
        lines = [uncommented(line).rstrip(PADDING) for line in lines]
        if self._layout.decimal_comma:  # Points would be thousands separators, which no parser should guess at.
            if self._layout.delimiter == ",":
                return None
            lines = [line.replace(".", "?").replace(",", ".") for line in lines]
        ignored: Any = dict.fromkeys(self.text_columns, lambda _: math.nan) or None
        try:
            values = np.loadtxt(
                lines, delimiter=self._layout.delimiter, comments=None, quotechar='"', converters=ignored, ndmin=2
            )
        except ValueError:
            return None
        return values if values.shape == (len(lines), self.columns) else None

    def _parse_line(self, line: str) -> list[float]:
        cells = self._cells(line)
        if len(cells) != self.columns and uncommented(line).count('"') % 2:
            raise _FaultyLineError("a quote is not closed on it, as when a cell has a line break")
        if len(cells) != self.columns:
            raise _FaultyLineError(f"it has {len(cells)} columns where the other rows have {self.columns}")
        if cells == self.header:
            raise _FaultyLineError("it repeats the header, as if two runs were joined (pass those as a list)")
        wanted, other_mark = ("comma", ".") if self._layout.decimal_comma else ("point", ",")
        values = []
        for index, cell in enumerate(cells):
            if index in self.text_columns or cell.lower() in _MISSING:
                values.append(math.nan)
            elif is_number(cell) and other_mark not in cell:
                values.append(float(cell.replace(",", ".")))
            else:
                raise _FaultyLineError(f"column {index + 1} is {cell[:30]!r}, not a number with a decimal {wanted}")
        return values

    def _fault(self, line: str) -> str | None:
        try:
            self._parse_line(line)
        except _FaultyLineError as fault:
            return str(fault)
        return None

    def _parse_carefully(self, block: list[Line]) -> Array:
        values = np.empty((len(block), self.columns))
        for index, (number, line) in enumerate(block):
            try:
                values[index] = self._parse_line(line)
            except _FaultyLineError as fault:
                following = block[index + 1 : index + 11]
                if following and all(self._fault(line) for _, line in following):
                    raise ChainError(
                        f"{self._path} cannot be read from line {number} on: {fault}. Save it as one table of plain "
                        "numbers, without thousands separators or units."
                    ) from None
                raise ChainError(
                    f"{self._path}, line {number} is damaged: {fault}. Repair or delete that line."
                ) from None
        return values

    def blocks(self) -> Iterator[Array]:
        lines = self._data_lines()
        while block := list(itertools.islice(lines, max(1, _BLOCK_CHARACTERS // (25 * self.columns)))):
            values = self._parse_quickly([line for _, line in block])
            yield self._parse_carefully(block) if values is None else values

    def locate(self, row: int) -> str:
        return f"line {next(itertools.islice(self._data_lines(), row, None))[0]}"
