"""The numbers that follow a circuit: columns under a header, or `label:count`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jqa_core.errors import InputError
from jqa_core.exchange.limits import MAX_COUNT
from jqa_core.files.numerals import EITHER_MARK, parse_numeral
from jqa_core.files.text import shortened

REST = "the rest of the total"
"""The label of the shots that `count total` has beyond the other columns."""
UNHEADED = "the first column"
"""The label that a file without a header counts. pyGSTi called it plus at first, and later 1."""

_TOTAL = re.compile(r"(?:(?P<dataset>.+?) )??(?:counts? total|total(?: counts?)?)", re.IGNORECASE)
_OUTCOME = re.compile(r"(?:(?P<dataset>.+) )?(?P<label>\S+) (?:counts?|(?P<frequency>frequency))", re.IGNORECASE)
_OF_COUNTS = re.compile(r"\b(?:count|total)", re.IGNORECASE)
"""Other columns are passed over, but one with such a title may be a column of counts that is mistyped."""
_FREQUENCY_ROUNDING = 1e-3
_COUNT_ROUNDING = 1e-5
"""pyGSTi prints six digits, so columns may miss their total by this share of it."""


class Column(NamedTuple):
    place: int
    label: str
    is_frequency: bool = False


class Columns(NamedTuple):
    """Where the counts of one dataset stand in a line."""

    outcomes: tuple[Column, ...]
    total: int | None = None

    def counts(self, cells: Sequence[str]) -> dict[str, float]:
        needed = 1 + max(self.total or 0, *(column.place for column in self.outcomes))
        if len(cells) < needed:
            raise InputError(f"{needed} columns must follow the circuit, not {len(cells)}. Write -- for an empty one.")
        if all(cells[column.place] == "--" for column in self.outcomes):
            return {}
        counts = {column.label: count_in(cells[column.place]) for column in self.outcomes}
        if self.total is None:
            return counts
        total = count_in(cells[self.total])
        frequencies = [column.label for column in self.outcomes if column.is_frequency]
        counts |= {label: counts[label] * total for label in frequencies}
        rest = total - sum(counts.values())
        rounding = total * (_FREQUENCY_ROUNDING if frequencies else _COUNT_ROUNDING) * (len(counts) > 1)
        if rest < -rounding:
            raise InputError(
                f"the counts come to {total - rest:g}, which is more than the total of {total:g}. Check that a line "
                "such as `## Columns = 0 count, 1 count` at the top of the file says what the columns are."
            )
        return counts | {REST: rest if rest > rounding else 0.0}


DEFAULT_COLUMNS = Columns((Column(0, UNHEADED),), total=1)


def parse_header(header: str) -> dict[str, Columns]:
    """The columns of each dataset under `## Columns`. A file's only dataset has the name ""."""
    outcomes: dict[str, dict[str, Column]] = {}
    totals = {}
    for place, title in enumerate(" ".join(title.split()) for title in header.split(",")):
        if match := _TOTAL.fullmatch(title):
            totals[match["dataset"] or ""] = place
        elif match := _OUTCOME.fullmatch(title):
            column = Column(place, match["label"], bool(match["frequency"]))
            columns = outcomes.setdefault(match["dataset"] or "", {})
            earlier = columns.setdefault(column.label, column)
            if earlier is not column and earlier.is_frequency == column.is_frequency:
                raise InputError(f"the column {shortened(title)} is repeated. Keep one of them.")
            if not column.is_frequency:
                columns[column.label] = column
        elif _OF_COUNTS.search(title):
            raise InputError(f"the column {shortened(title)} is not understood. Write `LABEL count` or `count total`.")
    if not outcomes or totals.keys() - outcomes.keys():
        raise InputError("the header lacks the counts. Write it as in `## Columns = 0 count, 1 count`.")
    datasets = {dataset: Columns(tuple(columns.values()), totals.get(dataset)) for dataset, columns in outcomes.items()}
    for listed, total in datasets.values():
        if total is None and (len(listed) == 1 or any(column.is_frequency for column in listed)):
            raise InputError("these columns do not say how many shots were taken. Add a column `count total`.")
    return datasets


def labelled_counts(cells: Sequence[str]) -> dict[str, float]:
    counts = {}
    for cell in cells:
        label, _, count = cell.rpartition(":")
        if not label or label in counts:
            raise InputError(f"{shortened(cell)} does not fit here. Give each outcome once, as in 0:95 1:5.")
        counts[label] = count_in(count)
    return counts


def count_in(cell: str) -> float:
    count = 0.0 if cell == "--" else number_in(cell)
    if not 0 <= count <= MAX_COUNT:
        raise InputError(f"{shortened(cell)} is not a count. A count lies between 0 and {MAX_COUNT:g}.")
    return count


def number_in(cell: str) -> float:
    if "," in cell and EITHER_MARK.fullmatch(cell):
        raise InputError(f"the comma in {cell} may mark decimals or thousands. Write a point, or leave it out.")
    numeral = parse_numeral(cell)
    if numeral is None or numeral.imaginary != "0" or not abs(number := float(numeral.real)) < float("inf"):
        raise InputError(f"{shortened(cell)} is not a finite number. Correct it, or put # before the line.")
    return number
