"""The settings of the next run: the keys of a configuration file, with their errors and the lab time they need."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from PySide6.QtCore import QSaveFile, Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QVBoxLayout, QWidget

from jqa_drivers.errors import InputError, StorageError
from jqa_drivers.files.yaml_file import Document, dump_yaml, parse_yaml, read_yaml
from jqa_drivers.registry import driver_names, find_driver, settings_model
from jqa_gui.appraisal import Appraisal, appraise, in_words
from jqa_gui.fields import Chooser, Field
from jqa_gui.form import LABEL_WIDTH, Form, heading, keys_of, show_problems
from jqa_gui.text import plain_label
from jqa_lab.configuration import Configuration
from jqa_lab.settings import AlgorithmSettings

OFFER = """
device: {driver: mock, dimension: 5, unknown: {haar: 7}, seconds_per_shot: 2e-5, seconds_per_setting: 0.025}
algorithm: {target_tau: 1e-2}
"""
"""Most of the pace is in the settings, so that the first sweeps, which need few shots, can be watched too."""
SEVERAL = "(see devices)"
NOTES = FieldInfo(annotation=str, default=None, description="Any text. It is kept in the session.")


class SettingsPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.file: Path | None = None
        self.refusal = ""
        """Why the settings cannot be run, if they cannot."""
        self.estimate = plain_label(wraps=True)
        self.buttons = QHBoxLayout()
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        # Validating looks drivers up and reads matrix files, which is too slow to do between two keystrokes.
        self._thinker = ThreadPoolExecutor(1, "jqa-settings")
        self._appraisal: Future[Appraisal] = Future()
        self.is_thinking = False
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 0, 4, 6)
        column.addWidget(self._scroll, 1)
        column.addWidget(QFrame(frameShape=QFrame.Shape.HLine, frameShadow=QFrame.Shadow.Sunken))
        column.addWidget(self.estimate)
        column.addLayout(self.buttons)
        self.fill(parse_yaml(OFFER, ""))
        self._unedited = self._keys({})

    @property
    def fields(self) -> dict[str, Field]:
        return self._device.fields | self._algorithm.fields | self._rest.fields

    def open(self, file: Path) -> None:
        """Keys that are wrong are shown with their errors. Only a file that is no configuration is refused."""
        document = read_yaml(file)
        if not {"device", "devices", "algorithm"} & set(document.data):
            raise InputError(f"{file} is neither a session nor a configuration: it has no `device:`.")
        self.file = file.absolute()
        self.fill(document)

    def suggest(self, keys: dict[str, Any]) -> None:
        """Show a session's settings, unless that would replace some that the user has typed or opened."""
        problems: dict[str, str] = {}
        if self.file is None and self._keys(problems) == self._unedited and not problems:
            self.fill(Document(keys, ""))
            self._unedited = self._keys({})

    def save(self, file: Path) -> None:
        configuration, keys = self.configuration(), self._keys({})
        if file.absolute().parent != self._folder:  # relative paths would now mean other files
            given = configuration.algorithm.model_dump(mode="json", exclude_unset=True)
            keys = {key: value for key, value in (configuration.resolved() | {"algorithm": given}).items() if value}
        whole = QSaveFile(str(file))
        if not (
            whole.open(QSaveFile.OpenModeFlag.WriteOnly) and whole.write(dump_yaml(keys).encode()) and whole.commit()
        ):
            raise StorageError(f"Writing {file} failed: {whole.errorString()}. Try another place.")
        self.open(file)

    def fill(self, document: Document) -> None:
        rest = dict(document.data)
        device, algorithm = (
            dict(rest.pop(key, None) or {}) if isinstance(rest.get(key), dict | None) else {}
            for key in ("device", "algorithm")
        )
        driver = str(device.pop("driver", None) or (SEVERAL if "devices" in rest and not device else "")).lower()
        self.driver = Chooser()
        self.driver.setToolTip("The bench, or the mock: a simulated qudit that needs no hardware.")
        self.driver.addItems(list(dict.fromkeys([*driver_names(), driver])))
        self.driver.setCurrentIndex(self.driver.findText(driver))
        self.driver.currentTextChanged.connect(self._change_driver)
        self._device = self._device_form(driver, device, document)
        self._forms_by_driver = {driver: self._device}
        self._algorithm = Form(keys_of(AlgorithmSettings), algorithm, document, ("algorithm",))
        self._rest = Form({"notes": NOTES}, rest, document, ())
        label, row = plain_label("driver"), QHBoxLayout()
        label.setFixedWidth(LABEL_WIDTH)
        row.addWidget(label)
        row.addWidget(self.driver, 1)
        page = QWidget()
        self._column = column = QVBoxLayout(page)
        column.setContentsMargins(0, 0, 4, 0)
        for part in (heading("Algorithm"), self._algorithm, heading("Device")):
            column.addWidget(part)
        column.addLayout(row)
        for part in (self._device, heading("Session"), self._rest):
            column.addWidget(part)
        column.addStretch()
        for form in (self._device, self._algorithm, self._rest):
            form.edited.connect(self._reconsider)
        self._scroll.setWidget(page)
        self._reconsider()

    def configuration(self) -> Configuration:
        """The settings as they stand, or an `InputError`, with the first faulty field brought into view."""
        if (configuration := self._appraisal.result().configuration) is None:
            self.poll()
            if faulty := next((field for field in self.fields.values() if field.problem.text()), None):
                self._scroll.ensureWidgetVisible(faulty)
            raise InputError(f"The settings cannot be used. {self.refusal}")
        return configuration

    def show_check(self, keys: dict[str, Any], answer: dict[str, Any]) -> None:
        """Show what a check found, unless the settings have changed since it began."""
        if (checked := self._appraisal.result().configuration) is not None and checked.resolved() == keys:
            self.estimate.setText(in_words(answer["shots"], answer["seconds"], checked.algorithm.max_shots))

    def poll(self) -> None:
        if self.is_thinking and self._appraisal.done():
            self.is_thinking, appraisal = False, self._appraisal.result()
            others = show_problems(self.fields, appraisal.problems)
            self.refusal = "\n".join(f"{key}: {why}" if key else why for key, why in appraisal.problems.items())
            faulty = ", ".join(key for key, field in self.fields.items() if field.problem.text())
            self.estimate.setText(appraisal.estimate or "\n".join([*others, *[f"Correct {faulty}."] * bool(faulty)]))

    def shut_down(self) -> None:
        self._thinker.shutdown(cancel_futures=True)

    @property
    def _folder(self) -> Path:
        return self.file.parent if self.file else Path.cwd()

    def _keys(self, problems: dict[str, str]) -> dict[str, Any]:
        driver, keys = self.driver.currentText(), {}
        device = {"driver": driver} if driver not in ("", SEVERAL) else {}
        if device := device | self._device.values(problems):
            keys["device"] = device
        return keys | {"algorithm": self._algorithm.values(problems)} | self._rest.values(problems)

    def _reconsider(self) -> None:
        unreadable: dict[str, str] = {}
        keys, folder = self._keys(unreadable), self._folder
        self._appraisal.cancel()
        self._appraisal = self._thinker.submit(
            lambda: Appraisal(None, unreadable) if unreadable else appraise(keys, folder)
        )
        self.is_thinking = True

    def _change_driver(self, driver: str) -> None:
        """Each driver's form is kept, so that looking at another costs nothing that was typed."""
        if driver not in self._forms_by_driver:
            self._forms_by_driver[driver] = form = self._device_form(driver, {}, Document({}, ""))
            form.edited.connect(self._reconsider)
            self._column.insertWidget(self._column.indexOf(self._device), form)
        self._device.hide()
        self._device = self._forms_by_driver[driver]
        self._device.show()
        self._reconsider()

    @staticmethod
    def _device_form(driver: str, keys: dict[str, Any], source: Document) -> Form:
        try:
            known = keys_of(settings_model(find_driver(driver)))
        except InputError:  # the appraisal says why
            known = {}
        return Form(known, keys, source, ("device",))
