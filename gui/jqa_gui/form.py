"""A form for any section of a configuration, made from the model that validates it."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFormLayout, QLabel, QWidget

from jqa_drivers.errors import InputError
from jqa_drivers.files.yaml_file import Document, Keys
from jqa_gui.fields import Field
from jqa_gui.text import plain_label

LABEL_WIDTH = 146


class Form(QWidget):
    """Keys of `data` that are not among `known` get a line too, so that none is lost or hidden."""

    edited = Signal()

    def __init__(self, known: Mapping[str, FieldInfo], data: Mapping[str, Any], source: Document, at: Keys) -> None:
        super().__init__()
        self.fields: dict[str, Field] = {}
        """By dotted key, as `SettingsError.problems` has them."""
        self._places: dict[str, Keys] = {}
        self._source, self._at = source, at
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self._rows.setVerticalSpacing(3)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._add(known, data, ())

    def values(self, problems: dict[str, str]) -> dict[str, Any]:
        """The keys that are filled in. Lines that cannot be read are added to `problems`."""
        values: dict[Any, Any] = {}
        for key, field in self.fields.items():
            try:
                value = field.value()
            except InputError as error:
                problems[key] = str(error)
                continue
            if value is not None:
                *parents, name = self._places[key]
                section = values
                for parent in parents:
                    section = section.setdefault(parent, {})
                section[name] = value
        return values

    def _add(self, known: Mapping[str, FieldInfo], data: Mapping[str, Any], within: Keys) -> None:
        for name in dict.fromkeys([*known, *data]):
            info, value, place = known.get(name), data.get(name), (*within, name)
            if info is not None and (inner := _subsection(info)) and isinstance(value, Mapping | None):
                self._rows.addRow(heading(name, level=2))
                self._add(keys_of(inner), value or {}, place)
                continue
            key = ".".join(map(str, (*self._at, *place)))
            self.fields[key] = field = Field(info, value, self._source, (*self._at, *place))
            self._places[key] = place
            field.edited.connect(self.edited)
            label = plain_label("   " * len(within) + str(name))
            label.setMinimumSize(max(LABEL_WIDTH, label.sizeHint().width()), field.line.sizeHint().height())
            label.setAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
            label.setToolTip(field.toolTip())
            field.line.setAccessibleName(key)
            field.setMinimumWidth(90)
            if label.minimumWidth() > LABEL_WIDTH:  # above its field, so that the others stay in line
                self._rows.addRow(label)
                label = plain_label()
            self._rows.addRow(label, field)


def keys_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {info.alias or name: info for name, info in model.model_fields.items()}


def show_problems(fields: Mapping[str, Field], problems: Mapping[str, str]) -> list[str]:
    """Put each problem beside its field. Returns those that belong to no one field."""
    beside: dict[str, list[str]] = {key: [] for key in fields}
    others = []
    for key, reason in problems.items():
        if owner := next((owner for owner in fields if f"{key}.".startswith(f"{owner}.")), None):
            beside[owner].append(f"{key[len(owner) + 1 :]} {reason}".strip())
        else:
            others.append(f"{key}: {reason}" if key else reason)
    for key, reasons in beside.items():
        fields[key].complain("\n".join(reasons))
    return others


def heading(text: str, level: int = 1) -> QLabel:
    label = plain_label(text)
    font = label.font()
    font.setBold(level == 1)
    font.setItalic(level > 1)
    label.setFont(font)
    label.setContentsMargins(0, 6, 0, 0)
    return label


def _subsection(info: FieldInfo) -> type[BaseModel] | None:
    """A nested model gets rows of its own, unless its default gives keys, which filling in one row would drop."""
    model = info.annotation
    if isinstance(model, type) and issubclass(model, BaseModel) and not getattr(info.default, "model_fields_set", ()):
        return model
    return None
