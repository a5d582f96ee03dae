"""The parts of a form. A single value is a line of text: a spin box would round numbers, and read them by locale."""

import re
from collections.abc import Mapping
from pathlib import Path
from types import NoneType
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QPaintEvent, QPalette, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from jqa_core.config.annotations import alternatives, as_meant, choices_of, fields_of
from jqa_core.config.scalars import parse_scalar
from jqa_core.config.yaml_file import MAX_YAML_BYTES, Document, Keys, dump_yaml, parse_yaml
from jqa_core.errors import InputError
from jqa_gui.forms.fold import reveal
from jqa_gui.style.names import in_words
from jqa_gui.style.text import plain_label, tooltip

ABSENT: Any = object()
"""The value of a key that is left out."""
COMBO_BOX = QStyle.ComplexControl.CC_ComboBox
FOLDERS = ("calibrations", "folder")
"""The keys whose path is a folder's."""


class Chooser(QComboBox):
    def minimumSizeHint(self) -> QSize:
        return QSize(80, super().minimumSizeHint().height())  # a long choice must not widen the form

    def paintEvent(self, event: QPaintEvent) -> None:
        """A long choice, such as a driver's path, loses its beginning and keeps the file's name."""
        self.initStyleOption(option := QStyleOptionComboBox())
        field = self.style().subControlRect(COMBO_BOX, option, QStyle.SubControl.SC_ComboBoxEditField, self)
        option.currentText = self.fontMetrics().elidedText(
            option.currentText, Qt.TextElideMode.ElideLeft, field.width()
        )
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(COMBO_BOX, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the form must not change a setting


class Part(QWidget):
    """What stands for one key of a configuration, with a place to say what is wrong with it."""

    edited = Signal()
    is_list = False
    """The names of a list's entries say which list they are in."""

    def __init__(self) -> None:
        super().__init__()
        self.problem = plain_label(wraps=True)
        self.problem.setForegroundRole(QPalette.ColorRole.BrightText)
        self.problem.hide()
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(3)
        self.column.addWidget(self.problem)

    def inner(self) -> Mapping[Any, "Part"]:
        return {}

    def value(self) -> Any:
        """What a file would hold. Raises `InputError` if any line is `unreadable`."""
        values = {name: part.value() for name, part in self.inner().items()}
        return {name: value for name, value in values.items() if value is not ABSENT} or ABSENT

    def parts(self, prefix: str = "") -> dict[str, "Part"]:
        """Everything within, by dotted key, as `SettingsError.problems` has them."""
        found: dict[str, Part] = {}
        for name, part in self.inner().items():
            found |= {f"{prefix}{name}": part} | part.parts(f"{prefix}{name}.")
        return found

    def name_of(self, key: Any) -> str:
        """What the form calls one of the `inner` parts."""
        return in_words(str(key))

    def names(self) -> dict[str, list[str]]:
        """For each dotted key of `parts`, the names that lead to it."""
        found: dict[str, list[str]] = {}
        for key, part in self.inner().items():
            above = [] if part.is_list else [self.name_of(key)]
            found[str(key)] = [self.name_of(key)]
            found |= {f"{key}.{inner}": above + names for inner, names in part.names().items()}
        return found

    def unreadable(self) -> dict[str, str]:
        problems = {}
        for key, part in self.parts().items():
            try:
                _ = isinstance(part, Field) and part.value()
            except InputError as error:
                problems[key] = str(error)
        return problems

    def show_problems(self, problems: Mapping[str, str]) -> list[str]:
        """Put each problem beside the innermost part that it concerns. Returns those that concern none."""
        parts, others = self.parts(), []
        beside: dict[str, list[str]] = {key: [] for key in parts}
        for key, reason in problems.items():
            if owner := max((owner for owner in parts if f"{key}.".startswith(f"{owner}.")), key=len, default=""):
                beside[owner].append(f"{key[len(owner) + 1 :]} {reason}".strip())
            else:
                others.append(f"{key}: {reason}" if key else reason)
        for key, reasons in beside.items():
            parts[key].problem.setText("\n".join(reasons))
            parts[key].problem.setVisible(bool(reasons))
            if reasons:
                reveal(parts[key])
        return others


class Field(Part):
    """Left empty, the key is left out, and its default shows in grey. `info` is None for a key that no model knows."""

    def __init__(self, info: FieldInfo | None, value: Any, source: Document, keys: Keys) -> None:
        super().__init__()
        self.need = ""
        """What to say while it is empty, if it must not be."""
        self._kinds = alternatives([info.annotation]) if info else []
        self._is_text = {str, Path, NoneType} >= set(self._kinds) > set()
        self.line = QLineEdit()
        editor: QWidget = self.line
        if choices := choices_of(self._kinds) + [True, False] * (bool in self._kinds):
            editor = chooser = Chooser(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
            chooser.setLineEdit(self.line)
            chooser.addItems([one_line(choice) for choice in choices])
            chooser.setCurrentIndex(-1)
        self.line.setMaxLength(MAX_YAML_BYTES)
        if value is not ABSENT and (value is not None or info is None or info.default is not None):
            self.line.setText(self._written(value, source, keys))
        self.line.setCursorPosition(0)
        self.line.setAccessibleName(str(keys[-1]))
        self._given = self.line.text(), as_meant(value, self._kinds, source.spelling_of, keys)
        if info is not None:
            if info.is_required():
                self.line.setPlaceholderText("required")
            elif info.default is not None and not info.default_factory:
                self.line.setPlaceholderText(self._written(info.default))
            inner = ", ".join(dict(fields_of(self._kinds)))
            advice = inner and f"\nWrite {{key: value}}, with: {inner}."
            self.setToolTip(tooltip(f"{info.description or ''}{advice}\nIn a file, this is {keys[-1]}.".strip()))
        self.line.textChanged.connect(self.edited)
        self.setFocusProxy(editor)
        editor.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.column.insertLayout(0, row := QHBoxLayout())
        row.addWidget(editor, 1)
        if Path in self._kinds:
            self.browse = QToolButton()
            self.browse.setText("…")
            self.browse.setToolTip("Browse")
            self.browse.clicked.connect(lambda: self._pick(str(keys[-1])))
            row.addWidget(self.browse)
        self.remark = plain_label(wraps=True)
        """For what overrides this value, such as a calibration."""
        self.remark.setForegroundRole(QPalette.ColorRole.Link)
        self.remark.hide()
        self.column.addWidget(self.remark)

    @property
    def is_a_number(self) -> bool:
        """A key of no known type is one if its value or its default is."""
        if Any not in self._kinds and self._kinds:
            return float in self._kinds or int in self._kinds
        return type(parse_scalar(self.line.text() or self.line.placeholderText())) in (int, float)

    def value(self) -> Any:
        if self.need and not self.line.text().strip():
            raise InputError(self.need)
        if (text := self.line.text()) == self._given[0]:
            return self._given[1]
        if not text.strip():
            return ABSENT
        if self._is_text:
            return text
        try:
            parsed = parse_yaml(f"value: {text}", "this")
        except InputError:
            raise InputError("cannot be read. Check the brackets and quotes, as in {key: value} or [1, 2].") from None
        return as_meant(parsed.data["value"], self._kinds, parsed.spelling_of, ("value",))

    def _pick(self, key: str) -> None:
        title, present = in_words(key), self.line.text()
        if key in FOLDERS:
            chosen = QFileDialog.getExistingDirectory(self, title, present)
        else:
            chosen = QFileDialog.getOpenFileName(self, title, present)[0]
        if chosen:
            self.line.setText(self._written(chosen))

    def _written(self, value: Any, source: Document | None = None, keys: Keys = ()) -> str:
        return value if self._is_text and isinstance(value, str) else one_line(value, source, keys)


def one_line(value: Any, source: Document | None = None, keys: Keys = ()) -> str:
    """`value` as a line of YAML, with its numbers spelt as they are in `source`."""
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        items = (f"{one_line(key)}: {one_line(item, source, (*keys, key))}" for key, item in value.items())
        return f"{{{', '.join(items)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(one_line(item, source, (*keys, n)) for n, item in enumerate(value))}]"
    if isinstance(value, str):
        is_bare = parse_scalar(value) == value and all(char.isalnum() or char in "._/" for char in value)
        if value.isprintable():
            return value if is_bare else "'{}'".format(value.replace("'", "''"))
        return dump_yaml({"value": value}).removeprefix("value: ").rstrip("\n")
    if spelling := source and source.spelling_of(keys):
        return spelling
    if isinstance(value, int) and (round_number := re.fullmatch(r"([1-9])(0{6,15})", str(value))):
        return f"{round_number[1]}e{len(round_number[2])}"
    return "null" if value is None else str(value).lower()
