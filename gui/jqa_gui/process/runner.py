"""The bench does one job at a time. This holds that job, and the runs that wait for it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from PySide6.QtCore import QObject, Signal

from jqa_gui.process.child import Child, Command, Job
from jqa_lab.configuration import Configuration
from jqa_lab.running.run import default_path

WAITING = "waiting"


@dataclass(eq=False)
class Entry:
    """A run in the queue. It stays there when it has ended, to say how."""

    configuration: Configuration
    label: str
    state: str = WAITING
    message: str = ""
    session: Path | None = None


class Runner(QObject):
    recording = Signal(object)
    """The path of a session that has begun to be written."""
    ended = Signal(object, object)
    """A job, and its answer."""
    fitted = Signal(object)
    queue_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.child: Child | None = None
        self.queue: list[Entry] = []
        self._errands: list[Child] = []
        self._entry: Entry | None = None
        self._announced: Path | None = None

    @property
    def waiting(self) -> list[Entry]:
        return [entry for entry in self.queue if entry.state == WAITING]

    @property
    def is_idle(self) -> bool:
        return self.child is None and not self._errands

    def begin(self, job: Job) -> None:
        """Take the bench."""
        if self.child is None:
            self.child, self._announced = Child(job), None
            if resumed := self._entry_of(job.session):
                self._entry, resumed.state = resumed, "running"
                self.queue_changed.emit()

    def record(self, name: Literal["run", "tuning", "calibrate"], configuration: Configuration) -> None:
        if name == "run" and configuration.series:
            job, session = "series", default_path("series", suffix="")
        elif name == "tuning":
            job, session = name, default_path(name, suffix="")
        else:
            job, session = name, default_path("run" if name == "run" else "calibration")
        self.begin(Job(job, {"session": str(session.absolute()), "keys": configuration.resolved()}))

    def send(self, command: Command) -> None:
        if self.child is not None:
            self.child.send(command)

    def send_on_errand(self, job: Job) -> None:
        """Do a job that needs no bench, beside whatever else is going on."""
        self._errands.append(Child(job))

    def enqueue(self, entry: Entry) -> None:
        self.queue.append(entry)
        self.queue_changed.emit()

    def run_next(self) -> None:
        if self.child is None and self.waiting:
            self._entry = self.waiting[0]
            self._entry.state = "running"
            self.record("run", self._entry.configuration)
            self.queue_changed.emit()

    def note_ending(self, session: Path, status: str, message: str) -> None:
        """How a session stands on disk, where another program may have resumed it."""
        if (entry := self._entry_of(session)) and entry.state != (state := _state_after(status)):
            entry.state, entry.message = state, message
            self.queue_changed.emit()

    def poll(self) -> None:
        for errand in list(self._errands):
            if (answer := errand.answer) is not None:
                self._errands.remove(errand)
                self.ended.emit(errand.job, answer)
        if (child := self.child) is None:
            return
        answer = child.answer
        if (recording := child.recording) != self._announced:
            self._announced = recording
            self.recording.emit(recording)
        while child.fits:
            self.fitted.emit(child.fits.popleft())
        if answer is not None:
            self._finish(child, answer)

    def _entry_of(self, session: Path | None) -> Entry | None:
        return next((entry for entry in self.queue if session and entry.session == session), None)

    def _finish(self, child: Child, answer: dict[str, Any]) -> None:
        entry, self._entry, self.child = self._entry, None, None
        if entry is not None:
            entry.state = _state_after(answer.get("status", "failed"))
            entry.message = answer.get("error") or answer["message"]
            entry.session = child.job.session if child.has_started else entry.session
            self.queue_changed.emit()
        self.ended.emit(child.job, answer)
        # One failure must not cost the rest of the night, but an abort means that somebody wants the bench.
        was_stopped = child.is_aborting or answer.get("status") == "aborted"
        if not was_stopped and (entry is not None or child.has_started):
            self.run_next()


def _state_after(status: str) -> str:
    """A run that waits for its answers must not pass for one that waits for its turn, or it would be begun again."""
    return "waiting for answers" if status == "waiting" else status.replace("_", " ")
