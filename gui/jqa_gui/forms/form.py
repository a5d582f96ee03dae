"""A form for any section of a configuration, made from the model that validates it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from types import NoneType
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QLabel, QToolButton, QVBoxLayout, QWidget

from jqa_core.config.annotations import alternatives, choices_of
from jqa_core.config.yaml_file import Document, Keys
from jqa_core.errors import InputError
from jqa_core.gates import Gate
from jqa_gui.forms.fields import ABSENT, Chooser, Field, Part
from jqa_gui.forms.fold import Fold
from jqa_gui.style.names import in_words, item_in_words
from jqa_gui.style.text import plain_label, tooltip

LABEL_WIDTH = 130
INDENT = 10
SHORT_TEXT = 16
GATE_SOURCES = {
    "haar": ("Random unitary", ("haar",)),
    "file": ("Matrix in a file", ("file", "variable", "layout", "nearest_unitary")),
    "hamiltonian": ("exp(−iHt), H in a file", ("hamiltonian", "time", "variable", "layout")),
}
"""Each way to give a gate other than by name: its words, and its keys."""
NEEDS = {"haar": "Give a seed.", "file": "Choose a file.", "hamiltonian": "Choose a file.", "time": "Give the time."}


class Form(Part):
    """Keys of `data` that are not among `known` get a line too, so that none is lost or hidden.

    With a `fold`, only the keys in `first` stay in sight.
    """

    def __init__(
        self,
        known: Mapping[str, FieldInfo],
        data: Mapping[str, Any],
        source: Document,
        at: Keys,
        depth: int = 0,
        *,
        first: Sequence[str] = (),
        fold: str = "",
    ) -> None:
        super().__init__()
        self._source, self._at, self._depth = source, at, depth
        names = list({**known, **data})
        self._folded = [name for name in names if name not in first] if fold else []
        self.fold = Fold(fold)
        self._parts: dict[str, Part] = {}
        self._rows: dict[str, QWidget] = {}
        for name in sorted(names, key=lambda name: first.index(name) if name in first else len(first)):
            self._rows[name] = row = QWidget()
            (self.fold if name in self._folded else self).column.addWidget(row)
            column = QVBoxLayout(row)
            column.setContentsMargins(0, 0, 0, 0)
            column.setSpacing(3)
            self._parts[name] = part = self._add(column, name, known.get(name), data.get(name, ABSENT))
            part.edited.connect(self.edited)
        if self._folded:
            self.column.addWidget(self.fold)
            self.edited.connect(self._count_folded)
            self._count_folded()

    def inner(self) -> Mapping[Any, Part]:
        return self._parts

    def _count_folded(self) -> None:
        with suppress(InputError):  # a line is half typed
            self.fold.count(sum(self._parts[name].value() is not ABSENT for name in self._folded))

    def _add(self, column: QVBoxLayout, name: str, info: FieldInfo | None, value: Any) -> Part:
        at, depth, given = (*self._at, name), self._depth, None if value is ABSENT else value
        part: Part
        if info and is_gate(info) and isinstance(given, Mapping | None):
            column.addWidget(part := GatePicker(info, given or {}, self._source, at, depth))
        elif info and (model := _section(info)) and isinstance(given, Mapping | None):
            title = heading(in_words(name), depth + 1)
            title.setToolTip(tooltip(info.description or ""))
            column.addWidget(title)
            column.addWidget(part := Form(keys_of(model), given or {}, self._source, at, depth + 1))
        elif info and (item := _listed_section(info)) and (given is None or is_list_of_sections(given)):
            part = SectionList(
                name,
                given or [],
                lambda keys, n: Form(keys_of(item), keys, self._source, (*at, n), depth + 1),
                depth + 1,
            )
            part.setToolTip(tooltip(info.description or ""))
            column.addWidget(part)
        else:
            part = Field(info, value, self._source, at)
            label = in_words(name) if info else str(name)
            add_row(column, label, part, depth, is_long=len(part.line.text()) > SHORT_TEXT)
        return part


class GatePicker(Form):
    """A choice of gate. Under it are only the keys that the choice needs."""

    def __init__(self, info: FieldInfo, data: Mapping[str, Any], source: Document, at: Keys, depth: int) -> None:
        super().__init__(keys_of(Gate), data, source, at, depth + 1)
        self.choice = Chooser()
        self.choice.setToolTip(tooltip(f"{info.description or ''}\nIn a file, this is {at[-1]}."))
        self.choice.addItem(_default_gate(info.default), "")
        for name in choices_of(alternatives([Gate.model_fields["gate"].annotation])):
            self.choice.addItem(f"{name.capitalize()} gate", name)
        for key, (words, _) in GATE_SOURCES.items():
            self.choice.addItem(words, key)
        given = [name for name, value in data.items() if value is not None and value is not False]
        chosen = next((key for key in GATE_SOURCES if key in given), str(data.get("gate") or "").lower())
        self.choice.setCurrentIndex(max(self.choice.findData(chosen), 0))
        self.column.insertLayout(0, top := QVBoxLayout())
        add_row(top, in_words(str(at[-1])), self.choice, depth)
        self._shown: set[str] = set()
        self._show_keys([name for name in given if name != "gate" or not self._name])  # a wrong key stays in sight
        self.choice.currentIndexChanged.connect(self._choose)

    def inner(self) -> Mapping[Any, Part]:
        return {name: part for name, part in self._parts.items() if name in self._shown}

    def value(self) -> Any:
        keys = {} if (typed := super().value()) is ABSENT else typed
        if self._name:
            return {"gate": self._name} | keys
        return keys if keys or self.choice.currentData() else ABSENT

    @property
    def _name(self) -> str:
        return "" if (chosen := str(self.choice.currentData())) in GATE_SOURCES else chosen

    def _show_keys(self, others: Sequence[str] = ()) -> None:
        self._shown = {*GATE_SOURCES.get(self.choice.currentData(), ("", ()))[1], *others}
        for key, need in NEEDS.items():
            if isinstance(field := self._parts[key], Field):
                field.need = need * (key in GATE_SOURCES.get(self.choice.currentData(), ("", ()))[1])
        for name, row in self._rows.items():
            row.setVisible(name in self._shown)

    def _choose(self) -> None:
        self._show_keys()
        seed = self._parts["haar"]
        if self.choice.currentData() == "haar" and isinstance(seed, Field) and not seed.line.text():
            seed.line.setText("0")
        self.edited.emit()


class SectionList(Part):
    """A list of sections, to which one can be added and from which any can be removed."""

    is_list = True

    def __init__(
        self, name: str, items: Sequence[Any], make: Callable[[Any, int], Part], depth: int, least: int = 0
    ) -> None:
        super().__init__()
        self._name, self._make, self._depth, self._least = name, make, depth, least
        self._items: list[tuple[Part, QLabel, QToolButton]] = []
        self._made = 0
        self.add = QToolButton(autoRaise=True)
        self.add.setText(f"+ Add one to the {name.replace('_', ' ')}")
        self.add.clicked.connect(lambda: self._append({}))
        self.column.addWidget(self.add)
        for item in items:
            self._append(item)

    def inner(self) -> Mapping[Any, Part]:
        return {number: part for number, (part, _, _) in enumerate(self._items)}

    def value(self) -> Any:
        values = [part.value() for part in self.inner().values()]
        return [{} if value is ABSENT else value for value in values] or ABSENT

    def name_of(self, key: Any) -> str:
        fields = self._items[key][0].inner().items()
        typed = {name: field.line.text() for name, field in fields if isinstance(field, Field)}
        return item_in_words(self._name, key, typed)

    def _append(self, keys: Mapping[str, Any]) -> None:
        item = part, title, remove = self._make(keys, self._made), heading("", self._depth), QToolButton(autoRaise=True)
        self._made += 1
        self._items.append(item)
        part.edited.connect(self._renumber)
        remove.setText("Remove")
        remove.clicked.connect(lambda: self._remove(item))
        top = QHBoxLayout()
        top.addWidget(title, 1)
        top.addWidget(remove)
        part.column.insertLayout(0, top)
        self.column.insertWidget(self.column.indexOf(self.add), part)
        self._renumber()

    def _remove(self, item: tuple[Part, QLabel, QToolButton]) -> None:
        self._items.remove(item)
        item[0].deleteLater()
        self._renumber()

    def _renumber(self) -> None:
        """An item that cannot be removed stands alone, and needs no name."""
        for number, (_, title, remove) in enumerate(self._items):
            title.setText(self.name_of(number))
            for widget in (title, remove):
                widget.setVisible(len(self._items) > self._least)
        self.edited.emit()


def keys_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """The size of the qudit comes first, and whatever must be filled in."""
    fields = sorted(model.model_fields.items(), key=lambda item: item[0] != "dimension" and not item[1].is_required())
    return {info.alias or name: info for name, info in fields}


def is_gate(info: FieldInfo) -> bool:
    return [kind for kind in alternatives([info.annotation]) if kind is not NoneType] == [Gate]


def is_list_of_sections(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, Mapping) for item in value)


def add_row(column: QVBoxLayout, name: str, editor: QWidget, depth: int = 0, *, is_long: bool = False) -> None:
    """A long value gets a line to itself."""
    label, row = plain_label(name), QHBoxLayout()
    label.setWordWrap(True)
    label.setContentsMargins(INDENT * depth, 4, 0, 0)
    label.setToolTip(editor.toolTip())
    editor.setMinimumWidth(80)
    if is_long:
        column.addWidget(label)
        label = plain_label()
    label.setFixedWidth(INDENT * depth if is_long else LABEL_WIDTH)
    row.addWidget(label, alignment=Qt.AlignmentFlag.AlignTop)
    row.addWidget(editor, 1)
    column.addLayout(row)


def heading(text: str, depth: int = 0) -> QLabel:
    label = plain_label(text)
    font = label.font()
    font.setBold(depth == 0)
    font.setItalic(depth > 0)
    label.setFont(font)
    label.setContentsMargins(INDENT * max(depth - 1, 0), 6, 0, 0)
    return label


def _default_gate(default: object) -> str:
    if not isinstance(default, Gate):
        return "None"
    return f"Default ({default.gate or 'random'})"


def _section(info: FieldInfo) -> type[BaseModel] | None:
    """A nested model gets rows of its own, unless its default gives keys, which filling in one row would drop."""
    return None if getattr(info.default, "model_fields_set", ()) else _model(info.annotation)


def _listed_section(info: FieldInfo) -> type[BaseModel] | None:
    kinds = [kind for kind in alternatives([info.annotation]) if kind is not NoneType]
    return _model(get_args(kinds[0])[0]) if len(kinds) == 1 and get_origin(kinds[0]) is list else None


def _model(kind: object) -> type[BaseModel] | None:
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None
