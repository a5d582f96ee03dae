"""The latest search: three measured costs, the sinusoid through them, and the angle chosen."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from jqa_core.records import Step, Turn
from jqa_core.sinusoid import PROBE_ANGLES, cost_curve
from jqa_gui.replay.model import RunModel
from jqa_gui.views.chart import Chart, pen
from jqa_gui.views.key import Symbol
from jqa_gui.views.ticks import Ticks
from jqa_gui.views.view import View
from jqa_sessions.state import BLOCK

ANGLES = np.linspace(-math.pi / 4, math.pi / 4, 81)
KINDS = {"R": "real", "I": "imaginary"}


class SearchView(View):
    title = "Search"
    promise = "Each rotation's angle is found by a search on the qudit. Its points and fitted curve will appear here."
    explanation = (
        "Levels p and q are turned by a trial angle φ, and the weight that M moves between them, |M_pq|² + |M_qp|², "
        "is measured. It is exactly a sinusoid in φ, so three points fix it, and its minimum is the angle chosen.\n"
        "A pivot is two such searches: a real rotation, then an imaginary one. Bars are one standard error."
    )

    def __init__(self) -> None:
        self.chart = chart = Chart(_eighths)
        super().__init__(chart)
        self.chosen = chart.add(pg.InfiniteLine())
        self.fit = chart.add(pg.PlotCurveItem())
        self.bars = chart.add(pg.ErrorBarItem())
        self.points = chart.add(pg.ScatterPlotItem(antialias=True))

    def _subject(self, model: RunModel) -> object:
        return model.move

    def _draw(self, model: RunModel) -> None:
        match model.move:
            case Step() as step:
                self._plot(step)
            case Turn() as turn if turn.reason == BLOCK:
                self._show_words(
                    f"A block pivot turned {turn.levels.sum()} levels at once, from an estimate of their block of M. "
                    "There is no search over one angle."
                )
            case Turn():
                self._show_words("No pair could be improved, so the whole frame was turned at random, with no search.")
            case None if model.is_imported:
                self._show_words("These counts were taken elsewhere, so there is no search to show.")
            case None if model.state.start and model.state.start.strategy == BLOCK:
                self._show_words("Block pivots turn several levels at once, so this run has no search over one angle.")
            case None if model.state.start and model.state.start.strategy == "amplified":
                self._show_words(
                    "With amplified pivoting, the fit finds all angles at once, so there is no single search to show."
                )
            case None:
                self._show_words("This run made no search." if model.state.stop else self.promise)

    def _plot(self, step: Step) -> None:
        theme, probes, curve = self.theme, np.array(PROBE_ANGLES), cost_curve(step.costs, ANGLES)
        self.chart.dress(theme, "Trial angle φ (rad)", "Pair's weight τ<sub>pq</sub>")
        self.fit.setData(ANGLES, curve, pen=pen(theme.accent, 2), antialias=True)
        self.bars.setData(x=probes, y=step.costs, height=2 * step.cost_errors, beam=0.03, pen=pen(theme.ink, 1.5))
        self.points.setData(probes, step.costs, size=6, brush=theme.ink, pen=pen(theme.ink))
        self.chosen.setPen(pen(theme.highlight, 1.5, Qt.PenStyle.DashLine))
        self.chosen.setValue(step.angle)
        shown = np.concatenate([[0.0], curve, step.costs - step.cost_errors, step.costs + step.cost_errors])
        low, high = shown[np.isfinite(shown)].min(), shown[np.isfinite(shown)].max()
        margin = 0.08 * (high - low) or 1.0
        self.chart.frame((-0.86, 0.86), (low - margin, high + margin))
        angle = np.format_float_positional(round(step.angle, 9), precision=3, fractional=False, sign=True, trim="-")
        outcome = f"φ = {angle} rad".replace("-", "−") if float(angle) else "flat, not turned"
        self._show_picture(
            f"Pair ({step.p}, {step.q}), {KINDS[step.axis]} rotation: {outcome}",
            Symbol("measured", "point", theme.ink),
            Symbol("fit", "line", theme.accent),
            Symbol("chosen angle", "line", theme.highlight, Qt.PenStyle.DashLine),
        )


def _eighths(low: float, high: float, pixels: float) -> Ticks:
    return [(n * math.pi / 8, text) for n, text in enumerate(("−π/4", "−π/8", "0", "π/8", "π/4"), -2)]
