"""The whole wait of a run, for the bench, its jobs and the computer: `python -m benchmarks.waits [ROW ...]`."""

import math
import resource
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm, schur

from benchmarks import batches
from benchmarks.baselines import phase_estimation
from benchmarks.baselines.ledger import Ledger
from benchmarks.outcomes import Outcome
from benchmarks.trials import phase_misses, random_unitary, rms, trial_on
from jqa_core.arrays import Complexes
from jqa_core.circuit import Circuit, Readings
from jqa_core.records import Fit
from jqa_drivers.inspection import traits_of
from jqa_drivers.mock import MockQudit
from jqa_lab.algorithm.forecast import forecast
from jqa_lab.algorithm.tuning import Tuning
from jqa_lab.inference.prior import Guess
from jqa_lab.inference.segments import guess_from_gate, on_the_bench_of

FIRST_SEED = 1_050_000
OFF_RAD = 0.15
"""The most by which a gate that is expected turns any state away from where it should go."""
SHIELDED, AMPLIFIED = {"preset": "shielded"}, {"pivoting": "amplified"}
JOBS = SHIELDED | {"seconds_per_job": 8.0}


class Row(NamedTuple):
    dimension: int
    device: dict[str, Any]
    algorithm: dict[str, Any]
    aim: str
    runs: int = 6
    knows: str = ""
    """`bench` for a known bench and a gate near the expected one, or `vectors` for an earlier run on the same M."""


ROWS = {
    "`shielded`, d = 8, the default settings": Row(8, SHIELDED, {}, "20 min of lab time"),
    "The same by `amplified`": Row(8, SHIELDED, AMPLIFIED, "8 min of lab time"),
    "The same, with a known bench and `expected`": Row(8, SHIELDED, AMPLIFIED, "4 min of lab time", knows="bench"),
    "The same, with known vectors and `phase_error_rad: 0.002`": Row(
        8,
        SHIELDED,
        AMPLIFIED | {"phase_error_rad": 0.002, "target_tau": 0.3},
        "1.3 times phase estimation",
        knows="vectors",
    ),
    "`shielded`, d = 4, 8 s a job": Row(4, JOBS, {}, "12 jobs"),
    "`shielded`, d = 4, 8 s a job, by `amplified`": Row(4, JOBS, AMPLIFIED, "5 jobs"),
    "Perfect, d = 12, 100 µs a shot, by `amplified`": Row(
        12, {"couplings": "star", "max_repeats": 16, "seconds_per_shot": 1e-4}, AMPLIFIED, "", 3
    ),
    "`shielded`, d = 25, by `amplified` to τ = 0.9": Row(25, SHIELDED, AMPLIFIED | {"target_tau": 0.9}, "", 1),
    "`barium`, d = 25, by `amplified` to τ = 0.9": Row(
        25, {"preset": "barium"}, AMPLIFIED | {"target_tau": 0.9}, "", 1
    ),
}


class _Warm(Tuning):
    start_from: str = "an earlier run"


class _CountingMock(MockQudit):
    jobs, max_batch = 0, 1000

    def run(self, circuits: Sequence[Circuit]) -> Iterable[Readings]:
        self.jobs += 1
        return super().run(circuits)


@dataclass(frozen=True)
class Wait:
    run: Outcome
    jobs: int
    forecast_seconds: float
    """What `jqa check` would have said."""
    against_estimation: float
    """The true error of the eigenphases, over that of robust phase estimation in the same time. NaN if not compared."""
    peak_bytes: int

    @property
    def seconds(self) -> float:
        return self.run.lab_seconds + self.run.processor_seconds

    @property
    def forecast_ratio(self) -> float:
        return self.forecast_seconds / self.seconds

    def __str__(self) -> str:
        said = f"{self.seconds:.0f} s in all, {self.forecast_seconds:.0f} s forecast, {self.jobs} jobs"
        return f"{self.run.figures()} | {said}, {self.against_estimation:.2f} × estimation | {self.run.remarks}"


def outcome(row: Row, number: int) -> Wait:
    seed = FIRST_SEED + number
    unknown = random_unitary(row.dimension, seed)
    mock = partial(_CountingMock, seed=seed, wait=False, **row.device)
    guess = _guess(row, mock, unknown, seed) if row.knows else None
    run, ratio = trial_on(device := mock(unknown=unknown), unknown, guess, **row.algorithm), math.nan
    if row.knows == "vectors":
        vectors, shots = schur(unknown, output="complex")[1], run.lab_seconds / device.seconds_per_shot
        phases = phase_estimation.eigenphases(Ledger(mock(unknown=unknown), seed), vectors, device.max_repeats, shots)
        ratio = rms(run.phase_misses) / rms(phase_misses(unknown, vectors, phases))
    said = forecast(traits_of([device]), (_Warm if row.knows else Tuning)(**row.algorithm)).seconds
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return Wait(Outcome.of(run, number, "", row.algorithm), device.jobs, said, ratio, peak)


def _guess(row: Row, mock: Any, unknown: Complexes, seed: int) -> Guess:
    """From an earlier run on the same bench, as `start_from` and `expected` give it."""
    earlier = unknown if row.knows == "vectors" else random_unitary(row.dimension, 2 * seed)
    fit = [one for one in trial_on(mock(unknown=earlier), earlier, **AMPLIFIED).records if isinstance(one, Fit)][-1]
    if row.knows == "vectors":
        return Guess(fit.frame, fit.phases, fit.names, fit.values, fit.covariance)
    error = (turn := random_unitary(row.dimension, 3 * seed)) + turn.conj().T
    expected = unknown @ expm(1j * OFF_RAD * error / np.linalg.norm(error, 2))
    return on_the_bench_of(fit, guess_from_gate(expected, schur(expected, output="complex")[1], Tuning().target_tau))


def main() -> None:
    parser = batches.parser(__doc__, None)
    parser.add_argument("rows", nargs="*", type=int, metavar="ROW", help=f"from 0 to {len(ROWS) - 1}; all by default")
    options = parser.parse_args()
    for name, row in (one for place, one in enumerate(ROWS.items()) if place in (options.rows or [place])):
        print(name)
        numbers = range(options.first, options.first + (options.count or row.runs))
        batches.shown(partial(outcome, row), numbers, options.workers)


if __name__ == "__main__":
    main()
