"""Lines of text as rows of cells: the separators, the decimal mark, and how a bad cell is named."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from numpy.typing import NDArray

from jqa_core.errors import InputError
from jqa_core.files.numerals import BOTH_PARTS, EITHER_MARK, Numeral, decimal_mark, parse_numeral, ungrouped
from jqa_core.files.printouts import Line
from jqa_core.files.text import MIB, shortened

MAX_TABLE_BYTES = 4 * MIB
MAX_CELLS = 250_000

Splitter = Callable[[str], list[str]]


class Table(NamedTuple):
    """The numbers of a file, the step to which it rounds them, and the header of each column if there is one."""

    values: NDArray[Any]
    resolution: float
    header: tuple[str, ...] | None = None
    faults: Mapping[int, InputError] = {}
    """For a scan: the error to raise for each column that cannot be used, if that column is chosen."""
    notes: tuple[str, ...] = ()
    """For a scan: what the user should know about how it was read."""
    row_labels: tuple[str, ...] = ()


class Row(NamedTuple):
    line: Line
    cells: list[str]
    numerals: list[Numeral | None]

    @classmethod
    def of(cls, line: Line, cells: list[str]) -> "Row":
        return cls(line, cells, [parse_numeral(cell) for cell in cells])

    def bad_cell(self, column: int, reason: str, name: str) -> InputError:
        cell = shortened(self.cells[column]) if self.cells[column] else "an empty cell"
        return InputError(
            f"{name}, line {self.line.number}, column {column + 1}: {cell} {reason}. "
            "Write a plain number such as 1234.5 there, or start the line with # to leave it out."
        )


def check_size(text: str, name: str) -> None:
    if next(islice(re.finditer(r"[^\s,;|]+|\n", text), MAX_CELLS, None), None):
        raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells and lines. Is it the right file?")


def split_rows(lines: Sequence[Line], splitter: Splitter) -> list[Row]:
    """Thousands separators are taken out where the lines of numbers leave no doubt about the decimal mark."""
    split = [splitter(line.text) for line in lines]
    # The settings that an instrument writes above its table, each after a name, may use another mark.
    numeric = [cells for cells in split if sum(bool(re.match(r"[-+.,]*[0-9]", cell)) for cell in cells) > 1]
    mark = decimal_mark(cell for cells in numeric for cell in cells)
    return [Row.of(line, [ungrouped(cell, mark) for cell in cells]) for line, cells in zip(lines, split, strict=True)]


def ragged_row(row: Row, width: int, name: str) -> InputError:
    return InputError(
        f"{name}, line {row.line.number}: this row has {len(row.cells)} cell(s), and others have {width}. "
        "Make the rows equal, or start the line with # to leave it out."
    )


def last_line_quoted(rows: Sequence[Row]) -> str:
    """A sentence to add to a message, so that the user sees how the file was read."""
    return f" Line {rows[-1].line.number} reads {shortened(rows[-1].line.text)}." if rows else ""


def doubtful_marks(
    body: Sequence[Row], columns: Sequence[int], splitter: Splitter, name: str
) -> Iterator[tuple[int, InputError]]:
    """Each number whose point or comma might be grouping thousands, as its column and the error to raise."""
    cells = [(row, at) for row in body for at in columns if row.numerals[at]]
    marked = {mark: [(row, at) for row, at in cells if mark in row.cells[at]] for mark in ".,"}
    unusual = marked["." if splitter is _AT_SEMICOLONS else ","]
    if all(marked.values()):
        for row, at in min(marked.values(), key=len):
            yield at, row.bad_cell(at, "does not use the decimal mark of the other numbers", name)
    elif all(EITHER_MARK.fullmatch(row.cells[at]) for row, at in unusual):
        for row, at in unusual:
            yield at, row.bad_cell(at, "may hold a decimal mark or a thousands separator", name)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these cells number the levels in order: from 0, from 1, or in binary."""
    levels = range(len(cells))
    return list(cells) in (
        [str(level) for level in levels],
        [str(level + 1) for level in levels],
        [f"{level:0{levels[-1].bit_length()}b}" for level in levels],
    )


def _split_at(separator: str, text: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [text]


def _split_at_spaces(text: str) -> list[str]:
    """A sign with a space after it joins two parts of one number; `0 -1i` is two numbers."""
    return _split_at(" ", re.sub(r" ?([+-]) ", r"\1", " ".join(text.split())))


def _split_padded(text: str) -> list[str]:
    """numpy pads inside a number, as in `0.5  -0.25j`, but always prints both parts."""
    text = " ".join(text.split())
    return [text] if BOTH_PARTS.sub("", text).strip() else BOTH_PARTS.findall(text)


_AT_SEMICOLONS = partial(_split_at, ";")
AT_COMMAS = partial(_split_at, ",")
AT_SPACES = _split_at_spaces
SPLITTERS: tuple[Splitter, ...] = (
    partial(_split_at, "\t"),
    _AT_SEMICOLONS,
    AT_COMMAS,
    partial(_split_at, "|"),
    _split_padded,
    AT_SPACES,
)
