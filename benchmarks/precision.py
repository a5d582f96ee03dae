"""The error of the eigenphases against the shots spent on them."""

import math
from statistics import median

import numpy as np
from scipy.linalg import schur

from benchmarks.baselines.ledger import Ledger
from benchmarks.baselines.tomography import estimates
from benchmarks.trials import phase_misses, random_unitary, rms, trial
from jqa_drivers.mock import MockQudit
from jqa_lab.algorithm.effort import FRINGE_VARIANCE
from jqa_lab.algorithm.spectrum import MINUS, PLUS

DIMENSION = 8
SHOTS = (200_000, 600_000, 2_000_000, 6_000_000)


def bound(shots: float, repeats: int) -> float:
    """The quantum Cramér-Rao bound for d - 1 phases against a reference (Humphreys et al., PRL 111, 070403)."""
    return (math.sqrt(DIMENSION - 1) + 1) / (2 * repeats * math.sqrt(shots))


def by_fringes(shots: int, repeats: int, preset: str | None, seeds: int) -> tuple[float, float]:
    """The shots that the fringes took, and the rms error. The frame comes from a run to τ = 0.01."""
    device = {"couplings": "star", "max_repeats": repeats, "preset": preset}
    asked = math.sqrt(FRINGE_VARIANCE * (DIMENSION - 1) / shots) / repeats
    runs = [
        trial(random_unitary(DIMENSION, seed), seed, device, pivoting="threshold", phase_error_rad=asked)
        for seed in range(seeds)
    ]
    return median(run.stages[PLUS] + run.stages[MINUS] for run in runs), rms([run.phase_misses for run in runs])


def by_tomography(shots: int, seeds: int) -> tuple[float, float]:
    misses, rounds = [], 24
    for seed in range(seeds):
        unknown = random_unitary(DIMENSION, seed)
        ledger = Ledger(MockQudit(unknown=unknown), seed)
        values, frame = schur(next(estimates(ledger, rounds, shots // (rounds * DIMENSION))), output="complex")
        misses.append(phase_misses(unknown, frame, np.angle(values.diagonal() / values[0, 0])))
    return shots, rms(misses)
