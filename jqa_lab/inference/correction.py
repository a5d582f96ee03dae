"""Pulses that make a unitary as a bench plays them, which differs from how they are written."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import Pulse
from jqa_core.compiler import Compiler
from jqa_lab.inference.played import STEP, Pulses

LEAST_ANGLE = 1e-3
"""A smaller pulse mends an infidelity of under 1e-6, which is less than playing it costs."""
MOST_EVALUATIONS = 25


def corrected(
    gate: Complexes, compiler: Compiler, as_played: Callable[[Pulses], Complexes], rng: np.random.Generator, rounds: int
) -> Pulses:
    """Each round asks the compiler for what the last one missed too, and the best is kept. One round corrects nothing.

    Each call gives another decomposition, since `rng` chooses the overall phase and the order of the levels.
    """
    d = len(gate)
    wanted = asked = gate * np.exp(2j * np.pi * rng.integers(d) / d) / np.linalg.det(gate) ** (1 / d)
    tried, order = [], rng.integers(2**32)
    for _ in range(rounds):
        pulses = compiler.unitary(asked, np.random.default_rng(order))
        if not pulses:
            return ()
        miss = as_played(pulses).conj().T @ wanted
        tried.append((abs(np.trace(miss)), pulses))
        miss *= np.exp(-1j * np.angle(np.trace(miss)))
        asked = asked @ miss / np.linalg.det(miss) ** (1 / d)
    return max(tried)[1]


def polished(gate: Complexes, pulses: Pulses, as_played: Callable[[Sequence[Pulses]], Complexes]) -> Pulses:
    """The same lines in the same order, with the axes and angles that come nearest to `gate`, by least squares.

    This succeeds where `corrected` does not settle, as for a gate with zeros, whose decomposition jumps at any change.
    """
    pulses = _worth_playing(pulses)
    if not pulses:
        return ()

    # The two quadratures stay smooth where an angle passes through zero, and its axis would not.
    def train(quadratures: Reals) -> Pulses:
        drives = zip(pulses, np.ascontiguousarray(quadratures).view(complex).tolist(), strict=True)
        return tuple(Pulse(p, q, float(np.angle(drive)), abs(drive)) for (p, q, _, _), drive in drives)

    def misses(quadratures: Reals) -> Reals:
        rows = np.atleast_2d(quadratures)
        unitaries = as_played(list(map(train, rows))).reshape(len(rows), -1)
        phases = np.exp(-1j * np.angle(unitaries @ gate.conj().ravel()))
        return np.ascontiguousarray(unitaries * phases[:, None] - gate.ravel()).view(float).squeeze()

    def slopes(quadratures: Reals) -> Reals:
        here, *near = misses(quadratures + STEP * np.eye(len(quadratures) + 1, len(quadratures), -1))
        return np.asarray((np.array(near) - here).T / STEP)

    start = np.array([pulse.angle * np.exp(1j * pulse.axis) for pulse in pulses]).view(float)
    best = least_squares(misses, start, slopes, ftol=1e-2, gtol=1e-6, max_nfev=MOST_EVALUATIONS)
    found = train(best.x)
    return found if found == _worth_playing(found) else polished(gate, found, as_played)


def _worth_playing(pulses: Pulses) -> Pulses:
    return tuple(pulse for pulse in pulses if abs(pulse.angle) > LEAST_ANGLE)
