"""Pausing, continuing and aborting a run from outside it."""

import time
from pathlib import Path

from jqa_sessions.hdf5.lock import mark_pause

POLL_SECONDS = 0.02


class Control:
    """The operator's hand on a run. The run obeys between circuits; any thread may call.

    These are plain flags, since a signal handler sets them too and must not take a lock.
    """

    def __init__(self, attended: bool = False) -> None:
        self.attended = attended
        """Whether somebody can continue a pause. If not, a bench that needs a person stops the run instead."""
        self.paused = False
        self.aborted = False
        self.signals: list[int] = []
        """The signals that have asked the run to stop."""
        self.is_ending = False
        """True while the bench is being made safe and the session closed, which nothing may cut short."""
        self._session: Path | None = None

    def mark_pauses_of(self, session: Path) -> None:
        """From now on, other programs can see when this session's run rests in a pause."""
        self._session = session
        self._mark(False)  # a run that was killed in a pause has left its mark

    def pause(self) -> None:
        self.paused = True

    def proceed(self) -> None:
        self.paused = False

    def abort(self) -> None:
        self.aborted = True

    def wait(self, seconds: float = 0.0) -> None:
        """Wait this long, and for as long as the run is paused. An abort ends the wait."""
        end, rests = time.monotonic() + seconds, False
        while not self.aborted and (self.paused or time.monotonic() < end):
            if self.paused != rests:
                self._mark(rests := not rests)
            time.sleep(POLL_SECONDS)
        if rests:
            self._mark(False)

    def _mark(self, is_paused: bool) -> None:
        if self._session is not None:
            mark_pause(self._session, is_paused)
