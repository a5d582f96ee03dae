"""The settings of the next run: the keys of a configuration file, with their errors and the lab time they need."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QSaveFile, Qt, Signal
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QScrollArea, QVBoxLayout, QWidget

from jqa_core.config.yaml_file import Document, dump_yaml, parse_yaml, read_yaml
from jqa_core.errors import InputError, StorageError
from jqa_gui.forms.appraisal import Appraisal, appraise, cost_in_words
from jqa_gui.forms.configuration_form import ConfigurationForm, has_outline
from jqa_gui.forms.differences import Difference, differences
from jqa_gui.forms.fields import ABSENT, Field
from jqa_gui.style.text import plain_label
from jqa_lab.configuration import Configuration, load_configuration
from jqa_lab.running.calibrating import calibrations_of
from jqa_lab.running.resuming import READ_ONCE
from jqa_lab.settings import AlgorithmSettings

OFFER = """
device: {driver: mock, dimension: 5, unknown: {haar: 7}, preset: barium}
algorithm: {target_tau: 1e-2, tau_of: unitary_part, pivoting: amplified}
"""
RESUMED_WITH = ("device", "devices", "algorithm", "tune")


class Memory(NamedTuple):
    """The settings, as they are kept from one day to the next."""

    file: str = ""
    keys: str = ""
    """As YAML. Empty if they are the file's own, so that it is read afresh."""


class SettingsPanel(QWidget):
    bench_changed = Signal(object)
    """The folder of calibrations, when the settings come to name another."""

    def __init__(self) -> None:
        super().__init__()
        self.file: Path | None = None
        self._as_read: dict[str, Any] | None = None
        self.refusal = ""
        """Why the settings cannot be run, if they cannot."""
        self._calibrations: Path | None = None
        self.estimate = plain_label(wraps=True)
        self.origin = plain_label(wraps=True)
        """Whose settings these are."""
        self.origin.setForegroundRole(QPalette.ColorRole.Link)
        self.adopt = QPushButton("Use its settings")
        self.adopt.clicked.connect(self._adopt)
        self.adopt.hide()
        self._subject = ""
        self._recorded: dict[str, Any] | None = None
        self.buttons = QHBoxLayout()
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        # Validating looks drivers up and reads matrix files, which is too slow to do between two keystrokes.
        self._thinker = ThreadPoolExecutor(1, "jqa-settings")
        self._appraisal: Future[Appraisal] = Future()
        self.is_thinking = self._is_suggestion = False
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 0, 4, 6)
        # Whatever changes as the user types stands below the form, so that the form never moves.
        column.addWidget(self._scroll, 1)
        column.addWidget(QFrame(frameShape=QFrame.Shape.HLine, frameShadow=QFrame.Shadow.Sunken))
        column.addWidget(self.origin)
        column.addWidget(self.adopt)
        column.addWidget(self.estimate)
        column.addLayout(self.buttons)
        self.fill(parse_yaml(OFFER, ""))
        self._unedited = self.form.value()

    def open(self, file: Path) -> None:
        """Keys that are wrong are shown with their errors. Only a file that is no configuration is refused."""
        document = read_yaml(file)
        if not {"device", "devices", "algorithm"} & set(document.data):
            raise InputError(f"{file} is not a session, a calibration or a configuration: it has no `device:`.")
        if not has_outline(document.data):
            load_configuration(file)  # says what is wrong
        self.file, self._calibrations = file.absolute(), None
        self.fill(document)
        self._as_read = self._keys()

    def memory(self) -> Memory:
        """Only settings that the user has typed or opened are kept. `notify` is not, since it may hold a password."""
        file, keys = str(self.file or ""), self._keys()
        if keys is None or keys == (self._as_read if self.file else self._unedited):
            return Memory(file)
        return Memory(file, dump_yaml({key: value for key, value in keys.items() if key != "notify"}))

    def recall(self, memory: Memory) -> bool:
        """Returns whether there was anything to bring back."""
        with suppress(InputError):  # the file has gone, or the store is damaged
            if memory.keys and has_outline((document := parse_yaml(memory.keys, "")).data):
                self.file = Path(memory.file) if memory.file else None
                self.fill(document)
                return True
            if memory.file:
                self.open(Path(memory.file))
                return True
        return False

    def stand_beside(self, subject: str, provenance: Mapping[str, Any]) -> None:
        """Note what is on show: a "session", a "series", a "tuning", or nothing."""
        self._subject, keys = subject, provenance.get("configuration")
        # A resume may have changed the algorithm. A command to run is never taken from a stored file.
        self._recorded = None
        if isinstance(keys, dict):
            kept = {key: value for key, value in keys.items() if key != "notify"}
            self._recorded = kept | {"algorithm": keys.get("algorithm", {}) | _without_files(provenance)}
        if not self.is_thinking:
            self._describe(self._appraisal.result())

    def suggest(self) -> None:
        """Show that session's settings, unless that would replace some that the user has typed or opened."""
        if self.file is None and self._keys() == self._unedited:
            self._adopt()

    def edits(self) -> list[Difference]:
        """How these settings differ from those of the session on show. Faulty settings are not compared."""
        if self._recorded is None or (configuration := self._appraisal.result().configuration) is None:
            return []
        present, known = configuration.resolved(), self._recorded["algorithm"]
        # A session from an older version lacks the newer keys.
        present["algorithm"] = {key: value for key, value in present["algorithm"].items() if key in known}
        return [edit for edit in differences(self._recorded, present) if edit.key.split(".")[0] in RESUMED_WITH]

    def save(self, file: Path) -> None:
        configuration, keys = self.configuration(), self.form.value()
        if file.absolute().parent != self._folder:  # relative paths would now mean other files
            given = configuration.algorithm.model_dump(mode="json", exclude_unset=True)
            keys = {key: value for key, value in (configuration.resolved() | {"algorithm": given}).items() if value}
        if file.is_file() and b"#" in (old := file.read_bytes()):  # the form knows nothing of comments
            file.with_name(f"{file.name}.bak").write_bytes(old)
        whole = QSaveFile(str(file))
        if not (
            whole.open(QSaveFile.OpenModeFlag.WriteOnly) and whole.write(dump_yaml(keys).encode()) and whole.commit()
        ):
            raise StorageError(f"Writing {file} failed: {whole.errorString()}. Try another place.")
        self.open(file)

    def fill(self, document: Document) -> None:
        self.form = ConfigurationForm(document, self._folder)
        self.form.edited.connect(self.reconsider)
        self._scroll.setWidget(self.form)
        self.reconsider()

    def configuration(self) -> Configuration:
        """The settings as they stand, or an `InputError`, with the first faulty field brought into view."""
        if (configuration := self._appraisal.result().configuration) is None:
            self.poll()
            if faulty := next((part for part in self.form.parts().values() if part.problem.text()), None):
                self._scroll.ensureWidgetVisible(faulty.problem)
            problems = self._appraisal.result().problems.items()
            said = "\n".join(f"{self.form.in_words(key)}: {why}" if key else why for key, why in problems)
            raise InputError(f"The settings cannot be used. {said}")
        return configuration

    def show_check(self, keys: dict[str, Any], answer: dict[str, Any]) -> None:
        """Show what a check found, unless the settings have changed since it began."""
        if (checked := self._appraisal.result().configuration) is not None and checked.resolved() == keys:
            self.estimate.setText(cost_in_words(answer["shots"], answer["seconds"], checked.algorithm.max_shots))

    def poll(self) -> None:
        if self.is_thinking and self._appraisal.done():
            self.is_thinking, appraisal = False, self._appraisal.result()
            others = self.form.show_problems(appraisal.problems)
            self.refusal = "\n".join(f"{key}: {why}" if key else why for key, why in appraisal.problems.items())
            faulty = ", ".join(
                self.form.in_words(key) for key, part in self.form.parts().items() if part.problem.text()
            )
            self.estimate.setText(
                appraisal.estimate or "\n".join([*others, *[f"Correct this: {faulty}."] * bool(faulty)])
            )
            self._describe(appraisal)
            with suppress(InputError):  # no calibrated bench
                if (
                    appraisal.configuration
                    and (folder := calibrations_of(appraisal.configuration)) != self._calibrations
                ):
                    self._calibrations = folder
                    if not self._is_suggestion:  # a session shows the calibration that it used
                        self.bench_changed.emit(folder)

    def shut_down(self) -> None:
        self._thinker.shutdown(cancel_futures=True)

    def _adopt(self) -> None:
        if self._recorded is not None:
            defaults = AlgorithmSettings().model_dump(mode="json")
            given = {key: value for key, value in self._recorded["algorithm"].items() if value != defaults.get(key)}
            self.file = None
            self.fill(
                Document({key: value for key, value in self._recorded.items() if value} | {"algorithm": given}, "")
            )
            self._unedited, self._is_suggestion = self.form.value(), True

    def _describe(self, appraisal: Appraisal) -> None:
        differ = bool(self._subject) and (self._recorded is None or not appraisal.configuration or bool(self.edits()))
        lines = [f"These settings are for the next run{f', from {self.file.name}' if self.file else ''}."]
        if self._subject:
            lines.append(f"They {'differ from' if differ else 'match'} those of the open {self._subject}.")
        self.origin.setText(" ".join([*lines, appraisal.calibration]).strip())
        self.adopt.setVisible(differ and self._recorded is not None)
        for key, part in self.form.parts().items():
            if isinstance(part, Field):
                part.remark.setText(appraisal.in_use.get(key, ""))
                part.remark.setVisible(key in appraisal.in_use)

    def _keys(self) -> dict[str, Any] | None:
        """None while a line cannot be read."""
        if self.form.unreadable():
            return None
        return {} if (keys := self.form.value()) is ABSENT else dict(keys)

    @property
    def _folder(self) -> Path:
        return self.file.parent if self.file else Path.cwd()

    def reconsider(self) -> None:
        unreadable, folder = self.form.unreadable(), self._folder
        keys = {} if unreadable else self.form.value()
        self._appraisal.cancel()
        self._appraisal = self._thinker.submit(
            lambda: Appraisal(None, unreadable) if unreadable else appraise(keys, folder)
        )
        self.is_thinking, self._is_suggestion = True, False


def _without_files(provenance: Mapping[str, Any]) -> dict[str, Any]:
    """The algorithm's keys as last used. A resume leaves out those whose files were read at the start."""
    return {key: value for key, value in provenance.get("algorithm", {}).items() if value or key not in READ_ONCE}
