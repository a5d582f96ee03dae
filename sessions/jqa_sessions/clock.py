"""When each shot of a session was taken. The fit and the retunings place things by the count of shots."""

from collections.abc import Iterator

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.traits import Traits
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.codec import Rows
from jqa_sessions.hdf5.requests import NOT_READ
from jqa_sessions.hdf5.storage import reading
from jqa_sessions.session import Session

MOST_MARKS = 4000
"""More than a plot has pixels. Beyond this, every second mark is dropped, so that a long run takes bounded memory."""


class ShotClock:
    def __init__(self, pace: Traits | None = None) -> None:
        """With a `pace`, the times are worked out from it, and the recorded ones are not used."""
        self.pace = pace
        self.circuits = 0
        """How many have been read."""
        self._stride = 1
        self._marks: Reals = np.empty((0, 2))
        """The shots and the time at the end of every `_stride` circuits."""
        self._last: Reals = np.empty((0, 2))

    def catch_up(self, session: Session) -> Iterator[bool]:
        """Read the circuits that are new, yielding after each small piece of the work."""
        if self.circuits >= session.circuit_count:
            return
        with reading(session.path) as stored:
            for rows in stored.pieces(layout.CIRCUITS, self.circuits, session.circuit_count):
                marks = np.column_stack([rows["shots"], self._times(rows)])
                self._marks = np.vstack([self._marks, marks[-self.circuits % self._stride :: self._stride]])
                self._last, self.circuits = marks[-1:], self.circuits + len(rows)
                while len(self._marks) > MOST_MARKS:
                    self._marks, self._stride = self._marks[::2], 2 * self._stride
                yield True

    def seconds_at(self, shots: Reals) -> Reals:
        """The time since the first circuit. Pauses and the gaps before a resume count, since a field drifts on."""
        counts, times = np.vstack([self._marks, self._last]).T
        return np.asarray(np.interp(shots, counts, times - times[0]))

    def _times(self, rows: Rows) -> Reals:
        if self.pace is None:
            return np.asarray(rows["time"])
        levels = np.maximum((rows["watched"] != NOT_READ).sum(axis=1), 1)
        taken = zip((rows["shot_count"] + rows["counted_shots"]).tolist(), levels.tolist(), strict=True)
        before = self._last[0, 1] if len(self._last) else 0.0
        return np.asarray(before + np.cumsum([self.pace.seconds(shots, levels_read=read) for shots, read in taken]))
