"""From the labels of outcomes to levels."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from jqa_core.circuit import LOST, UNWATCHED
from jqa_core.errors import InputError
from jqa_core.exchange.pygsti.columns import REST, UNHEADED
from jqa_core.exchange.pygsti.gates_file import listed

_PLUS_AND_MINUS = {"minus": 0, "plus": 1}


class Placed(NamedTuple):
    """Where the outcomes of one row go."""

    places: list[int]
    """For each outcome, its index in `Counted.counts`."""
    read: tuple[int, ...]


def levels_of(labels: Collection[str], given: Mapping[str, int] | None, dimension: int) -> dict[str, int]:
    """The level of each label: as `given`, or else by the first usual naming that has all the `labels`."""
    named = [label for label in labels if label not in (REST, UNHEADED)]
    namings = _usual_namings(dimension) if given is None else [dict(given)]
    levels = next((naming for naming in namings if naming.keys() >= set(named)), None)
    if levels is None:
        missing = listed(label for label in named if label not in (given or {}))
        raise InputError(f"the outcomes {missing} have no level. Give each one under `outcomes`, or -1 if it is lost.")
    if UNHEADED not in labels:
        return levels
    first = levels.get("plus", levels.get("1"))
    if first is None or dimension != 2:
        raise InputError(
            "without a header, the columns are taken for a qubit's count of plus or 1, and the total. That does not "
            "fit here, so begin the data file with a line such as `## Columns = 0 count, 1 count`."
        )
    return levels | {UNHEADED: first}


def placed(outcomes: Collection[str], levels: Mapping[str, int], dimension: int) -> Placed:
    """The rest of a total belongs to the levels that have no column. If every level has one, it is lost."""
    everything = set(range(dimension))
    rest, read = LOST, everything
    if REST in outcomes:
        without_column = everything - {levels.get(label) for label in outcomes}
        left = without_column & set(levels.values()) or without_column
        if len(left) > 1:
            rest, read = UNWATCHED, everything - left
        elif left:
            [rest] = left
    return Placed([rest if label == REST else levels.get(label, LOST) for label in outcomes], tuple(sorted(read)))


def guessed_levels(labels: Collection[str]) -> dict[str, int]:
    """Levels to suggest to a user who has not given any."""
    named = sorted(label for label in labels if label not in (REST, UNHEADED))
    if _PLUS_AND_MINUS.keys() >= set(named):
        return _PLUS_AND_MINUS
    if len(set(map(len, named))) == 1 and len(named[0]) > 1 and all(map(str.isdecimal, named)):
        return {label: LOST if label.strip("01") else int(label, 2) for label in named}
    return {label: int(label) if label in set("0123456789") else n for n, label in enumerate(named)}


def _usual_namings(dimension: int) -> list[dict[str, int]]:
    namings = [{str(level): level for level in range(dimension)}]
    if dimension == 2 ** (bits := dimension.bit_length() - 1):
        namings.insert(0, {f"{level:0{bits}b}": level for level in range(dimension)})
    return [*namings, _PLUS_AND_MINUS] if dimension == 2 else namings
