"""Find the one full grid of numbers in a text, such as a matrix: its separator, its header and its labels."""

import re
from itertools import takewhile
from statistics import mode

import numpy as np

from jqa_core.errors import InputError
from jqa_core.files.cells import (
    SPLITTERS,
    Row,
    Splitter,
    Table,
    check_size,
    counts_up,
    doubtful_marks,
    last_line_quoted,
    ragged_row,
    split_rows,
)
from jqa_core.files.numerals import parse_numeral, rounding_step
from jqa_core.files.printouts import Line, unwrap

# What may follow a table: words without digits, a console's prompt, or the fence of a code block.
_REMARK = re.compile(r"[^\W\d][^\d#]*|[>`=_-]+")


def parse_grid(text: str, name: str) -> Table:
    """Read the one table in `text`. Every cell of it must be a finite number."""
    check_size(text, name)
    lines, comments, factor = unwrap(text, name)
    splitter = _choose_splitter(lines)
    rows = _rows(lines, splitter)
    while rows and not any(rows[-1].numerals) and _REMARK.fullmatch(rows[-1].line.text):
        rows.pop()

    above, body, labels = _find_body(rows, name)
    width = len(body[0].cells)
    for _, error in doubtful_marks(body, range(labels, width), splitter, name):
        raise error
    above = above or _rows([line for line in comments if line.number < body[0].line.number], splitter)
    header = above[-1].cells if above and width - 1 <= len(above[-1].cells) <= width else None
    if not labels and width > 2 and _is_index([row.cells[0] for row in body], header, width):
        labels = 1

    numerals = [[numeral for numeral in row.numerals[labels:] if numeral] for row in body]
    with np.errstate(all="ignore"):
        values = np.array([[numeral.value for numeral in row] for row in numerals]) * factor
    for row, column in np.argwhere(~np.isfinite(values)):
        raise body[row].bad_cell(labels + column, "is not a finite number", name)
    return Table(
        values if values.imag.any() else values.real,
        abs(factor) * rounding_step(numeral for row in numerals for numeral in row),
        tuple(header[labels - width :]) if header and len(header) >= width - labels else None,
        row_labels=tuple(row.cells[0] for row in body if labels),
    )


def _rows(lines: list[Line], splitter: Splitter) -> list[Row]:
    """Split lines into rows, without the empty cells at either end, which are a spreadsheet's margins."""
    rows = []
    for row in split_rows(lines, splitter):
        if filled := [at for at, cell in enumerate(row.cells) if cell]:
            rows.append(_part(row, slice(filled[0], filled[-1] + 1)))
    return _without_last_labels(rows)


def _part(row: Row, columns: slice) -> Row:
    return Row(row.line, row.cells[columns], row.numerals[columns])


def _without_last_labels(rows: list[Row]) -> list[Row]:
    """The last columns are labels if they hold a name in every row of numbers."""
    data = [row for row in rows if sum(map(bool, row.numerals)) >= 2]
    if len(data) > 2 and counts_up(data[0].cells):
        data = data[1:]
    labels = min((len(list(takewhile(_is_label, reversed(row.cells)))) for row in data), default=0)
    if not labels:
        return rows
    widths = {len(row.cells) for row in data}
    return [_part(row, slice(-labels)) if len(row.cells) in widths else row for row in rows]


def _is_label(cell: str) -> bool:
    """Whether the cell is a name. A damaged number, an empty cell and a spreadsheet's error value are not names."""
    return not (re.match(r"$|[-+(.]*[0-9]|#[A-Z]", cell) or parse_numeral(cell))


def _is_data(row: Row) -> bool:
    """Whether the row holds two or more numbers, perhaps after a label."""
    return all(row.numerals[1:]) and sum(map(bool, row.numerals)) >= 2


def _choose_splitter(lines: list[Line]) -> Splitter:
    """The first of the splitters that find the most rows of numbers in a sample of the lines."""
    sample = lines[:: len(lines) // 100 + 1]

    def score(splitter: Splitter) -> tuple[int, int]:
        rows = _rows(sample, splitter)
        data = sum(map(_is_data, rows))
        return data, 0 if data else sum(bool(numeral) for row in rows for numeral in row.numerals)

    return max(SPLITTERS, key=score)


def _find_body(rows: list[Row], name: str) -> tuple[list[Row], list[Row], int]:
    """The rows above the numbers, the rows of numbers, and how many cells of each are a label (0 or 1)."""
    data = [row for row in rows if _is_data(row)]
    if not data:
        column = [row for row in rows if len(row.cells) == 1 and row.numerals[0]]
        if len(column) > 1 and column == rows[-len(column) :]:
            return rows[: -len(column)], column, 0
        hint = last_line_quoted(rows)
        raise InputError(f"{name} holds no table: no row consists of two or more plain numbers.{hint}")
    labels = int(2 * sum(not row.numerals[0] for row in data) > len(data))
    start = next(position for position, row in enumerate(rows) if _is_data(row) and bool(row.numerals[0]) != labels)
    if start + 1 < len(rows) and len(rows[start].cells) + 1 == len(rows[start + 1].cells):
        start += counts_up(rows[start].cells)  # column numbers, with an empty corner
    elif start and _is_damaged_row(rows[start - 1], len(rows[start].cells)):
        start -= 1  # so that it is refused below, and not lost as a title

    body = rows[start:]
    width = mode(len(row.cells) for row in body)
    for row in body:
        if None in row.numerals[labels:]:
            raise row.bad_cell(row.numerals.index(None, labels), "is not a number", name)
        if len(row.cells) != width:
            raise ragged_row(row, width, name)
    return rows[:start], body, labels


def _is_damaged_row(row: Row, width: int) -> bool:
    """Whether the line above the numbers is more like one of them than like a title or a header."""
    if len(row.cells) == width - 1 and width > 2 and counts_up(row.cells):
        return False
    if all(row.numerals[:2]):
        return True
    if len(row.cells) == width == 2 and all(re.match(r"[-+(.]*\d", cell) for cell in row.cells):
        return True  # numbers with units or thousands separators
    if len(row.cells) == width > 2 and any(row.numerals[1:]) and not all(row.numerals[1:]):
        return 2 * sum(map(bool, row.numerals)) >= width - 1 or "" in row.cells  # a label, and numbers with a flaw
    is_half_numbers = len(row.cells) == width and 2 * sum(map(bool, row.numerals)) >= width
    return is_half_numbers and bool(re.search(r"[\d#?]|^(n/?a|null|none|-+)$", row.cells[0], re.IGNORECASE))


def _is_index(column: list[str], header: list[str] | None, width: int) -> bool:
    """Whether a first column of numbers merely counts the rows."""
    if header and len(header) == width - 1 and counts_up(column):
        return True
    is_spare = width - 1 in (len(column), 2 * len(column))
    return is_spare and (len(column) > 2 or header is not None) and counts_up(column)
