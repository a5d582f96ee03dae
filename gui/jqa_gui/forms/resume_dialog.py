"""What to resume with: new limits, for a run that has reached its own, or the settings as edited since."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QRadioButton, QVBoxLayout, QWidget

from jqa_core.config.schema import SettingsError, validate
from jqa_core.config.yaml_file import Document
from jqa_gui.forms.differences import Difference
from jqa_gui.forms.fields import ABSENT
from jqa_gui.forms.form import Form, keys_of
from jqa_gui.style.text import plain_label
from jqa_lab.settings import AlgorithmSettings

LIMITS = ("target_tau", "max_shots", "max_sweeps")
MOST_LISTED = 8
LONGEST_VALUE = 40


class ResumeDialog(QDialog):
    def __init__(
        self,
        parent: QWidget,
        recorded: dict[str, Any],
        edits: Sequence[Difference],
        advice: str,
        limits: Sequence[str] = LIMITS,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Resume")
        self.changes: dict[str, Any] = {}
        """The limits as typed."""
        known = {key: keys_of(AlgorithmSettings)[key] for key in limits}
        self.form = Form(known, {key: recorded.get(key) for key in limits}, Document({}, ""), ())
        self.as_recorded = QRadioButton("Resume with the recorded settings and these limits:")
        self.as_recorded.setChecked(True)
        self.as_edited = QRadioButton("Resume with the settings on the left, which make these changes:")
        self.as_recorded.toggled.connect(self.form.setEnabled)
        lines = [f"{key}: {old[:LONGEST_VALUE]} → {new[:LONGEST_VALUE]}" for key, old, new in edits[:MOST_LISTED]]
        self.edits = plain_label("\n".join(lines + [f"and {len(edits) - len(lines)} more"] * (len(edits) > len(lines))))
        self.edits.setIndent(22)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        go = buttons.addButton("Resume", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        for part in (plain_label(advice), self.as_recorded, self.form, self.as_edited, self.edits, buttons):
            column.addWidget(part)
        for part in (self.as_recorded, self.as_edited, self.edits):
            part.setVisible(bool(edits))
        go.setDefault(True)

    def accept(self) -> None:
        problems = {}
        if self.as_recorded.isChecked() and not (problems := self.form.unreadable()):
            try:
                values = {} if (typed := self.form.value()) is ABSENT else typed
                self.changes = validate(AlgorithmSettings, values).model_dump(include=set(self.form.inner()))
            except SettingsError as error:
                problems = error.problems
        self.form.show_problems(problems)
        if not problems:
            super().accept()
