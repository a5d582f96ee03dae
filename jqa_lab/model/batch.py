"""Rows that are predicted together, laid out so that a pass through them is a few operations on arrays."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jqa_core.arrays import Integers, Reals
from jqa_core.operations import Named, Op, Repeat, Train, leaves
from jqa_lab.model.bench import Playing
from jqa_lab.model.model import Terms
from jqa_lab.model.rows import Row, clock_of
from jqa_lab.model.trains import Trains

BATCH_ENTRIES = 150_000
"""A batch holds about so many entries of states for each outcome and node, which bounds the memory."""


class Layer(NamedTuple):
    """One operation of each row."""

    trains: Playing | None
    repeats: dict[tuple[Op, ...], tuple[Integers, Integers]]
    """For each sequence that is repeated, the rows that do so and how often."""


class Batch:
    """Rows on one device that read the same levels. `numbers` are their places among all rows."""

    def __init__(self, rows: Sequence[Row], numbers: Integers, terms: Terms) -> None:
        scope, d = terms.scope, terms.scope.dimension
        self.rows, self.numbers, self.read = rows, numbers, rows[0].read
        self.terms, self._bench = terms.on(rows[0].device), scope.benches[rows[0].device]
        self.starts = np.array([row.start for row in rows])
        self.pulses: Reals = np.array([row.pulses for row in rows], float)
        self.uses = {gate: np.array([row.gates[gate] for row in rows], float) for gate in terms.gates}
        rest = [level for level in range(d) if level not in self.read]
        self.outcomes = np.column_stack([np.eye(d)[:, self.read], *([np.eye(d)[rest].sum(axis=0)] if rest else [])])
        """Level by outcome. Each level that is read is an outcome, and all others together are one more."""

        # The train that ends each row is a layer of its own, so that the state before it can be asked for.
        ended = [row.ops if row.ops and isinstance(row.ops[-1], Train) else (*row.ops, Train()) for row in rows]
        depth, self._lines = max(map(len, ended)) - 1, scope.lines
        self.layers = [self._layer([ops[n] if n < len(ops) - 1 else Train() for ops in ended]) for n in range(depth)]
        self.layers.append(self._layer([ops[-1] for ops in ended], is_last=True))

        clock, users = clock_of(rows), defaultdict(list)
        for layer in self.layers:
            for germ, (members, _) in layer.repeats.items():
                for op, _ in leaves(germ):
                    if isinstance(op, Train):
                        users[op].append(clock[members].mean())
        self.repeated = {train: number for number, train in enumerate(users)}
        """The trains inside repeated sequences. Each is taken as played at the mean time of its rows."""
        times = np.array([np.mean(each) for each in users.values()])
        self.repeated_trains = Trains(list(users), times, scope.lines, self.terms) if users else None

    def _layer(self, ops: Sequence[Op], *, is_last: bool = False) -> Layer:
        repeats: dict[tuple[Op, ...], list[tuple[int, int]]] = defaultdict(list)
        for number, op in enumerate(ops):
            if isinstance(op, Named):
                repeats[op,].append((number, 1))
            elif isinstance(op, Repeat) and op.count and op.ops:
                repeats[op.ops].append((number, op.count))
        playing = None
        if any(isinstance(op, Train) for op in ops):
            trains = [op if isinstance(op, Train) else Train() for op in ops]
            playing = self._bench.playing(trains, self.rows, self._lines, self.terms, is_last=is_last)
        return Layer(playing, {germ: tuple(np.array(members).T) for germ, members in repeats.items()})


def batches(rows: Sequence[Row], terms: Terms) -> Iterator[Batch]:
    """Rows that repeat the same sequence, or are of like length, go together."""
    alike: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
    germs: dict[tuple[Op, ...], int] = {(): 0}
    for number, row in enumerate(rows):
        alike[row.device, row.read].append(number)
    keys = [(germs.setdefault(row.germ, len(germs)), -row.pulses) for row in rows]
    size = terms.space.size
    for (_, read), numbers in alike.items():
        numbers.sort(key=keys.__getitem__)
        steps = [size + sum(len(op.pulses) for op in rows[n].ops if isinstance(op, Train)) for n in numbers]
        filled = np.cumsum(steps) * size * len(read) ** 0.5
        parts = np.ceil(filled / filled[-1] * np.ceil(filled[-1] / BATCH_ENTRIES))
        for some in np.split(np.array(numbers), np.flatnonzero(np.diff(parts)) + 1):
            yield Batch([rows[n] for n in some.tolist()], some, terms)
