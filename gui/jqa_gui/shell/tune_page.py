"""The page of a tuning. It follows the folder, whichever program is writing it."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal

from jqa_core.errors import InputError
from jqa_gui.process.child import Job
from jqa_gui.process.runner import Runner
from jqa_gui.replay.tune_outline import TuneOutline
from jqa_gui.shell.panels import Page, panel
from jqa_gui.views.table import TablePanel
from jqa_gui.views.tune import TuneView
from jqa_sessions.tune import MANIFEST, Logbook

LOOK_SECONDS = 1.0


class TunePage(Page):
    chosen = Signal(object)
    """The path of a point's session."""

    def __init__(self, runner: Runner) -> None:
        self.view, self.knobs, self.points = TuneView(), TablePanel(), TablePanel()
        points = panel(self.points, "Points: double-click one to open it")
        self._tables = Page((panel(self.knobs, "Knobs"), 1), (points, 1))
        super().__init__((self.view, 3), (self._tables, 2), orientation=Qt.Orientation.Vertical)
        self.folder: Path | None = None
        self.outline: TuneOutline | None = None
        self.book: Logbook | None = None
        self.is_reading = False
        self._runner, self._looked, self._saved = runner, 0.0, 0
        self._tables.hide()
        self.points.table.cellActivated.connect(self._choose)

    def open(self, folder: Path) -> None:
        self.book = Logbook.read(folder)
        self.folder, self.outline, self._looked, self._saved = folder, None, 0.0, 0
        self.view.draw(f"Reading {folder.name} …")
        self._tables.hide()
        self.poll()

    def poll(self) -> None:
        """The logbook is saved whenever there is news."""
        if self.folder is None or self.is_reading or time.monotonic() < self._looked + LOOK_SECONDS:
            return
        self._looked = time.monotonic()
        with suppress(OSError, InputError):
            if (saved := (self.folder / MANIFEST).stat().st_mtime_ns) != self._saved:
                self._saved, self.book, self.is_reading = saved, Logbook.read(self.folder), True
                self._runner.send_on_errand(Job("read_tuning", {"source": str(self.folder)}))

    def hear(self, job: Job, answer: dict[str, Any]) -> None:
        self.is_reading = False
        if job.arguments["source"] != str(self.folder):
            self.poll()
        elif "error" in answer:
            self.view.draw(answer["error"])
        else:
            self.outline = tuning = TuneOutline.model_validate_json(answer["outline"])
            self.view.draw(tuning)
            self.knobs.display(tuning.knobs)
            self.points.display(tuning.points)
            self._tables.show()

    def _choose(self, row: int) -> None:
        if self.outline and (session := self.outline.sessions[row]):
            self.chosen.emit(session)
