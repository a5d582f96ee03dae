"""What the window remembers from one day to the next."""

import json
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtWidgets import QMainWindow

from jqa_gui.forms.settings_panel import Memory

MOST_RECENT = 12
LAYOUT_VERSION = 3


class Preferences:
    """Whatever is missing or damaged in the store has its default."""

    def __init__(self, store: QSettings) -> None:
        self._store = store

    @property
    def is_dark(self) -> bool:
        return bool(self._store.value("theme") == "dark")

    @is_dark.setter
    def is_dark(self, is_dark: bool) -> None:
        self._store.setValue("theme", "dark" if is_dark else "light")

    @property
    def settings(self) -> Memory:
        return Memory(*(str(self._store.value(f"settings/{name}") or "") for name in Memory._fields))

    @settings.setter
    def settings(self, memory: Memory) -> None:
        for name, text in memory._asdict().items():
            self._store.setValue(f"settings/{name}", text)

    def recent(self) -> list[Path]:
        """Sessions run or opened here, latest first."""
        return [path for path in self._recent() if path.is_file()]

    def note_recent(self, path: Path) -> None:
        paths = list(dict.fromkeys([path.absolute(), *self._recent()]))[:MOST_RECENT]
        self._store.setValue("recent", json.dumps(list(map(str, paths))))

    def keep_layout(self, window: QMainWindow) -> None:
        self._store.setValue("geometry", window.saveGeometry())
        self._store.setValue("docks", window.saveState(LAYOUT_VERSION))

    def restore_layout(self, window: QMainWindow) -> None:
        if isinstance(geometry := self._store.value("geometry"), QByteArray):
            window.restoreGeometry(geometry)
        if isinstance(docks := self._store.value("docks"), QByteArray):
            window.restoreState(docks, LAYOUT_VERSION)

    def sync(self) -> None:
        self._store.sync()

    def _recent(self) -> list[Path]:
        try:
            return [Path(name) for name in json.loads(str(self._store.value("recent")))]
        except (ValueError, TypeError):
            return []
