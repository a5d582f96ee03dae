"""The run's verdict above the pages, and the news of a command below them. Unlike a dialog, neither blocks a queue."""

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QApplication, QHBoxLayout, QPushButton, QToolButton, QWidget

from jqa_gui.style.text import plain_label, tooltip
from jqa_sessions.progress import Ending, Tone

MOST_LINES = 4
MOST_CHARACTERS = 320
LOOKS: dict[Tone, tuple[str, str]] = {
    "plain": ("#0072b2", "i"),
    "good": ("#009e73", "✓"),
    "caution": ("#e69f00", "!"),
    "fault": ("#d7301f", "✗"),
}
"""A colour, and a sign for those who cannot tell the colours apart."""
SIGN_WIDTH = 24


class Strip(QWidget):
    def __init__(self, button: QWidget) -> None:
        super().__init__()
        self.text = ""
        self.tone: Tone = "plain"
        self._label = plain_label(wraps=True)
        row = QHBoxLayout(self)
        row.setContentsMargins(SIGN_WIDTH + 8, 4, 4, 4)
        row.addWidget(self._label, 1)
        row.addWidget(button)
        self.hide()

    def clear(self) -> None:
        self.text = ""
        self.hide()

    def paintEvent(self, event: QPaintEvent) -> None:
        """A style sheet would keep the text from following a change of theme."""
        (colour, sign), margin = LOOKS[self.tone], QRect(0, 0, SIGN_WIDTH, self.height())
        with QPainter(self) as painter:
            painter.fillRect(margin, QColor(colour))
            font = painter.font()
            font.setBold(True)
            painter.setFont(font)
            painter.setPen("#000000" if self.tone == "caution" else "#ffffff")
            painter.drawText(margin, Qt.AlignmentFlag.AlignCenter, sign)
            painter.setOpacity(0.18)
            painter.fillRect(self.rect().adjusted(SIGN_WIDTH, 0, 0, 0), QColor(colour))

    def _show(self, text: str, tone: Tone) -> None:
        if (text, tone) == (self.text, self.tone):
            return
        self.text = text
        shown = "\n".join(text.splitlines()[:MOST_LINES])[:MOST_CHARACTERS]
        if shown != text:
            shown = f"{shown.rpartition(' ')[0] or shown} … (point here to read the rest)"
        self._label.setText(shown)
        self._label.setToolTip(tooltip(text))
        self.tone = tone
        self.show()
        self.update()


class Banner(Strip):
    """How the run on show stands. It cannot be dismissed, and no command replaces it."""

    def __init__(self) -> None:
        self.proceed = QPushButton("Continue")
        super().__init__(self.proceed)

    def describe(self, standing: Ending | None, request: str) -> None:
        """`request` is what the bench needs of the operator, if anything. It stays, with a button, while that waits."""
        self.proceed.setVisible(bool(request))
        if request:
            if request != self.text:
                QApplication.alert(self)
            self._show(request, "caution")
        elif standing:
            self._show(standing.summary, standing.tone)
        else:
            self.clear()


class News(Strip):
    """What the latest command had to say."""

    def __init__(self) -> None:
        super().__init__(dismiss := QToolButton(autoRaise=True))
        dismiss.setText("×")
        dismiss.setToolTip("Dismiss this message")
        dismiss.clicked.connect(self.clear)

    def inform(self, text: str, tone: Tone = "plain") -> None:
        self._show(text, tone)

    def warn(self, text: str) -> None:
        self._show(text, "fault")
