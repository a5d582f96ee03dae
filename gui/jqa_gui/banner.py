"""A message above the plots. Unlike a dialog it blocks nothing, so the night's queue goes on behind it."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QHBoxLayout, QToolButton

from jqa_gui.text import plain_label, tooltip

MOST_LINES = 4
MOST_CHARACTERS = 400


class Banner(QFrame):
    said = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.text = ""
        self._label = plain_label(wraps=True)
        dismiss = QToolButton(autoRaise=True)
        dismiss.setText("×")
        dismiss.setToolTip("Dismiss this message")
        dismiss.clicked.connect(self.clear)
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 4, 4, 4)
        row.addWidget(self._label, 1)
        row.addWidget(dismiss)
        self.hide()

    def inform(self, text: str) -> None:
        self._show(text, "0, 114, 178")

    def warn(self, text: str) -> None:
        """Also goes to the log, where the next message does not replace it."""
        self._show(text, "213, 94, 0")
        self.said.emit(text)

    def clear(self) -> None:
        self.text = ""
        self.hide()

    def _show(self, text: str, rgb: str) -> None:
        self.text = text
        shown = "\n".join(text.splitlines()[:MOST_LINES])[:MOST_CHARACTERS]
        self._label.setText(shown if shown == text else f"{shown} …")
        self._label.setToolTip(tooltip(text))
        self.setStyleSheet(f"#banner {{ background: rgba({rgb}, 40); border-left: 4px solid rgb({rgb}); }}")
        self.show()
