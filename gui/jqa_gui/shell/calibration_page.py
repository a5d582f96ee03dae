"""A calibration, made or in the making: its fits, its values, and the bench's history beside it."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QHBoxLayout, QHeaderView, QSplitter, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from jqa_core.errors import InputError
from jqa_drivers.calibration_file import Calibration, Fit, read_calibration
from jqa_gui.forms.form import heading
from jqa_gui.shell.calibration_history import CalibrationHistory, folder_of, when_taken
from jqa_gui.style.names import in_words, subject_in_words
from jqa_gui.style.text import plain_label
from jqa_gui.views.fit import FitView, fit_name
from jqa_gui.views.table import FigureTable
from jqa_sessions.summary import with_error

OF_THE_FIT, OF_THE_WHOLE = ("This fit", "Value"), ("Whole calibration", "Calibrated", "Nominal")


class CalibrationPage(QSplitter):
    def __init__(self) -> None:
        super().__init__(childrenCollapsible=False)
        self.fits: list[Fit] = []
        self.list = QTreeWidget()
        self.list.setRootIsDecorated(False)
        self.list.setHeaderLabels(["Scan", "Fit", "Verdict"])
        self.list.header().setStretchLastSection(False)
        self.list.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.list.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.list.currentItemChanged.connect(self._show_fit)
        self.history, self.buttons = CalibrationHistory(), QHBoxLayout()
        self.title, self.verdict = plain_label(wraps=True), plain_label(wraps=True)
        self.title.setFont(heading("").font())
        self.view, self.fit_values, self.values = FitView(), FigureTable(), FigureTable()
        self.fit_values.setWordWrap(True)
        self._tables = QWidget()
        self._lay_out()
        self._show("No calibration", [], FitView.promise)

    def open(self, path: Path) -> None:
        calibration = read_calibration(path := path.resolve())
        self.history.list_folder(folder_of(path) or self.history.folder)
        self._show_calibration(calibration, path.name)
        self.history.mark(path)

    def show_bench(self, folder: Path) -> None:
        """List a bench's calibrations, and show the one in use."""
        self.history.list_folder(folder)
        if self.history.in_use is not None:
            self.open(self.history.in_use)
        else:
            self._show("No calibration", [], "This bench has no calibration yet. Press Calibrate to make one.")

    def show_used_by(self, session: Path, provenance: Mapping[str, Any]) -> None:
        """A session holds the values that it used. The fits are in a file, which may have moved with it, or be gone."""
        used = (device.get("identity", {}).get("calibration") for device in provenance.get("devices", ()))
        try:
            held: dict[str, Any] = next(filter(None, used), {})
            calibration, file = Calibration.model_validate(held), Path(held["file"])
        except (ValidationError, KeyError):
            if self.history.folder is not None or self.fits:
                self._show("No calibration", [], f"{session.name} used no calibration.")
            return
        for path in (file, session.parent / file.parent.name / file.name):
            with suppress(InputError):
                if read_calibration(path).taken == calibration.taken:
                    self.open(path)
                    return
        self._show_calibration(calibration, f"used by {session.name}", f"The scans are in {file}, which was not found.")

    def show_logged_in(self, log: Path, provenance: Mapping[str, Any]) -> None:
        """Show the calibration whose shots `log` holds."""
        folder = (provenance.get("configuration") or {}).get("device", {}).get("calibrations")
        self.history.list_folder(Path(folder) if folder else None)
        self._show("No calibration", [], f"{log.name} holds a calibration's shots. No file with its fits was found.")
        self.history.seek(log)

    def begin(self, folder: Path) -> None:
        self.history.list_folder(folder)
        self._show("Calibrating", [], "The first scan is being taken. Each will appear here as it is fitted.")

    def add(self, fit: Fit) -> None:
        """The view moves on to it, unless an earlier one has been chosen."""
        follows = self._row == len(self.fits) - 1
        item = self._list(fit)
        if follows:
            self.list.setCurrentItem(item)

    def end(self, file: Path | None) -> None:
        if file is not None:
            self.open(file)
        else:
            self._show(
                "The calibration was cut short, and nothing was saved",
                self.fits,
                "The calibration ended before its first fit.",
            )

    @property
    def _row(self) -> int:
        return self.list.currentIndex().row()

    def _show_calibration(self, calibration: Calibration, name: str, otherwise: str = "It holds no scans.") -> None:
        bench = f"{calibration.bench.capitalize()} bench, {calibration.dimension} levels"
        if calibration.problem:
            title = f"✗ {bench}, failed {when_taken(calibration)}  ·  {name}\n{calibration.problem}"
            self._show(title, calibration.fits, otherwise)
            return
        self._show(f"{bench}, calibrated {when_taken(calibration)}  ·  {name}", calibration.fits, otherwise)
        nominal = [
            f"{calibration.nominal[name]:g}" if name in calibration.nominal else "" for name in calibration.values
        ]
        rows = zip(_rows(calibration.values, calibration.errors, {}), nominal, strict=True)
        self.values.fill(OF_THE_WHOLE, [[*row, before] for row, before in rows])
        self._tables.show()

    def _show(self, title: str, fits: list[Fit], otherwise: str) -> None:
        self.title.setText(title)
        self.history.mark(None)
        self.list.clear()
        self.fits = []
        self.view.draw(otherwise)
        self.fit_values.fill(OF_THE_FIT, [])
        self.values.fill(OF_THE_WHOLE, [])
        self._tables.hide()
        self.verdict.hide()
        if items := [self._list(fit) for fit in fits]:
            self.list.setCurrentItem(items[next((n for n, fit in enumerate(fits) if fit.problem), 0)])

    def _list(self, fit: Fit) -> QTreeWidgetItem:
        self.fits.append(fit)
        verdict = "✗ failed" if fit.problem else "✓ good"
        return QTreeWidgetItem(self.list, [subject_in_words(fit.subject), fit_name(fit), verdict])

    def _show_fit(self, item: QTreeWidgetItem | None) -> None:
        if item is None:
            return
        fit, role = self.fits[self.list.indexOfTopLevelItem(item)], QPalette.ColorRole
        self.verdict.setText(
            " ".join([f"✗ Failed: {fit.problem}" if fit.problem else "✓ The fit is good.", *fit.notes])
        )
        self.verdict.setForegroundRole(role.BrightText if fit.problem else role.WindowText)
        self.fit_values.fill(OF_THE_FIT, _rows(fit.values, fit.errors, _units(fit)))
        self._tables.show()
        self.verdict.show()
        self.view.draw(fit)

    def _lay_out(self) -> None:
        lists, shown = QWidget(), QWidget()
        column = QVBoxLayout(lists)
        column.setContentsMargins(4, 0, 0, 6)
        for title, part, stretch in (("Fits", self.list, 3), ("History", self.history, 2)):
            column.addWidget(heading(title))
            column.addWidget(part, stretch)
        column.addLayout(self.buttons)
        row = QHBoxLayout(self._tables)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.fit_values, 2)
        row.addWidget(self.values, 3)
        column = QVBoxLayout(shown)
        column.setContentsMargins(0, 6, 6, 6)
        for widget, stretch in ((self.title, 0), (self.view, 5), (self.verdict, 0), (self._tables, 2)):
            column.addWidget(widget, stretch)
        self.addWidget(lists)
        self.addWidget(shown)
        self.setStretchFactor(1, 1)
        self.setSizes([330, 700])


def _units(fit: Fit) -> dict[str, str]:
    """A scan's fit gives its values in the unit of the scan's own axis."""
    if (unit := re.search(r"\((.+)\)$", fit.x_label)) is None:
        return {}
    units = dict.fromkeys(("pi_time", "dead_time", "centre", "t2", "pi_power"), unit[1])
    units |= {"fringe_frequency": f"1/{unit[1]}", "phase_offset": "rad"}
    return {name: f" ({unit})" for name, unit in units.items()}


def _rows(values: Mapping[str, float], errors: Mapping[str, float], units: Mapping[str, str]) -> list[list[str]]:
    return [
        [
            in_words(name) + units.get(name, ""),
            with_error(value, errors.get(name, 0.0)) if math.isfinite(value) else "not found",
        ]
        for name, value in values.items()
    ]
