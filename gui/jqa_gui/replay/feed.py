"""A session file, folded for the views: the window's own run, one of the command line, or an old one.

The work is done a few milliseconds at a time. A thread would not help: decoding holds the GIL, which painting needs.
"""

import math
import time
from collections.abc import Generator, Iterator
from pathlib import Path

from jqa_core.errors import InputError
from jqa_core.records import Acquisition, Fit
from jqa_gui.replay.field_log import FieldLog
from jqa_gui.replay.model import RunModel
from jqa_gui.replay.scheme import Scheme, scheme_of
from jqa_gui.replay.tape import Tape
from jqa_sessions.account import Account
from jqa_sessions.clock import ShotClock
from jqa_sessions.hdf5.lock import presence_at
from jqa_sessions.origin import Origin
from jqa_sessions.place import Place
from jqa_sessions.session import Session

POLL_SECONDS = 0.25
LABEL_NOTES = 30
"""Characters."""
ATTEMPTS = 3
"""A read can fail once for no lasting reason, since a run that ends or resumes replaces its file."""


class Feed:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.session = Session(path)
        self.origin = Origin.of(self.session)
        self.latest = RunModel(self.session.dimension)
        """The run as it stands now. Its memory is bounded."""
        self.length = 0
        """The number of moments read so far. Every record but a circuit is one."""
        self.position: int | None = None
        """How many moments to show. None stays at the end, however that moves."""
        self._presence = presence_at(path)
        self.place = Place.of(path)
        self.has_caught_up = False
        self.field = FieldLog.of(self.origin, self.session.dimension)
        self._has_track = False
        """Whether any fit has seen the levels wander."""
        self._retuned: tuple[float | None, int] = None, 0
        """The bench's own count of them when they were last read, and the number of circuits then."""
        self._tape: Tape | None = None
        self._failures = 0
        self._work = self._read()
        self.advance(0)  # the first record says what kind of session it is

    @property
    def model(self) -> RunModel | None:
        """The run at `position`, or None while that is being sought."""
        if self.position is None:
            return self.latest
        return self._tape.model if self._tape and self._tape.position == self.position else None

    @property
    def is_running(self) -> bool:
        return self._presence != "absent"

    @property
    def account(self) -> Account:
        """Of the run as it stands now, whichever moment is on show."""
        return Account(self.latest.state, self.latest.result, self.origin.segments[-1], self._presence)

    @property
    def label(self) -> str:
        """What tells this run from another: its notes or its bench, its aim, and its file."""
        start, devices = self.latest.state.start, self.origin.segments[-1].get("devices") or [{}]
        subject = self.origin.notes.partition("\n")[0][:LABEL_NOTES] or devices[0].get("class", "").rpartition(".")[2]
        aim = f"{start.strategy}, τ < {start.target_tau:g}" if start else ""
        return f"{', '.join(filter(None, (subject, f'd = {self.session.dimension}', aim)))} ({self.path.name})"

    @property
    def scheme(self) -> Scheme | None:
        start = self.latest.state.start
        return scheme_of(self.origin, self.session.dimension, start.labels if start else ())

    def seek(self, position: int) -> None:
        self.position = None if position >= self.length else max(position, 1)

    def advance(self, seconds: float) -> None:
        """Work for about this long at most. Raises `InputError` if the file stays unreadable."""
        end = time.perf_counter() + seconds
        try:
            while next(self._work) and time.perf_counter() < end:
                pass
        except InputError:
            self._failures += 1
            if self._failures == ATTEMPTS:
                raise
            self._work = self._read_again()

    def close(self) -> None:
        self._work.close()

    def _read(self) -> Generator[bool, None, None]:
        """Yields whether there is more to do at once. It alone opens the file, so that is never open twice."""
        records, stamp = self.session.records(circuits=False), None
        while True:
            for record in records:
                self.latest.add(record)
                self.length += not isinstance(record, Acquisition)
                self._has_track |= isinstance(record, Fit) and len(record.track) > 0
                yield True
            yield from self._read_retunings()
            if self._has_track or self.field.retunings:
                yield from self._read_clock()
            if len(self.origin.segments) < self.latest.starts:  # another program has resumed it
                self.origin = Origin.of(self.session)
            self.has_caught_up, self._failures = True, 0
            due = time.monotonic() + POLL_SECONDS
            while time.monotonic() < due:
                if self.model is None and self.position is not None:
                    self._tape = self._tape or Tape(self.path)
                    yield from self._tape.wind(self.position)
                yield False
            # Asked before the reading, so that the last records of a run that ends meanwhile are not missed.
            presence, (before, stamp) = presence_at(self.path), (stamp, self._stamp())
            is_running = presence != "absent"
            if is_running or self.is_running or stamp != before:
                records = self.session.refresh(circuits=False)
                yield True
            self._presence, self.has_caught_up = presence, self.has_caught_up and is_running >= self.is_running

    def _read_retunings(self) -> Iterator[bool]:
        """Only a bench that retunes itself has any, and its latest circuit then says so."""
        seen, session, known = self.latest.acquisition, self.session, self.field.retunings
        if seen is None or (count := dict(seen.calibration).get("retunings")) in (None, self._retuned[0]):
            return
        for shots, calibration in session.calibration_changes(self._retuned[1]):
            values = dict(calibration)
            field = values.get("field_ug", math.nan), values.get("field_error_ug", 0.0)
            if not (math.isnan(field[0]) or (known and known[-1][1:] == field)):
                known.append((shots, *field))
            yield True
        self._retuned = count, session.circuit_count
        self.latest.revision += 1

    def _read_clock(self) -> Iterator[bool]:
        for is_busy in self.field.clock.catch_up(self.session):
            self.latest.revision += 1
            yield is_busy

    def _read_again(self) -> Generator[bool, None, None]:
        due = time.monotonic() + POLL_SECONDS
        while time.monotonic() < due:
            yield False
        self.session = Session(self.path)
        self.latest, self.length, self._tape = RunModel(self.session.dimension), 0, None
        self.position, self.has_caught_up, self._retuned = None, False, (None, 0)
        self.field.retunings, self.field.clock = [], ShotClock(self.field.clock.pace)
        yield from self._read()

    def _stamp(self) -> tuple[int, int] | None:
        try:
            found = self.path.stat()
        except OSError:
            return None
        return found.st_size, found.st_mtime_ns
