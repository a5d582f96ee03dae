"""Other methods on the bench and the M of one of our runs, given the lab time or the shots that it took."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from benchmarks.baselines.ledger import ION, Ledger
from benchmarks.baselines.phase_estimation import eigenphases
from benchmarks.baselines.tomography import estimates
from benchmarks.honesty import FIRST_SEED, Case
from benchmarks.outcomes import Outcome
from benchmarks.real_gates import ROWS, GateOutcome
from benchmarks.trials import phase_misses, rms, true_tau
from jqa_core.arrays import Complexes
from jqa_drivers.mock import MockQudit

ROUNDS, MUCH_LONGER = 12, 100
RUNS = 10
GATE_SET_ROW = "transmon-3"


class Rivals(NamedTuple):
    """True errors."""

    our_tau: float
    our_phase_error: float
    tomography_tau: float
    tomography_phase_error: float
    estimation_phase_error: float
    """Of phase estimation, which is given the true eigenvectors."""


class Score(NamedTuple):
    """How one method did on one noisy gate. Less is better in each."""

    true_tau: float
    phase_error: float
    infidelity_miss: float
    """As a share of the true infidelity."""
    processor_seconds: float


class Match(NamedTuple):
    ours: Score
    theirs: Score
    shots: int
    germs: int
    circuits: int


def rivals(case: Case, ours: Outcome) -> Rivals:
    unknown, mock, seed = _bench(case, ours)
    values, frame = _tomography(Ledger(mock, seed), ours.lab_seconds)
    vectors = np.asarray(schur(unknown, output="complex")[1], dtype=complex)
    phases = eigenphases(Ledger(mock, seed), vectors, mock.max_repeats, ours.lab_seconds / ION["seconds_per_shot"])
    return Rivals(
        ours.true_tau,
        ours.phase_error,
        true_tau(unknown, frame),
        rms(phase_misses(unknown, frame, np.angle(values / values[0]))),
        rms(phase_misses(unknown, vectors, phases)),
    )


def patient_tau(case: Case, ours: Outcome) -> float:
    """The true τ of tomography with `MUCH_LONGER` times the time."""
    unknown, mock, seed = _bench(case, ours)
    return true_tau(unknown, _tomography(Ledger(mock, seed), MUCH_LONGER * ours.lab_seconds)[1])


def gate_set(ours: GateOutcome) -> Match:
    """pyGSTi on a gate of `GATE_SET_ROW`, with as many shots as our run took."""
    # Only the `bench` extra has pyGSTi, and it is slow to import.
    from benchmarks.baselines.gate_set import tomography

    row, run = ROWS[GATE_SET_ROW], ours.run
    found = tomography(row.mock(run.number), row.gate(run.number)[1], run.shots)
    our_miss, their_miss = (abs(one.said_infidelity / one.true_infidelity - 1) for one in (ours, found))
    return Match(
        Score(run.true_tau, run.phase_error, our_miss, run.processor_seconds),
        Score(found.true_tau, found.phase_error, their_miss, found.design_seconds + found.processor_seconds),
        run.shots,
        found.germs,
        found.circuits,
    )


def _bench(case: Case, ours: Outcome) -> tuple[Complexes, MockQudit, int]:
    seed = FIRST_SEED + ours.number
    unknown = case.unknown(seed)
    return unknown, MockQudit(unknown=unknown, seed=seed, **case.device), seed


def _tomography(ledger: Ledger, seconds: float) -> tuple[Complexes, Complexes]:
    """The eigenvalues and the eigenvectors of its estimate."""
    d = ledger.dimension
    shots = seconds / (ION["seconds_per_shot"] + (d - 1) * ION["seconds_per_window"]) / (ROUNDS * d)
    triangle, frame = schur(next(estimates(ledger, ROUNDS, math.ceil(shots))), output="complex")
    return np.asarray(triangle.diagonal(), dtype=complex), np.asarray(frame, dtype=complex)
