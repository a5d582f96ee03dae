"""What an export holds, whatever its format: the result's fields, and tables that are read a piece at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import LOST, UNWATCHED
from jqa_core.records import FIELD, Check, Finding, Step, Tau
from jqa_sessions.bench import findings
from jqa_sessions.export.uncertainty import unitary_covariance, unitary_errors
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.codec import Rows
from jqa_sessions.hdf5.storage import Commit, reading
from jqa_sessions.origin import Origin
from jqa_sessions.result import result_of
from jqa_sessions.session import Session

EXPORT_VERSION = 1

Columns = Mapping[str, Rows]


@dataclass(frozen=True)
class Table:
    dtype: np.dtype[Any]
    length: int
    pieces: Callable[[], Iterator[Rows]]

    @classmethod
    def of(cls, columns: Columns) -> "Table":
        rows = _joined(columns)
        return cls(rows.dtype, len(rows), lambda: iter([rows]))

    @property
    def names(self) -> tuple[str, ...]:
        return self.dtype.names or ()


class Contents:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.state = session.state()
        self.result = result_of(self.state)
        self.origin = Origin.of(session)

    @property
    def commit(self) -> Commit:
        """The part of the file on which the result is based. A running session may have grown since."""
        return self.session.commit

    @cached_property
    def covariance(self) -> Reals | None:
        return unitary_covariance(self.state.ended_on or self.state.fit)

    @property
    def errors(self) -> Complexes | None:
        return None if self.covariance is None else unitary_errors(self.covariance, self.session.dimension)

    def uncertainty(self) -> dict[str, Any]:
        return {"unitary_errors": self.errors, "unitary_covariance": self.covariance}

    def about(self) -> dict[str, Any]:
        return {
            "export_version": EXPORT_VERSION,
            "dimension": self.session.dimension,
            "simulated": self.origin.simulated,
            "notes": self.origin.notes,
        }

    def values(self) -> dict[str, Any]:
        return self.result.values() | self.uncertainty() | self.about()

    def tables(self) -> dict[str, Table]:
        return {
            "tau_history": Table.of(_tau_columns(self.session.tau_rows())),
            "counted_tau": self._stored(layout.RECORD_TABLES[Tau], _tau_columns),
            "steps": self._stored(layout.RECORD_TABLES[Step], _step_columns),
            "circuits": self._stored(layout.CIRCUITS, _circuit_columns),
        }

    def bench_tables(self) -> dict[str, Table]:
        """The lists of `Result.bench`. They are empty if the run made no fit."""
        bench = self.result.bench or {"checks": [], "track": []}
        shots, level, shift, error = np.reshape(bench["track"], (-1, 4)).T
        track = {"shots": shots, "level": level.astype(int), "shift": shift, "error": error}
        return {
            "findings": _of_tuples(Finding, findings(self.result)),
            "checks": _of_tuples(Check, [Check(**check) for check in bench["checks"]]),
            "track": Table.of(track | {"unit": np.where(level == FIELD, "µG", "rad")}),
        }

    def noise_tables(self) -> dict[str, Table]:
        """`Result.noise` and `Result.lifetimes`. They are empty if the run did not fit them."""
        parts, lifetimes = self.result.noise or [], self.result.lifetimes or []
        return {
            "noise": _of_dicts(parts, kind=str, subject=str, value=float, error=float),
            "lifetimes": _of_dicts(lifetimes, value=float, error=float, lower_limit=float),
        }

    def provenance(self) -> Table:
        entries = self.origin.entries()
        return Table.of(
            {
                "segment": np.array([entry.segment for entry in entries], int),
                "key": np.array([entry.key for entry in entries], str),
                "value": np.array([entry.value for entry in entries], str),
            }
        )

    def _stored(self, name: str, columns: Callable[[Rows], Columns]) -> Table:
        def pieces() -> Iterator[Rows]:
            with reading(self.session.path) as stored:
                for rows in stored.pieces(name, 0, self.commit.lengths[name]):
                    yield _joined(columns(rows))

        no_rows = np.empty(0, layout.tables(self.session.dimension)[name])
        return Table(_joined(columns(no_rows)).dtype, self.commit.lengths[name], pieces)


def _of_tuples(kind: type[Finding | Check], rows: Sequence[tuple[Any, ...]]) -> Table:
    types = enumerate(kind.__annotations__.items())
    return Table.of({name: np.array([row[n] for row in rows], dtype) for n, (name, dtype) in types})


def _of_dicts(rows: Sequence[Mapping[str, Any]], **types: type) -> Table:
    """A number that is None becomes NaN."""
    return Table.of({name: np.array([row[name] for row in rows], dtype) for name, dtype in types.items()})


def _tau_columns(rows: Rows) -> Columns:
    return _picked(rows, "sweep shots tau tau_error tau_bound background contrast kept estimator")


def _step_columns(rows: Rows) -> Columns:
    chosen = _picked(rows, "sweep shots group p q axis") | {"angle_rad": rows["angle"], "tau_estimate": rows["tau"]}
    return chosen | _picked(rows, "gain doubt costs cost_errors")


def _circuit_columns(rows: Rows) -> Columns:
    counts = rows["counts"]
    outcomes = {"counts": counts[:, :UNWATCHED], "unwatched": counts[:, UNWATCHED], "lost": counts[:, LOST]}
    asked = _picked(rows, "purpose group device prepared setting start repeats shots_asked first_shot shot_count")
    return asked | outcomes | {name: rows[name] for name in ("watched", "power_rows", "counted_shots")}


def _picked(rows: Rows, names: str) -> dict[str, Rows]:
    """The time, and the named columns."""
    return {"unix_time_s": rows["time"]} | {name: _widened(rows[name]) for name in names.split()}


def _widened(column: Rows) -> Rows:
    """Convert bytes to text, and small integers to 64 bits so that arithmetic on them does not overflow."""
    if column.dtype.kind == "S":
        return np.array([text.decode(errors="replace") for text in column.tolist()], f"U{column.dtype.itemsize}")
    return column.astype(np.int64) if column.dtype.kind == "i" else column


def _joined(columns: Columns) -> Rows:
    dtype = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    rows = np.empty(len(next(iter(columns.values()))), dtype)
    for name, column in columns.items():
        rows[name] = column
    return rows
