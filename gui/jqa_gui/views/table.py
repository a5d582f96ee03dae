"""A table of figures, to be read and not edited."""

from collections.abc import Callable, Iterable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence, QPalette, QResizeEvent
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QTableView,
    QTableWidget,
    QTableWidgetItem,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from jqa_gui.style.text import plain_label, tooltip
from jqa_gui.views.lettering import small_font
from jqa_sessions.summary import Table

NARROWEST_NAMES = 100


class FigureTable(QTableWidget):
    """The first column names the rows. The others hold numbers, and share whatever room is spare."""

    def __init__(self, *, is_whole: bool = False) -> None:
        """A whole table wraps its long names, and is exactly as tall as its rows."""
        super().__init__()
        self._is_whole = is_whole
        self.needed: list[int] = []
        """The width that each column needs."""
        dress_as_figures(self)
        self.setWordWrap(is_whole)

    def offer_copy(self, rows: Callable[[], Iterable[Sequence[object]]]) -> QToolButton:
        """A button, a shortcut and a context menu, which put `rows` on the clipboard for a spreadsheet."""

        def copy() -> None:
            QApplication.clipboard().setText("".join("\t".join(map(_cell, row)) + "\n" for row in rows()))

        action, button = QAction("Copy", self), QToolButton()
        action.setToolTip("Copy as plain numbers, in full precision, for a spreadsheet")
        action.setShortcut(QKeySequence.StandardKey.Copy)
        action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        action.triggered.connect(copy)
        self.addAction(action)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        button.setFont(small_font())
        button.setDefaultAction(action)
        return button

    def fill(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        def cell(column: int, text: str) -> QTableWidgetItem:
            item = QTableWidgetItem(text)
            side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
            if not column:  # a long name may be cut short
                item.setToolTip(tooltip(text))
            item.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
            return item

        self.setRowCount(len(rows))
        self.setColumnCount(len(headings))
        self.needed = []
        for column, (heading, *texts) in enumerate(zip(headings, *rows, strict=True)):
            self.setHorizontalHeaderItem(column, cell(column, heading))
            for row, text in enumerate(texts):
                self.setItem(row, column, cell(column, text))
            self.needed.append(max(map(self.fontMetrics().horizontalAdvance, [*heading.splitlines(), *texts])) + 12)
        self._spread()

    def limit_to_rows(self) -> None:
        """Leave to other widgets the height that the rows do not fill, less the room for a scroll bar."""
        self.setMaximumHeight(self._full_height() + self.horizontalScrollBar().sizeHint().height())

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
            if self.wordWrap():
                self.resizeRowsToContents()
            if self._is_whole:
                self.setFixedHeight(self._full_height())

    def _full_height(self) -> int:
        return self.horizontalHeader().sizeHint().height() + self.verticalHeader().length()


class TablePanel(QWidget):
    """A table with its footnotes. Copy gives `exact`, or else the table as it reads."""

    def __init__(self, exact: Callable[[], Iterable[Sequence[object]]] | None = None) -> None:
        super().__init__()
        self.table, self.footnotes = FigureTable(), plain_label(wraps=True)
        self._shown = Table([], [], [])
        self.footnotes.setFont(small_font())
        self.footnotes.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self.copy_button = self.table.offer_copy(exact or (lambda: [self._shown.headings, *self._shown.rows]))
        foot, column = QHBoxLayout(), QVBoxLayout(self)
        foot.setContentsMargins(6, 0, 4, 2)
        foot.addWidget(self.footnotes, 1)
        foot.addWidget(self.copy_button, alignment=Qt.AlignmentFlag.AlignTop)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.table, 1)
        column.addLayout(foot)

    def display(self, table: Table) -> None:
        self._shown = table
        self.table.fill(table.headings, table.rows)
        self.footnotes.setText(" ".join(table.footnotes))


def dress_as_figures(table: QTableView) -> None:
    table.setFont(small_font())
    table.setFrameShape(QFrame.Shape.NoFrame)
    table.setShowGrid(False)
    table.setWordWrap(False)
    table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
    table.setAlternatingRowColors(True)
    table.setEditTriggers(QTableView.EditTrigger.NoEditTriggers)
    table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
    table.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
    rows, columns = table.verticalHeader(), table.horizontalHeader()
    rows.hide()
    rows.setMinimumSectionSize(1)
    rows.setDefaultSectionSize(table.fontMetrics().height() + 5)
    columns.setFont(small_font())
    columns.setHighlightSections(False)
    columns.setMinimumSectionSize(1)
    columns.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)


def _cell(value: object) -> str:
    """A spreadsheet would take some texts for formulas, and a name such as 3-1 for a date."""
    if not isinstance(value, str):
        return str(value)
    text = " ".join(value.split())
    return f"'{text}" if text and not text[0].isalpha() else text
