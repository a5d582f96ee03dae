"""Plots of the bench as the fit sees it: each line's errors, and the wandering of the field."""

import html
from itertools import cycle

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QVBoxLayout, QWidget

from jqa_core.records import FIELD, Finding
from jqa_gui.replay.field_log import FieldLog
from jqa_gui.replay.model import RunModel
from jqa_gui.style.theme import Theme
from jqa_gui.views import ticks
from jqa_gui.views.chart import Chart, Traces, pen, span
from jqa_gui.views.key import Symbol
from jqa_gui.views.tables import without_fit
from jqa_gui.views.view import View

NAME_PIXELS = 34


class LinesView(View):
    title = "Errors of each line"
    promise = "How far each line's pulses are from what was asked will appear here."
    explanation = (
        "A line drives one pair of levels. Above is how much too large its pulse areas are, and below how far it is "
        "off resonance. The fit allows for both, so they do not bias the result. Bars are one standard error."
    )

    def __init__(self) -> None:
        self.charts = {"gain": _LineChart("Area error"), "detuning": _LineChart("Detuning")}
        column = QVBoxLayout(body := QWidget())
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for chart in self.charts.values():
            column.addWidget(chart)
        super().__init__(body)

    def _subject(self, model: RunModel) -> object:
        return model.state.fit

    def _draw(self, model: RunModel) -> None:
        if (fit := model.state.fit) is None:
            self._show_words(without_fit(model, self.promise))
            return
        found = {kind: [each for each in fit.findings if each.kind == kind] for kind in self.charts}
        if not any(found.values()):
            self._show_words("The fit has no errors of single lines for this bench.")
            return
        for kind, chart in self.charts.items():
            chart.setVisible(bool(found[kind]))
            if found[kind]:
                chart.display(found[kind], self.theme)
        self._show_picture("Zero is a perfect line. The fit allows for these errors.")


class _LineChart(Chart):
    def __init__(self, quantity: str) -> None:
        self._quantity, self._names = quantity, list[str]()
        super().__init__(self._lines)
        self._zero = self.add(pg.InfiniteLine(angle=0))
        self.traces = Traces(self)

    def display(self, findings: list[Finding], theme: Theme) -> None:
        self._names = [f"{each.device}: {each.subject}" if each.device else each.subject for each in findings]
        values, errors = np.array([(each.value, each.error) for each in findings]).T
        self.traces.clear()
        self.traces.add(np.arange(len(values), dtype=float), values, errors, theme.accent, is_joined=False)
        self._zero.setPen(pen(theme.rule))
        self.dress(theme, "Line", html.escape(f"{self._quantity} ({findings[0].unit})"))
        self.frame((-0.6, len(values) - 0.4), span(np.hstack([0, values - errors, values + errors]), 0.1))

    def _lines(self, low: float, high: float, pixels: float) -> ticks.Ticks:
        return [(float(n), name) for n, name in enumerate(self._names)][
            :: 1 + int(len(self._names) * NAME_PIXELS / max(pixels, 1))
        ]


class FieldView(View):
    title = "Field over time"
    promise = "If the magnetic field or the levels wander during the run, their path will appear here."
    explanation = (
        "The fit follows a slow wandering of the levels, and allows for it. Zero is where they were at the last shot."
        "\nA bench that retunes itself measures how far the field has moved since its calibration. The fit then "
        "sees only what the retuning missed. Bars are one standard error. The time includes pauses."
    )

    def __init__(self) -> None:
        self.chart = Chart(self._ticks)
        super().__init__(self.chart)
        self.traces = Traces(self.chart)
        self.log = FieldLog()

    def _ticks(self, low: float, high: float, pixels: float) -> ticks.Ticks:
        return (ticks.numbers if self.model and self.model.is_imported else ticks.durations)(low, high, pixels)

    def _subject(self, model: RunModel) -> object:
        return model.state.fit, self._retuned(model), self.log.clock.circuits > 0

    def _retuned(self, model: RunModel) -> list[tuple[int, float, float]]:
        return [row for row in self.log.retunings if row[0] <= model.state.shots]

    def _draw(self, model: RunModel) -> None:
        fit, theme, retuned = model.state.fit, self.theme, self._retuned(model)
        track = fit.track if fit else np.empty((0, 4))
        levels = np.unique(track[:, 1]).tolist()
        fitted = "missed by retuning" if retuned else "fitted"
        paths = {fitted if n == FIELD else f"level {n:.0f}": track[track[:, 1] == n][:, [0, 2, 3]] for n in levels}
        is_field = levels in ([], [FIELD])
        if retuned and is_field:
            paths["found by retuning"] = np.array(retuned)
        if model.acquisition is not None and not model.acquisition.is_timed:
            self._show_words("These counts came without times, so they say nothing about drift.")
            return
        if not paths:
            self._show_words("The fit has seen no wandering." if fit else without_fit(model, self.promise))
            return
        if not (clock := self.log.clock).circuits:
            self._show_words("Reading the times of the shots…")
            return
        # The times in an imported session are those of the import, so its shots stand in for them.
        place = np.asarray if model.is_imported else clock.seconds_at
        symbols = []
        self.traces.clear()
        for (name, path), colour in zip(paths.items(), cycle((theme.accent, theme.highlight, *theme.overlays))):
            self.traces.add(place(path[:, 0]), path[:, 1], path[:, 2], colour)
            symbols.append(Symbol(name, "point", colour))
        shots, shifts, errors = np.vstack(list(paths.values())).T
        time = "Simulated lab time, without the pulses" if clock.pace else "Time since the first shot"
        time = "Shots, in the order of their time stamps" if model.is_imported else time
        self.chart.dress(theme, time, "Field (µG)" if is_field else "Shift (rad in a π pulse)")
        self.chart.frame(span(place(shots), 0.04), span(np.hstack([shifts - errors, shifts + errors]), 0.08))
        self._show_picture("The bench retuned itself" if retuned else "Relative to its latest value", *symbols)
