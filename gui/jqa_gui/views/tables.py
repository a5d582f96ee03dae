"""The views that are tables: the eigenvectors, what the fit found of the bench, and the test of its model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from PySide6.QtWidgets import QVBoxLayout, QWidget

from jqa_core.records import Check, Finding
from jqa_gui.replay.model import RunModel
from jqa_gui.style.text import plain_label
from jqa_gui.views.table import FigureTable, TablePanel
from jqa_gui.views.view import View
from jqa_sessions import bench
from jqa_sessions.summary import BENCH, Table, eigenvector_table, findings


class TableView(View):
    def __init__(self) -> None:
        self.table = FigureTable()
        self._column = QVBoxLayout(body := QWidget())
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.addWidget(self.table, 1)
        super().__init__(body)
        self.copy_button = self.table.offer_copy(self._copied)
        self.heading.addWidget(self.copy_button)
        self._exact: list[Sequence[object]] = []

    def _show_table(self, caption: str, table: Table, exact: Iterable[Sequence[object]]) -> None:
        """`exact` is what Copy gives: a row of headings, then plain numbers in full precision."""
        self._exact = list(exact)
        self.table.fill(table.headings, table.rows)
        self._show_picture(caption, note=" ".join(table.footnotes))

    def _copied(self) -> Iterable[Sequence[object]]:
        return self._exact


class VectorTableView(TableView):
    title = "Eigenvector table"
    promise = "The eigenvectors will be listed here, once the run has a basis whose τ is known."
    explanation = (
        "Column j is eigenvector j, written in the qudit's own levels. The overall phase of a column is a convention.\n"
        "A vector's error is the square root of the expected 1 − |⟨found|true⟩|². "
        "That is roughly its angle to the true vector, in rad."
    )

    def _subject(self, model: RunModel) -> object:
        return model.state.measured, model.state.fit

    def _draw(self, model: RunModel) -> None:
        result = model.result
        if (table := eigenvector_table(result)) is None or result.eigenvectors is None:
            self._show_words("The run ended before any basis was checked." if model.state.stop else self.promise)
            return
        columns, errors = range(model.dimension), result.eigenvector_errors
        exact: list[Sequence[object]] = [["level", *(f"{part}_{j}" for j in columns for part in ("real", "imag"))]]
        for level, row in enumerate(result.eigenvectors.tolist()):
            exact.append([level, *(part for entry in row for part in (entry.real, entry.imag))])
        if errors is not None:
            exact.append(["error", *(part for error in errors.tolist() for part in (error, ""))])
            table = replace(table, rows=[table.rows[-1], *table.rows[:-1]])  # the errors stay in sight at any d
        self._show_table("One eigenvector in each column", table, exact)


class FindingsView(TableView):
    title = "What the fit found"
    promise = "The bench's errors, as the fit finds them, will be listed here."
    explanation = "The fit finds these from the run's own shots, together with M. Errors are one standard error."

    def __init__(self) -> None:
        super().__init__()
        self.sentences = plain_label(wraps=True)
        self._column.insertWidget(0, self.sentences)
        self.readout = TablePanel(self._copied_readout)
        """Beneath the findings, and only where the readout is uneven."""
        self._column.addWidget(self.readout, 1)

    def _subject(self, model: RunModel) -> object:
        return model.state.fit

    def _draw(self, model: RunModel) -> None:
        if (result := model.result).bench is None:
            self._show_words(without_fit(model, self.promise))
            return
        self.sentences.setText("\n".join(findings(result)[BENCH]))
        exact = [Finding._fields, *bench.findings(result)]
        self._show_table("From the run's own shots", bench.finding_table(result), exact)
        readout = bench.readout_table(result)
        self.readout.setVisible(readout is not None)
        if readout is not None:
            self.readout.display(readout)
            self.readout.table.limit_to_rows()

    def _copied_readout(self) -> list[Sequence[object]]:
        found = bench.findings(self.model.result) if self.model else []
        return [Finding._fields, *(each for each in found if each.kind == bench.CONFUSION)]


class ChecksView(TableView):
    title = "Test of the model"
    promise = "Whether the model of the bench describes the shots will be shown here."
    explanation = (
        "Each row compares some of the circuits with what the fit predicts for them. If the model is right, χ² is "
        "about as large as the number of degrees of freedom. If it is not, every error of the result is widened."
    )

    def _subject(self, model: RunModel) -> object:
        return model.state.fit

    def _draw(self, model: RunModel) -> None:
        if (found := model.result.bench) is None:
            self._show_words(without_fit(model, self.promise))
            return
        table = bench.check_table(found)
        table = Table(["Circuits", "χ²", "Expected", "Verdict"], table.rows, [bench.model_verdict(found)])
        exact = [Check._fields, *(Check(**check) for check in found["checks"])]
        is_sound = all(check["passed"] for check in found["checks"])
        self._show_table("✓ No test failed" if is_sound else "✗ The model does not describe every shot", table, exact)


def without_fit(model: RunModel, promise: str) -> str:
    """Why a view of the fit is empty."""
    return "This run made no fit of the bench." if model.state.stop else promise
