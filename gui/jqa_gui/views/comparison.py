"""M held against a gate: the fidelity, the error generator, and its largest terms in words."""

import math

import numpy as np
from PySide6.QtWidgets import QVBoxLayout, QWidget

from jqa_core.records import SEEN
from jqa_gui.replay.model import RunModel
from jqa_gui.replay.outlines import EXPECTED, ComparisonOutline
from jqa_gui.style.text import plain_label
from jqa_gui.views import ticks
from jqa_gui.views.heatmap import Cells, Heatmap, Scale
from jqa_gui.views.key import Symbol
from jqa_gui.views.table import FigureTable
from jqa_gui.views.view import View
from jqa_sessions.summary import with_error


class ComparisonView(View):
    title = "Comparison with a gate"
    promise = "To see how M differs from a gate, press Compare, or set an expected gate before the run."
    explanation = (
        "M is written as exp(−iH) G, where G is the gate. The map shows the size of each entry of the error generator "
        "H, and the table gives its largest terms. The process fidelity also counts the decoherence of M."
    )

    def __init__(self) -> None:
        self.figures, self.terms, self.generator = plain_label(wraps=True), FigureTable(), Heatmap("Level", "Level")
        self.budget = FigureTable(is_whole=True)
        self.terms.setWordWrap(True)
        column = QVBoxLayout(body := QWidget())
        column.setContentsMargins(0, 0, 0, 0)
        for part, share in ((self.figures, 0), (self.budget, 0), (self.terms, 2), (self.generator, 3)):
            column.addWidget(part, share)
        super().__init__(body)
        self._asked: ComparisonOutline | None = None
        self.heading.addWidget(self.terms.offer_copy(self._copied))
        self._shown: ComparisonOutline | None = None

    def show_asked(self, outline: ComparisonOutline | None) -> None:
        """Show a comparison made after the run, in place of the run's own. None goes back to that."""
        self._asked = outline
        self._redraw()

    def _subject(self, model: RunModel) -> object:
        return model.state.comparison, model.state.fit, model.state.measured_spectrum

    def _draw(self, model: RunModel) -> None:
        result = model.result
        self._shown = self._asked
        if self._asked is None and result.comparison is not None:
            self._shown = ComparisonOutline.of(result.comparison, EXPECTED, result.labels or ())
        if (shown := self._shown) is None:
            fidelity = result.fidelity is not None and with_error(result.fidelity, result.fidelity_error or 0.0)
            advice = f"The fidelity to the expected gate is {fidelity}. Press Compare to see what the error is made of."
            self._show_words(advice if fidelity else self.promise)
            return
        self.figures.setText("\n".join(f"{label}: {value}" for label, value in shown.figures.items()))
        self.budget.setVisible(shown.budget is not None)
        if shown.budget is not None:
            self.budget.fill(shown.budget.headings, shown.budget.rows)
        self.terms.fill(shown.terms.headings, shown.terms.rows)
        self.terms.setVisible(bool(shown.terms.rows))
        entries = np.array(shown.real) + 1j * np.array(shown.imag)
        sizes, errors = np.abs(entries), np.hypot(shown.real_errors, shown.imag_errors)
        scale = Scale("|H| (rad)", "viridis", 0, float(sizes.max()) or math.pi, ticks.numbers)

        def describe(i: int, j: int) -> str:
            return f"H[{i}, {j}] = {entries[i, j].real:z.4f}{entries[i, j].imag:+z.4f}i ± {errors[i, j]:.2g} rad"

        cells = Cells(sizes, scale, lambda i, j: f"{sizes[i, j]:.3f}", describe, stale=sizes < SEEN * errors)
        self.generator.display(cells, self.theme)
        self._show_picture(
            f"M against {shown.gate}",
            Symbol(f"less than {SEEN:g} standard errors from zero", "hatch", self.theme.muted),
            note=" ".join([*shown.cautions, *shown.terms.footnotes]),
        )

    def _copied(self) -> list[list[object]]:
        rows: list[list[object]] = [["row", "column", "h_real_rad", "h_imag_rad", "real_error_rad", "imag_error_rad"]]
        if (shown := self._shown) is not None:
            parts = np.dstack([shown.real, shown.imag, shown.real_errors, shown.imag_errors])
            rows += [[i, j, *parts[i, j].tolist()] for i, j in np.ndindex(parts.shape[:2])]
        return rows
