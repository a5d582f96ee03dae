"""The eigenvectors, as magnitude and phase."""

import math
from functools import partial

import numpy as np
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QWidget

from jqa_core.arrays import Complexes
from jqa_gui.replay.model import RunModel
from jqa_gui.views import ticks
from jqa_gui.views.heatmap import Cells, Heatmap, Scale
from jqa_gui.views.key import Symbol
from jqa_gui.views.view import View

FAINT_AMPLITUDE = 0.02


class VectorsView(View):
    title = "Eigenvectors"
    promise = "The basis that the run is turning will appear here. In the end its columns are M's eigenvectors."
    explanation = (
        "Column j is vector j, written in the qudit's own levels: the magnitude and the phase of each amplitude. "
        "The overall phase of a column is a convention.\nWhile a run goes on this is its present guess. Once it has "
        "ended, it is the last basis whose τ was measured. Point at a cell for its value."
    )

    def __init__(self) -> None:
        self.magnitudes, self.phases = (Heatmap("Vector", "Level", bar_on_top=True) for _ in range(2))
        body = QWidget()
        self._pair = QBoxLayout(QBoxLayout.Direction.LeftToRight, body)
        self._pair.setContentsMargins(0, 0, 0, 0)
        self._pair.addWidget(self.magnitudes)
        self._pair.addWidget(self.phases)
        super().__init__(body)

    def resizeEvent(self, event: QResizeEvent) -> None:
        is_tall = self.height() > 1.35 * self.width()
        self._pair.setDirection(QBoxLayout.Direction.TopToBottom if is_tall else QBoxLayout.Direction.LeftToRight)

    def _subject(self, model: RunModel) -> object:
        return model.state.frame.tobytes(), model.state.measured, model.state.fit

    def _draw(self, model: RunModel) -> None:
        state = model.state
        if state.start is None:
            self._show_words(self.promise)
        elif state.stop is None:
            self._plot(state.frame, "The present guess, with one vector in each column")
        elif (vectors := model.result.eigenvectors) is None:
            self._show_words("The run ended before any basis was checked by measuring τ.")
        elif state.stop.status == "converged":
            self._plot(vectors, "One eigenvector of M in each column")
        else:
            self._plot(vectors, "Not converged: the last basis checked")

    def _plot(self, frame: Complexes, caption: str) -> None:
        sizes, phases = np.abs(frame), np.angle(frame)

        def describe(level: int, j: int) -> str:
            return f"Vector {j}, level {level}: magnitude {sizes[level, j]:.4f}, phase {phases[level, j]:+z.4f} rad"

        top = 1.0 if sizes.max() > 0.5 else 0.5
        size_scale = Scale("Magnitude", "viridis", 0, top, partial(ticks.numbers, apart=30))
        phase_scale = Scale("Phase (rad)", "CET-CBC1", -math.pi, math.pi, _quarters)
        clear = np.where(sizes < FAINT_AMPLITUDE, np.nan, phases)
        self.magnitudes.display(Cells(sizes, size_scale, lambda i, j: f"{sizes[i, j]:.2f}", describe), self.theme)
        self.phases.display(Cells(clear, phase_scale, lambda i, j: f"{phases[i, j]:z.2f}", describe), self.theme)
        self._show_picture(
            caption,
            Symbol("too small to have a phase", "hatch", self.theme.muted),
            note="The Result page lists the numbers.",
        )


def _quarters(low: float, high: float, pixels: float) -> ticks.Ticks:
    marks = [(n * math.pi / 2, text) for n, text in enumerate(("−π", "−π/2", "0", "π/2", "π"), -2)]
    return marks if pixels > 140 else marks[::2]
