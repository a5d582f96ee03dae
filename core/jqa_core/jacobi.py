"""What the moves of the Jacobi method do to a frame, and to what is known of |M_ij|² in that frame."""

import math

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import AXES, Pair, Pulse
from jqa_core.records import Step, Turn
from jqa_core.unitaries import off_diagonal


def turned(frame: Complexes, pair: Pair, axis: str, angle: float) -> Complexes:
    """The frame in which the present M becomes exp(+i angle g) M exp(-i angle g)."""
    adjoint = frame.conj().T
    Pulse(*pair, AXES[axis], angle).turn(adjoint)
    return adjoint.conj().T


def carry_through_step(magnitudes: Reals, errors: Reals, step: Step) -> None:
    """Update |M_ij|² and its errors, in place, for the rotation of one pair."""
    p, q = step.p, step.q
    if step.angle:
        # Without phases, the best guess is that the two rows, and the two columns, mix incoherently.
        share = math.sin(step.angle) ** 2
        for table in (magnitudes, magnitudes.T, errors, errors.T):
            moved = share * (table[q] - table[p])
            table[p] += moved
            table[q] -= moved
    magnitudes[p, q] = magnitudes[q, p] = max(step.costs[0] - step.gain, step.doubt) / 2
    errors[p, q] = errors[q, p] = step.cost_errors[0] / 2


def carry_through_block(magnitudes: Reals, errors: Reals, before: Complexes, turn: Turn, noise: float) -> None:
    """The same for a block pivot from the frame `before`. `noise` is the τ that its shot noise is expected to leave."""
    d, old, new = len(before), before[:, turn.levels], turn.frame[:, turn.levels]
    shares, inside = np.abs(old.conj().T @ new) ** 2, np.ix_(turn.levels, turn.levels)
    for table in (magnitudes, magnitudes.T, errors, errors.T):
        table[turn.levels] = shares.T @ table[turn.levels]
    # The estimate is as diagonal as it can be, so what is left in M is mostly the estimate's noise.
    errors[inside] = each = noise / (d * (d - 1))
    magnitudes[inside] = np.clip(np.abs(new.conj().T @ turn.estimate @ new) ** 2, each, 1.0)


def gain_of_block(before: Complexes, turn: Turn) -> float:
    """How much of τ a block pivot from the frame `before` removes, by its own estimate."""
    old, new = before[:, turn.levels], turn.frame[:, turn.levels]
    return off_diagonal(old.conj().T @ turn.estimate @ old) - off_diagonal(new.conj().T @ turn.estimate @ new)
