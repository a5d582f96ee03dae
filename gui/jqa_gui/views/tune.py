"""A tuning: 1 − F from point to point."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from jqa_gui.replay.tune_outline import TuneOutline
from jqa_gui.views import ticks
from jqa_gui.views.chart import Chart, Traces, pen, span
from jqa_gui.views.view import Picture

LOWEST = 0.03
"""The axis is logarithmic, so it ends at this share of the aim."""


class TuneView(Picture):
    title = "Course of a tuning"
    promise = (
        "A tuning turns keys of the device until M is the expected gate.\n\n"
        "Choose an expected gate, fill in “Tune” under “More about the session”, and press Tune."
    )
    explanation = (
        "Each point is a run. A probe turns one knob to learn what it does, a step turns them all toward the gate, and "
        "a confirmation tests the result with fresh shots. Bars are one standard error."
    )

    def __init__(self) -> None:
        self._tuning: TuneOutline | str = self.promise
        self.chart = Chart(ticks.whole_numbers, ticks.powers)
        super().__init__(self.chart)
        self.traces, self._aim = Traces(self.chart), self.chart.add(pg.InfiniteLine(angle=0))

    def draw(self, tuning: TuneOutline | str) -> None:
        """Show a tuning, or the words that say why there is none."""
        self._tuning = tuning
        self._redraw()

    def _redraw(self) -> None:
        if isinstance(tuning := self._tuning, str) or not tuning.measured:
            self._show_words(tuning if isinstance(tuning, str) else "No point has ended yet.")
            return
        theme, heights = self.theme, [np.log10(tuning.aim)]
        colours = {"start": theme.ink, "probe": theme.muted, "step": theme.accent, "confirm": theme.highlight}
        self.traces.clear()
        for purpose, rows in tuning.measured.items():
            numbers, values, errors = np.array(rows).T
            shown, tops = np.log10(np.maximum([values, values + errors], LOWEST * tuning.aim))
            self.traces.add(numbers, shown, tops - shown, colours[purpose], is_joined=False, name=purpose)
            heights += [*shown, *tops]
        self._aim.setPen(pen(theme.muted, dashes=Qt.PenStyle.DashLine))
        self._aim.setValue(heights[0])
        self.chart.dress(theme, "Point", "1 − F")
        self.chart.frame((-0.5, 1.05 * len(tuning.sessions)), span(np.array(heights), 0.15))
        self._show_picture("The dashed line is the aim")
