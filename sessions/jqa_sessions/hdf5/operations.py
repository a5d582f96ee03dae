"""A circuit of any shape as table rows, and back. Repeats are never unrolled, and each gate is stored once."""

import struct
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from itertools import chain
from typing import Any, TypeAlias

from numpy.typing import NDArray

from jqa_core.circuit import Pulse
from jqa_core.operations import Named, Op, Repeat, Train
from jqa_sessions.hdf5 import layout

Read: TypeAlias = Callable[[str, int, int], NDArray[Any]]
"""Gives so many rows of a table, from this one on."""

REPEAT = -1
"""In place of a gate's number, in a row that begins a repeat."""
_OP_ROW = struct.Struct("<iiq")
_GATE_ROW = struct.Struct(f"<{layout.GATE_NAME_BYTES}s?qi")


def packed_pulses(pulses: tuple[Pulse, ...]) -> bytes:
    return struct.pack("<" + "bbdd" * len(pulses), *chain.from_iterable(pulses))


def pulses_in(rows: NDArray[Any]) -> tuple[Pulse, ...]:
    return tuple(map(Pulse._make, rows.tolist()))


class OpsEncoder:
    def __init__(self, lengths: Mapping[str, int]) -> None:
        self._first_gate, self._next_pulse = lengths[layout.GATES], lengths[layout.GATE_PULSES]
        self._rows: dict[Train | Named, bytes] = {}
        """The row of /circuits/ops for each gate that has been stored."""

    def encode(self, ops: tuple[Op, ...]) -> dict[str, bytes]:
        """The bytes to append to each table."""
        parts = dict.fromkeys((layout.GATES, layout.GATE_PULSES), b"")
        rows = self._encoded(ops, parts)
        return parts | {layout.OPS: rows}

    def _encoded(self, ops: tuple[Op, ...], parts: dict[str, bytes]) -> bytes:
        rows = []
        for op in ops:
            if isinstance(op, Repeat):
                inner = self._encoded(op.ops, parts)
                rows += [_OP_ROW.pack(REPEAT, len(inner) // _OP_ROW.size, op.count), inner]
            else:
                rows.append(self._rows.get(op) or self._stored(op, parts))
        return b"".join(rows)

    def _stored(self, gate: Train | Named, parts: dict[str, bytes]) -> bytes:
        name = gate.name.encode() if isinstance(gate, Named) else b""
        parts[layout.GATES] += _GATE_ROW.pack(name, isinstance(gate, Named), self._next_pulse, len(gate.pulses))
        parts[layout.GATE_PULSES] += packed_pulses(gate.pulses)
        self._next_pulse += len(gate.pulses)
        self._rows[gate] = _OP_ROW.pack(self._first_gate + len(self._rows), 0, 1)
        return self._rows[gate]


class OpsDecoder:
    def __init__(self, read: Read) -> None:
        self._read = read
        self._gate = lru_cache(maxsize=4096)(self._read_gate)

    def decode(self, first: int, count: int) -> tuple[Op, ...]:
        return tuple(self._ops(self._read(layout.OPS, first, count).tolist())) if count else ()

    def _ops(self, rows: list[tuple[int, int, int]]) -> Iterator[Op]:
        place = 0
        while place < len(rows):
            gate, length, count = rows[place]
            inner = rows[place + 1 : place + 1 + max(length, 0)]
            yield Repeat(tuple(self._ops(inner)), count) if gate == REPEAT else self._gate(gate)
            place += 1 + len(inner)

    def _read_gate(self, number: int) -> Train | Named:
        name, is_named, first, count = self._read(layout.GATES, number, 1).item()
        pulses = pulses_in(self._read(layout.GATE_PULSES, first, count))
        return Named(name.decode(errors="replace"), pulses) if is_named else Train(pulses)
