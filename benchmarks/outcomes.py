"""What a batch keeps of one run: what it said, what was true, and what it cost."""

import math
from dataclasses import dataclass
from typing import Any

from benchmarks.trials import Trial
from jqa_lab.algorithm.tuning import USUAL_TAU

MOST_ERRORS = 4.5
"""An eigenphase that misses by more standard errors than this is wrong."""


@dataclass(frozen=True)
class Outcome:
    """What a run has not measured is NaN."""

    number: int
    description: str
    status: str
    message: str
    warnings: tuple[str, ...]
    """Without the advice to choose another strategy, which says nothing against the result."""
    target_tau: float
    true_tau: float
    said_tau: float
    phase_pulls: tuple[float, ...]
    shots: int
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
            () if result.eigenphases is None else tuple(run.phase_pulls.tolist()),
            result.shots,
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
