"""Counts."""

from PySide6.QtWidgets import QWidget

from jqa_gui.model import RunModel
from jqa_gui.views.view import View


class CountsView(View):
    title = "Counts"

    def __init__(self) -> None:
        super().__init__(QWidget())

    def _subject(self, model: RunModel) -> object:
        return model.revision

    def _draw(self, model: RunModel) -> None:
        self._show_words(f"{model.history.shots:,} shots")
