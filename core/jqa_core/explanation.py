"""M's coherent error, in terms of the pulses that M is meant to be."""

from typing import Literal, NamedTuple

from jqa_core.circuit import Pulse


class Fault(NamedTuple):
    pulse: int
    """Its place in the list, from 0."""
    kind: Literal["length", "phase"]
    value: float
    """The fraction by which the angle is too large, or the rad by which the axis is."""
    error: float
    is_written: bool
    """Whether it lies in the list itself, as opposed to how the list is played."""
    rivals: tuple[tuple[int, str], ...] = ()
    """The pulse and the kind of each other fault that the shots would accept in its place."""


class Cause(NamedTuple):
    kind: Literal["written", "bench", "written_and_bench", "faults", "unexplained"]
    value: float
    """The infidelity that it would cause alone. Coherent errors may add up or cancel, so these have no sum."""
    error: float


class Explanation(NamedTuple):
    pulses: tuple[Pulse, ...]
    causes: tuple[Cause, ...]
    faults: tuple[Fault, ...]
    is_complete: bool
    """Whether what is left is no more than shot noise."""
    feels_the_bench: bool
    """Whether M has the errors that the bench's own pulses have."""
    ends_with_phases: bool
    """Whether the gate is the pulses followed by a phase on each level, which is then taken to be exact."""
    unfitted: tuple[int, ...]
    """The places of the pulses on lines that the fit does not know."""
