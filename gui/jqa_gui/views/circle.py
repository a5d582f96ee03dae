"""Eigenphases as points on the unit circle."""

import math
from collections.abc import Collection

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from jqa_core.arrays import Reals
from jqa_gui.style.theme import LIGHT
from jqa_gui.views.lettering import small_font, write

MOST_LISTED = 6


class PhaseCircle(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFont(small_font())
        self.theme = LIGHT
        self.phases: Reals = np.empty(0)
        self.errors: Reals = np.empty(0)
        self.expected: Reals = np.empty(0)
        self.selected: Collection[int] = ()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, line = self.theme, self.fontMetrics().height()
        radius = max(min(self.width() - 2 * line, self.height()) / 2 - line - 8, 10)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(QRectF(self.rect()).center())
            painter.setPen(theme.rule)
            painter.drawEllipse(QPointF(), radius, radius)
            for quarter, name in enumerate(("0", "π/2", "π", "−π/2")):
                angle = quarter * math.pi / 2
                painter.setPen(theme.rule)
                painter.drawLine(QLineF(_at(angle, radius - 6), _at(angle, radius)))
                painter.setPen(theme.muted)
                place = _at(angle, radius - line)
                if radius > 2.5 * line:
                    write(painter, place.x(), place.y(), name)
            known = np.flatnonzero(np.isfinite(self.phases)).tolist()
            painter.setPen(QPen(QColor(theme.highlight), 11, c=Qt.PenCapStyle.FlatCap))
            for j in known:
                reach = self.errors[j] if self.errors[j] < math.pi else math.pi
                start, span = (round(16 * math.degrees(angle)) for angle in (self.phases[j] - reach, 2 * reach))
                painter.drawArc(QRectF(-radius, -radius, 2 * radius, 2 * radius), start, span)
            painter.setPen(QPen(QColor(theme.ink), 1.5))
            for angle in self.expected[np.isfinite(self.expected)].tolist():
                painter.drawLine(QLineF(_at(angle, radius - 7), _at(angle, radius + 7)))
            for j in sorted(known, key=self.selected.__contains__):
                size = (3.0 if radius < 3 * len(known) else 4.0) + 1.5 * (j in self.selected)
                painter.setPen(theme.paper)
                painter.setBrush(QColor(theme.ink if j in self.selected else theme.accent))
                painter.drawEllipse(_at(self.phases[j], radius), size, size)
            self._number(painter, known, radius + line / 2 + 8)

    def _number(self, painter: QPainter, vectors: list[int], radius: float) -> None:
        """Points too close for a number each share one label, which lists them all."""
        metrics = self.fontMetrics()

        def label(group: list[int]) -> tuple[QRectF, str]:
            text = ", ".join(map(str, sorted(group))) if len(group) <= MOST_LISTED else f"{len(group)} of them"
            box, angle = (
                QRectF(0, 0, metrics.horizontalAdvance(text) + 4, metrics.capHeight() + 3),
                self.phases[group[0]],
            )
            box.moveCenter(_at(angle, radius) + QPointF(math.cos(angle) * (box.width() - metrics.height()) / 2, 0))
            box.moveLeft(min(max(box.left(), -self.width() / 2), self.width() / 2 - box.width()))
            return box, text

        groups: list[list[int]] = []
        for j in sorted(vectors, key=self.phases.__getitem__):
            if near := next((group for group in groups if label(group)[0].intersects(label([j])[0])), None):
                near.append(j)
            else:
                groups.append([j])
        painter.setPen(self.theme.accent)
        for box, text in map(label, groups):
            write(painter, box.center().x(), box.center().y(), text)


def _at(angle: float, radius: float) -> QPointF:
    return QPointF(radius * math.cos(angle), -radius * math.sin(angle))
