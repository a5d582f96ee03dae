"""Runs on an M that is made of the bench's own noisy pulses: `python -m benchmarks.real_gates [ROW ...]`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import batches, outcomes
from benchmarks.outcomes import Outcome, known_median, known_rms
from benchmarks.trials import random_unitary, trial_on
from jqa_core.arrays import Complexes
from jqa_core.unitaries import named
from jqa_drivers.mock import MockQudit

FIRST_SEED = 1_140_000
ALGORITHM: dict[str, Any] = {"tau_of": "unitary_part", "pivoting": "amplified", "max_shots": 2 * 10**6}
CAUSES = {
    "relaxation": ("relaxation_us", "unknown_relaxation"),
    "dephasing": ("dephasing_us", "unknown_dephasing"),
    "depolarizing": ("pulse_error", "depolarizing"),
    "leakage": ("leakage", "unknown_leakage"),
    "field": ("field_microgauss",),
    "laser": ("laser_hz",),
    "drive": ("strength_noise",),
    "slow": ("level_noise_hz",),
}
"""The mock's keys behind each kind of part in a result's `noise`."""


class Aims(NamedTuple):
    """What a row must reach. Pulls are rms values, and costs are medians."""

    pulls: tuple[float, float] = (0.7, 1.4)
    converged: float = 0
    wrongly: float = 1
    right_cause: float = 0
    lab_seconds: float = math.inf
    shots: float = math.inf


class Row(NamedTuple):
    dimension: int
    device: dict[str, Any]
    algorithm: dict[str, Any]
    aims: Aims = Aims()
    runs: int = 30
    flaws: tuple[dict[str, Any], ...] = ({},)
    """Further keys of `noise`. The runs take them in turn."""
    is_subspace_x: bool = False

    def gate(self, number: int) -> tuple[str, Complexes]:
        """Every third gate is a named one, unless all of them swap two neighbouring levels."""
        d = self.dimension
        if self.is_subspace_x:
            low, order = number % (d - 1), list(range(d))
            order[low : low + 2] = low + 1, low
            return f"X on {low} and {low + 1}", np.eye(d, dtype=complex)[order]
        if number % 3 == 2:
            return (name := "shift" if number % 2 else "fourier"), named(name, d)
        return "haar", random_unitary(d, FIRST_SEED + number)

    def mock(self, number: int, without: Sequence[str] = ()) -> MockQudit:
        """The bench of one run, perhaps with some keys of `noise` turned off."""
        noise = self.device.get("noise", {}) | self.flaws[number % len(self.flaws)] | dict.fromkeys(without, 0)
        keys = self.device | {"noise": noise, "unknown_as_pulses": True, "wait": False}
        return MockQudit(unknown=self.gate(number)[1], seed=FIRST_SEED + number, **keys)


BARIUM, TRANSMON = {"preset": "barium"}, {"preset": "transmon"}
STRONG_DEPHASING = TRANSMON | {"noise": {"dephasing_us": 3.0}}
RELAXING = TRANSMON | {"noise": {"relaxation_us": 15.0, "dephasing_us": 300.0}}
LEAKING = TRANSMON | {"noise": {"unknown_leakage": [0, 0.02, 0.06], "leaked_read_as": "lost"}}
PRECISE = {"target_tau": 1e-4, "infidelity_error": 8e-4, "max_shots": 10**6}
TO_A_TENTH = {"infidelity_error": 2.5e-3}
"""About a tenth of the infidelity in the rows that must name its cause."""
UNMODELLED = (
    {"strength_noise": 0.015},
    {"compression": 0.03},
    {"memory_rad": 0.03},
    {"thermal_population": 0.02},
    {"leakage": 0.003},
)
NAMES_THE_CAUSE, COPES = Aims(right_cause=0.8), Aims(pulls=(0, 2), wrongly=0.1)

ROWS = {
    "barium-5": Row(5, BARIUM, {}, Aims(converged=0.9, wrongly=0.05, lab_seconds=300)),
    "barium-5-once": Row(5, BARIUM | {"max_repeats": 1}, {"pivoting": "threshold"}),
    "barium-8": Row(8, BARIUM, {}, runs=10),
    "transmon-3": Row(3, TRANSMON, PRECISE, Aims(converged=0.9, wrongly=0.05, shots=10**6)),
    "transmon-4": Row(4, TRANSMON, TO_A_TENTH, NAMES_THE_CAUSE),
    "relaxing-4": Row(4, RELAXING, TO_A_TENTH, NAMES_THE_CAUSE, runs=10),
    "subspace-x": Row(3, STRONG_DEPHASING, TO_A_TENTH, NAMES_THE_CAUSE, is_subspace_x=True),
    "leaking": Row(3, LEAKING, TO_A_TENTH, NAMES_THE_CAUSE),
    "barium-unmodelled": Row(5, BARIUM, {}, COPES, flaws=UNMODELLED),
    "transmon-unmodelled": Row(3, TRANSMON, PRECISE, COPES, flaws=UNMODELLED),
}


@dataclass(frozen=True)
class GateOutcome:
    run: Outcome
    true_infidelity: float
    said_infidelity: float
    infidelity_error: float
    true_cause: str
    said_cause: str
    budget: str

    @property
    def infidelity_pull(self) -> float:
        miss = self.said_infidelity - self.true_infidelity
        return miss / self.infidelity_error if self.infidelity_error else math.copysign(math.inf, miss)

    def __str__(self) -> str:
        infidelity = (
            f"{self.run.lab_seconds:4.0f} s of lab, infidelity {self.true_infidelity:.4f} said "
            f"{self.said_infidelity:.4f} ± {self.infidelity_error:.4f} (pull {self.infidelity_pull:4.1f}), "
            f"{self.true_cause} said {self.budget}"
        )
        return " | ".join(filter(None, (self.run.figures(), infidelity, self.run.description, self.run.remarks)))


def outcome(row: Row, number: int) -> GateOutcome:
    (name, gate), device, algorithm = row.gate(number), row.mock(number), ALGORITHM | row.algorithm
    run = trial_on(device, gate, **algorithm)
    result, parts = run.result, dict[str, float]()
    for part in result.noise or ():
        parts[part["kind"]] = parts.get(part["kind"], 0) + part["value"]
    return GateOutcome(
        Outcome.of(run, number, ", ".join([name, *row.flaws[number % len(row.flaws)]]), algorithm),
        device.truth().infidelity,
        math.nan if result.infidelity is None else result.infidelity,
        math.nan if result.infidelity_error is None else result.infidelity_error,
        main_cause(row, number),
        max(parts, key=parts.__getitem__, default="nothing"),
        ", ".join("{kind} {subject} {value:.4f} ± {error:.4f}".format_map(part) for part in (result.noise or ())[:2]),
    )


def main_cause(row: Row, number: int) -> str:
    """The kind of noise without which M's infidelity would be least."""
    return min(CAUSES, key=lambda kind: row.mock(number, CAUSES[kind]).truth().infidelity)


class Verdicts(NamedTuple):
    """The pull is an rms value. The true infidelity, and the said one divided by it, are medians."""

    runs: outcomes.Verdicts
    unanswered: int
    """Runs that gave no eigenphases, or no infidelity."""
    true_infidelity: float
    infidelity_pull: float
    infidelity_ratio: float
    right_cause: float
    """The share of runs whose `noise`, summed by kind, is largest for the true main cause."""

    def misses(self, aims: Aims) -> Iterator[str]:
        """The aims that were not reached."""
        (least, most), runs, count = aims.pulls, self.runs, self.runs.statuses.total()
        reached = {
            "an answer from every run": not self.unanswered,
            "converged": runs.statuses["converged"] >= aims.converged * count,
            "wrongly": runs.wrongly <= aims.wrongly * count,
            "eigenphase pull": least <= runs.phase_pull <= most,
            "infidelity pull": least <= self.infidelity_pull <= most,
            "cause": self.right_cause >= aims.right_cause,
            "lab time": runs.lab_seconds <= aims.lab_seconds,
            "shots": runs.shots <= aims.shots,
        }
        return (name for name, is_reached in reached.items() if not is_reached)

    def __str__(self) -> str:
        runs = self.runs
        return (
            f"{runs.statuses['converged']} of {runs.statuses.total()} converged, {runs.wrongly} wrongly, "
            f"{runs.warned} warned; pulls: eigenphases {runs.phase_pull:.2f}, infidelity {self.infidelity_pull:.2f}; "
            f"said ÷ true {self.infidelity_ratio:.2f}; {runs.shots:,.0f} shots, {runs.lab_seconds:.0f} s of lab, "
            f"{runs.processor_seconds:.1f} s of processor; right cause {self.right_cause:.0%}"
        )


def verdicts(gates: Sequence[GateOutcome]) -> Verdicts:
    return Verdicts(
        outcomes.verdicts([gate.run for gate in gates]),
        sum(not gate.run.phase_pulls or math.isnan(gate.said_infidelity) for gate in gates),
        known_median(gate.true_infidelity for gate in gates),
        known_rms(gate.infidelity_pull for gate in gates),
        known_median(gate.said_infidelity / gate.true_infidelity for gate in gates),
        sum(gate.said_cause == gate.true_cause for gate in gates) / len(gates),
    )


def main() -> None:
    parser = batches.parser(__doc__, None)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; all by default")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}. Choose from {', '.join(ROWS)}.")
    for name in options.rows or ROWS:
        row = ROWS[name]
        numbers = range(options.first, options.first + (options.count or row.runs))
        found = verdicts(batches.shown(partial(outcome, row), numbers, options.workers))
        print(f"{name}: {found}. Missed: {', '.join(found.misses(row.aims)) or 'nothing'}.\n", flush=True)


if __name__ == "__main__":
    main()
