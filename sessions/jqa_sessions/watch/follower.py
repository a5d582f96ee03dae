"""Keeping up with one session, or with whichever session of a folder was written last."""

from contextlib import suppress
from itertools import chain
from pathlib import Path

from jqa_sessions.account import Account
from jqa_sessions.curve import TauCurve
from jqa_sessions.hdf5.lock import Presence, has_writer, presence_at
from jqa_sessions.origin import Origin
from jqa_sessions.place import Place
from jqa_sessions.result import result_of
from jqa_sessions.session import Session
from jqa_sessions.state import RunState


class FollowedRun:
    def __init__(self, path: Path) -> None:
        self.identity = path, path.stat().st_ino
        """A run replaces its file when it ends or resumes, and the new one is read from its beginning."""
        self.session = Session(path)
        self.origin = Origin.of(self.session)
        self.state, self.curve = RunState(self.session.dimension), TauCurve()
        self.place = Place.of(path)
        self.presence: Presence = "absent"
        self.last_heard = 0.0
        """When its latest record was made, in seconds since 1970."""
        self._unread = self.session.records(circuits=False)

    @property
    def account(self) -> Account:
        return Account(self.state, result_of(self.state), self.origin.segments[-1], self.presence)

    def catch_up(self) -> None:
        # Asked before the reading, so that a run that ends meanwhile is not taken for one that was killed.
        self.presence = presence_at(self.session.path)
        for record in chain(self._unread, self.session.refresh(circuits=False)):
            self.state.add(record)
            self.curve.add(record, self.state)
            self.last_heard = record.time


class Follower:
    def __init__(self, place: Path) -> None:
        """Raises `InputError` unless `place` is a folder or a readable session."""
        self.place = place
        self._run: FollowedRun | None = None
        if not place.is_dir():
            Session(place)

    def look(self) -> FollowedRun | None:
        """The run as it stands now, or None for a folder with no session. Raises `InputError` or `OSError`."""
        run, self._run = self._run, None
        if (path := self._latest() if self.place.is_dir() else self.place) is None:
            return None
        if run is None or run.identity != (path, path.stat().st_ino):
            run = FollowedRun(path)
        run.catch_up()
        self._run = run
        return run

    def _latest(self) -> Path | None:
        """A run that goes on outranks one that has ended. A series keeps its points one folder down."""
        written = {}
        for path in (*self.place.glob("*.h5"), *self.place.glob("*/*.h5")):
            with suppress(OSError):  # removed since it was listed
                if not path.name.startswith(".") and path.resolve().is_relative_to(self.place.resolve()):
                    written[path] = has_writer(path), path.stat().st_mtime
        return max(written, key=written.__getitem__, default=None)
