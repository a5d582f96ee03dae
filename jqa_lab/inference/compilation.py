"""Choosing the pulses for a gate on the fitted bench, and foreseeing how well they will do."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.compiler import Compiler
from jqa_lab.inference.correction import corrected, polished
from jqa_lab.inference.played import Played, Pulses, bench_slopes, infidelity, small_change
from jqa_lab.inference.posterior import Posterior
from jqa_lab.model.model import Model

ROUNDS = 3
EFFORT = 200
"""So many decompositions are tried, divided by d²."""
NEARLY = 1.5
"""The pulses' noise chooses among those whose coherent error is at most so many times the least."""
EXACT = 1e-12
"""An infidelity that is only rounding."""


class Compilation(NamedTuple):
    pulses: Pulses
    infidelity: float
    """Of the pulses' unitary to the gate, averaged over all the benches that the shots allow."""
    infidelity_error: float
    noise: float
    """1 − the process fidelity of the pulses to their own unitary."""
    noise_error: float
    uncorrected: float
    """The infidelity that a decomposition for perfect pulses typically has on this bench."""


def compilation_of(gate: Complexes, posterior: Posterior, compiler: Compiler) -> Compilation:
    """Of the decompositions with nearly the least coherent error to expect, the one with the best process fidelity.

    The true bench turns their unitary by an X with the covariance S. So beyond what the pulses miss on the fitted
    bench, the infidelity |X|²/d has the mean tr S/d and the variance 2 tr S²/d².
    """
    model, covariance, d = posterior.model, posterior.covariance, len(gate)
    if (as_nothing := infidelity(gate, np.eye(d, dtype=complex))) < EXACT:
        return Compilation((), as_nothing, 0.0, 0.0, 0.0, as_nothing)
    plain, rounded = (list(_decompositions(gate, model, compiler, rounds)) for rounds in (1, ROUNDS))

    def as_played(trains: Sequence[Pulses]) -> Complexes:
        return Played(model, trains).unitaries(model)

    trains = [polished(gate, pulses, as_played) or pulses for pulses in dict.fromkeys(plain + rounded)]
    played = Played(model, trains)
    unitaries = played.unitaries(model)
    slopes = bench_slopes(lambda other: small_change(unitaries, played.unitaries(other)), model)
    spreads: Reals = slopes @ covariance @ slopes.mT
    misses, doubts = np.array([infidelity(gate, each) for each in unitaries]), np.einsum("tjj->t", spreads) / d
    expected, noises = misses + doubts, played.noise(model)
    best = int(np.lexsort((expected + np.maximum(noises, 0), expected > NEARLY * expected.min()))[0])

    miss = small_change(gate * np.exp(1j * np.angle(np.vdot(gate, unitaries[best]))), unitaries[best])
    variance = 2 * np.sum(spreads[best] ** 2) + 4 * miss @ spreads[best] @ miss
    (noise_slopes,) = bench_slopes(Played(model, [trains[best]]).noise, model)
    return Compilation(
        trains[best],
        float(expected[best]),
        math.sqrt(variance) / d,
        float(noises[best]),
        math.sqrt(noise_slopes @ covariance @ noise_slopes),
        float(np.median([infidelity(gate, each) for each in as_played(plain)]) + doubts[best]),
    )


def _decompositions(gate: Complexes, model: Model, compiler: Compiler, rounds: int) -> Iterator[Pulses]:
    def as_played(pulses: Pulses) -> Complexes:
        return np.asarray(Played(model, [pulses]).unitaries(model)[0])

    rng = np.random.default_rng(0)
    for _ in range(max(EFFORT // gate.size, 1)):
        yield corrected(gate, compiler, as_played, rng, rounds)
