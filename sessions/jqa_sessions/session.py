"""Reading a session: its result, its records and its shots, never all at once."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from operator import itemgetter
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.circuit import Readings, Values
from jqa_core.files.text import from_home
from jqa_core.records import Acquisition, Fit, Record, Start, Tau
from jqa_sessions.account import Account
from jqa_sessions.display import Printable, Sheet, shown
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.codec import (
    CircuitRows,
    Rows,
    decode,
    decode_acquisition,
    decode_calibration,
    decode_readings,
    shots_in,
)
from jqa_sessions.hdf5.lock import has_writer, presence_at
from jqa_sessions.hdf5.operations import OpsDecoder
from jqa_sessions.hdf5.provenance import unflatten
from jqa_sessions.hdf5.storage import PIECE_BYTES, Commit, Stored, reading
from jqa_sessions.result import Result, result_of
from jqa_sessions.state import RunState

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TauHistory(NamedTuple):
    """One entry for each measurement of τ."""

    sweep: Integers
    shots: Integers
    tau: Reals
    tau_error: Reals


class Stage(NamedTuple):
    circuits: int
    shots: int


class Session(Printable):
    """A session file as it stood when opened, or last refreshed. Reading never changes it, nor keeps it open."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = from_home(path)
        with reading(self.path) as stored:
            self.dimension = stored.dimension
            self._commit = stored.commit

    @property
    def commit(self) -> Commit:
        """How much of the file this view covers."""
        return self._commit

    @property
    def result(self) -> Result:
        return replace(result_of(self.state()), session=self.path.absolute())

    def account(self) -> Account:
        presence, state = presence_at(self.path), self.state()
        return Account(state, replace(result_of(state), session=self.path), self.provenance(), presence)

    def sheet(self) -> Sheet:
        return self.account().sheet()

    def plot(self) -> "Figure":
        """τ against sweeps and against shots."""
        return shown(self.tau_figure(), "τ was not measured")

    def tau_figure(self) -> "Figure | None":
        """The figure of `plot`, or None if τ was not measured."""
        from jqa_sessions.figures import tau_curve  # matplotlib is slow to import

        state = self.state()
        assert state.start
        measurements = [record for record in self.records(circuits=False) if isinstance(record, Tau | Fit)]
        return tau_curve(measurements, state.start.target_tau, result_of(state).noise_floor)

    @property
    def is_running(self) -> bool:
        """Whether some process is writing it."""
        return has_writer(self.path)

    def provenance(self, segment: int = -1) -> dict[str, Any]:
        """The configuration, devices and versions of the first start (0), of a resume (1, 2 …), or the latest."""
        with reading(self.path) as stored:
            rows, wanted = stored.provenance(), range(stored.commit.lengths[layout.RECORD_TABLES[Start]])[segment]
        return unflatten(row for row in rows if row.segment == wanted)

    def circuits(self, purpose: str | None = None) -> Iterator[Acquisition]:
        """Each circuit with its counts, in the order taken."""
        with reading(self.path) as stored:
            for _, circuit in _acquisitions(stored, 0, self._commit.lengths[layout.CIRCUITS]):
                if purpose in (None, circuit.request.purpose):
                    yield circuit

    @property
    def circuit_count(self) -> int:
        return self._commit.lengths[layout.CIRCUITS]

    def circuits_between(self, first: int, last: int) -> Iterator[Acquisition]:
        """The circuits whose numbers are in range(first, last)."""
        with reading(self.path) as stored:
            yield from (circuit for _, circuit in _acquisitions(stored, first, min(last, self.circuit_count)))

    def calibration_changes(self, first: int = 0) -> Iterator[tuple[int, Values]]:
        """From the circuit of this number on, each new calibration in force, with the shots taken by then."""
        with reading(self.path) as stored:
            read, last = _Slices(stored).read, None
            for rows in stored.pieces(layout.CIRCUITS, first, self.circuit_count):
                places = np.column_stack([rows["first_calibration"], rows["calibration_count"]])
                for row in [0, *np.flatnonzero(np.diff(places, axis=0).any(axis=1)) + 1]:
                    if (place := tuple(places[row])) != last and place[1]:
                        yield int(rows["shots"][row]), decode_calibration(read(layout.CALIBRATIONS, *place))
                    last = place

    def readings(self) -> Iterator[tuple[Acquisition, Readings, int]]:
        """Each circuit with its shots and detector counts, and the CRC-32 recorded for those."""
        with reading(self.path) as stored:
            read = _Slices(stored).read
            for rows in _circuit_rows(stored, 0, self._commit.lengths[layout.CIRCUITS]):
                yield decode_acquisition(rows), decode_readings(rows, read), int(rows.row["crc32"])

    def tau_history(self) -> TauHistory:
        """τ after each sweep: that of its latest fit, or else as it was counted."""
        rows = self.tau_rows()
        return TauHistory(*(rows[column].copy() for column in TauHistory._fields))

    def frames(self) -> Complexes:
        """The frame of each entry of `tau_history`."""
        return np.array(self.tau_rows()["frame"])

    def stages(self) -> dict[str, Stage]:
        """Circuits and shots by purpose."""
        totals: dict[str, Stage] = {}
        with reading(self.path) as stored:
            for rows in stored.pieces(layout.CIRCUITS, 0, self._commit.lengths[layout.CIRCUITS]):
                for purpose in dict.fromkeys(rows["purpose"].tolist()):
                    shots = shots_in(rows)[rows["purpose"] == purpose]
                    before = totals.get(purpose.decode(), Stage(0, 0))
                    totals[purpose.decode()] = Stage(before.circuits + len(shots), before.shots + int(shots.sum()))
        return totals

    def records(self, *, circuits: bool = True) -> Iterator[Record]:
        """Every record, in order. With `circuits=False`, only the last circuit is included, which is much quicker."""
        return self._between(Commit.empty(self.dimension), self._commit, circuits)

    def refresh(self, *, circuits: bool = True) -> Iterator[Record]:
        """Catch up with the file. Returns the records that are new."""
        with reading(self.path) as stored:
            old, self._commit = self._commit, stored.commit
        return self._between(old, self._commit, circuits)

    def state(self, *, circuits: bool = False) -> RunState:
        state = RunState(self.dimension)
        for record in self.records(circuits=circuits):
            state.add(record)
        return state

    def _between(self, old: Commit, new: Commit, circuits: bool) -> Iterator[Record]:
        with reading(self.path) as stored:
            first, last = old.lengths[layout.CIRCUITS], new.lengths[layout.CIRCUITS]
            streams: list[Iterable[tuple[int, Record]]] = [
                _acquisitions(stored, first if circuits else max(first, last - 1), last)
            ]
            slices = _Slices(stored)
            for kind, name in layout.RECORD_TABLES.items():
                streams.append(_decoded(kind, stored.pieces(name, old.lengths[name], new.lengths[name]), slices))
            for _, record in heapq.merge(*streams, key=itemgetter(0)):
                yield record

    def tau_rows(self) -> Rows:
        """The rows of /run/tau. A sweep that has a fit shows its latest fit instead, with NaN for what a fit lacks."""
        with reading(self.path) as stored:
            names = layout.RECORD_TABLES[Tau], layout.RECORD_TABLES[Fit]
            counted, fits = (stored.rows(name, 0, self._commit.lengths[name]) for name in names)
        fits = fits[sorted({sweep: row for row, sweep in enumerate(fits["sweep"].tolist())}.values())]
        fitted = np.zeros(len(fits), counted.dtype)
        for name in counted.dtype.names or ():
            if name in (fits.dtype.names or ()):
                fitted[name] = fits[name]
            elif fitted[name].dtype.kind == "f":
                fitted[name] = np.nan
        rows = np.concatenate([counted[~np.isin(counted["sweep"], fits["sweep"])], fitted])
        return rows[np.argsort(rows["serial"])]


class _Slices:
    """Reads slices of tables that mostly move forward, from one buffered piece of each."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self._buffers = {name: (0, np.empty(0, dtype)) for name, dtype in layout.tables(stored.dimension).items()}

    def read(self, name: str, first: int, count: int) -> Rows:
        start, rows = self._buffers[name]
        if count and not start <= first <= start + len(rows) - count:
            last = min(first + max(count, PIECE_BYTES // rows.itemsize), self._stored.commit.lengths[name])
            start, rows = self._buffers[name] = first, self._stored.rows(name, first, last)
        return rows[first - start :][:count]


def _circuit_rows(stored: Stored, first: int, last: int) -> Iterator[CircuitRows]:
    read = _Slices(stored).read
    ops = OpsDecoder(read)
    calibration = lru_cache(maxsize=16)(lambda *rows: decode_calibration(read(layout.CALIBRATIONS, *rows)))
    for rows in stored.pieces(layout.CIRCUITS, first, last):
        for row, pulses in zip(
            rows, rows["pulses_before"] + rows["pulses_after"] + rows["pulses_between"], strict=True
        ):
            yield CircuitRows(
                row,
                read(layout.PULSES, row["first_pulse"], pulses),
                read(layout.VALUES, row["first_value"], row["value_count"]),
                calibration(row["first_calibration"], row["calibration_count"]),
                ops.decode(row["first_op"], row["op_count"]),
            )


def _acquisitions(stored: Stored, first: int, last: int) -> Iterator[tuple[int, Acquisition]]:
    # A circuit taken in many rows shares one request, as in the run. Its pulses are most of a record's memory.
    shared = lru_cache(maxsize=16)(lambda request: request)
    for rows in _circuit_rows(stored, first, last):
        acquisition = decode_acquisition(rows)
        yield rows.row["serial"], replace(acquisition, request=shared(acquisition.request))


def _decoded(kind: type[Record], pieces: Iterable[Rows], slices: _Slices) -> Iterator[tuple[int, Record]]:
    for rows in pieces:
        for row in rows:
            yield row["serial"], decode(kind, row, slices.read)
