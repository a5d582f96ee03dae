"""A table of figures, to be read and not edited."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QHeaderView, QTableWidget, QTableWidgetItem

from jqa_gui.views.lettering import small_font

NARROWEST_NAMES = 100


class FigureTable(QTableWidget):
    """The first column names the rows. The others hold numbers, and share whatever room is spare."""

    def __init__(self) -> None:
        super().__init__()
        self.needed: list[int] = []
        """The width that each column needs."""
        self.setFont(small_font())
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setAlternatingRowColors(True)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        rows, columns = self.verticalHeader(), self.horizontalHeader()
        rows.hide()
        rows.setMinimumSectionSize(1)
        rows.setDefaultSectionSize(self.fontMetrics().height() + 5)
        columns.setFont(small_font())
        columns.setHighlightSections(False)
        columns.setMinimumSectionSize(1)
        columns.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)

    def fill(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        def cell(column: int, text: str) -> QTableWidgetItem:
            item = QTableWidgetItem(text)
            side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
            item.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
            return item

        self.setRowCount(len(rows))
        self.setColumnCount(len(headings))
        self.needed = []
        for column, (heading, *texts) in enumerate(zip(headings, *rows, strict=True)):
            self.setHorizontalHeaderItem(column, cell(column, heading))
            for row, text in enumerate(texts):
                self.setItem(row, column, cell(column, text))
            self.needed.append(max(map(self.fontMetrics().horizontalAdvance, [heading, *texts])) + 12)
        self._spread()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._spread()

    def _spread(self) -> None:
        """Where room is short, long names give way before numbers do."""
        if self.needed:
            names, *numbers = self.needed
            spare = self.viewport().width() - sum(self.needed)
            self.setColumnWidth(0, max(names + min(spare, 0), min(names, NARROWEST_NAMES)))
            for column, width in enumerate(numbers, 1):
                self.setColumnWidth(column, width + max(spare, 0) // len(numbers))
