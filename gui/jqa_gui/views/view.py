"""What all views share: a caption, a key, words for when there is nothing to draw, and drawing only on change."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from jqa_gui.replay.model import RunModel
from jqa_gui.style.text import plain_label, tooltip
from jqa_gui.style.theme import LIGHT, Theme
from jqa_gui.views.key import Key, Symbol
from jqa_gui.views.lettering import Caption, small_font


class Picture(QWidget):
    title = ""
    """The name of its dock."""
    promise = ""
    """What will appear here."""
    explanation = ""
    """How to read it: the tooltip."""

    def __init__(self, body: QWidget) -> None:
        super().__init__()
        self.theme = LIGHT
        self.caption, self.key = Caption(), Key()
        self.heading = QHBoxLayout()
        """The caption's row, which has room for a control."""
        self.heading.addWidget(self.caption, 1)
        self.note = plain_label(wraps=True)
        self.note.setFont(small_font())
        self.note.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self.blank = plain_label(wraps=True)
        self.blank.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.blank.setMargin(8)
        self.blank.setForegroundRole(QPalette.ColorRole.PlaceholderText)

        self._content = QWidget()
        rows = QVBoxLayout(self._content)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.setSpacing(2)
        rows.addLayout(self.heading)
        rows.addWidget(body, 1)
        rows.addWidget(self.key)
        rows.addWidget(self.note)
        either = QVBoxLayout(self)
        either.setContentsMargins(6, 4, 6, 3)
        for page in (self._content, self.blank):
            page.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            either.addWidget(page)
        self.setAutoFillBackground(True)
        self.setAccessibleName(self.title)
        self.setToolTip(tooltip(self.explanation))
        self._colour()
        self._show_words(self.promise)

    def sizeHint(self) -> QSize:
        return QSize(340, 240)

    def minimumSizeHint(self) -> QSize:
        return QSize(220, 140)

    def hasHeightForWidth(self) -> bool:
        """Wrapped words must not resize the dock."""
        return False

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        self._colour()
        self._redraw()

    def _redraw(self) -> None:
        """End by calling `_show_picture` or `_show_words`."""
        raise NotImplementedError

    def _show_picture(self, caption: str, *symbols: Symbol, note: str = "") -> None:
        self.note.setText(note)
        self.note.setVisible(bool(note))
        self.caption.setText(caption)
        self.caption.setToolTip(tooltip(f"{caption}\n{self.explanation}"))
        self.key.explain(symbols)
        self.blank.hide()
        self._content.show()

    def _show_words(self, words: str) -> None:
        self.blank.setText(words)
        self._content.hide()
        self.blank.show()

    def _colour(self) -> None:
        role, theme, palette = QPalette.ColorRole, self.theme, QPalette()
        for each, colour in (
            (role.Window, theme.paper),
            (role.Base, theme.paper),
            (role.AlternateBase, theme.window),
            (role.Button, theme.button),
            (role.WindowText, theme.ink),
            (role.ButtonText, theme.ink),
            (role.Text, theme.ink),
            (role.PlaceholderText, theme.muted),
        ):
            palette.setColor(each, QColor(colour))
        self.setPalette(palette)


class View(Picture):
    """A picture of a run."""

    shows_calibration = False

    def __init__(self, body: QWidget) -> None:
        super().__init__(body)
        self.model: RunModel | None = None
        self._drawn: object = None
        self._is_veiled = False

    def veil(self) -> None:
        """Hide the picture, and spare its painting, until the next `draw`."""
        if not self._content.isHidden():
            self._content.hide()
            self._is_veiled = True

    def draw(self, model: RunModel | None) -> bool:
        """Show `model`, or with None say what will appear. Returns whether the picture has changed."""
        self.model = model
        if was_veiled := self._is_veiled:
            self._content.setVisible(self.blank.isHidden())
            self._is_veiled = False
        subject = (self._subject(model), model.state.start, model.state.stop) if model else ()
        if is_new := subject != self._drawn:
            self._redraw()
            self._drawn = subject
        return is_new or was_veiled

    def _subject(self, model: RunModel) -> object:
        """Something that compares equal for as long as the picture would stay the same."""
        raise NotImplementedError

    def _draw(self, model: RunModel) -> None:
        raise NotImplementedError

    def _draw_nothing(self, words: str) -> None:
        self._show_words(words)

    def _redraw(self) -> None:
        if self.model is None:
            self._draw_nothing(self.promise)
        elif self.model.is_calibration and not self.shows_calibration:
            self._draw_nothing("This session is a calibration, and has nothing to show here.")
        else:
            self._draw(self.model)
