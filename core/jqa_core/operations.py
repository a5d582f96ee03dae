"""What any circuit is made of. A driver plays only the plain shape of a `Circuit`, but other programs play any."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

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
