"""What is drawn of a tuning. Its sessions are slow to read, so a child process sends this as JSON."""

from pathlib import Path

from pydantic import BaseModel

from jqa_sessions.display import Table
from jqa_sessions.origin import any_simulated
from jqa_sessions.progress import Ending, Tone
from jqa_sessions.tune import TuneResult


class TuneOutline(BaseModel, frozen=True):
    aim: float
    measured: dict[str, list[tuple[int, float, float]]]
    sessions: list[Path | None]
    is_simulated: bool
    knobs: Table
    points: Table
    verdict: str
    tone: Tone
    warnings: list[str]

    @classmethod
    def of(cls, tuning: TuneResult) -> "TuneOutline":
        sessions = [point.result.session for point in tuning.points]
        is_good = tuning.status == "converged" and not tuning.warnings
        copy = f" The tuned copy is {tuning.configuration}." if tuning.configuration else ""
        return cls(
            aim=tuning.aim,
            measured=tuning.measured(),
            sessions=sessions,
            is_simulated=any_simulated(sessions),
            knobs=tuning.knob_table(),
            points=tuning.point_table(),
            verdict=tuning.message + copy,
            tone="good" if is_good else "fault" if tuning.status == "failed" else "caution",
            warnings=tuning.warnings,
        )

    @property
    def ending(self) -> Ending:
        return Ending("Tuning", self.verdict, self.tone, tuple(self.warnings))
