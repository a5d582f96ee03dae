"""Find a scan in a text that also holds settings, notes, columns of text and gaps."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from statistics import mode

import numpy as np

from jqa_core.errors import InputError
from jqa_core.files.cells import (
    AT_COMMAS,
    AT_SPACES,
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
from jqa_core.files.numerals import is_grouped, parse_numeral
from jqa_core.files.printouts import Line, unwrap

_PER_CENT = re.compile(r"(?<=[0-9]) ?%")
_LIKE_A_NUMBER = re.compile(r"[-+(.]*[0-9]")
_HOLDS_A_NUMBER = re.compile(r"^[-+(.]*[0-9]|[ ~≈<>][-+.]*[0-9][0-9.,]*$")
# As spreadsheets, pandas, R, LabVIEW, meters and Microsoft's C runtime write that they have no number.
_GAP = re.compile(
    r"|-+|\?+|#?n[./]?a\.?|<na>|#nv|none|null|missing|#[\w/¡¿]+[!?]|#+|err(or|:[0-9]+)?|ov(er)?l(oa)?d|overflow|ol"
    r"|[+-]?(nan\(\w+\)|1\.#\w+|∞)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[\[(].*[\])]|.{0,4}|volts?|seconds?", re.IGNORECASE)
_MIN_OTHER_TABLE = 8
"""A second block with this many rows, or half as many as the longest, might be the scan that the user means."""


def parse_scan(text: str, name: str, table: str | None = None) -> Table:
    """The columns of numbers, with NaN for each gap. `table` is the number of a table, where there are several."""
    check_size(text, name)
    lines, comments, factor = unwrap(text, name, is_scan=True)
    lines = _without_per_cent(lines)
    splitter = _choose_splitter(lines)
    rows = [row for row in split_rows(lines, splitter) if any(row.cells)]
    columns = _columns_of_numbers(rows, name)
    body, notes = _choose_block(_blocks(rows, columns), table, name)
    above = [row for row in rows if row.line.number < body[0].line.number]
    if not body[0].cells[columns[0]] and len(columns) > 2 and counts_up([body[0].cells[at] for at in columns[1:]]):
        above, body = [*above, body[0]], body[1:] or body  # pandas numbers the columns that have no names
    remarks = split_rows([line for line in comments if line.number < body[0].line.number], splitter)
    _check_widths(body, columns, splitter, name)
    width = mode(len(row.cells) for row in body)
    is_spaced = splitter is AT_SPACES
    header = _header(above, columns, width, is_spaced) or _header(remarks[-1:], columns, width, is_spaced)

    if header:
        columns = sorted({*columns, *(at for at in range(width) if header[at] and _is_sparse_column(body, at))})
        if len(columns) > 2 and not header[columns[0]] and counts_up([row.cells[columns[0]] for row in body]):
            columns = columns[1:]
    values = np.array([[numeral.value if (numeral := row.numerals[at]) else np.nan for at in columns] for row in body])
    with np.errstate(all="ignore"):
        values = (values if np.iscomplex(values).any() else values.real) * factor
    if axis := _time_axis(above):
        values[:, 0] = axis[0] + axis[1] * values[:, 0]
        notes.append("The point numbers were converted to times, using Start and Increment from the header.")

    faults = dict(reversed(list(doubtful_marks(body, columns, splitter, name))))
    for at in columns:
        if bad := next((row for row in body if not _is_reading(row, at)), None):
            faults[at] = bad.bad_cell(at, "is not a number", name)
    return Table(
        values,
        0.0,
        tuple(header[at] for at in columns) if header else None,
        {columns.index(at): error for at, error in faults.items()},
        tuple(notes),
    )


def _without_per_cent(lines: list[Line]) -> list[Line]:
    """Remove the % signs, if every line of numbers has equally many. Otherwise the file is refused later."""
    numeric = [line for line in lines if not re.search(r"^\W*[^\W\d]|^\W*$", line.text)]
    full = [line for line in numeric if len(re.findall(r"[0-9][^\t;,| ]*", line.text)) > 1]
    if len({len(_PER_CENT.findall(line.text)) for line in full}) > 1:
        return lines
    return [line._replace(text=_PER_CENT.sub("", line.text)) for line in lines]


def _choose_splitter(lines: list[Line]) -> Splitter:
    """The splitter that finds two numbers in the most lines of a sample, and cuts the fewest numbers apart."""
    sample = lines[:: len(lines) // 200 + 1]

    def score(splitter: Splitter) -> int:
        points = []
        for cells in (splitter(line.text) for line in sample):
            are_numbers = [bool(parse_numeral(cell) or is_grouped(cell)) for cell in cells]
            others = (cell for cell, is_number in zip(cells, are_numbers, strict=True) if not is_number)
            is_cut = any(re.fullmatch(r"[0-9]+(e[-+]?[0-9]+)?[\t;| ].*", cell, re.IGNORECASE) for cell in others)
            if sum(are_numbers) > 1:
                points.append((are_numbers.index(True), cells, 2 if is_cut else 3))
        # A line of words may fall into numbers too, but not into the column with which the table begins.
        first = mode([start for start, *_ in points] or [0])
        return sum(weight for start, cells, weight in points if start <= first or _GAP.fullmatch(cells[first]))

    return max(SPLITTERS, key=score)


def _is_list(row: Row) -> bool:
    return row.line.text.lstrip()[:1] in "[{" and row.line.text.rstrip(", \t")[-1:] in "]}"


def _columns_of_numbers(rows: list[Row], name: str) -> list[int]:
    """The columns that hold a number in most rows. Settings that an oscilloscope writes beside them fill fewer."""
    numeric = [row for row in rows if sum(map(bool, row.numerals)) > 1 and not _is_list(row)]
    filled = Counter(at for row in numeric for at, numeral in enumerate(row.numerals) if numeral)
    columns = sorted(at for at, count in filled.items() if 2 * count > len(numeric))
    if len(columns) < 2:
        hint = last_line_quoted(rows)
        raise InputError(f"{name} holds no table with two columns of numbers: the setting and the signal.{hint}")
    return columns


def _is_reading(row: Row, at: int) -> bool:
    return at < len(row.cells) and bool(row.numerals[at] or _GAP.fullmatch(row.cells[at]))


def _is_sparse_column(body: list[Row], at: int) -> bool:
    return all(_is_reading(row, at) for row in body) and any(row.numerals[at] for row in body)


def _blocks(rows: list[Row], columns: list[int]) -> list[list[Row]]:
    """The runs of rows that are points of a scan, even damaged ones, so that none is lost as a title or a note."""

    def is_point(row: Row) -> bool:
        cells = [row.cells[at] for at in columns if at < len(row.cells)]
        if _is_list(row) or not cells:
            return False
        if _GAP.fullmatch(cells[0]):
            return any(map(_LIKE_A_NUMBER.match, cells)) or (any(cells) and all(_is_reading(row, at) for at in columns))
        is_damaged = all(map(_LIKE_A_NUMBER.match, cells[1:])) and _HOLDS_A_NUMBER.search(cells[0])
        return bool(row.numerals[columns[0]] or is_damaged)

    def is_beside(row: Row, width: int, *, beneath: bool) -> bool:
        """Whether a row at the end of a run is shaped unlike the others."""
        if len(row.cells) <= columns[-1]:
            return True
        has_more_numbers = beneath and any(row.numerals[width:])
        return has_more_numbers or (len(row.cells) != width and not all(_is_reading(row, at) for at in columns))

    marks = [is_point(row) for row in rows]
    for at in range(1, len(rows) - 1):
        is_like = len(rows[at].cells) == len(rows[at + 1].cells) and any(rows[at].numerals) and not _is_list(rows[at])
        marks[at] |= marks[at - 1] and marks[at + 1] and is_like
    blocks = []
    for is_run, run in groupby(zip(marks, rows, strict=True), key=lambda pair: pair[0]):
        block = [row for _, row in run] if is_run else []
        width = mode([len(row.cells) for row in block if len(row.cells) > columns[-1]] or [0])
        while block and is_beside(block[-1], width, beneath=True):
            block.pop()
        start = next((at for at, row in enumerate(block) if not is_beside(row, width, beneath=False)), len(block))
        if any(sum(map(bool, row.numerals)) > 1 for row in block[start:]):
            blocks.append(block[start:])
    return blocks


def _choose_block(blocks: list[list[Row]], table: str | None, name: str) -> tuple[list[Row], list[str]]:
    def lines_of(block: list[Row]) -> str:
        first, last = block[0].line.number, block[-1].line.number
        return f"line {first}" if first == last else f"lines {first} to {last}"

    if not blocks:
        raise InputError(f"{name} holds no table with two columns of numbers: the setting and the signal.")
    least = min(_MIN_OTHER_TABLE, max(map(len, blocks)) / 2)
    tables = {str(number): block for number, block in enumerate((b for b in blocks if len(b) >= least), start=1)}
    if len(tables) > 1 and table not in tables:
        places = ", ".join(f"{number} ({lines_of(block)})" for number, block in list(tables.items())[:20])
        raise InputError(
            f"{name} holds several tables: {places}. Choose one, as in --variable 1. If they are one table, "
            f"start line {tables['1'][-1].line.number + 1} and any others between them with #."
        )
    body = tables[table if table and len(tables) > 1 else "1"]
    passed = [block for block in blocks if len(block) < least and (len(block) > 1 or block[0].line > body[0].line)]
    places = ", ".join(map(lines_of, passed[:5]))
    return body, [f"Skipped the numbers in {places}, which stand apart from the table."] if passed else []


def _check_widths(body: list[Row], columns: list[int], splitter: Splitter, name: str) -> None:
    """Refuse a row with a missing or an extra cell, since its other cells may then be in the wrong columns."""
    width = mode(len(row.cells) for row in body)
    for row in body:
        is_shifted = any(row.numerals[width:]) and splitter in (AT_COMMAS, AT_SPACES)
        if len(row.cells) <= columns[-1] or is_shifted:
            raise ragged_row(row, width, name)


def _header(above: Sequence[Row], columns: list[int], width: int, is_spaced: bool) -> list[str] | None:
    """A text for each of `width` cells, from the last row above the table, or from a row of names and one of units."""

    def texts(row: Row) -> list[str] | None:
        cells = ["", *row.cells] if len(row.cells) == columns[-1] else row.cells  # R leaves out the corner
        is_prose = is_spaced and len(cells) > width
        if len(cells) <= columns[-1] or not any(cells[at] for at in columns[1:]) or _is_list(row) or is_prose:
            return None
        is_setting = cells[columns[0]] and _LIKE_A_NUMBER.match(cells[columns[1]]) and len(columns) == 2
        return None if is_setting else (cells + [""] * width)[:width]

    last, before = (texts(above[at]) if len(above) >= -at else None for at in (-1, -2))
    if last and before and all(_UNIT.fullmatch(last[at]) and len(before[at]) > len(last[at]) for at in columns):
        return [f"{text} ({unit.strip('[]()')})" if unit else text for text, unit in zip(before, last, strict=True)]
    return last


def _time_axis(above: Sequence[Row]) -> tuple[float, float] | None:
    """Rigol's oscilloscopes number the points, and give the first time and the step beneath two names."""
    if len(above) > 1 and above[-1].cells[0] == "Sequence":
        settings = dict(zip(above[-2].cells, above[-1].numerals, strict=False))
        if (start := settings.get("Start")) and (step := settings.get("Increment")):
            return start.value.real, step.value.real
    return None
