"""Progress on standard error: a line for each event, and on a terminal a live status beneath them."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rich.console import Group, RenderableType
from rich.control import Control as Cursor
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from jqa_core.errors import InputError
from jqa_core.records import Fit, Notice, Record, Start, Tau
from jqa_lab.cli import keyboard, terminal
from jqa_lab.running.control import Control
from jqa_sessions.goal import goal_of
from jqa_sessions.place import Place
from jqa_sessions.progress import UNKNOWN, progress_of
from jqa_sessions.session import Session
from jqa_sessions.state import CALIBRATION, RunState

REDRAW_SECONDS = 0.08
QUIET_SECONDS = 60.0
"""The longest that a log goes without a line, while records come."""


@contextmanager
def progress_display(
    heading: Sequence[str],
    control: Control,
    past: RunState | None = None,
    session: Path | None = None,
    *,
    is_replay: bool = False,
) -> Iterator["Log"]:
    """Gives a function to call with each record. Nothing is printed before the first, so a refusal stands alone."""
    if not terminal.err.is_terminal or terminal.err.is_dumb_terminal:
        yield Log(heading, terminal.err.say, QUIET_SECONDS, past, session)
        return
    control.attended = keyboard.is_present()
    screen = _Screen(heading, control, past, session, is_replay)
    screen.start()
    try:
        yield screen.log
    finally:
        screen.ended.set()
        screen.join()


class Log:
    """Turns records into the lines that are worth keeping."""

    def __init__(
        self,
        heading: Sequence[str],
        say: Callable[[str, str | None], None],
        quiet_seconds: float,
        past: RunState | None,
        session: Path | None = None,
    ) -> None:
        self._past, self._session = past, session
        self._provenance: dict[str, Any] = {}
        self._place: Place | None = None
        self.state: RunState | None = None
        self._heading, self.say, self._quiet_seconds = heading, say, quiet_seconds
        self._last_line = 0.0

    def __call__(self, record: Record) -> None:
        if self.state is None:
            assert isinstance(record, Start)
            self.state, self._last_line = self._past or RunState(len(record.frame)), record.time
            self._read_settings()
            target = "" if record.strategy == CALIBRATION else f", target τ {record.target_tau:g}"
            for line in (*self._heading, f"{len(record.frame)} levels{target}"):
                self.say(line, None)
        self.state.add(record)
        if isinstance(record, Notice):
            self.say("Warning: " * record.is_warning + record.text, "yellow")
        elif (is_milestone := self._is_milestone(record)) or record.time - self._last_line >= self._quiet_seconds:
            self._last_line = record.time
            self.say(self.line(self.state, leave_out=("shots/s", "now" * is_milestone)), None)

    def line(self, state: RunState, leave_out: Sequence[str] = ()) -> str:
        progress = progress_of(state)
        figures = progress.figures() | (self._place.figures(progress, is_going=True) if self._place else {})
        if self._provenance and (goal := goal_of(state, self._provenance)) and goal.still_wanted:
            figures["going on for"] = goal.still_wanted
        return "  ".join(
            f"{label} {value}" for label, value in figures.items() if label not in leave_out and value != UNKNOWN
        )

    def _read_settings(self) -> None:
        """They are on disk by the time of the first record."""
        if self._session is not None:
            with suppress(InputError):
                self._provenance, self._place = Session(self._session).provenance(), Place.of(self._session)

    def _is_milestone(self, record: Record) -> bool:
        """In a fitted run, a count of τ changes none of the figures."""
        return isinstance(record, Fit) or (isinstance(record, Tau) and not (self.state and self.state.fit))


class _Screen(threading.Thread):
    """Draws from a thread of its own: keys work during a pause, and a frozen terminal does not hold the bench up."""

    def __init__(
        self, heading: Sequence[str], control: Control, past: RunState | None, session: Path | None, is_replay: bool
    ) -> None:
        super().__init__(name="progress", daemon=True)
        self.ended = threading.Event()
        self._lines: deque[tuple[str, str | None]] = deque()
        self.log = Log(heading, lambda text, style: self._lines.append((text, style)), math.inf, past, session)
        self._control = control
        self._ending = "Ctrl-C stops watching." if is_replay else "Ctrl-C ends the run and keeps its shots."

    def run(self) -> None:
        live = Live(console=terminal.err, auto_refresh=False, transient=True, redirect_stdout=False)
        with suppress(OSError), live:  # if the terminal goes, the run does not
            while keyboard.enter_presses():
                pass  # typed ahead, and not meant for this run
            while not self.ended.wait(REDRAW_SECONDS):
                self._obey_keys()
                self._print_lines()
                if self.log.state is not None:
                    live.update(self._status(self.log.state), refresh=True)
            self._print_lines()

    def _obey_keys(self) -> None:
        for _ in range(keyboard.enter_presses()):
            if keyboard.ECHOES:
                terminal.err.control(Cursor.move(y=-1))
            if self._control.paused:
                self._control.proceed()
            else:
                self._control.pause()

    def _print_lines(self) -> None:
        while self._lines:
            terminal.err.say(*self._lines.popleft())

    def _status(self, state: RunState) -> RenderableType:
        progress, legible = progress_of(state), terminal.err.legible
        if progress.target_tau is None:
            return Group(Text(), Text(legible(self.log.line(state)), "bold"), self._prompt())
        gauge = Table.grid(padding=(0, 1))
        gauge.add_row(
            legible(f"τ  {state.dimension}"),
            ProgressBar(total=1, completed=progress.fallen(state.dimension), width=40),
            f"{progress.target_tau:g} (log scale)",
        )
        return Group(Text(), gauge, Text(legible(self.log.line(state)), "bold"), self._prompt())

    def _prompt(self) -> Text:
        if self._control.aborted:
            return Text("Stopping after this circuit. Ctrl-C again stops at once.", "yellow")
        if self._control.paused:
            return Text(f"Paused. Enter continues. {self._ending}", "bold yellow")
        return Text(f"{'Enter pauses. ' * self._control.attended}{self._ending}", "dim")
