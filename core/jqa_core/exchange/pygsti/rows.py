"""The lines of a file, gathered into one row for each circuit."""

import re
from dataclasses import dataclass, field

from jqa_core.errors import InputError
from jqa_core.exchange.folding import Folder
from jqa_core.exchange.limits import MAX_LINE
from jqa_core.exchange.places import located
from jqa_core.exchange.pygsti.columns import (
    DEFAULT_COLUMNS,
    Column,
    Columns,
    count_in,
    labelled_counts,
    number_in,
    parse_header,
)
from jqa_core.exchange.pygsti.notation import Written, parse_circuit
from jqa_core.files.text import MIB

_DIRECTIVE = re.compile(r"##\s*(?P<key>columns|outcomes|[^\s#=])\s*=(?P<value>.*)", re.IGNORECASE)
_SERIES = re.compile(r"(?P<key>times|outcomes|repetitions|aux):(?P<value>.*)")
# Early versions allowed spaces inside a circuit, so it ends only where no gate or bracket follows the space.
_CIRCUIT = re.compile(r"(?:@\([^()]*\)|[^\s@]++|@|\s++(?=[G()\[\]{*^@]))++")


@dataclass
class Row:
    """A circuit, and how often it gave each outcome. In a series, an outcome comes once for each of its `times`."""

    line: int
    circuit: Written
    outcomes: list[str] = field(default_factory=list)
    counts: list[float] = field(default_factory=list)
    times: list[float] = field(default_factory=list)


@dataclass
class Table:
    rows: list[Row]
    datasets: list[str]
    """The names of the datasets that the header has columns for."""


def parse_table(text: str, name: str, dataset: str | None) -> Table:
    """The rows of `dataset`, or of the first dataset if the file has none of that name."""
    reader = _Reader(dataset)
    for number, line in enumerate(text.split("\n"), start=1):
        with located(f"{name}, line {number}"):
            reader.take(line.strip(), number)
    for row in reader.table.rows:
        with located(f"{name}, line {row.line}"):
            _complete(row)
    return reader.table


class _Reader:
    def __init__(self, dataset: str | None) -> None:
        self.table = Table([], [])
        self._dataset = dataset
        self._folder = Folder()
        self._columns: Columns | None = None
        self._abbreviations: dict[str, str] = {}
        self._series_keys: set[str] = set()
        """The lines of a series that may still follow the last circuit."""

    def take(self, line: str, number: int) -> None:
        if len(line) > MAX_LINE:
            raise InputError(f"the line is longer than the limit of {MAX_LINE // MIB} MiB. Use powers, as in (Gx)^8.")
        content = line.partition("#")[0]
        if directive := _DIRECTIVE.fullmatch(line):
            self._take_directive(directive["key"], directive["value"].partition("#")[0].strip())
        elif series := _SERIES.fullmatch(content):
            self._take_series(series["key"], series["value"].split())
        elif circuit := _CIRCUIT.match(content):
            row = Row(number, parse_circuit(circuit[0], self._folder))
            self._take_row(row, content[circuit.end() :].split())

    def _take_directive(self, key: str, value: str) -> None:
        match key.lower():
            case "columns":
                datasets = parse_header(value)
                self.table.datasets += [name for name in datasets if name not in self.table.datasets]
                self._columns = datasets.get(self._dataset or "") or next(iter(datasets.values()))
            case "outcomes":
                listed = Columns(tuple(Column(n, label.strip()) for n, label in enumerate(value.split(","))))
                self._columns = self._columns or listed
            case _:
                self._abbreviations[key] = value

    def _take_row(self, row: Row, cells: list[str]) -> None:
        self.table.rows.append(row)
        self._series_keys = set() if cells else {"times", "outcomes", "repetitions", "aux"}
        if not cells or "BAD" in cells:
            return
        if len(cells) == 1 and set(cells[0]) <= self._abbreviations.keys():
            row.outcomes = [self._abbreviations[letter] for letter in cells[0]]
            row.times = list(map(float, range(len(row.outcomes))))
            return
        counts = labelled_counts(cells) if ":" in cells[0] else (self._columns or DEFAULT_COLUMNS).counts(cells)
        row.outcomes, row.counts = list(counts), list(counts.values())

    def _take_series(self, key: str, cells: list[str]) -> None:
        if key not in self._series_keys:
            raise InputError(f"`{key}:` must come once, after a line that holds only a circuit. Add that line.")
        self._series_keys.remove(key)
        row = self.table.rows[-1]
        if key == "times":
            row.times = list(map(number_in, cells))
        elif key == "outcomes":
            row.outcomes = cells
        elif key == "repetitions":
            row.counts = list(map(count_in, cells))


def _complete(row: Row) -> None:
    row.counts = row.counts or [1.0] * len(row.outcomes)
    for key, values in (("times", row.times), ("repetitions", row.counts)):
        if values and len(values) != len(row.outcomes):
            raise InputError(
                f"this circuit has {len(values):,} {key} but {len(row.outcomes):,} outcomes. Is the file cut short?"
            )
