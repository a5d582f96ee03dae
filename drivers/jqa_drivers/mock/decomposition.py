"""A unitary as at most d(d - 1)/2 pulses on a bench's lines, followed by a phase on each level."""

import cmath
import math
from collections.abc import Collection

from jqa_core.arrays import Complexes
from jqa_core.circuit import Pair, Pulse
from jqa_core.errors import InputError
from jqa_drivers.mock.drive import Train

NEGLIGIBLE_AMPLITUDE = 1e-9


def as_pulses(unitary: Complexes, lines: frozenset[Pair] | None) -> tuple[Train, Complexes]:
    """The pulses, and the diagonal matrix that follows them."""
    left, pulses = unitary.conj().T.copy(), []
    levels = [0, *(level for level, _ in _paths(0, range(len(unitary)), lines))]
    if len(levels) < len(unitary):
        raise InputError("device.unknown_as_pulses needs lines that reach every level. Add one to device.couplings.")
    # Finishing the farthest level first keeps the others connected.
    while len(levels) > 1:
        column = levels[-1]
        for source, sink in reversed(_paths(column, levels, lines)):
            moved, there = left[source, column], left[sink, column]
            if abs(moved) > NEGLIGIBLE_AMPLITUDE:
                phase = cmath.phase(there) if abs(there) > NEGLIGIBLE_AMPLITUDE else 0.0
                axis = phase - cmath.phase(moved) - math.pi / 2
                pulses.append(Pulse(source, sink, axis, math.atan2(abs(moved), abs(there))))
                pulses[-1].turn(left)
        levels.pop()
    return tuple(pulses), left.conj().T


def _paths(root: int, levels: Collection[int], lines: frozenset[Pair] | None) -> list[Pair]:
    """Each level that `root` can reach among `levels`, nearest first, with its next step toward `root`."""
    reached, steps = [root], []
    for near in reached:
        for far in sorted(levels):
            if far not in reached and (lines is None or (near, far) in lines or (far, near) in lines):
                reached.append(far)
                steps.append((far, near))
    return steps
