"""The diagram of one circuit: a line for each level, and its pulses and gates from left to right."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QEvent, QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QToolTip, QWidget

from jqa_core.circuit import Circuit, Pulse
from jqa_core.operations import M, Named, Op, Repeat, Train
from jqa_gui.style.text import tooltip
from jqa_gui.style.theme import LIGHT, Theme
from jqa_gui.views.lettering import small_font, write

WIDEST_SLOT, TALLEST_STAVE = 90, 44
GATE_WIDTH = 56
"""Of a gate's box, in pixels, where there is room."""
MOST_SIGNS = 2000
"""More would not be a pixel wide, and would take too long to draw."""


class Bracket(NamedTuple):
    """The signs in range(first, last) are played `times` times."""

    first: int
    last: int
    times: int
    tier: int
    """How many brackets lie under it, one within another."""


class Notation:
    """Operations as a row of signs, with a bracket over each part that is repeated."""

    def __init__(self, ops: tuple[Op, ...]) -> None:
        self.signs: list[Pulse | Named] = []
        self.brackets: list[Bracket] = []
        self.is_cut_short = False
        self.tiers = self._add(ops)

    def _add(self, ops: tuple[Op, ...]) -> int:
        """Returns how many tiers of brackets these need."""
        tiers = 0
        for op in ops:
            first = len(self.signs)
            if first >= MOST_SIGNS:
                self.is_cut_short = True
                break
            if not isinstance(op, Repeat):
                self.signs += op.pulses if isinstance(op, Train) else [op]
            elif op.count:
                inner = self._add(op.ops)
                if op.count > 1:
                    self.brackets.append(Bracket(first, len(self.signs), op.count, inner))
                tiers = max(tiers, inner + (op.count > 1))
        return tiers


class Score(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFont(small_font())
        self.display(Circuit(0, (), 0, (), (), 0), ["0"], LIGHT)

    def display(self, circuit: Circuit, labels: Sequence[str], theme: Theme, ops: tuple[Op, ...] = ()) -> None:
        """`ops` take the place of the circuit's own pulses, if there are any."""
        plain = Train(circuit.before), Repeat((M, Train(circuit.between)), circuit.repeats), Train(circuit.after)
        self.notation = Notation(ops or plain)
        first = len(circuit.before)
        self._between = range(first, first + len(circuit.between))
        self._circuit, self._labels, self._theme = circuit, list(labels), theme
        self.update()

    def places(self) -> list[tuple[float, float, Pulse | Named]]:
        """Each sign, after the x of its left and right edges."""
        signs, x = self.notation.signs, self._margin + 14
        room, gates = max(self.width() - x - 30, 1), sum(isinstance(sign, Named) for sign in signs)
        pulses = len(signs) - gates
        box = min(GATE_WIDTH, room / (2 if pulses else 1) / max(gates, 1))
        slot = min((room - gates * box) / max(pulses, 1), WIDEST_SLOT)
        return [(x, x := x + (box if isinstance(sign, Named) else slot), sign) for sign in signs]

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent):
            for left, right, sign in self.places():
                if left <= event.x() <= right:
                    QToolTip.showText(event.globalPos(), tooltip(_in_words(sign)), self)
                    return True
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        places, line = self.places(), self.fontMetrics().height()
        above = (line + 4) * max(self.notation.tiers - 1, 0)
        stave = min(max(self.height() - 4 * line - above, line) / len(self._labels), TALLEST_STAVE)
        foot = (self.height() + above + stave * len(self._labels) - line) / 2
        heights, top = [foot - (n + 0.5) * stave for n in range(len(self._labels))], foot - stave * len(self._labels)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            end = max(places[-1][1] + 16 if places else 0, self._margin + WIDEST_SLOT)
            self._paint_levels(painter, heights, stave, end)
            pulses = 0
            for left, right, sign in places:
                if isinstance(sign, Named):
                    self._paint_gate(painter, QRectF(left, top, right - left, foot - top), sign)
                else:
                    colour = QColor(self._theme.highlight if pulses in self._between else self._theme.accent)
                    self._paint_pulse(painter, QRectF(left, top, right - left, foot - top), sign, heights, colour)
                    pulses += 1
            painter.setPen(self._theme.ink)
            for first, last, times, tier in self.notation.brackets:
                left, right, y = places[first][0] + 2, places[last - 1][1] - 2, top - 4 - tier * (line + 4)
                painter.drawLine(QLineF(left, y, right, y))
                write(painter, (left + right) / 2, y - line / 2 - 1, f"× {times:,}")

    def _paint_levels(self, painter: QPainter, heights: Sequence[float], stave: float, end: float) -> None:
        theme, line = self._theme, self.fontMetrics().height()
        for level, (y, label) in enumerate(zip(heights, self._labels, strict=True)):
            painter.setPen(theme.rule)
            painter.drawLine(QLineF(self._margin, y, end, y))
            painter.setPen(theme.muted)
            if level % math.ceil(line / max(stave, 1)) == 0:
                write(painter, self._margin - 9, y, label, anchor=1)
            if level in self._circuit.read:
                side = min(10, 0.8 * stave)
                painter.fillRect(QRectF(end, y - side / 2, 10, side), QColor(theme.ink))
        painter.setPen(QPen(QColor(theme.ink), 2))
        painter.setBrush(QColor(theme.paper))
        painter.drawEllipse(QPointF(self._margin, heights[self._circuit.start]), 5, 5)

    def _paint_pulse(
        self, painter: QPainter, room: QRectF, pulse: Pulse, heights: Sequence[float], colour: QColor
    ) -> None:
        x, slot, line = room.center().x(), room.width(), self.fontMetrics().height()
        painter.setPen(QPen(colour, min(2, slot / 3)))
        painter.setBrush(colour)
        painter.drawLine(QLineF(x, heights[pulse.p], x, heights[pulse.q]))
        for level in (pulse.p, pulse.q):
            painter.drawEllipse(QPointF(x, heights[level]), min(3.5, slot / 4), min(3.5, slot / 4))
        if slot > self.fontMetrics().horizontalAdvance("−0.00 π"):
            painter.setPen(self._theme.ink)
            write(painter, x, room.bottom() + 0.8 * line, f"{2 * pulse.angle / math.pi:z.2f} π".replace("-", "−"))
            painter.setPen(self._theme.muted)
            write(painter, x, room.bottom() + 1.8 * line, f"{pulse.axis:z.2f}".replace("-", "−"))

    def _paint_gate(self, painter: QPainter, room: QRectF, gate: Named) -> None:
        metrics, box = self.fontMetrics(), room.adjusted(room.width() / 7, 0, -room.width() / 7, 0)
        painter.setPen(self._theme.ink if gate == M else self._theme.accent)
        painter.setBrush(QColor(self._theme.window))
        painter.drawRoundedRect(box, 4, 4)
        painter.setPen(self._theme.ink)
        if metrics.horizontalAdvance(gate.name) + 2 < box.width():
            write(painter, box.center().x(), box.center().y(), gate.name)
        elif metrics.capHeight() < box.width():
            name = metrics.elidedText(gate.name, Qt.TextElideMode.ElideMiddle, int(box.height()) - 4)
            write(painter, box.center().x(), box.center().y(), name, upright=True)

    @property
    def _margin(self) -> float:
        return min(max(map(self.fontMetrics().horizontalAdvance, self._labels)), self.width() / 4) + 14


def _in_words(sign: Pulse | Named) -> str:
    if isinstance(sign, Pulse):
        return f"Levels {sign.p} and {sign.q}: area {2 * sign.angle / math.pi:.5f} π, phase {sign.axis:.5f} rad"
    if sign == M:
        return "The unknown operation M"
    meant = "these pulses:" if sign.pulses else "idle."
    return "\n".join([f"The gate {sign.name} is meant to be {meant}", *map(_in_words, sign.pulses)])
