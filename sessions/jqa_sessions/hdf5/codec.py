"""Records to table rows, and back."""

import math
import struct
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jqa_core.arrays import Reals
from jqa_core.circuit import Readings, Values
from jqa_core.operations import Op
from jqa_core.records import Acquisition, Check, Finding, Record, Round
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.operations import OpsEncoder, Read, packed_pulses, pulses_in
from jqa_sessions.hdf5.requests import decode_round, encode_round, request_in, watched_by

Rows = NDArray[Any]


def checksum(readings: Readings) -> int:
    """The CRC-32 of a circuit's outcomes, raw counts, powers and counts, as they are stored."""
    return zlib.crc32(b"".join(_measured(readings).values()))


class Encoder:
    """Turns records into the bytes to append to each table."""

    def __init__(self, dimension: int, lengths: Mapping[str, int], serial: int) -> None:
        self._dimension, self._serial = dimension, serial
        self._types = layout.tables(dimension)
        self._lengths = dict.fromkeys(self._types, 0) | dict(lengths)
        self._row_bytes = {name: dtype.itemsize for name, dtype in self._types.items()}
        self._calibrations: dict[int, tuple[Values, int]] = {}
        """For each device, its latest calibration and the row at which that begins."""
        # Circuits are the hot path, and `struct` packs a row several times faster than numpy does.
        self._circuit_row = struct.Struct(f"<qdq16sqhbdbiqqqqiiqqiqiIiqqqiqqqi?{dimension}b")
        self._ops = OpsEncoder(self._lengths)

    def encode(self, record: Record, readings: Readings | None) -> dict[str, bytes]:
        if isinstance(record, Acquisition):
            parts = self._acquisition(record, readings or Readings())
        else:
            parts = self._record(record)
        self._serial += 1
        for name, part in parts.items():
            self._lengths[name] += len(part) // self._row_bytes[name]
        return parts

    def _record(self, record: Record) -> dict[str, bytes]:
        cells: dict[str, Any] = {entry.name: getattr(record, entry.name) for entry in fields(record)}
        cells["serial"] = self._serial
        parts = {}
        if isinstance(record, Round):
            parts = encode_round(record.requests, self._dimension, self._lengths[layout.ROUND_PULSES])
            cells |= {"requests_first": self._lengths[layout.ROUND_CIRCUITS], "requests_count": len(record.requests)}
        for name, (table, dtype) in layout.PARTS.get(type(record), {}).items():
            entries = cells[name]
            parts[table] = entries.astype("<f8").tobytes() if isinstance(entries, np.ndarray) else _rows(entries, dtype)
            cells[f"{name}_first"], cells[f"{name}_count"] = self._lengths[table], len(parts[table]) // dtype.itemsize
        table = layout.RECORD_TABLES[type(record)]
        dtype = self._types[table]
        return parts | {table: _rows([[cells[column] for column in dtype.names or ()]], dtype)}

    def _acquisition(self, record: Acquisition, readings: Readings) -> dict[str, bytes]:
        request, circuit, lengths = record.request, record.request.circuit, self._lengths
        pulses = circuit.before + circuit.after + circuit.between
        parts = _measured(readings)
        crc32 = zlib.crc32(b"".join(parts.values()))
        parts[layout.PULSES] = packed_pulses(pulses)
        if request.ops:
            parts |= self._ops.encode(request.ops)
        if values := _values(record, readings):
            parts[layout.VALUES] = np.array(values, self._types[layout.VALUES]).tobytes()
        calibration, first_calibration = self._calibrations.get(record.device, ((), 0))
        if record.calibration != calibration:
            first_calibration = lengths[layout.CALIBRATIONS]
            self._calibrations[record.device] = record.calibration, first_calibration
            parts[layout.CALIBRATIONS] = _rows(record.calibration, self._types[layout.CALIBRATIONS])
        watched = watched_by(request, self._dimension)
        raw_shape = (0, 0) if readings.raw is None else readings.raw.shape
        power_rows = 0 if readings.powers is None else len(readings.powers)
        first_count, counted = (
            (layout.NO_COUNTS, 0) if readings.counts is None else (lengths[layout.COUNTS], record.taken)
        )
        op_count = len(parts.get(layout.OPS, b"")) // self._row_bytes[layout.OPS]
        row = self._circuit_row.pack(
            self._serial, record.time, record.shots,
            request.purpose.encode(), request.group, record.device, request.prepared, request.setting,
            circuit.start, circuit.repeats, circuit.shots, lengths[layout.OUTCOME], record.taken - power_rows - counted,
            lengths[layout.PULSES], len(circuit.before), len(circuit.after),
            lengths[layout.RAW], *raw_shape, lengths[layout.VALUES], len(values), crc32,
            len(circuit.between), lengths[layout.POWERS], power_rows, first_calibration, len(record.calibration),
            first_count, counted, lengths[layout.OPS], op_count, record.is_timed, *watched,
        )  # fmt: skip
        parts[layout.CIRCUITS] = row + record.counts.astype("<f8", copy=False).tobytes()
        return parts


class CircuitRows(NamedTuple):
    """A circuit's row, and its own rows of the other tables."""

    row: np.void
    pulses: Rows
    values: Rows
    calibration: Values
    ops: tuple[Op, ...]


def decode(kind: type[Record], row: np.void, read: Read) -> Record:
    """`read(table, first, count)` gives the rows of a field whose length varies."""
    parts = {
        name: _PART_READERS[name](read(part.table, row[f"{name}_first"], row[f"{name}_count"]))
        for name, part in layout.PARTS.get(kind, {}).items()
    }
    if kind is Round:
        parts["requests"] = decode_round(read, row["requests_first"], row["requests_count"])
    return kind(**{entry.name: _value(row[entry.name]) for entry in fields(kind) if entry.name not in parts}, **parts)


def decode_acquisition(rows: CircuitRows) -> Acquisition:
    row, pulses, values, calibration, ops = rows
    cell: dict[str, Any] = dict(zip(row.dtype.names or (), row.item(), strict=True))
    return Acquisition(
        request_in(cell, pulses_in(pulses), _role(values, b"knob"), ops),
        cell["device"],
        shots_in(cell),
        cell["counts"].copy(),
        _role(values, b"meter"),
        power=_by_level(values, b"power"),
        scatter=_by_level(values, b"scatter"),
        calibration=calibration,
        is_timed=cell["is_timed"],
        time=cell["time"],
        shots=cell["shots"],
    )


def shots_in(rows: Rows | Mapping[str, Any]) -> Any:
    """How many shots each circuit took, whether they are stored one by one, as powers or as counts."""
    return rows["shot_count"] + rows["power_rows"] + rows["counted_shots"]


def decode_readings(rows: CircuitRows, read: Read) -> Readings:
    row, dimension = rows.row, len(rows.row["watched"])
    shape, raw, powers, counts = (row["raw_rows"], row["raw_columns"]), None, None, None
    if shape[1]:
        raw = read(layout.RAW, row["first_raw"], shape[0] * shape[1]).reshape(shape)
    if count := row["power_rows"]:
        powers = read(layout.POWERS, row["first_power"], count * dimension).reshape(count, -1)
    if row["first_count"] != layout.NO_COUNTS:
        counts = read(layout.COUNTS, row["first_count"], dimension + 2)
    outcomes = read(layout.OUTCOME, row["first_shot"], row["shot_count"])
    efficiency, dark = _by_level(rows.values, b"efficiency"), _by_level(rows.values, b"dark")
    return Readings(outcomes, raw, _role(rows.values, b"meter"), efficiency, dark, powers, rows.calibration, counts)


def decode_calibration(rows: Rows) -> Values:
    return tuple((name.decode(errors="replace"), value) for name, value in rows.tolist())


_PART_READERS: dict[str, Callable[[Rows], Any]] = {
    "labels": lambda rows: tuple(map(_value, rows)),
    "names": lambda rows: tuple(map(_value, rows)),
    **dict.fromkeys(("findings", "terms", "noise"), lambda rows: tuple(Finding._make(map(_value, r)) for r in rows)),
    "checks": lambda rows: tuple(Check._make(map(_value, row)) for row in rows),
    "track": lambda rows: rows.copy().view("<f8").reshape(-1, len(rows.dtype.names or ())),
    "values": np.copy,
    "covariance": lambda rows: rows.reshape(2 * [math.isqrt(len(rows))]).copy(),
}


def _measured(readings: Readings) -> dict[str, bytes]:
    parts = {layout.OUTCOME: readings.outcomes.astype(np.int8, copy=False).tobytes()}
    if readings.raw is not None:
        parts[layout.RAW] = readings.raw.astype("<i4").tobytes()
    if readings.powers is not None:
        parts[layout.POWERS] = readings.powers.astype("<f8").tobytes()
    if readings.counts is not None:
        parts[layout.COUNTS] = readings.counts.astype("<f8").tobytes()
    return parts


def _values(record: Acquisition, readings: Readings) -> list[tuple[str, bytes, float]]:
    rows = []
    for role, named in (("knob", record.request.circuit.knobs), ("meter", readings.meters)):
        if named:
            rows += [(role, name.encode(), value) for name, value in named]
    corrections = ("efficiency", readings.efficiency), ("dark", readings.dark)
    for role, by_level in (*corrections, ("power", record.power), ("scatter", record.scatter)):
        if by_level is not None:
            rows += [(role, str(level).encode(), value) for level, value in enumerate(by_level)]
    return rows


def _by_level(values: Rows, role: bytes) -> Reals | None:
    found = values["value"][values["role"] == role] if len(values) else values
    return found if len(found) else None


def _rows(entries: Iterable[Any], dtype: np.dtype[Any]) -> bytes:
    if not dtype.names:
        return np.array([_cell(entry, dtype) for entry in entries], dtype).tobytes()
    columns = [dtype[name] for name in dtype.names]
    return np.array([tuple(map(_cell, entry, columns)) for entry in entries], dtype).tobytes()


def _role(values: Rows, role: bytes) -> Values:
    return tuple((name.decode(errors="ignore"), value) for its_role, name, value in values.tolist() if its_role == role)


def _cell(value: object, dtype: np.dtype[Any]) -> object:
    if isinstance(value, str):
        return value.encode(errors="replace")[: dtype.itemsize].decode(errors="ignore").encode()
    return math.nan if value is None else value


def _value(cell: Any) -> Any:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return cell.copy() if isinstance(cell, np.ndarray) else cell.item()
