"""A lab's answer to a round: one line of counts for each circuit. It is taken whole, or not at all."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jqa_core import circuit as outcomes
from jqa_core.arrays import Reals
from jqa_core.circuit import Circuit, Readings
from jqa_core.errors import InputError
from jqa_core.files.numerals import EITHER_MARK, decimal_mark, parse_numeral, ungrouped
from jqa_core.files.text import shortened
from jqa_core.records import Round
from jqa_drivers.files.sheet import ID, LOST, OTHER, Row, fault, read_rows

MAX_COUNT = 10**12
MOST_NAMED = 3
"""Of the circuits that have no line."""
_AN_ID = re.compile(r"r(\d{1,9})-([0-9a-f]+)-\d+")


def read_answers(path: Path, sent: Round, dimension: int) -> list[Readings]:
    """In the round's order. Raises an `InputError` that names the first line at fault."""
    circuits, listed = sent.circuits, read_rows(path, dimension)
    mark = decimal_mark(cell for row in listed for name, cell in row.cells.items() if name != ID)
    rows: dict[str, Row] = {}
    counts: dict[str, Reals] = {}
    for row in listed:
        if (name := row.cells[ID].casefold()) not in circuits:
            raise fault(path, row.line, _stranger(name, sent))
        if name in rows:
            what = f"{name} was answered in line {rows[name].line} already. Keep one line, or add the two up."
            raise fault(path, row.line, what)
        rows[name], counts[name] = row, _counts(path, row, circuits[name], dimension, mark)
    _require_all(path, circuits, rows)
    _require_an_ending(path, circuits, rows, counts)
    _require_the_rest(path, circuits, rows, counts)
    return [Readings(counts=counts[name]) for name in circuits]


def _stranger(name: str, sent: Round) -> str:
    if not (parts := _AN_ID.fullmatch(name)) or (int(parts[1]), parts[2]) == (sent.number, sent.tag):
        whose = "is not the id of any circuit"
    elif int(parts[1]) != sent.number:
        whose = f"is a circuit of round {int(parts[1])}"
    else:
        whose = "is mistyped, or a circuit of another session"
    first, *_, last = 2 * list(sent.circuits)
    return f"{shortened(name)} {whose}. This file must answer round {sent.number}, whose ids are {first} to {last}."


def _counts(path: Path, row: Row, circuit: Circuit, dimension: int, mark: str | None) -> Reals:
    names = [*map(str, range(dimension)), OTHER, LOST]
    cells = {name: ungrouped(row.cells.get(name, ""), mark) for name in names}
    # Nothing else in the file says whether 1.000 is one or a thousand, but the shots that were asked for may.
    doubtful = [name for name in names if mark is None and EITHER_MARK.fullmatch(cells[name])]
    cells |= {name: re.sub("[.,]", "", cells[name]) for name in doubtful}
    counts = np.zeros(len(names))
    for place, (name, cell) in enumerate(cells.items()):
        if cell or place in circuit.read:
            if (count := _whole(cell)) is None:
                found = shortened(row.cells[name]) if cell else "an empty cell"
                raise fault(path, row.line, f"{found} in column {name} is no count. Write a whole number, from 0 up.")
            counts[place] = count
    if doubtful and counts.sum() != circuit.shots:
        what = f"{shortened(row.cells[doubtful[0]])} may hold a decimal mark or a thousands separator"
        raise fault(path, row.line, f"{what}. Write a whole number, with digits only.")
    if len(circuit.read) == dimension:  # a shot in none of the levels has left the qudit
        counts[outcomes.UNWATCHED :] = 0, counts[outcomes.UNWATCHED :].sum()
    return counts


def _whole(cell: str) -> float | None:
    if (numeral := parse_numeral(cell)) is None or numeral.value.imag:
        return None
    value = numeral.value.real
    return abs(value) if 0 <= value <= MAX_COUNT and value.is_integer() else None


def _require_all(path: Path, circuits: Mapping[str, Circuit], rows: Mapping[str, Row]) -> None:
    if missing := [name for name in circuits if name not in rows]:
        named = ", ".join(missing[:MOST_NAMED]) + " and others" * (len(missing) > MOST_NAMED)
        end = f"ends at line {max(row.line for row in rows.values())}" if rows else "has only its header line"
        raise InputError(
            f"{path} {end}, and lacks {len(missing):,} of the {len(circuits):,} circuits: {named}. "
            "Add a line for each, with zeros if it was not played."
        )


def _require_an_ending(
    path: Path, circuits: Mapping[str, Circuit], rows: Mapping[str, Row], counts: Mapping[str, Reals]
) -> None:
    """A file that was cut inside its very last number shows only in that line's sum."""
    short = [name for name, circuit in circuits.items() if counts[name].sum() < circuit.shots]
    if len(short) == 1 and not rows[name := short[0]].is_ended:
        what = (
            f"the file seems cut short, since this line has {counts[name].sum():,.0f} of its {circuits[name].shots:,}"
        )
        raise fault(path, rows[name].line, f"{what} shots. If that is right, add a line break after it.")


def _require_the_rest(
    path: Path, circuits: Mapping[str, Circuit], rows: Mapping[str, Row], counts: Mapping[str, Reals]
) -> None:
    """If only the levels that were asked for are reported, every shot seems to have ended in them."""
    partly_read = [name for name, circuit in circuits.items() if len(circuit.read) < len(counts[name][:-2])]
    if any(
        rows[name].cells.get(OTHER) or np.delete(counts[name][:-2], circuits[name].read).any() for name in partly_read
    ):
        return
    for name in partly_read:
        if 0 < counts[name].sum() < circuits[name].shots:
            what = f"{name} reads only some levels, and its other shots are missing. Count them in a column {OTHER}."
            raise fault(path, rows[name].line, what)
