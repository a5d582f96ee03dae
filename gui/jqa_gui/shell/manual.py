"""The manual, in a window of its own. It is installed with the program, so it needs no network."""

from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QImage, QTextCursor, QTextDocument
from PySide6.QtWidgets import QDialog, QHBoxLayout, QPushButton, QTextBrowser, QVBoxLayout, QWidget

from jqa_core.errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
HOMES = (PACKAGE / "manual", PACKAGE.parents[1])
"""In a wheel, and in a checkout."""
CONTENTS, THE_WINDOW = "README.md", "docs/window.md"
WIDEST_PICTURE = 800


class Manual(QDialog):
    def __init__(self, parent: QWidget, page: str) -> None:
        if (home := next((home for home in HOMES if (home / THE_WINDOW).is_file()), None)) is None:
            raise InputError("The manual was not installed. It is the folder docs in jqa-lab's source.")
        super().__init__(parent)
        self.setWindowTitle("The manual – jqa-lab")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(WIDEST_PICTURE + 80, 660)
        self.pages, back, contents = _Pages(), QPushButton("Back"), QPushButton("Contents")
        back.clicked.connect(self.pages.backward)
        contents.clicked.connect(lambda: self.pages.setSource(QUrl.fromLocalFile(home / CONTENTS)))
        row, column = QHBoxLayout(), QVBoxLayout(self)
        row.addWidget(back)
        row.addWidget(contents)
        row.addStretch()
        column.addLayout(row)
        column.addWidget(self.pages)
        self.pages.setSource(QUrl.fromLocalFile(home / page))


class _Pages(QTextBrowser):
    def __init__(self) -> None:
        super().__init__(openExternalLinks=True)
        self.sourceChanged.connect(self._find_heading)

    def loadResource(self, kind: int, name: QUrl | str) -> object:
        found = super().loadResource(kind, name)
        if kind != QTextDocument.ResourceType.ImageResource.value or not found:
            return found
        image = QImage.fromData(found)
        return image.scaledToWidth(min(image.width(), WIDEST_PICTURE), Qt.TransformationMode.SmoothTransformation)

    def _find_heading(self, source: QUrl) -> None:
        """Qt gives the headings of Markdown no anchors."""
        block = self.document().begin()
        while source.hasFragment() and block.isValid():
            if block.blockFormat().headingLevel() and _letters(block.text()) == _letters(source.fragment()):
                self.moveCursor(QTextCursor.MoveOperation.End)  # so that the heading comes to rest at the top
                self.setTextCursor(QTextCursor(block))
                return
            block = block.next()


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))
