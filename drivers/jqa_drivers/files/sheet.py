"""An answer's CSV as a header and rows of cells, however it was saved."""

import unicodedata
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from jqa_core.errors import InputError
from jqa_core.files.cells import SPLITTERS, Splitter
from jqa_core.files.numerals import parse_numeral
from jqa_core.files.text import MIB, read_text, shortened

MAX_BYTES, MOST_TITLE_LINES = 64 * MIB, 1000
ID, OTHER, LOST = "id", "other", "lost"
TOTALS = {"total", "totals", "sum"}
"""A spreadsheet's last row may be called so."""


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """By their column's name, which is a level, `id`, `other` or `lost`."""
    is_ended: bool
    """Whether a line break follows it."""


def usual_header(dimension: int) -> str:
    return ",".join([ID, *map(str, range(dimension))])


def fault(path: Path, line: int, what: str) -> InputError:
    return InputError(f"{path}, line {line}: {what}")


def read_rows(path: Path, dimension: int) -> list[Row]:
    """Lines above the header, empty lines, comments, totals and columns of other names are passed over."""
    lines = unicodedata.normalize("NFKC", read_text(path, MAX_BYTES)).split("\n")  # wide digits, and narrow spaces
    first, split, header = _header(path, lines, dimension)
    places = _places(path, first, header, dimension)
    rows = []
    for number, text in enumerate(lines[first:], first + 1):
        cells = split(text)
        if not any(cells) or cells[0].startswith("#") or _names(cells) == header:
            continue
        if len(cells) <= max(places.values()) or any(cells[len(header) :]):
            what = f"this line has {len(cells)} cell(s), but the header has {len(header)}. It reads {shortened(text)}."
            raise fault(path, number, what)
        if cells[places[ID]].casefold() not in TOTALS:
            rows.append(Row(number, {name: cells[place] for name, place in places.items()}, number < len(lines)))
    return rows


def _header(path: Path, lines: list[str], dimension: int) -> tuple[int, Splitter, list[str]]:
    for number, text in enumerate(lines[:MOST_TITLE_LINES], 1):
        for split in SPLITTERS:
            names = _names(split(text.removeprefix("#").lstrip(" ")))  # numpy writes its header as a comment
            if ID in names and any(name.isdecimal() for name in names):
                return number, split, names
            if names[:3] == ["", "0", "1"]:  # pandas leaves its index unnamed
                return number, split, [ID, *names[1:]]
    number, text = next(((number, text) for number, text in enumerate(lines, 1) if text.strip()), (1, ""))
    found = f"{shortened(text)} is no header, and none follows" if text else "the file is empty"
    raise fault(path, number, f"{found}. Begin it with {usual_header(dimension)}, and give a line to each circuit.")


def _names(cells: list[str]) -> list[str]:
    """A spreadsheet takes a level for a number, and may save it as 1.0."""
    values = [
        numeral.value.real if cell[:1].isdecimal() and (numeral := parse_numeral(cell)) else None for cell in cells
    ]
    return [cell.casefold() if value is None else f"{value:g}" for cell, value in zip(cells, values, strict=True)]


def _places(path: Path, line: int, header: list[str], dimension: int) -> dict[str, int]:
    needed = usual_header(dimension).split(",")
    known = [*needed, OTHER, LOST]
    advice = f"The header is {usual_header(dimension)}, and may go on with {OTHER} and {LOST}."
    for name in header:
        if name in known and header.count(name) > 1:
            raise fault(path, line, f"there are two columns {name}. {advice}")
        # Any other column is the lab's own, but these were meant for us.
        if name not in known and (name.lstrip("-").isdecimal() or get_close_matches(name, (OTHER, LOST), cutoff=0.75)):
            raise fault(path, line, f"the column {shortened(name)} is unknown. {advice}")
    for name in needed:
        if name not in header:
            raise fault(path, line, f"the column {name} is missing. {advice}")
    return {name: header.index(name) for name in known if name in header}
