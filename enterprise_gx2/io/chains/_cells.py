"""Lines of text as cells, and cells as numbers."""

import csv
import re
from collections.abc import Iterable

PADDING = " \t\r\n,;\0\x1a"
MAX_CELL_CHARACTERS = 100_000

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
# Numbers as they should not be saved: with grouped digits, a currency, a percent sign or Fortran's exponent.
_MISSPELT_NUMBER = re.compile(r"[-+('$€£\ufffd ]*[.,]?\d[\d.,' \ufffd]*([de][-+]?\d+)?[-%)$€£ ]*", re.IGNORECASE)
_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d(\d\d)?")
# A spreadsheet's #N/A or #DIV/0! is a damaged cell and no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")
_QUOTED_OR_COMMENT = re.compile(f'"[^"]*"|{_COMMENT.pattern}')
_LONGEST_NUMBER = 400


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_meant_as_number(cell: str) -> bool:
    if is_number(cell):
        return True
    return len(cell) < _LONGEST_NUMBER and bool(_MISSPELT_NUMBER.fullmatch(cell)) and not _DATE.fullmatch(cell)


def is_text_column(cells: Iterable[str]) -> bool:
    """Whether a column holds notes, flags or labels. One of numbers with a few damaged cells does not."""
    filled = [cell for cell in cells if cell]
    return not filled or 2 * sum(map(is_meant_as_number, filled)) < len(filled)


def is_mostly_digits(line: str) -> bool:
    """A quick sign of a row of numbers, whatever the delimiter."""
    start = line[:200]
    return 2 * sum(map(str.isdigit, start)) > len(start.replace(" ", ""))


def is_comment(line: str) -> bool:
    return "#" in line and bool(_COMMENT.match(line.lstrip(PADDING + '"')))


def uncommented(line: str) -> str:
    if "#" in line:
        for match in _QUOTED_OR_COMMENT.finditer(line):
            if match[0] == "#":
                return line[: match.start()]
    return line


def split_words(line: str) -> list[str]:
    """Split at white space, except within quotes and within the names that `timing_block` makes."""
    words = re.findall(r'"[^"]*"|(?:_timing model_|\S)+', line) if '"' in line or " model_" in line else line.split()
    return [word.strip('"') for word in words]


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """All cells of a line, empty ones included. A delimiter of None stands for any white space."""
    line = uncommented(line)
    if delimiter is None:
        return split_words(line.rstrip(PADDING))
    line = line.rstrip("\r\n\0\x1a")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # A quote that is never closed, on a long line.
        cells = line.split(delimiter)
    return [cell.strip().strip('"') for cell in cells]


def filled_width(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip(PADDING):
        width -= 1
    return width
