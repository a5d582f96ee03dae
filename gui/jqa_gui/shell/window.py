"""The main window: the workspace with its menus, and the clock that keeps both up to date."""

import time
from collections import deque
from pathlib import Path

from PySide6.QtCore import QSettings, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent

from jqa_gui.shell import bench_commands
from jqa_gui.shell.file_kinds import kind_of
from jqa_gui.shell.menus import Menus
from jqa_gui.shell.workspace import Workspace

TICK_MS = 25
TURN_SECONDS = 0.02
"""The work done in one tick, after which the event loop gets its turn."""


class Window(Workspace):
    def __init__(self, store: QSettings, size: tuple[int, int] | None = None) -> None:
        super().__init__(store)
        self._timer = QTimer(self, interval=TICK_MS)
        self.menus = Menus(self)
        room = self.screen().availableGeometry()
        self.resize(*size or (min(room.width(), 1700), min(room.height() - 30, 1000)))
        self.reset_layout()
        self.preferences.restore_layout(self)
        self.banner.proceed.clicked.connect(self.menus.actions["resume"].trigger)
        self._tasks = deque(
            [
                self.runner.poll,
                self.settings.poll,
                self.calibration.history.poll,
                self.series.poll,
                self.tuning.poll,
                self.sessions.poll,
                self._read,
                self._draw,
            ]
        )
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self._tick()

    def show_page(self, name: str) -> None:
        super().show_page(name)
        self._put_off_the_tick()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.runner.is_idle or (self.runner.waiting and not self._is_leaving):
            event.ignore()
            bench_commands.ask_to_leave(self)
            return
        self._timer.stop()
        self.show_page("run")
        self.preferences.keep_layout(self)
        self.preferences.settings = self.settings.memory()
        self.clear_overlays()
        self._show(None)
        self.settings.shut_down()
        event.accept()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        """Of several sessions, the first is opened and the others are laid over it."""
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        sessions = [path for path in paths if kind_of(path) == "session"]
        for path in paths:
            (self.overlay if path in sessions[1:] else self.open)(path)

    def _put_off_the_tick(self) -> None:
        """After heavy work, the painting that follows gets a turn of the event loop to itself."""
        if self._timer.isActive():
            self._timer.start()

    def _tick(self) -> None:
        """Tasks that do not fit into this turn of the event loop come first in the next."""
        if self._is_leaving and self.runner.is_idle:
            self.close()
            return
        end = time.perf_counter() + TURN_SECONDS
        for _ in range(len(self._tasks)):
            self._tasks.rotate(-1)
            self._tasks[-1]()
            if time.perf_counter() > end:
                self._put_off_the_tick()
                break
        self._describe()

    def _describe(self) -> None:
        super()._describe()
        child, feed = self.runner.child, self.feed
        is_free, is_shown = child is None, feed is not None
        is_steered = child is not None and child.job.session is not None and not child.is_aborting
        is_paused = child is not None and is_steered and child.is_paused
        has_ended = feed is not None and feed.has_caught_up and not feed.is_running and not feed.latest.is_calibration
        self.menus.enable(
            run=is_free, check=is_free, calibrate=is_free, start_queue=is_free and bool(self.runner.waiting)
        )
        self.menus.enable(tune=is_free, import_counts=is_free, export_counts=is_shown)
        self.menus.enable(pause=is_steered and not is_paused, abort=is_steered)
        has_ended &= feed is not None and not feed.origin.source  # imported counts have no run to go on with
        if self.page == "series":
            has_ended = self.series.outline is not None
        elif self.page == "tuning":
            has_ended = self.tuning.outline is not None
        self.menus.enable(resume=has_ended if child is None else is_steered and child.can_proceed)
        self.menus.enable(
            **dict.fromkeys(
                ("compare", "verify", "export", "report", "play", "back", "forward", "first", "last"), is_shown
            )
        )
        for name, view in self.pictures.items():
            self.menus.actions[f"save_{name}"].setVisible(view.isVisibleTo(self))
        self.menus.enable(roll_back=self.calibration.history.can_roll_back)
        self.calibration.history.setEnabled(not self._is_calibrating)
        self.menus.show_playing(self.timeline.is_playing)
        self.banner.proceed.setEnabled(self.menus.actions["resume"].isEnabled())
        self.menus.actions[f"show_{self.page}"].setChecked(True)
