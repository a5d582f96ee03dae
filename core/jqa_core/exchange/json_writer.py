"""Writing our JSON, one circuit to a line."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from jqa_core.circuit import Circuit, Pulse
from jqa_core.counts import Counted, Counts
from jqa_core.operations import M, Named, Op, Repeat, Train, leaves, ops_of

LONGEST_FLAT = 10_000
"""A circuit of up to this many pulses and uses of M is written out, so that the simplest reader can follow it."""
MOST_FLAT = 2_000_000
"""The shortest circuits are written out until they come to this many operations, which bounds the size of a file."""


def round_json(dimension: int, circuits: Mapping[str, Circuit]) -> str:
    """The circuits that a lab is to play, by their ids, each as a flat list of pulses and "M"."""
    entries = (
        {"id": name, "start": c.start, "ops": list(_written(ops_of(c), is_flat=True)), "shots": c.shots, "read": c.read}
        for name, c in circuits.items()
    )
    return _document({"dimension": dimension}, entries)


def counts_json(counts: Counts) -> str:
    """Text that `read_counts` reads as `counts`. What has its default value is left out."""
    expected = counts.expected
    optional = {
        "gates": _named_gates(counts.circuits),
        "labels": counts.labels,
        "expected": None if expected is None else np.stack([expected.real, expected.imag], axis=-1).tolist(),
        "pi_times_us": [[*pair, time] for pair, time in counts.pi_times_us.items()],
        "field_mhz_per_gauss": counts.field_mhz_per_gauss,
        "pulse_gap_us": counts.pulse_gap_us,
        "pulse_spacing_us": counts.pulse_spacing_us,
        "evolution_time": counts.evolution_time,
        "is_simulated": counts.is_simulated,
        "left_out": counts.left_out,
    }
    header = {"dimension": counts.dimension} | {key: value for key, value in optional.items() if value}
    if not counts.knows_level_phases:
        header["knows_level_phases"] = False
    flat = _to_write_out(counts.circuits)
    return _document(header, (_entry(circuit, is_flat=circuit in flat) for circuit in counts.circuits))


def _entry(circuit: Counted, *, is_flat: bool) -> dict[str, Any]:
    *levels, other, lost = (int(count) if count == int(count) else count for count in circuit.counts.tolist())
    ops = list(_written(circuit.ops, is_flat=is_flat))
    entry: dict[str, Any] = {"id": circuit.id, "start": circuit.start, "ops": ops, "counts": levels}
    if other or len(circuit.read) < len(levels):
        entry |= {"read": circuit.read, "other": other}
    if circuit.time is not None:
        entry["time"] = circuit.time
    optional = {"lost": lost, "device": circuit.device, "calibration": dict(circuit.calibration)}
    return entry | {key: value for key, value in optional.items() if value}


def _to_write_out(circuits: Iterable[Counted]) -> set[Counted]:
    lengths = {circuit: _flat_length(circuit.ops) for circuit in circuits}
    short = sorted((circuit for circuit in lengths if lengths[circuit] <= LONGEST_FLAT), key=lengths.__getitem__)
    totals = accumulate(lengths[circuit] for circuit in short)
    return {circuit for circuit, total in zip(short, totals, strict=True) if total <= MOST_FLAT}


def _flat_length(ops: tuple[Op, ...]) -> float:
    """How many pulses and uses of M these are. It is infinite with a named gate, which a flat list cannot hold."""
    return sum(
        times * (len(leaf.pulses) if isinstance(leaf, Train) else 1 if leaf == M else math.inf)
        for leaf, times in leaves(ops)
        if times
    )


def _written(ops: tuple[Op, ...], *, is_flat: bool) -> Iterator[object]:
    for op in ops:
        match op:
            case Train(pulses):
                yield from pulses
            case Named(name):
                yield name
            case Repeat(body, count):
                once = list(_written(body, is_flat=is_flat))
                yield from once * count if is_flat else [{"repeat": count, "ops": once}]


def _named_gates(circuits: Iterable[Counted]) -> dict[str, tuple[Pulse, ...]]:
    gates = {M.name: M.pulses}
    for circuit in circuits:
        for leaf, _ in leaves(circuit.ops):
            if isinstance(leaf, Named) and gates.setdefault(leaf.name, leaf.pulses) != leaf.pulses:
                raise ValueError(f"Two different gates are both called {leaf.name}.")
    del gates[M.name]
    return gates


def _document(header: Mapping[str, Any], entries: Iterable[Mapping[str, Any]]) -> str:
    lines = ",\n".join(map(_dumped, entries))
    return f'{_dumped(header).removesuffix("}")}, "circuits": [\n{lines}\n]}}\n'


def _dumped(value: object) -> str:
    return json.dumps(value, allow_nan=False, default=lambda number: number.tolist())  # numpy's own numbers
