"""Each part of the run's goal, and how far it is."""

from collections.abc import Mapping, Sequence
from typing import Any

from jqa_gui.replay.model import RunModel
from jqa_gui.views.tables import TableView
from jqa_sessions.goal import Goal, goal_of


class GoalView(TableView):
    title = "Goal"
    promise = "Each part of the run's goal, and how far it is, will appear here."
    explanation = (
        "A run goes on until each number is below its aim, so it may go on after τ is below the target. "
        "Errors are one standard error, and those of eigenphases are in rad."
    )

    def __init__(self) -> None:
        super().__init__()
        self.table.setWordWrap(True)
        self.segments: Sequence[Mapping[str, Any]] = [{}]
        """The provenance of the session on show, which holds the settings of each start."""

    def _goal(self, model: RunModel) -> Goal | None:
        return goal_of(model.state, self.segments[min(model.starts, len(self.segments)) - 1])

    def _subject(self, model: RunModel) -> object:
        return (goal := self._goal(model)) and goal.table()

    def _draw(self, model: RunModel) -> None:
        if (goal := self._goal(model)) is None:
            self._show_words(self.promise)
            return
        caption = f"Parts met: {sum(part.is_met for part in goal.parts)} of {len(goal.parts)}"
        self._show_table(caption, goal.table(), [("part", "now", "aim"), *goal.parts])
