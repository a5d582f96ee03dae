"""The page of a series. It follows the folder, whichever program is writing it."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal

from jqa_gui.process.child import Job
from jqa_gui.process.runner import Runner
from jqa_gui.replay.outlines import SeriesOutline
from jqa_gui.shell.panels import Page, panel
from jqa_gui.views.series import SeriesView
from jqa_gui.views.table import TablePanel
from jqa_sessions.series import Manifest

LOOK_SECONDS = 1.0


class SeriesPage(Page):
    chosen = Signal(object)
    """The path of a point's session."""

    def __init__(self, runner: Runner) -> None:
        self.view, self.points, self.energies = SeriesView(), TablePanel(self._copied), TablePanel()
        self.hamiltonian = TablePanel()
        self._energies, self._hamiltonian = panel(self.energies, "Energies"), panel(self.hamiltonian, "Hamiltonian")
        points = panel(self.points, "Points: double-click one to open it")
        self._tables = Page((points, 4), (self._energies, 2), (self._hamiltonian, 3))
        super().__init__((self.view, 3), (self._tables, 2), orientation=Qt.Orientation.Vertical)
        self.folder: Path | None = None
        self.outline: SeriesOutline | None = None
        self.manifest: Manifest | None = None
        self.is_reading = False
        self._runner, self._looked = runner, 0.0
        self._files: object = None
        self._tables.hide()
        self.points.table.cellActivated.connect(self._choose)

    def open(self, folder: Path) -> None:
        self.manifest = Manifest.read(folder)
        self.folder, self.outline, self._files, self._looked = folder, None, None, 0.0
        self.view.draw(f"Reading {folder.name} …")
        self._tables.hide()
        self.poll()

    def poll(self) -> None:
        """A point's file is replaced when it ends, so the folder's entries tell when there is news."""
        if self.folder is None or self.is_reading or time.monotonic() < self._looked + LOOK_SECONDS:
            return
        self._looked, files = time.monotonic(), {}
        with suppress(OSError):
            files = {path.name: path.stat().st_ino for path in self.folder.glob("point-*")}
        if files != self._files:
            self._files, self.is_reading = files, True
            self._runner.send_on_errand(Job("read_series", {"source": str(self.folder)}))

    def hear(self, job: Job, answer: dict[str, Any]) -> None:
        self.is_reading = False
        if job.arguments["source"] != str(self.folder):
            self.poll()
        elif "error" in answer:
            self.view.draw(answer["error"])
        else:
            self.outline = series = SeriesOutline.model_validate_json(answer["outline"])
            self.view.draw(series)
            self.points.display(series.table)
            for table, shown, frame in (
                (series.energies, self.energies, self._energies),
                (series.hamiltonian, self.hamiltonian, self._hamiltonian),
            ):
                if table:
                    shown.display(table)
                frame.setVisible(table is not None)
            self._tables.show()

    def _copied(self) -> list[Sequence[object]]:
        if (series := self.outline) is None:
            return []
        columns = range(len(series.phases[0]))
        headings = [series.key, *(f"phase_{j}" for j in columns), *(f"error_{j}" for j in columns)]
        rows = zip(series.knob, series.phases, series.errors, strict=True)
        return [headings, *([value, *phases, *errors] for value, phases, errors in rows)]

    def _choose(self, row: int) -> None:
        if self.outline and (session := self.outline.sessions[row]):
            self.chosen.emit(session)
