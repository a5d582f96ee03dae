"""The window's end of a job. Not a QProcess, which kills its child when destroyed: a run must end in order."""

import json
import math
import os
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Literal

from jqa_drivers.calibration_file import Fit

Command = Literal["pause", "proceed", "abort"]
DOUBLE_CLICK_SECONDS = 0.6


@dataclass(frozen=True)
class Job:
    name: str
    """A key of `jqa_gui.process.jobs.JOBS`."""
    arguments: dict[str, Any]

    @property
    def session(self) -> Path | None:
        """Where it records, if it does. Only such a job can be paused and aborted."""
        return Path(self.arguments["session"]) if "session" in self.arguments else None


class Child:
    """Threads serve the pipes and set plain attributes, for a timer to read. No call here waits."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.has_started = False
        """Whether the job's session is on disk."""
        self._point: str | None = None
        self.is_paused = False
        self.is_aborting = False
        self.fits: deque[Fit] = deque()
        """Those of a calibration that have not been taken from here yet."""
        self._is_held = False
        self._notice = ""
        self._proceeded = -math.inf
        self._answer: dict[str, Any] | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "jqa_gui.process.jobs"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._lines: SimpleQueue[str | None] = SimpleQueue()
        self._lines.put(json.dumps({"name": job.name, "arguments": job.arguments}))
        threading.Thread(target=self._speak, name="jqa-orders", daemon=True).start()
        self._listener = threading.Thread(target=self._listen, name="jqa-answers", daemon=True)
        self._listener.start()

    @property
    def answer(self) -> dict[str, Any] | None:
        """None until the process has ended. A job that was refused, or crashed, has the key `error`."""
        if (code := self._process.poll()) is None:
            return None
        self._lines.put(None)
        self._listener.join(0.05)  # a process that a driver forked can hold the pipe open for ever
        return self._answer or {
            "error": f"The process of the {self.job.name} ended unexpectedly (status {code}). "
            "Check that the bench is safe. What a session had recorded is kept, and it can be resumed."
        }

    @property
    def recording(self) -> Path | None:
        """The session that it is writing, once that is on disk. In a series or a tuning, it is the latest point's."""
        if self.job.name in ("series", "tuning"):
            return Path(self._point) if self._point else None
        return self.job.session if self.has_started else None

    @property
    def request(self) -> str:
        """What the bench wants of the operator, while it has paused itself."""
        return self._notice if self.is_paused and not (self._is_held or self.is_aborting) else ""

    @property
    def can_proceed(self) -> bool:
        """A bench may ask for two things in a row, and a double click must not answer both."""
        return self.is_paused and time.monotonic() > self._proceeded + DOUBLE_CLICK_SECONDS

    def send(self, command: Command) -> None:
        self._is_held, self._notice = command == "pause", ""
        self.is_aborting |= command == "abort"
        if command == "proceed":
            self._proceeded = time.monotonic()
        self._lines.put(command)

    def kill(self) -> None:
        """The last resort, for a driver that hangs. The session survives; the device is not made safe."""
        self._process.kill()

    def _speak(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while (line := self._lines.get()) is not None:
                pipe.write(f"{line}\n".encode())
                pipe.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            for line in pipe:
                with suppress(ValueError, AttributeError):  # printed before the child had made its pipes private
                    news = json.loads(line)
                    self.has_started = news.get("started", self.has_started)
                    self._point = news.get("point", self._point)
                    self.is_paused = news.get("paused", self.is_paused)
                    self._notice = news.get("notice", self._notice)
                    if "fit" in news:
                        self.fits.append(Fit.model_validate_json(news["fit"]))
                    self._answer = news.get("answer", self._answer)
