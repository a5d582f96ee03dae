"""A series: its eigenphases against its knob."""

import html
from itertools import cycle

import numpy as np
from PySide6.QtWidgets import QComboBox

from jqa_gui.replay.outlines import SeriesOutline
from jqa_gui.views import ticks
from jqa_gui.views.chart import Chart, Traces, span
from jqa_gui.views.view import Picture
from jqa_sessions.series import Quantity

CHOICES: dict[Quantity, tuple[str, str]] = {
    "phases": ("Phases from vector 0", "Eigenphase (rad)"),
    "phases_about_mean": ("Phases about their mean", "Eigenphase − mean (rad)"),
    "energies_about_mean": ("Energies about their mean", "Energy − mean (rad per unit of t)"),
}
"""For each, its name in the list and on the axis."""


class SeriesView(Picture):
    title = "Eigenphases of a series"
    promise = (
        "A series makes one run for each value of a knob, and shows how the eigenphases move.\n\n"
        "Fill in “Series” under “More about the session” and press Run, or open the folder of a series."
    )
    explanation = (
        "Each curve follows one eigenvector from point to point, through crossings too, and has its number at its end. "
        "Phases are unwrapped. About their mean, an avoided crossing looks like one. Bars are one standard error."
    )

    def __init__(self) -> None:
        self._series: SeriesOutline | str = self.promise
        self.chart = Chart(self._knob_ticks)
        super().__init__(self.chart)
        self.traces = Traces(self.chart)
        self.quantity = QComboBox(self)
        self.quantity.setAccessibleName("What to plot")
        self.quantity.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.quantity.activated.connect(lambda _: self._redraw())
        self.heading.addWidget(self.quantity)

    def draw(self, series: SeriesOutline | str) -> None:
        """Show a series, or the words that say why there is none."""
        self._series = series
        if not isinstance(series, str) and len(series.curves) != self.quantity.count():
            chosen = self.quantity.currentData()
            self.quantity.clear()
            for quantity in series.curves:
                self.quantity.addItem(CHOICES[quantity][0], quantity)
            self.quantity.setCurrentIndex(max(self.quantity.findData(chosen), 0))
        self._redraw()

    def _redraw(self) -> None:
        if isinstance(series := self._series, str) or not np.isfinite(series.phases).any():
            self._show_words(series if isinstance(series, str) else "No point has eigenphases yet.")
            return
        theme, order = self.theme, np.argsort(series.knob, kind="stable")
        quantity: Quantity = self.quantity.currentData()
        knob, phases, errors = (np.array(values)[order] for values in (series.knob, *series.curves[quantity]))
        colours = cycle((theme.ink, theme.accent, theme.highlight, *theme.overlays))
        self.traces.clear()
        for j, (column, colour) in enumerate(zip(phases.T, colours, strict=False)):
            self.traces.add(knob, column, errors[:, j], colour, name=str(j))
        self.chart.dress(
            theme, html.escape(series.key) + " (point number)" * (not series.is_numeric), CHOICES[quantity][1]
        )
        self.chart.frame(span(knob, 0.05), span(np.hstack([phases - errors, phases + errors]), 0.07))
        self._show_picture("Each curve follows one eigenvector, whose number stands at its end")

    def _knob_ticks(self, low: float, high: float, pixels: float) -> ticks.Ticks:
        is_numeric = isinstance(self._series, str) or self._series.is_numeric
        return ticks.numbers(low, high, pixels, apart=70, least=0 if is_numeric else 1)
