"""The form of a whole configuration: the algorithm, one device or several, and notes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from PySide6.QtWidgets import QFileDialog, QInputDialog

from jqa_core.config.yaml_file import Document, Keys
from jqa_core.errors import InputError
from jqa_drivers.registry import driver_names, find_driver, settings_model
from jqa_drivers.user_code import names_a_class
from jqa_gui.forms.fields import ABSENT, Chooser, Field, Part
from jqa_gui.forms.form import Form, SectionList, add_row, heading, is_gate, is_list_of_sections, keys_of
from jqa_gui.forms.own_driver import classes_in, keys_of_class
from jqa_gui.forms.series_picker import SeriesPicker
from jqa_gui.style.names import in_words
from jqa_lab.configuration import TuneSettings
from jqa_lab.settings import AlgorithmSettings

OF_THE_SESSION = {
    "notes": FieldInfo(annotation=str, default=None, description="Any text. It is kept in the session."),
    "tune": FieldInfo(annotation=TuneSettings, default=None, description="What the command Tune turns, and its aim."),
    "notify": FieldInfo(
        annotation=str | list[str],
        default=None,
        description="A command to run when a run ends or needs the operator.",
    ),
    "folder": FieldInfo(annotation=Path, default=None, description="Where relative paths begin."),
}
OWN_DRIVER = "My own, from a file…"
FIRST_OF_ALGORITHM = ("target_tau", "pivoting", "expected")
FIRST_OF_DEVICE = ("dimension", "modes", "preset", "calibrations")
FEW_KEYS = 5
"""A driver with no more keys than this shows them all."""


class DeviceForm(Part):
    """Each driver's form is kept, so that looking at another costs nothing that was typed."""

    def __init__(self, data: Mapping[str, Any], source: Document, at: Keys, folder: Path) -> None:
        super().__init__()
        self._folder, keys = folder, dict(data)
        name = str(keys.pop("driver", None) or "")
        self._name = name = name if names_a_class(name) else name.lower()
        self.driver = Chooser()
        self.driver.setToolTip("The bench, or the mock: a simulated qudit that needs no hardware.")
        self.driver.addItems(list(dict.fromkeys([*driver_names(), name, OWN_DRIVER])))
        self.driver.setCurrentIndex(self.driver.findText(name))
        self.driver.currentTextChanged.connect(self._change_driver)
        add_row(self.column, in_words("driver"), self.driver)
        self._forms: dict[str, Form] = {}
        self._add(name, keys, source, at)

    def inner(self) -> Mapping[Any, Part]:
        return self._forms[self._name].inner()

    def value(self) -> Any:
        name, keys = self._name, super().value()
        return ({"driver": name} if name else {}) | ({} if keys is ABSENT else keys)

    def _change_driver(self, name: str) -> None:
        if name == OWN_DRIVER:
            if self.driver.findText(name := self._pick_class() or self._name) < 0:
                self.driver.insertItem(self.driver.count() - 1, name)
            self.driver.setCurrentIndex(self.driver.findText(name))
            return
        self._name = name
        if name not in self._forms:
            self._add(name, {}, Document({}, ""), ())
        for driver, form in self._forms.items():
            form.setVisible(driver == name)
        self.edited.emit()

    def _pick_class(self) -> str:
        if not (file := QFileDialog.getOpenFileName(self, "The driver's file", "", "Python (*.py)")[0]):
            return ""
        classes = list(classes_in(Path(file)))
        if len(classes) == 1:
            return f"{file}:{classes[0]}"
        name, is_chosen = QInputDialog.getItem(self, "The driver's class", "Class", classes)
        return f"{file}:{name}" * is_chosen

    def _add(self, name: str, keys: Mapping[str, Any], source: Document, at: Keys) -> None:
        try:
            is_own = names_a_class(name)
            known = keys_of_class(name, self._folder) if is_own else keys_of(settings_model(find_driver(name)))
        except InputError:  # the appraisal says why
            known = {}
        first = [key for key, info in known.items() if key in FIRST_OF_DEVICE or is_gate(info)]
        first += [key for key, info in known.items() if names_a_class(name) and info.is_required()]
        fold = "More about the bench" * (len(known) > FEW_KEYS)
        self._forms[name] = form = Form(known, keys, source, at, first=first, fold=fold)
        form.edited.connect(self.edited)
        self.column.addWidget(form)


class ConfigurationForm(Part):
    def __init__(self, document: Document, folder: Path) -> None:
        """`document` must have the outline that `has_outline` asks for. Its relative paths begin in `folder`."""
        super().__init__()
        rest = dict(document.data)
        one, several, algorithm = (rest.pop(key, None) for key in ("device", "devices", "algorithm"))

        def device(keys: Mapping[str, Any], number: int) -> Part:
            return DeviceForm(
                keys, document, ("devices", number) if several else ("device",), folder / str(rest.get("folder") or "")
            )

        self._algorithm = Form(
            keys_of(AlgorithmSettings),
            algorithm or {},
            document,
            ("algorithm",),
            first=FIRST_OF_ALGORITHM,
            fold="More about the algorithm",
        )
        self.devices = SectionList("devices", several or [one or {}], device, depth=1, least=1)
        self.devices.add.setText("+ Add a device")
        self.devices.add.setToolTip("Several devices that hold the same M share the work of one run.")
        self.series = SeriesPicker(rest.pop("series", None) or {}, document)
        self._rest = Form(OF_THE_SESSION, rest, document, (), first=["notes"], fold="More about the session")
        for title, part in (("Device", self.devices), ("Algorithm", self._algorithm), ("Session", self._rest)):
            self.column.addWidget(heading(title))
            self.column.addWidget(part)
            part.edited.connect(self.edited)
        self.column.insertWidget(self.column.indexOf(self._rest), self.series)
        self.series.edited.connect(self.edited)
        self.devices.edited.connect(self._offer_knobs)
        self._offer_knobs()
        self.column.addStretch()
        self.column.setContentsMargins(0, 0, 4, 0)

    def inner(self) -> Mapping[Any, Part]:
        first, *others = self.devices.inner().values()
        devices = {"devices": self.devices} if others else {"device": first}
        return {**devices, "algorithm": self._algorithm, "series": self.series, **self._rest.inner()}

    def in_words(self, key: str) -> str:
        """A dotted key, by the labels that lead to it."""
        names = self.names()
        owner = max((owner for owner in names if f"{key}.".startswith(f"{owner}.")), key=len, default="")
        first, *others = names.get(owner, [key])
        return " › ".join(
            others if others and key.startswith(("device.", "algorithm.", "series.")) else [first, *others]
        )

    def _offer_knobs(self) -> None:
        """With several devices, a key of `device` stands for that of each."""
        device = self.devices.inner()[0]
        names, parts = device.names(), device.parts()
        knobs = (key for key, part in parts.items() if isinstance(part, Field) and part.is_a_number)
        self.series.offer({f"device.{key}": " › ".join(names[key]) for key in knobs})


def has_outline(data: Mapping[str, Any]) -> bool:
    """Whether a form can hold these keys, right or wrong."""
    one, several = data.get("device"), data.get("devices")
    devices_fit = isinstance(one, Mapping | None) if several is None else one is None and is_list_of_sections(several)
    return devices_fit and all(isinstance(data.get(key), Mapping | None) for key in ("algorithm", "series"))
