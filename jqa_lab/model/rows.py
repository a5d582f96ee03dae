"""A circuit as the model sees it: any sequence of operations, played on one device at one time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.operations import M, Named, Op, Repeat, Train, leaves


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
    def power(self) -> int:
        """The most uses of M with nothing between them."""
        return max((op.count for op in self.ops if isinstance(op, Repeat) and op.ops == (M,)), default=1)

    @cached_property
    def germ(self) -> tuple[Op, ...]:
        """What the row repeats, if that is more than one operation. An echo repeats M and the pulses that undo it."""
        return next((op.ops for op in self.ops if isinstance(op, Repeat) and len(op.ops) > 1), ())


def clock_of(rows: Sequence[Row]) -> Reals:
    """NaN where a row's time is unknown."""
    return np.array([row.clock for row in rows], float)
