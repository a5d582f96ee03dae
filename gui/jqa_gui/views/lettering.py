"""Text in the views. It is always plain: a driver's words or a file's name can never become markup."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QFont, QPainter, QPaintEvent
from PySide6.QtWidgets import QApplication, QLabel, QSizePolicy

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def small_font() -> QFont:
    font = QApplication.font()
    font.setPointSizeF(max(0.9 * font.pointSizeF(), 8.0))
    return font


def power_of_ten(exponent: int) -> str:
    return {0: "1", 1: "10"}.get(exponent, "10" + str(exponent).translate(_SUPERSCRIPTS))


def write(painter: QPainter, x: float, y: float, text: str, *, anchor: float = 0.5, upright: bool = False) -> None:
    """Centre `text` on y, with the fraction `anchor` of its length before x. Upright text reads from below."""
    metrics = painter.fontMetrics()
    painter.save()
    painter.translate(x, y)
    painter.rotate(-90 * upright)
    painter.drawText(QPointF(-anchor * metrics.horizontalAdvance(text), metrics.capHeight() / 2), text)
    painter.restore()


class Caption(QLabel):
    """One line, which is cut short rather than widen its dock."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setFont(small_font())
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(QRectF(self.rect()), Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine, text)
