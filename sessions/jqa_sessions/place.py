"""Where a session stands in its series, and how long the rest of the series will take."""

import math
from pathlib import Path
from typing import NamedTuple

from jqa_core.errors import InputError
from jqa_sessions.progress import UNKNOWN, Progress, roughly
from jqa_sessions.series import Manifest, session_file


class Place(NamedTuple):
    number: int
    """From 1."""
    points: int
    to_come: int
    """The later points that have not been begun."""

    @classmethod
    def of(cls, session: Path) -> "Place | None":
        """None for a session that is no point of a series."""
        try:
            points = len(Manifest.read(session.parent).values)
        except InputError:
            return None
        files = [session_file(session.parent, index) for index in range(points)]
        if session not in files:
            return None
        number = files.index(session) + 1
        return cls(number, points, sum(not file.exists() for file in files[number:]))

    def figures(self, progress: Progress, *, is_going: bool) -> dict[str, str]:
        """Each point to come is expected to take as long as this one."""
        figures = {"point": f"{self.number} of {self.points}"}
        if not (is_going and self.to_come) or (left := progress.seconds_left) is None or progress.time_left == UNKNOWN:
            return figures
        left = 0.0 if math.isnan(left) else left  # this point is about to end
        return figures | {"time left in all": roughly(left + self.to_come * (progress.seconds + left))}
