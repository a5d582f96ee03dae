"""What a plan has asked for, as table rows and back. A circuit's row and a round's share these columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jqa_core.circuit import Circuit, Pulse, Values
from jqa_core.operations import Op
from jqa_core.records import Request
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.operations import Read, packed_pulses, pulses_in

NOT_READ = -1


def watched_by(request: Request, dimension: int) -> list[int]:
    watched = [NOT_READ] * dimension
    for level, vector in zip(request.circuit.read, request.watched or request.circuit.read, strict=True):
        watched[level] = vector
    return watched


def request_in(
    cell: Mapping[str, Any], played: tuple[Pulse, ...], knobs: Values = (), ops: tuple[Op, ...] = ()
) -> Request:
    before, after = cell["pulses_before"], cell["pulses_before"] + cell["pulses_after"]
    read = {level: vector for level, vector in enumerate(cell["watched"].tolist()) if vector != NOT_READ}
    circuit = Circuit(
        cell["start"],
        played[:before],
        cell["repeats"],
        played[before:after],
        tuple(read),
        cell["shots_asked"],
        knobs,
        played[after:],
    )
    purpose = cell["purpose"].decode(errors="replace")
    return Request(circuit, purpose, cell["group"], cell["prepared"], tuple(read.values()), cell["setting"], ops=ops)


def encode_round(requests: Sequence[Request], dimension: int, first_pulse: int) -> dict[str, bytes]:
    """The bytes to append to each table."""
    rows, pulses = [], list[Pulse]()
    for request in requests:
        circuit = request.circuit
        meaning = request.purpose.encode(), request.group, request.prepared, request.setting
        lengths = len(circuit.before), len(circuit.after), len(circuit.between)
        shape = circuit.start, circuit.repeats, circuit.shots, first_pulse + len(pulses), *lengths
        rows.append((*meaning, *shape, watched_by(request, dimension)))
        pulses += circuit.before + circuit.after + circuit.between
    table = np.array(rows, layout.tables(dimension)[layout.ROUND_CIRCUITS])
    return {layout.ROUND_CIRCUITS: table.tobytes(), layout.ROUND_PULSES: packed_pulses(tuple(pulses))}


def decode_round(read: Read, first: int, count: int) -> tuple[Request, ...]:
    rows, requests = read(layout.ROUND_CIRCUITS, first, count), []
    for row in rows:
        cell = dict(zip(rows.dtype.names or (), row.item(), strict=True))
        length = cell["pulses_before"] + cell["pulses_after"] + cell["pulses_between"]
        requests.append(request_in(cell, pulses_in(read(layout.ROUND_PULSES, cell["first_pulse"], length))))
    return tuple(requests)
