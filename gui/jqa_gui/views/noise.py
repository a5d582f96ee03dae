"""M's noise: its infidelity and the causes, in sentences and in a table that can be copied."""

from PySide6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from jqa_gui.replay.model import RunModel
from jqa_gui.style.text import plain_label, tooltip
from jqa_gui.views.table import FigureTable
from jqa_gui.views.view import View
from jqa_sessions import noise

COPIED = ("kind", "subject", "value", "error")


class NoiseView(View):
    title = "M's noise"
    promise = "The infidelity of one use of M, and its causes, will appear here."
    explanation = (
        "The infidelity is 1 minus the process fidelity of one use of M to its own unitary part, with leakage "
        "included. Errors of the pulses and of the readout are fitted separately, and do not count toward it."
    )

    def __init__(self) -> None:
        self.sentences, self.table = plain_label(wraps=True), FigureTable(is_whole=True)
        column = QVBoxLayout(content := QWidget())
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.sentences)
        column.addWidget(self.table)
        column.addStretch()
        body = QScrollArea(widgetResizable=True)
        body.setFrameShape(QFrame.Shape.NoFrame)
        body.setWidget(content)
        super().__init__(body)
        self.copy_button = self.table.offer_copy(self._copied)
        self.heading.addWidget(self.copy_button)

    def _subject(self, model: RunModel) -> object:
        return model.state.fit

    def _draw(self, model: RunModel) -> None:
        result = model.result
        if not (said := noise.sentences(result)):
            self._show_words("This run did not fit the infidelity of M." if model.state.stop else self.promise)
            return
        self.sentences.setText("\n".join(said))
        table = noise.budget_table(result.noise, result.labels)
        self.table.setVisible(table is not None)
        if table is not None:
            self.table.fill(table.headings, table.rows)
            self.table.setToolTip(tooltip(" ".join(table.footnotes)))
        self._show_picture("From the run's own shots" if model.state.stop else "From the latest fit")

    def _copied(self) -> list[list[object]]:
        parts = self.model.result.noise if self.model else None
        return [list(COPIED), *([part[key] for key in COPIED] for part in parts or ())]
