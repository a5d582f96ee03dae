"""What a batch keeps of each run, and of a row of runs: what they said, what was true, and what they cost."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

from benchmarks.trials import Trial, rms
from jqa_lab.algorithm.tuning import USUAL_TAU

MOST_ERRORS = 4.5
"""An eigenphase that misses by more standard errors than this is wrong."""


@dataclass(frozen=True)
class Outcome:
    """What a run has not measured is NaN, or empty."""

    number: int
    description: str
    status: str
    message: str
    warnings: tuple[str, ...]
    """Without the advice to choose another strategy, which says nothing against the result."""
    target_tau: float
    true_tau: float
    said_tau: float
    phase_error: float
    """The rms miss of the eigenphases."""
    phase_pulls: tuple[float, ...]
    vector_ratios: tuple[float, ...]
    """Each eigenvector's true error, divided by the reported one."""
    shots: int
    pulses: float
    """A shot."""
    lab_seconds: float
    processor_seconds: float

    @classmethod
    def of(cls, run: Trial, number: int, description: str, algorithm: dict[str, Any]) -> "Outcome":
        result = run.result
        return cls(
            number,
            description,
            result.status,
            result.message,
            tuple(warning for warning in result.warnings if "pivoting: " not in warning),
            algorithm.get("target_tau", USUAL_TAU),
            math.nan if result.eigenvectors is None else run.true_tau,
            math.nan if result.tau is None else result.tau,
            math.nan if result.eigenphases is None else rms(run.phase_misses),
            () if result.eigenphases is None else tuple(run.phase_pulls.tolist()),
            ()
            if result.eigenvector_errors is None
            else tuple((run.vector_misses / result.eigenvector_errors).tolist()),
            result.shots,
            run.pulses_a_shot,
            run.lab_seconds,
            run.processor_seconds,
        )

    @property
    def largest_pull(self) -> float:
        return max(map(abs, self.phase_pulls), default=math.nan)

    @property
    def has_converged(self) -> bool:
        return self.status == "converged"

    @property
    def is_wrong(self) -> bool:
        """Whether an eigenphase is far outside its error, or the run converged at twice its target."""
        return self.largest_pull > MOST_ERRORS or (self.has_converged and self.true_tau > 2 * self.target_tau)

    @property
    def remarks(self) -> str:
        """The warnings, and the reason why the run ended if it did not converge."""
        return " ".join(self.warnings if self.has_converged else (self.message, *self.warnings))

    def figures(self) -> str:
        return (
            f"{self.number:4d} {self.status:11s} {'WRONG' if self.is_wrong else '':5s} τ {self.true_tau:7.1e} "
            f"said {self.said_tau:7.1e}  pull {self.largest_pull:4.1f} {self.shots:9,d} shots "
            f"{self.processor_seconds:5.1f} s"
        )

    def __str__(self) -> str:
        return " | ".join(filter(None, (self.figures(), self.description, self.remarks)))


class Verdicts(NamedTuple):
    """Costs and errors are medians, and pulls and ratios are rms values. Each is of the runs that measured it."""

    statuses: Counter[str]
    wrongly: int
    """Runs that converged with a true τ above the target."""
    warned: int
    true_tau: float
    shots: float
    pulses: float
    lab_seconds: float
    processor_seconds: float
    phase_error: float
    phase_pull: float
    vector_ratio: float


def verdicts(runs: Sequence[Outcome]) -> Verdicts:
    return Verdicts(
        Counter(run.status for run in runs),
        sum(run.has_converged and run.true_tau > run.target_tau for run in runs),
        sum(bool(run.warnings) for run in runs),
        known_median(run.true_tau for run in runs),
        median(run.shots for run in runs),
        median(run.pulses for run in runs),
        median(run.lab_seconds for run in runs),
        median(run.processor_seconds for run in runs),
        known_median(run.phase_error for run in runs),
        known_rms(pull for run in runs for pull in run.phase_pulls),
        known_rms(ratio for run in runs for ratio in run.vector_ratios),
    )


def known_median(values: Iterable[float]) -> float:
    return median(_known(values))


def known_rms(values: Iterable[float]) -> float:
    return rms(_known(values))


def _known(values: Iterable[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)] or [math.nan]
