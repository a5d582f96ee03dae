"""Counts that were taken elsewhere, as the acquisitions of a session."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from jqa_core.circuit import LOST, UNWATCHED, Circuit, Readings, Values
from jqa_core.counting import counts_of
from jqa_core.counts import Counted, Counts
from jqa_core.operations import M, Op, Repeat, Train, leaves
from jqa_core.records import Acquisition, Request
from jqa_sessions.origin import IMPORTED, STAMP

STRETCHES = 24
"""The fit pools equal circuits within a group. With so many groups in time, it can still see a drift."""

_NOTHING = Circuit(0, (), 0, (), (), 0)


def acquisitions_of(counts: Counts) -> Iterator[tuple[Acquisition, Readings]]:
    """In the order of time, if that is known. Devices are numbered from 0, with no gaps."""
    circuits, groups = _in_order(counts.circuits)
    devices = sorted({circuit.device for circuit in circuits})
    in_force: dict[int, Values] = {}
    shots = 0
    for circuit in circuits:
        calibration = in_force[circuit.device] = circuit.calibration or in_force.get(circuit.device, ())
        readings = _readings(circuit, calibration)
        shots += readings.taken
        acquisition = Acquisition(
            _request(circuit, readings.taken, groups.get(circuit.time, 0)),
            devices.index(circuit.device),
            readings.taken,
            counts_of(readings, counts.dimension),
            readings.meters,
            calibration=calibration,
            is_timed=bool(groups),
            shots=shots,
        )
        yield acquisition, readings


def _in_order(circuits: Sequence[Counted]) -> tuple[Sequence[Counted], dict[float | None, int]]:
    """The circuits, and the group of each time stamp. There are no groups unless the stamps put all in an order."""
    stamps = {circuit.time for circuit in circuits}
    if None in stamps or len(stamps) == 1:
        return circuits, {}
    ordered = sorted(circuits, key=lambda circuit: circuit.time or 0.0)
    times = dict.fromkeys(circuit.time for circuit in ordered)
    return ordered, {time: rank * min(STRETCHES, len(times)) // len(times) for rank, time in enumerate(times)}


def _readings(circuit: Counted, calibration: Values) -> Readings:
    counts = circuit.counts.copy()
    if len(circuit.read) == len(counts[:UNWATCHED]):  # a shot that is in none of the levels has left the qudit
        counts[LOST] += counts[UNWATCHED]
        counts[UNWATCHED] = 0
    meters = () if circuit.time is None else ((STAMP, circuit.time),)
    return Readings(counts=counts, meters=meters, calibration=calibration)


def _request(counted: Counted, shots: int, group: int) -> Request:
    plain = plain_shape(counted.ops)
    shape = plain or replace(_NOTHING, repeats=uses_of_m(counted.ops))
    circuit = replace(shape, start=counted.start, read=counted.read, shots=shots)
    return Request(circuit, IMPORTED, group, ops=() if plain else counted.ops)


def uses_of_m(ops: tuple[Op, ...]) -> int:
    return sum(times for op, times in leaves(ops) if op == M)


def plain_shape(ops: tuple[Op, ...]) -> Circuit | None:
    """The circuit that plays `ops`, if they are pulses, then uses of M with the same pulses between, then pulses."""
    whole = _NOTHING
    for op in ops:
        if (part := _shape_of(op)) is None or (joined := _joined(whole, part)) is None:
            return None
        whole = joined
    return whole


def _shape_of(op: Op) -> Circuit | None:
    if isinstance(op, Train):
        return replace(_NOTHING, before=op.pulses)
    if not isinstance(op, Repeat):
        return replace(_NOTHING, repeats=1) if op == M else None
    once = plain_shape(op.ops)
    # Repeated pulses with no M among them would have to be written out.
    if once is None or not once.repeats or (twice := _joined(once, once)) is None:
        return None
    return replace(twice, repeats=once.repeats * op.count)


def _joined(first: Circuit, second: Circuit) -> Circuit | None:
    if not first.repeats:
        return replace(second, before=first.before + second.before)
    seam = first.after + second.before
    if not second.repeats:
        return replace(first, after=seam)
    if any(part.repeats > 1 and part.between != seam for part in (first, second)):
        return None
    return replace(first, repeats=first.repeats + second.repeats, between=seam, after=second.after)
