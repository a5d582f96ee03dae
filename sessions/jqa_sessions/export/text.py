"""CSV for spreadsheets, and JSON."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jqa_core.arrays import Complexes
from jqa_sessions.export.contents import Columns, Contents, Table
from jqa_sessions.hdf5.codec import Rows
from jqa_sessions.noise import LIFETIME_COLUMNS
from jqa_sessions.result import plain

# A spreadsheet set to another separator begins a cell after a semicolon, tab or line break, even inside quotes.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[ "]*[=+\-@＝＋－＠])|^(?=[\t\r])')
_NUMBER = re.compile(r"-?\d+\.?\d*(e[+-]?\d+)?")
_PER_VECTOR = {
    "energies": "energy",
    "energy_errors": "energy_error",
    "eigenphase_deviations": "eigenphase_deviation_rad",
    "eigenvector_errors": "eigenvector_error",
}
_OPTIONAL = ("noise_floor", "fidelity", "fidelity_error", "infidelity", "infidelity_error", "noise_model", "first_shot")


def write_json(contents: Contents, path: Path) -> None:
    head = contents.result.to_json() | {name: plain(value) for name, value in contents.uncertainty().items()}
    head |= contents.about() | {"provenance": contents.origin.segments}
    with path.open("w", encoding="ascii") as stream:
        stream.write("{\n" + ",\n".join(f' "{key}": {_strict(value)}' for key, value in head.items()))
        for name, table in contents.tables().items():
            stream.write(f',\n "{name}": [')
            for number, row in enumerate(_rows(table)):
                stream.write(("," if number else "") + "\n  " + _strict(dict(zip(table.names, row, strict=True))))
            stream.write("\n ]")
        stream.write("\n}\n")


def write_csv(contents: Contents, path: Path, name: str = "result") -> None:
    table = CSV_TABLES[name](contents)
    # Excel reads UTF-8 only after a byte-order mark.
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(heading for column in table.names for heading in _headings(column, table.dtype[column].shape))
        for row in _rows(table):
            writer.writerow(
                spreadsheet_cell(cell) for entry in row for cell in (entry if isinstance(entry, list) else [entry])
            )


def _result(contents: Contents) -> Table:
    """One row per eigenvector. The run's status and τ are repeated on every row, so a copied row keeps them."""
    values = contents.values() | {"warnings": "\n".join(contents.result.warnings)}
    values["first_shot"] = (contents.result.bench or {}).get("first_shot")

    def repeated(*names: str) -> dict[str, Rows]:
        dimension = contents.session.dimension
        return {name: np.full(dimension, math.nan if values[name] is None else values[name]) for name in names}

    optional = (name for name in _OPTIONAL if values[name] is not None)
    return Table.of(
        _spectrum(contents)
        | repeated("status", "tau", "tau_error", *optional, "shots", "sweeps", "simulated")
        | _parts("level", _or_unknown(contents, contents.result.eigenvectors))
        | repeated("message", "warnings", "notes")
    )


def _eigenvectors(contents: Contents) -> Table:
    return _by_level(contents, "vector", contents.result.eigenvectors)


def _by_level(contents: Contents, stem: str, matrix: Complexes | None, more: Columns | None = None) -> Table:
    labels = {"label": np.array(contents.result.labels)} if contents.result.labels else {}
    levels: dict[str, Rows] = {"level": np.arange(contents.session.dimension)}
    return Table.of(levels | _parts(stem, _or_unknown(contents, matrix).T) | dict(more or {}) | labels)


def _hamiltonian(contents: Contents) -> Table:
    errors = _parts("error", _or_unknown(contents, contents.result.hamiltonian_errors).T)
    return _by_level(contents, "column", contents.result.hamiltonian, errors)


def _unitary(contents: Contents) -> Table:
    """The errors come last, where they shift none of the first release's columns."""
    rows = next(_by_level(contents, "column", contents.result.unitary).pieces())
    errors = _parts("error", _or_unknown(contents, contents.errors).T)
    return Table.of({name: rows[name] for name in rows.dtype.names or ()} | errors)


def _covariance(contents: Contents) -> Table:
    if contents.covariance is None:
        return Table.of({"entry": np.array([], str)})
    levels = range(contents.session.dimension)
    names = [f"m_{row}_{column}_{part}" for part in ("real", "imag") for row in levels for column in levels]
    return Table.of({"entry": np.array(names)} | dict(zip(names, contents.covariance, strict=True)))


CSV_TABLES: dict[str, Callable[[Contents], Table]] = {
    "result": _result,
    "eigenphases": lambda contents: Table.of(_spectrum(contents)),
    "eigenvectors": _eigenvectors,
    "tau_history": lambda contents: contents.tables()["tau_history"],
    "counted_tau": lambda contents: contents.tables()["counted_tau"],
    "unitary": _unitary,
    "covariance": _covariance,
    "hamiltonian": _hamiltonian,
    "noise": lambda contents: contents.noise_tables()["noise"],
    "findings": lambda contents: contents.bench_tables()["findings"],
    "checks": lambda contents: contents.bench_tables()["checks"],
    "track": lambda contents: contents.bench_tables()["track"],
    "steps": lambda contents: contents.tables()["steps"],
    "circuits": lambda contents: contents.tables()["circuits"],
    "provenance": Contents.provenance,
}


def _spectrum(contents: Contents) -> dict[str, Rows]:
    result, values, vectors = contents.result, contents.values(), np.arange(contents.session.dimension)
    columns: dict[str, Rows] = {"vector": vectors}
    for heading, column in (("eigenphase_rad", result.eigenphases), ("eigenphase_error_rad", result.eigenphase_errors)):
        columns[heading] = np.full(len(vectors), math.nan) if column is None else column
    columns |= {heading: values[name] for name, heading in _PER_VECTOR.items() if values[name] is not None}
    if result.lifetimes:
        lifetimes = next(contents.noise_tables()["lifetimes"].pieces())
        columns |= {heading: lifetimes[name] for name, heading in LIFETIME_COLUMNS.items()}
    if result.degenerate:
        others = {j: " ".join(str(k) for k in equal if k != j) for equal in result.degenerate for j in equal}
        columns["degenerate_with"] = np.array([others.get(j, "") for j in range(len(vectors))])
    return columns


def _or_unknown(contents: Contents, matrix: Complexes | None) -> Complexes:
    return np.full(2 * [contents.session.dimension], complex(math.nan, math.nan)) if matrix is None else matrix


def _parts(stem: str, matrix: Complexes) -> dict[str, Rows]:
    """Two real columns for each row of `matrix`."""
    return {f"{stem}_{j}_{part}": getattr(row, part) for j, row in enumerate(matrix) for part in ("real", "imag")}


def _rows(table: Table) -> Iterator[tuple[Any, ...]]:
    for piece in table.pieces():
        yield from zip(*(piece[name].tolist() for name in table.names), strict=True)


def _headings(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}_{index}" for index in range(shape[0])] if shape else [name]


def spreadsheet_cell(value: object) -> object:
    if isinstance(value, str):
        return value if _NUMBER.fullmatch(value) else _FORMULA.sub(r"\g<0>'", value)
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def _strict(value: object) -> str:
    """JSON has no NaN or infinity, and strict parsers refuse them."""
    try:
        return json.dumps(value, allow_nan=False)
    except ValueError:
        return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))
