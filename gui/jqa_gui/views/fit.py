"""One fit of a calibration: its scan and its curve, or a readout's histogram and confusion matrix."""

import html
import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QWidget

from jqa_core.arrays import Reals
from jqa_drivers.calibration_file import Fit
from jqa_gui.style.names import subject_in_words
from jqa_gui.views import ticks
from jqa_gui.views.chart import Chart, pen, span
from jqa_gui.views.heatmap import Cells, Heatmap, Scale
from jqa_gui.views.key import Symbol
from jqa_gui.views.view import Picture

MOST_POINTS = 4000
DASH = Qt.PenStyle.DashLine


class FitView(Picture):
    title = "Calibration fit"
    promise = (
        "A calibration scans the bench, and fits the numbers that its pulses or meshes need.\n\n"
        "Open a bench's configuration and press Calibrate, or open a calibration's file. Each scan will appear here."
    )
    explanation = (
        "The points were measured, and their bars are one standard error, judged from their scatter. "
        "The fitted curve is dashed if the fit failed.\n"
        "A readout shows how many photons its windows held, and what each prepared level was read as."
    )

    def __init__(self) -> None:
        self._fit: Fit | None = None
        self._words = self.promise
        self.chart = chart = Chart(_places, self._heights)
        self.confusion = Heatmap("Level read", "Level prepared", extra_column="lost")
        body = QWidget()
        row = QHBoxLayout(body)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(chart, 1)
        row.addWidget(self.confusion, 1)
        super().__init__(body)
        self.bars = chart.add(pg.BarGraphItem(x=[0], height=[0], width=1))
        self.errors = chart.add(pg.ErrorBarItem())
        self.points = chart.add(pg.ScatterPlotItem(antialias=True))
        self.curve = chart.add(pg.PlotCurveItem())
        self.threshold = chart.add(pg.InfiniteLine())

    def draw(self, fit: Fit | str) -> None:
        """Show a fit, or the words that say why there is none."""
        self._fit, self._words = (None, fit) if isinstance(fit, str) else (fit, "")
        self._redraw()

    def _redraw(self) -> None:
        if (fit := self._fit) is None:
            self._show_words(self._words)
            return
        for item in (self.bars, self.errors, self.points, self.curve, self.threshold):
            item.hide()
        self.confusion.setVisible(bool(fit.matrix))
        self.chart.setVisible(bool(fit.x) or not fit.matrix)
        self.chart.dress(self.theme, html.escape(fit.x_label), html.escape(fit.y_label))
        symbols = self._readout(fit, fit.matrix) if fit.matrix else self._scan(fit)
        self._show_picture(
            f"The {fit_name(fit)} fit" + f" of {subject_in_words(fit.subject)}" * bool(fit.subject), *symbols
        )

    def _scan(self, fit: Fit) -> list[Symbol]:
        theme, points, curve = self.theme, _finite(fit.x, fit.y), _finite(fit.curve_x, fit.curve_y)
        line = Symbol("fit", "line", theme.highlight, DASH if fit.problem else Qt.PenStyle.SolidLine)
        self.points.setData(*points, size=6 if points.shape[1] < 200 else 3, brush=theme.accent, pen=None)
        self.curve.setSegmentedLineMode("off" if fit.problem else "on")
        self.curve.setData(*curve, pen=pen(line.colour, 1 if fit.problem else 2, line.dashes), antialias=True)
        self.points.show()
        if has_errors := len(fit.y_errors) == len(fit.y) == points.shape[1] > 0:
            self.errors.setData(x=points[0], y=points[1], height=2 * np.nan_to_num(fit.y_errors), pen=pen(theme.accent))
            self.errors.show()
        self.curve.show()
        # A failed curve may go anywhere, and must not flatten the data that show why.
        x, y = points if fit.problem else np.hstack([points, curve])
        self.chart.frame(span(x, 0.03), span(y, 0.07))
        return [Symbol("measured", "point" if has_errors else "dot", theme.accent), *[line] * bool(curve.size)]

    def _readout(self, fit: Fit, matrix: list[list[float]]) -> list[Symbol]:
        theme, (x, y) = self.theme, _finite(fit.x, fit.y)
        width, foot = x[1] - x[0] if len(x) > 1 else 1.0, -0.3
        left, heights = x[y >= 1] - 0.5, np.log10(y[y >= 1])
        if len(left):
            self.bars.setOpts(x=left + width / 2, width=width, y0=foot, height=heights - foot, brush=theme.accent)
            self.bars.setOpts(pen=pen(theme.accent))
            self.bars.show()
        self.chart.frame(span(np.append(left, left + width), 0.03), (foot, heights.max(initial=1) + 0.2))
        symbols = [Symbol("measured", "bar", theme.accent)]
        if math.isfinite(threshold := fit.values.get("threshold", math.nan)):
            self.threshold.setPen(pen(theme.highlight, 1.5, DASH))
            self.threshold.setValue(math.ceil(threshold) - 0.5)
            self.threshold.show()
            symbols.append(Symbol("threshold", "line", theme.highlight, DASH))
        shares = np.array(matrix)

        def describe(prepared: int, read: int) -> str:
            fate = "lost" if read == len(shares) else f"read as {read}"
            return f"Level {prepared}, {fate}: {shares[prepared, read]:.4f}"

        scale = Scale("Fraction of the shots", "cividis", -3, 0, ticks.powers)
        cells = Cells(np.log10(np.maximum(shares, 1e-3)), scale, lambda i, j: f"{shares[i, j]:.3f}", describe)
        self.confusion.display(cells, theme)
        return symbols

    def _heights(self, low: float, high: float, pixels: float) -> ticks.Ticks:
        return (ticks.powers if self._fit and self._fit.matrix else ticks.numbers)(low, high, pixels)


def fit_name(fit: Fit) -> str:
    return fit.kind.capitalize() if fit.kind in ("rabi", "ramsey") else fit.kind


def _finite(x: Sequence[float], y: Sequence[float]) -> Reals:
    pairs = np.array(list(zip(x, y, strict=False))).reshape(-1, 2)
    return np.asarray(pairs[np.isfinite(pairs).all(axis=1)][:: 1 + len(pairs) // MOST_POINTS].T)


def _places(low: float, high: float, pixels: float) -> ticks.Ticks:
    """Far apart, since a line's frequency has many digits."""
    return ticks.numbers(low, high, pixels, apart=70)
