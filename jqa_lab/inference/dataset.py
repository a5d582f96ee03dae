"""The rows that a fit sees, with their counts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from jqa_core.arrays import Flags, Reals
from jqa_core.circuit import LOST, UNWATCHED, Circuit, Pair, Pulse
from jqa_core.operations import M, Named, Train, leaves, ops_of
from jqa_core.records import SURVEY, Acquisition
from jqa_lab.model.bench import Bench
from jqa_lab.model.rows import Row, clock_of
from jqa_lab.model.terms import bench_of

MOST_LEVELS_READ_UNASKED = 12
"""Some drivers report every level, though one was asked for. Above this dimension, using them all would be slow."""


@dataclass(frozen=True)
class Dataset:
    rows: Sequence[Row]
    counts: Reals
    """Row by outcome: each level, then those in a level that was not watched, and last the lost shots."""
    benches: Sequence[Bench]
    is_light: bool = False
    reads_unasked: bool = False
    """Whether every circuit counts as reading all levels."""
    counts_a_shot: float = 1.0
    """On average, before the bench has said what they are worth. A reading of power meters is many photons."""

    @classmethod
    def of(cls, acquisitions: Sequence[Acquisition], dimension: int) -> Self:
        """One row for each circuit, device and group."""
        levels = tuple(range(dimension))
        latest = {seen.device: seen.calibration for seen in acquisitions}
        benches = [bench_of(latest.get(device, ()), dimension) for device in range(max(latest) + 1)]
        is_light = any(bench.is_light for bench in benches) or any(seen.power is not None for seen in acquisitions)
        reads_unasked = dimension <= MOST_LEVELS_READ_UNASKED and not any(s.counts[UNWATCHED] for s in acquisitions)
        pooled: dict[tuple[object, ...], list[Acquisition]] = {}
        for seen in acquisitions:
            circuit = seen.request.circuit
            # A driver that reads one level only is found out by asking it for all of them.
            is_probe = seen.request.purpose == SURVEY or (circuit.read == levels and seen.counts[UNWATCHED])
            if (seen.kept if is_light else seen.total) > 0 and not is_probe:
                key = seen.device, seen.request.group, replace(circuit, shots=0), seen.request.ops
                pooled.setdefault(key, []).append(seen)
        rows = [_row_of(pieces, levels * reads_unasked) for pieces in pooled.values()]
        counts = np.array([sum(seen.counts for seen in pieces) for pieces in pooled.values()]).reshape(
            -1, dimension + 2
        )
        counts[:, LOST] *= not is_light
        counts_a_shot = counts.sum() / max(sum(seen.taken for pieces in pooled.values() for seen in pieces), 1)
        for device, bench in enumerate(benches):
            own = [row.device == device for row in rows]
            counts[own] = bench.worth(counts[own])
        return cls(rows, np.maximum(counts, 0), benches, is_light, reads_unasked, counts_a_shot)

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, members: Flags) -> Self:
        return replace(self, rows=list(compress(self.rows, members)), counts=self.counts[members])

    @property
    def dimension(self) -> int:
        return int(self.counts.shape[1] - 2)

    @cached_property
    def shots(self) -> Reals:
        return np.asarray(self.counts.sum(axis=1))

    @cached_property
    def uses(self) -> Reals:
        """Of M."""
        return np.array([row.gates[M] for row in self.rows], float)

    @cached_property
    def steps(self) -> Reals:
        return steps_of(self.rows)

    @cached_property
    def clock(self) -> Reals:
        return clock_of(self.rows)

    @property
    def is_timed(self) -> bool:
        return bool(np.isfinite(self.clock).all())

    @cached_property
    def families(self) -> dict[str, Flags]:
        """Rows of one kind and of like length, which a flaw would affect alike."""
        names = np.array(list(map(self._family, self.rows, self.steps)))
        return {name: names == name for name in dict.fromkeys(names.tolist())}

    @property
    def saturation(self) -> float:
        """The shots at which a circuit has told half of what it can."""
        scatter = max(bench.scatter for bench in self.benches)
        return 1 / (scatter * self.counts_a_shot) if scatter else math.inf

    def lines(self) -> set[Pair]:
        """Those that are played outside of named gates."""
        trains = (op for row in self.rows for op, _ in leaves(row.ops) if isinstance(op, Train))
        return {(min(pair), max(pair)) for pair in {pulse[:2] for train in trains for pulse in train.pulses}}

    def pulses(self) -> Iterator[Pulse]:
        return (pulse for row in self.rows for op, _ in leaves(row.ops) for pulse in op.pulses)

    def named_gates(self) -> list[Named]:
        return sorted({gate for row in self.rows for gate in row.gates} - {M}, key=lambda gate: gate.name)

    def _family(self, row: Row, steps: float) -> str:
        if (uses := row.gates[M]) > 1:
            most = 2 ** math.ceil(math.log2(uses))
            span = f"{most // 2 + 1} to {most}" if most > 2 else "2"
            is_echo = any(isinstance(op, Train) for op in row.germ)
            return f"{'echoes' if is_echo else 'circuits'} with {span} uses of M"
        short = 4 * self.dimension
        most = short * 2 ** math.ceil(math.log2(max(steps / short, 1)))
        return f"circuits of up to {most} steps {'with one use of M' if uses else 'without M'}"


def row_of(circuit: Circuit, read: tuple[int, ...], device: int) -> Row:
    """`read` is empty unless the driver reports more levels than it was asked for."""
    return Row(circuit.start, ops_of(circuit), read or circuit.read, device, None, circuit.read)


def _row_of(pieces: Sequence[Acquisition], read: tuple[int, ...]) -> Row:
    first, circuit = pieces[0], pieces[0].request.circuit
    clock = (first.shots - first.taken + pieces[-1].shots) / 2 if first.is_timed else None
    return Row(circuit.start, first.request.operations, read or circuit.read, first.device, clock, circuit.read)


def steps_of(rows: Sequence[Row]) -> Reals:
    """The pulses and the named gates in each row."""
    return np.array([row.pulses + row.gates.total() - row.gates[M] for row in rows], float)
