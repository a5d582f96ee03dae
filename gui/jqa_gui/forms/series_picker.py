"""The settings of a series: a choice among the bench's numbers, and the range to take it over."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from PySide6.QtWidgets import QLineEdit, QVBoxLayout, QWidget

from jqa_core.config.yaml_file import Document
from jqa_gui.forms.fields import ABSENT, Chooser, Field, Part, one_line
from jqa_gui.forms.form import Form, add_row, keys_of
from jqa_gui.style.names import in_words
from jqa_lab.configuration import MAX_POINTS, SeriesSettings

NO_SERIES, TYPED = "Nothing (one run)", "Another key…"
RANGE = {"Start": "The first value.", "Stop": "The last value.", "Points": "How many evenly spaced values to take."}


class SeriesPicker(Form):
    """The choice fills in the key, and the range fills in the list of values. Either can also be typed."""

    def __init__(self, data: Mapping[str, Any], source: Document) -> None:
        super().__init__(keys_of(SeriesSettings), data, source, ("series",), 1)
        self._key, self._values = self._line("key"), self._line("values")
        self.choice, self.range = Chooser(), {name: QLineEdit() for name in RANGE}
        self.choice.setToolTip("A series makes one run for each value of a setting of the bench.")
        self.choice.addItems([NO_SERIES, TYPED])
        self.choice.setCurrentIndex(int(bool(data)))
        self.column.insertLayout(0, top := QVBoxLayout())
        add_row(top, in_words("series"), self.choice)
        self._range_rows = QWidget()
        rows = QVBoxLayout(self._range_rows)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.setSpacing(3)
        for name, line in self.range.items():
            line.setToolTip(RANGE[name])
            add_row(rows, name, line, 1)
            line.textChanged.connect(self._spread)
        self.column.insertWidget(self.column.indexOf(self._rows["values"]), self._range_rows)
        self._values.textEdited.connect(self._forget_range)
        self._knobs: dict[str, str] = {}
        self._show_rows()
        self.choice.currentIndexChanged.connect(self._choose)

    def offer(self, knobs: dict[str, str]) -> None:
        """The dotted keys that can be varied, with their names in words."""
        if knobs == self._knobs:
            return
        self._knobs, is_on = knobs, self._is_on
        self.choice.blockSignals(True)
        while self.choice.count() > 2:
            self.choice.removeItem(1)
        for key, words in knobs.items():
            self.choice.insertItem(self.choice.count() - 1, words, key)
        listed = self.choice.findData(self._key.text())
        self.choice.setCurrentIndex(0 if not is_on else listed if listed > 0 else self.choice.count() - 1)
        self.choice.blockSignals(False)
        self._show_rows()

    def inner(self) -> Mapping[Any, Part]:
        return self._parts if self._is_on else {}

    def value(self) -> Any:
        return {} if (keys := super().value()) is ABSENT and self._is_on else keys

    @property
    def _is_on(self) -> bool:
        return self.choice.currentIndex() > 0

    def _line(self, name: str) -> QLineEdit:
        field = self._parts[name]
        assert isinstance(field, Field)
        field.need = {"key": "Type a key, such as device.unknown.time.", "values": "Fill in Start, Stop and Points."}[
            name
        ]
        return field.line

    def _choose(self) -> None:
        if key := self.choice.currentData():
            self._key.setText(key)
        self._show_rows()
        self.edited.emit()

    def _show_rows(self) -> None:
        for name, row in self._rows.items():
            row.setVisible(self._is_on and (name != "key" or not self.choice.currentData()))
        self._range_rows.setVisible(self._is_on)

    def _spread(self) -> None:
        start, stop, points = (line.text() for line in self.range.values())
        try:
            values = evenly(float(start), float(stop), int(points))
        except ValueError:  # not filled in yet
            values = []
        self._values.setText(one_line(values) if values else "")
        self._values.setCursorPosition(0)

    def _forget_range(self) -> None:
        for line in self.range.values():
            line.blockSignals(True)
            line.clear()
            line.blockSignals(False)


def evenly(start: float, stop: float, points: int) -> list[float]:
    """Whole numbers stay whole, and the others lose the noise of their last digits. Empty for a senseless range."""
    if not (0 < points <= MAX_POINTS and math.isfinite(stop - start)):
        return []
    digits = 12 - math.ceil(math.log10(max(abs(start), abs(stop)) or 1))
    values = [round(value, digits) for value in np.linspace(start, stop, points).tolist()]
    return [int(value) if value.is_integer() else value for value in values]
