"""Tables of numbers in text files, read in blocks so that memory does not grow with the file."""

import csv
import itertools
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._errors import ChainError, warn
from ._files import open_text

_BLOCK_CHARACTERS = 4_000_000
_SAMPLED_LINES = 50
_PADDING = " \t\r\n,;\0\x1a\xa0"
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE)


def _is_numeric(line: str) -> bool:
    tokens = [token for token in re.split(r'[\s,;"]+', line) if token]
    return 2 * sum(bool(_NUMBER.fullmatch(token)) for token in tokens) > len(tokens)


def _delimiter(line: str) -> str | None:
    """None stands for any white space."""
    if ";" in line:
        return ";"
    decimal_commas = "." not in line and re.search(r"\d\s+[-+\d]", line)
    return "," if "," in line and not decimal_commas else None


class TextTable:
    """Numbers under an optional header. Only the rows present now are read, even if a sampler adds more."""

    def __init__(self, path: Path) -> None:
        self._path = path
        lines, above = self._lines(comments=True), []
        for first in lines:
            if not first[1].lstrip().startswith("#") and _is_numeric(first[1]):
                break
            above.append(first[1])
        else:
            raise ChainError(
                f"{path} has no rows of numbers. Check that it is a chain, and that the sampler has written to it."
            )
        self._start, head, tail = first[0], [first], deque([first], _SAMPLED_LINES)
        for entry in lines:
            if not entry[1].lstrip().startswith("#"):
                if len(head) < _SAMPLED_LINES:
                    head.append(entry)
                tail.append(entry)
        self._stop = tail[-1][0] + 1

        typical = head[min(1, len(head) - 1)][1] if len(head) > 2 else head[0][1]
        self._delimiter = _delimiter(typical.split("#")[0])
        self._decimal_comma = self._delimiter != "," and any("," in line.split("#")[0] for _, line in head)
        widths = [len(self._fields(line)) for _, line in head]
        self.columns = max(set(widths), key=lambda width: (widths.count(width), width))
        self.header = self._find_header(above)
        self._drop_cut_lines(head, list(tail))
        self.rows = sum(1 for _ in self._data_lines())

    def _lines(self, comments: bool = False) -> Iterator[tuple[int, str]]:
        with open_text(self._path, ChainError) as file:
            for number, line in enumerate(file, 1):
                if (text := line.lstrip(_PADDING)) and (comments or text[0] != "#"):
                    yield number, line

    def _data_lines(self) -> Iterator[tuple[int, str]]:
        lines = itertools.dropwhile(lambda entry: entry[0] < self._start, self._lines())
        return itertools.takewhile(lambda entry: entry[0] < self._stop, lines)

    def _fields(self, line: str) -> list[str]:
        line = line.split("#")[0].rstrip(_PADDING)
        fields = (
            next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
            if self._delimiter
            else line.split()
        )
        return [field.strip().strip('"') for field in fields]

    def _find_header(self, above: list[str]) -> list[str] | None:
        """The last line above the numbers, if it is no comment, or a comment with one word per column."""
        plain = [line for line in above if not line.lstrip().startswith("#")]
        for line in plain[-1:] or above[-1:]:
            names = self._fields(line.lstrip("# ") if not plain else line.replace("#", ""))
            if line.startswith("\t"):  # The unnamed index of a tab-separated pandas table.
                names = [""] * (self.columns - len(names) == 1) + names
            if plain or len(names) == self.columns:
                return names
        return None

    def _decimals(self, lines: list[tuple[int, str]], column: int) -> set[int]:
        return {len(re.split("[.,]", self._fields(line)[column] + ".")[1]) for _, line in lines if self._fields(line)}

    def _drop_cut_lines(self, head: list[tuple[int, str]], tail: list[tuple[int, str]]) -> None:
        if len(head) < 2:
            return
        (first_number, first), (last_number, last) = head[0], tail[-1]
        # A number cut short still parses. A fixed format gives it away.
        leading, trailing = self._decimals(head[1:], 0), self._decimals(tail[:-1], -1)
        first_short = len(head) > 9 and len(leading) == 1 and self._decimals(head[:1], 0) == {0} != leading
        first_short |= first.startswith(".") and not any(line.startswith(".") for _, line in head[1:])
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
        if self._delimiter:
            lines = [line.rstrip(_PADDING) for line in lines]
        if self._decimal_comma:  # Points would be thousands separators, which no parser should guess at.
            lines = [line.replace(".", "?").replace(",", ".") for line in lines]
        return np.loadtxt(lines, delimiter=self._delimiter, quotechar='"', ndmin=2)

    def _fault(self, line: str) -> str | None:
        fields = self._fields(line)
        if len(fields) != self.columns:
            return f"it has {len(fields)} columns where the other rows have {self.columns}"
        try:
            self._parse([line])
        except ValueError:
            mark = "." if self._decimal_comma else ","
            odd = next((i for i, field in enumerate(fields) if not _NUMBER.fullmatch(field) or mark in field), 0)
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
