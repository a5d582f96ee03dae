"""What a circuit is made of, as the model sees it. A row of data may be any sequence of these operations."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.circuit import Circuit, Pulse


@dataclass(frozen=True, slots=True)
class Train:
    """Pulses of the bench, in the order of time."""

    pulses: tuple[Pulse, ...] = ()


@dataclass(frozen=True, slots=True)
class Named:
    """One physical gate, which has an error of its own. `pulses` say what it is meant to do."""

    name: str
    pulses: tuple[Pulse, ...] = ()


@dataclass(frozen=True, slots=True)
class Repeat:
    ops: tuple["Op", ...]
    count: int


Op: TypeAlias = Train | Named | Repeat

M = Named("M")
"""One use of the unknown operation."""


@dataclass(frozen=True, eq=False)
class Row:
    """One circuit on one device."""

    start: int
    ops: tuple[Op, ...]
    read: tuple[int, ...]
    """The levels that were told apart."""
    device: int = 0
    clock: float | None = None
    """When it was played, in shots of the session. None if that is unknown."""
    asked: tuple[int, ...] = ()
    """The levels that the driver was asked to read, if it reported more."""

    @cached_property
    def gates(self) -> Counter[Named]:
        """How often each gate is used in a shot."""
        uses: Counter[Named] = Counter()
        for op, times in leaves(self.ops):
            if isinstance(op, Named):
                uses[op] += times
        return uses

    @cached_property
    def pulses(self) -> int:
        return sum(len(op.pulses) * times for op, times in leaves(self.ops) if isinstance(op, Train))

    @cached_property
    def germ(self) -> tuple[Op, ...]:
        """What the row repeats, if that is more than one operation. An echo repeats M and the pulses that undo it."""
        return next((op.ops for op in self.ops if isinstance(op, Repeat) and len(op.ops) > 1), ())


def ops_of(circuit: Circuit) -> tuple[Op, ...]:
    uses: tuple[Op, ...] = (Repeat((M,), circuit.repeats),)
    if circuit.between and circuit.repeats > 1:
        uses = Repeat((M, Train(circuit.between)), circuit.repeats - 1), M
    return Train(circuit.before), *uses, Train(circuit.after)


def leaves(ops: tuple[Op, ...], times: int = 1) -> Iterator[tuple[Train | Named, int]]:
    """Each train and gate, with the number of times that it is played."""
    for op in ops:
        if isinstance(op, Repeat):
            yield from leaves(op.ops, times * op.count)
        else:
            yield op, times


def clock_of(rows: Sequence[Row]) -> Reals:
    """NaN where a row's time is unknown."""
    return np.array([row.clock for row in rows], float)
