"""What goes to a device (a circuit) and what comes back (readings)."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals

Pair: TypeAlias = tuple[int, int]
Values: TypeAlias = tuple[tuple[str, float], ...]

LOST = -1
UNWATCHED = -2
AXES = {"R": 0.0, "I": math.pi / 2}


class Pulse(NamedTuple):
    """exp(+i angle g) on levels p and q, with g = cos(axis) R + sin(axis) I."""

    p: int
    q: int
    axis: float
    angle: float

    @classmethod
    def of(cls, pair: Pair, gen: str | float, phi: float) -> "Pulse":
        """The pulse that `rotate(pair, gen, phi)` stands for."""
        return cls(pair[0], pair[1], AXES[gen] if isinstance(gen, str) else gen, phi)

    def turn(self, rows: Complexes | list[complex]) -> None:
        """Apply the pulse, in place, to a state or to the rows of a matrix."""
        p, q, axis, angle = self
        cos, sin, phase = math.cos(angle), 1j * math.sin(angle), cmath.rect(1.0, axis)
        rows[p], rows[q] = cos * rows[p] + sin / phase * rows[q], cos * rows[q] + sin * phase * rows[p]


def unitary_of(pulses: Iterable[Pulse], dimension: int) -> Complexes:
    """The matrix of `pulses`, played in order."""
    matrix = np.eye(dimension, dtype=complex)
    for pulse in pulses:
        pulse.turn(matrix)
    return matrix


@dataclass(frozen=True, slots=True)
class Circuit:
    """Begin in level `start`, play `before`, apply M `repeats` times, play `after`, and measure `shots` times."""

    start: int
    before: tuple[Pulse, ...]
    repeats: int
    after: tuple[Pulse, ...]
    read: tuple[int, ...]
    """The levels that must be told apart, ascending. A driver may report any other as -2."""
    shots: int
    knobs: Values = ()
    """Named settings that a calibration scans, such as a detuning. Empty in a diagonalization."""
    between: tuple[Pulse, ...] = ()
    """Played between one use of M and the next. Only a driver that declares `can_interleave` is ever sent any."""

    @property
    def pulses(self) -> int:
        """How many are played in a shot."""
        return len(self.before) + len(self.after) + len(self.between) * max(self.repeats - 1, 0)


@dataclass(frozen=True, slots=True)
class Readings:
    """What one circuit gave: `outcomes` from a bench that counts, or `powers` from one that `reads_powers`."""

    outcomes: Integers = field(default_factory=lambda: np.empty(0, np.int8))
    """One a shot: the level read, -1 for a lost shot, or -2 for "not the level watched"."""
    raw: Integers | None = None
    """Detector counts as they came: shots by windows, or time bins by detectors."""
    meters: Values = ()
    """Named values read beside the shots, such as a voltage."""
    efficiency: Reals | None = None
    """Each level's relative detection efficiency or responsivity, if its readings are to be divided by it."""
    dark: Reals | None = None
    """What is to be subtracted for each level: its expected dark counts, or its detector's offset in each power."""
    powers: Reals | None = None
    """Shots by levels, as measured, in any linear unit. Here a shot is one reading of every detector."""
    calibration: Values = ()
    """Named values of the calibration in force, such as its number or a line's frequency. Stored when they change."""
    counts: Reals | None = None
    """In place of `outcomes`, where single shots are not known: how many gave each level, then -2, and last -1."""

    @property
    def taken(self) -> int:
        """The number of shots."""
        if self.counts is not None:
            return round(float(self.counts.sum()))
        return len(self.outcomes if self.powers is None else self.powers)

    def light(self) -> Reals:
        """`powers`, corrected for the detectors' offsets and responsivities."""
        assert self.powers is not None
        light = self.powers if self.dark is None else self.powers - self.dark
        return light if self.efficiency is None else light / self.efficiency
