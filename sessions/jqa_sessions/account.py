"""The one account of a run. The terminal, the window, the report and the watch page each draw it in their own way."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from jqa_sessions import summary
from jqa_sessions.display import Sheet
from jqa_sessions.goal import Goal, goal_of
from jqa_sessions.hdf5.lock import Presence
from jqa_sessions.progress import Ending, ending, is_calibration, progress_of
from jqa_sessions.result import Result
from jqa_sessions.state import RunState

KILLED = Ending(
    "Unfinished",
    "Unfinished. The run was killed before it ended. What it recorded is kept, and it can be resumed.",
    "fault",
)
PAUSED = Ending("Paused", "Paused. No circuit is sent until the operator lets the run go on.", "caution")


@dataclass(frozen=True)
class Account:
    state: RunState
    result: Result
    provenance: Mapping[str, Any]
    """That of the present segment."""
    presence: Presence = "absent"

    @property
    def standing(self) -> Ending:
        """How the run ended, or else what it is doing."""
        if self.result.status != "unfinished":
            return ending(self.result, of_calibration=is_calibration(self.state))
        if self.presence != "working":
            return PAUSED if self.presence == "paused" else KILLED
        doing = f"The run is {progress_of(self.state).stage or 'starting'}."
        if (goal := self.goal) and goal.still_wanted:
            doing = f"τ is below the target, and the run goes on for the rest of its goal: {goal.still_wanted}."
        return Ending("Running", f"Running. {doing}", "plain", tuple(self.result.warnings))

    @property
    def goal(self) -> Goal | None:
        return goal_of(self.state, self.provenance)

    @property
    def findings(self) -> dict[str, list[str]]:
        return summary.findings(self.result)

    def sheet(self) -> Sheet:
        sheet = summary.result_sheet(self.result, self.provenance.get("notes", ""))
        if (goal := self.goal) is None:
            headline = f"The log of a calibration. {self.standing.text}"
            return replace(sheet, headline=headline, figures={"Shots": f"{self.state.shots:,}"})
        return replace(sheet, headline=self.standing.text, tables=[*sheet.tables, goal.table()])
