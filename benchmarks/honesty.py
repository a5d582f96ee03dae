"""Whether the verdicts and the error bars of whole runs are true."""

from collections import Counter
from statistics import median
from typing import Any, NamedTuple

from benchmarks.trials import random_unitary, rms, trial

BENCHES: dict[str, tuple[int, dict[str, Any]]] = {
    "d = 8, ideal": (8, {"couplings": "star"}),
    "d = 8, ideal, M repeated up to 16 times": (8, {"couplings": "star", "max_repeats": 16}),
    "d = 6; 0.2 % error a pulse, 2 % misreads, 10 % loss": (
        6,
        {"couplings": "star", "noise": {"pulse_error": 0.002, "misread": 0.02, "loss": 0.1}},
    ),
    "d = 4; M depolarizes by 5 %": (4, {"couplings": "star", "noise": {"depolarizing": 0.05}}),
}


class Verdicts(NamedTuple):
    statuses: Counter[str]
    wrongly_converged: int
    shots: float
    circuits: float
    pulses: float
    worst_true_tau: float
    phase_error: float
    phase_pull: float


def verdicts(bench: str, pivoting: str, seeds: int) -> Verdicts:
    d, device = BENCHES[bench]
    runs = [trial(random_unitary(d, seed), seed, device, pivoting=pivoting) for seed in range(seeds)]
    return Verdicts(
        Counter(run.result.status for run in runs),
        sum(run.result.status == "converged" and run.true_tau > 1e-2 for run in runs),
        median(run.result.shots for run in runs),
        median(len(run.circuits) for run in runs),
        median(run.pulses_a_shot for run in runs),
        max(run.true_tau for run in runs),
        median(rms(run.phase_misses) for run in runs),
        rms([run.phase_pulls for run in runs]),
    )
