"""The eigenphases: on the unit circle, and in a table that can be copied."""

from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QSizePolicy, QWidget

from jqa_gui.replay.model import RunModel
from jqa_gui.replay.outlines import ComparisonOutline
from jqa_gui.style.text import tooltip
from jqa_gui.views.circle import PhaseCircle
from jqa_gui.views.key import Symbol
from jqa_gui.views.table import FigureTable
from jqa_gui.views.view import View
from jqa_sessions.noise import LIFETIME_COLUMNS
from jqa_sessions.result import Result
from jqa_sessions.summary import ENERGY_CAVEAT, Table, eigenphase_table

COPIED = {
    "eigenphase_rad": "eigenphases",
    "eigenphase_error_rad": "eigenphase_errors",
    "energy": "energies",
    "energy_error": "energy_errors",
    "less_expected_rad": "eigenphase_deviations",
}
"""The heading of each copied column, and the field of the result that fills it."""
SMALLEST_CIRCLE = 160
"""Pixels."""


class PhasesView(View):
    title = "Eigenphases"
    promise = "The eigenvalues of M lie on the unit circle. Their phases will appear here."
    explanation = (
        "Each eigenvalue of M is exp(iθ). Its phase θ is given relative to "
        "that of vector 0. Arcs are one standard error each way, and may be hidden by their point.\n"
        "Select rows to find their points on the circle."
    )

    def __init__(self, *, is_brief: bool = False) -> None:
        """A brief table has only the phases and the energies, which is all that a small panel has room for."""
        self._is_brief = is_brief
        self.circle, self.table, body = PhaseCircle(), FigureTable(), QWidget()
        self._pair = QBoxLayout(QBoxLayout.Direction.LeftToRight, body)
        self._pair.setContentsMargins(0, 0, 0, 0)
        self._pair.setSpacing(2)
        self._pair.addWidget(self.circle, 1)
        self._pair.addWidget(self.table, 1)
        super().__init__(body)
        self._result: Result | None = None
        self._asked: ComparisonOutline | None = None
        table = self.table
        table.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        table.itemSelectionChanged.connect(self._point_out)
        self.copy_button = table.offer_copy(self._copied)
        self.heading.addWidget(self.copy_button)

    def show_asked(self, outline: ComparisonOutline | None) -> None:
        """Expect the eigenphases of a gate that was chosen after the run. None goes back to the run's own."""
        self._asked = outline
        self._redraw()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._share_the_room()

    def _copied(self) -> list[list[Any]]:
        """The selected rows, or all, with errors in columns of their own."""
        fields = {name: getattr(self._result, field, None) for name, field in COPIED.items()}
        columns = {name: values for name, values in fields.items() if values is not None}
        cells: dict[str, list[Any]] = {name: values.tolist() for name, values in columns.items()}
        if lifetimes := self._result and self._result.lifetimes:
            cells |= {name: [each[key] or "" for each in lifetimes] for key, name in LIFETIME_COLUMNS.items()}
        chosen = self._selected() or range(self.table.rowCount())
        return [["vector", *cells], *([j, *(values[j] for values in cells.values())] for j in chosen)]

    def _subject(self, model: RunModel) -> object:
        return model.state.measured, model.state.measured_spectrum, model.state.spectrum, model.state.fit

    def _draw(self, model: RunModel) -> None:
        state, theme = model.state, self.theme
        result = model.result
        if self._asked and state.fit and state.stop:  # the comparison is of the last fit
            result = replace(result, eigenphase_deviations=np.array(self._asked.eigenphase_deviations))
        self._result, deviations = result, result.eigenphase_deviations
        table = eigenphase_table(_legible(result))
        if table is None or result.eigenphases is None or result.eigenphase_errors is None:
            ended = "The run ended before the eigenphases were measured. Resume it to go on."
            self._show_words(ended if state.stop else self.promise)
            return
        self.circle.phases, self.circle.errors, self.circle.theme = result.eigenphases, result.eigenphase_errors, theme
        self.circle.expected = np.empty(0) if deviations is None else result.eigenphases - deviations
        self._fill(table)
        if state.fit is not None and state.stop is None:
            caption = "From the latest fit"
        elif state.fit is None and state.spectrum is None:
            caption = "As measured before the resume"
        elif result.status in ("converged", "unfinished"):
            caption = "Phases of M's eigenvalues"
        else:
            caption = "Phases, from a run that did not converge"
        self._show_picture(
            caption,
            Symbol("phase of j, relative to 0", "dot", theme.accent),
            Symbol("error", "bar", theme.highlight),
            *[Symbol("expected", "line", theme.ink)] * (deviations is not None),
            note=ENERGY_CAVEAT * (result.energies is not None),
        )

    def _fill(self, contents: Table) -> None:
        headings = ["j", "Phase (rad)", *(each.replace(" (", "\n(") for each in contents.headings[2:])]
        if self._is_brief:
            headings = headings[: 2 + (self._result is not None and self._result.energies is not None)]
        self.table.fill(headings, [row[: len(headings)] for row in contents.rows])
        self.table.setToolTip(tooltip("\n".join(contents.footnotes)))
        self._share_the_room()
        self._point_out()

    def _share_the_room(self) -> None:
        """The table gets the width of its phases at least, and the circle what it can use of the rest."""
        table, widths = self.table, self.table.needed
        slider = table.verticalScrollBar().sizeHint().width() * (table.rowCount() > 4)
        fits_beside = slider + sum(widths) < self.width() - SMALLEST_CIRCLE
        is_tall = self.height() > (1.0 if fits_beside else 0.75) * self.width()
        wanted = slider + sum(widths if fits_beside else widths[:2])
        self._pair.setDirection(QBoxLayout.Direction.TopToBottom if is_tall else QBoxLayout.Direction.LeftToRight)
        table.setFixedWidth(self.width() - 12 if is_tall else wanted)

    def _selected(self) -> list[int]:
        return sorted(index.row() for index in self.table.selectionModel().selectedRows())

    def _point_out(self) -> None:
        self.circle.selected = self._selected()
        self.circle.update()


def _legible(result: Result) -> Result:
    """An exact run's errors would stretch each phase to a dozen digits. They are still copied."""
    if result.eigenphase_errors is None or result.eigenphase_errors.max() > 1e-8:
        return result
    zeros = 0 * result.eigenphase_errors
    return replace(result, eigenphase_errors=zeros, energy_errors=zeros)
