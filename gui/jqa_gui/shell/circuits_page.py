"""The circuits of the session on show: a list, and the pulses and counts of the one chosen."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QHeaderView, QStyledItemDelegate, QStyleOptionViewItem, QTableView

from jqa_core.errors import InputError
from jqa_core.records import Acquisition
from jqa_gui.replay.circuits import CircuitIndex
from jqa_gui.replay.feed import Feed
from jqa_gui.replay.model import RunModel
from jqa_gui.shell.panels import Page, panel, stacked
from jqa_gui.views.counts import CountsView
from jqa_gui.views.pulses import PulsesView
from jqa_gui.views.table import dress_as_figures
from jqa_sessions.progress import stage_of

HEADINGS = ("No.", "Taken for", "Uses of M", "Shots")
WIDTHS = (55, 0, 70, 70)
Index = QModelIndex | QPersistentModelIndex
TOP = QModelIndex()
TEXT, ALIGNMENT = Qt.ItemDataRole.DisplayRole.value, Qt.ItemDataRole.TextAlignmentRole.value
HAS_TEXT = QStyleOptionViewItem.ViewItemFeature.HasDisplay
LEFT, RIGHT = (
    side | Qt.AlignmentFlag.AlignVCenter for side in (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight)
)
SIDES = (LEFT, LEFT, RIGHT, RIGHT)


class CircuitsPage(Page):
    def __init__(self) -> None:
        self.pulses, self.counts, self.list, self._rows = PulsesView(), CountsView(), QTableView(), _Rows()
        self._shown: Acquisition | None = None
        self.list.setModel(self._rows)
        self.list.setItemDelegate(_Cell(self._rows, self.list))
        dress_as_figures(self.list)
        self.list.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        for column, width in enumerate(WIDTHS):
            self.list.setColumnWidth(column, width)
        self.list.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.list.selectionModel().currentRowChanged.connect(lambda *_: self._show_chosen())
        super().__init__((panel(self.list, "Circuits"), 2), (stacked((self.pulses, 3), (self.counts, 2)), 3))

    def follow(self, feed: Feed | None) -> None:
        """Call this often: it lists the circuits that are new, and reads those that are in sight."""
        if feed is not self._rows.feed or (feed and feed.session is not self._rows.session):
            self._rows.reset(feed)
        if feed is not None and feed.has_caught_up:
            self._rows.extend()
        if self._rows.count and not self.list.currentIndex().isValid():
            self.list.selectRow(0)
        if self._rows.read():
            self.list.viewport().update()
        self._show_chosen()

    def _show_chosen(self) -> None:
        feed, seen, model = self._rows.feed, self._rows.circuit(self.list.currentIndex().row()), None
        if seen is self._shown:
            return
        self._shown = seen
        if feed is not None and feed.latest.state.start is not None and seen is not None:
            model = RunModel(feed.session.dimension)
            model.add(feed.latest.state.start)
            model.add(seen)
        self.pulses.draw(model)
        self.counts.draw(model)


class _Rows(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.reset(None)

    def reset(self, feed: Feed | None) -> None:
        self.beginResetModel()
        self.feed, self.session, self.count = feed, feed.session if feed else None, 0
        self._circuits = CircuitIndex(feed.session) if feed else None
        self.endResetModel()

    def extend(self) -> None:
        if self.session and (count := self.session.circuit_count) > self.count:
            self.beginInsertRows(TOP, self.count, count - 1)
            self.count = count
            self.endInsertRows()

    def circuit(self, number: int) -> Acquisition | None:
        return self._circuits.peek(number) if self._circuits and 0 <= number < self.count else None

    def read(self) -> bool:
        try:
            return self._circuits is not None and self._circuits.read_wanted()
        except InputError:  # the feed reads the same file, and says what is wrong with it
            return False

    def rowCount(self, parent: Index = TOP) -> int:
        return self.count

    def columnCount(self, parent: Index = TOP) -> int:
        return len(HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if orientation == Qt.Orientation.Horizontal:
            return HEADINGS[section] if role == TEXT else SIDES[section] if role == ALIGNMENT else None
        return None

    def data(self, index: Index, role: int = 0) -> Any:
        if role != TEXT or self.feed is None or (seen := self.circuit(index.row())) is None:
            return None
        stage = stage_of(self.feed.latest.state, seen.request.purpose)
        return (str(index.row()), stage, f"{seen.request.circuit.repeats:,}", f"{seen.taken:,}")[index.column()]


class _Cell(QStyledItemDelegate):
    """Qt's own asks the model seven questions about each cell, which is too slow for a model written in Python."""

    def __init__(self, rows: _Rows, table: QTableView) -> None:
        super().__init__(table)
        self._rows = rows

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        option.features |= HAS_TEXT
        option.text = self._rows.data(index, TEXT) or ""
        option.displayAlignment = SIDES[index.column()]
