"""The main window. It draws what session files hold, and sends commands to the process that runs the bench."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from PySide6.QtCore import QSettings, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QMessageBox, QTabWidget, QVBoxLayout, QWidget

from jqa_drivers.errors import InputError, JqaError
from jqa_gui import theme
from jqa_gui.banner import Banner
from jqa_gui.child import Job
from jqa_gui.feed import Feed
from jqa_gui.gallery import LEFT, Gallery, Place
from jqa_gui.limits_dialog import LimitsDialog
from jqa_gui.menus import Menus
from jqa_gui.preferences import Preferences
from jqa_gui.queue_panel import QueuePanel
from jqa_gui.runner import Runner
from jqa_gui.settings_panel import SettingsPanel
from jqa_gui.status import Status
from jqa_gui.timeline import Timeline

TICK_MS = 25
READING_SECONDS = 0.015
"""Of each tick."""
WELCOME = "A simulated qudit with a hidden M is ready. Press Run to watch M become diagonal, or drop a file here."


class Window(QMainWindow):
    def __init__(self, store: QSettings, size: tuple[int, int] | None = None) -> None:
        super().__init__()
        self.preferences, self.runner, self.banner = Preferences(store), Runner(), Banner()
        self.feed: Feed | None = None
        self._overlays: list[Feed] = []
        """Those still being read."""
        self._is_leaving = False
        self._warnings_seen = 0
        self.settings, self.queue = SettingsPanel(), QueuePanel(self.runner)
        self.timeline, self.status = Timeline(), Status()
        self.gallery = Gallery(self, self.banner.warn)
        self.gallery.add_dock("settings", "Settings", self.settings, Place(LEFT))
        self.gallery.add_dock("queue", "Queue", self.queue, Place(LEFT, behind="settings"))
        self.menus = Menus(self)
        self._lay_out(size)
        self.banner.inform(WELCOME)
        self.banner.said.connect(self.gallery.say)
        self.queue.chosen.connect(self.open)
        self.runner.recording.connect(self._show_own_session)
        self.runner.ended.connect(self._hear)
        self.menus.actions["dark"].setChecked(self.preferences.is_dark)
        self.change_theme()
        self._timer = QTimer(self, interval=TICK_MS)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self._tick()

    def attempt(self, do: Callable[[], object]) -> None:
        """A refusal becomes a message, and the window goes on."""
        try:
            do()
        except (JqaError, OSError) as error:
            self.banner.warn(str(error))
        self._describe()

    def open(self, path: Path) -> None:
        self.attempt(lambda: self._open(path))

    def overlay(self, path: Path) -> None:
        self.attempt(lambda: self._overlays.append(Feed(path)))

    def clear_overlays(self) -> None:
        while self._overlays:
            self._overlays.pop().close()
        self.gallery.tau.clear_overlays()

    def run(self) -> None:
        self.runner.run(self.settings.configuration())
        self.banner.clear()

    def check(self) -> None:
        self.runner.begin(Job("check", {"keys": self.settings.configuration().resolved()}))

    def enqueue(self) -> None:
        self.queue.add(self.settings.configuration(), self.settings.file.name if self.settings.file else "")

    def pause(self) -> None:
        self._send("pause")

    def abort(self) -> None:
        self._send("abort")

    def resume(self) -> None:
        if self.runner.child is not None:
            self._send("proceed")
        elif (feed := self.feed) is not None:
            stop, changes = feed.latest.history.stop, {}
            if stop is not None and stop.status not in ("aborted", "failed"):
                dialog = LimitsDialog(self, feed.session.provenance().get("algorithm", {}))
                dialog.exec()
                dialog.deleteLater()
                if not (changes := dialog.changes):
                    return
            self.runner.begin(Job("resume", {"session": str(feed.path), "changes": changes}))
        self.banner.clear()

    def change_theme(self) -> None:
        self.preferences.is_dark = is_dark = self.menus.actions["dark"].isChecked()
        chosen, app = theme.DARK if is_dark else theme.LIGHT, QApplication.instance()
        assert isinstance(app, QApplication)
        theme.apply(app, chosen)
        for view in self.gallery.views.values():
            view.set_theme(chosen)
        self.menus.paint_icons()

    def draw_now(self) -> None:
        """Bring every view up to date, in sight or not."""
        if self.feed is None or self.feed.model is not None:
            for view in self.gallery.views.values():
                self.gallery.draw(view, self.feed.model if self.feed else None)
        self._describe()

    def leave(self) -> None:
        """Close without asking, once the run has been aborted and its session is whole."""
        self._is_leaving = True
        self._send("abort")

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.runner.is_idle and (self._is_leaving or not self.runner.waiting):
            self._timer.stop()
            self.preferences.keep_layout(self)
            self.clear_overlays()
            self._show(None)
            self.settings.shut_down()
            event.accept()
            return
        event.ignore()
        child, waiting = self.runner.child, len(self.runner.waiting)
        dropped = f" The runs waiting in the queue ({waiting}) are dropped." * bool(waiting)
        if child is not None and child.is_aborting:
            if self._confirms("The bench has not stopped yet. Force it? The device will not be made safe."):
                child.kill()
                self.leave()
        elif child is not None:
            if self._confirms(f"Abort the {child.job.name} and close? Every shot is kept, to resume later.{dropped}"):
                self.leave()
        elif not waiting or self._confirms(f"Close?{dropped}"):
            self.leave()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        """Of several sessions, the first is opened and the others are laid over it."""
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        sessions = [path for path in paths if is_session(path)]
        for path in paths:
            (self.overlay if path in sessions[1:] else self.open)(path)

    def _lay_out(self, size: tuple[int, int] | None) -> None:
        centre = QWidget()
        column = QVBoxLayout(centre)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        for part, stretch in ((self.banner, 0), (self.gallery.tau, 1), (self.timeline, 0)):
            column.addWidget(part, stretch)
        self.setCentralWidget(centre)
        self.setStatusBar(self.status)
        self.setAcceptDrops(True)
        self.setWindowTitle("jqa-lab")
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.South)
        room = self.screen().availableGeometry()
        self.resize(*size or (min(room.width(), 1700), min(room.height() - 30, 1000)))
        self.gallery.arrange()
        self.preferences.restore_layout(self)

    def _open(self, path: Path) -> None:
        if not is_session(path):
            self.settings.open(path)
            self.gallery.docks["settings"].show()
            self.gallery.docks["settings"].raise_()
            self.banner.inform(f"The settings are those of {path.name}.")
        elif self.runner.child is not None and "session" in self.runner.child.job.arguments:
            self._overlays.append(Feed(path))
            self.banner.inform(f"The views stay with the run, so {path.name} is laid over its τ curve.")
        else:
            self._show(feed := Feed(path.absolute()))
            if isinstance(keys := feed.session.provenance().get("configuration"), dict):
                self.settings.suggest(keys)
            self.banner.clear()

    def _show(self, feed: Feed | None) -> None:
        if self.feed is not None:
            self.feed.close()
        self.feed = feed
        self.timeline.attach(feed)
        self.setWindowTitle(f"{feed.path.name} – jqa-lab" if feed else "jqa-lab")
        if feed is not None:
            self.preferences.note_recent(feed.path)

    def _show_own_session(self, path: Path) -> None:
        self._show(None)
        self.attempt(lambda: self._show(Feed(path)))
        self.gallery.say(f"Recording to {path}")

    def _hear(self, job: Job, answer: dict[str, Any]) -> None:
        if "error" in answer or answer.get("status") == "failed":
            self.banner.warn(answer.get("error") or f"The run failed. {answer['message']}")
        elif job.name == "check":
            self.settings.show_check(job.arguments["keys"], answer)
            untested = "".join(f"\nNot tested: {caveat}" for caveat in answer["untested"])
            self.banner.inform(f"No fault was found in the driver.{untested}")
        else:
            self.banner.inform(answer["message"])

    def _send(self, command: Literal["pause", "proceed", "abort"]) -> None:
        if self.runner.child is not None:
            self.runner.child.send(command)

    def _confirms(self, question: str) -> bool:
        yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
        return QMessageBox.question(self, "Close jqa-lab", question, yes | no, no) == yes

    def _tick(self) -> None:
        self.runner.poll()
        if self._is_leaving and self.runner.is_idle:
            self.close()
            return
        self.settings.poll()
        self._read()
        self._describe()
        if self.feed is None or self.feed.model is not None:
            self.gallery.draw_next(self.feed.model if self.feed else None)

    def _read(self) -> None:
        for feed in filter(None, (self.feed, *self._overlays[:1])):
            try:
                feed.advance(READING_SECONDS)
            except InputError as error:
                self._show(None) if feed is self.feed else self._overlays.remove(feed)
                self.banner.warn(str(error))
        if self._overlays and self._overlays[0].has_caught_up:
            feed = self._overlays.pop(0)
            feed.close()
            self.gallery.tau.add_overlay(feed.path.stem, feed.latest)

    def _describe(self) -> None:
        child, feed = self.runner.child, self.feed
        self.timeline.poll()
        self.status.describe(child, feed, len(self.runner.waiting))
        is_free, is_shown = child is None, feed is not None
        is_steered = child is not None and "session" in child.job.arguments and not child.is_aborting
        is_paused = child is not None and is_steered and child.is_paused
        has_ended = feed is not None and feed.has_caught_up and not feed.is_running
        self.menus.enable(run=is_free, check=is_free, start_queue=is_free and bool(self.runner.waiting))
        self.menus.enable(pause=is_steered and not is_paused, abort=is_steered)
        self.menus.enable(resume=is_paused or (is_free and has_ended))
        self.menus.enable(**dict.fromkeys(("export", "report", "play", "back", "forward", "first", "last"), is_shown))
        self.menus.show_playing(self.timeline.is_playing)
        self._call_the_operator(is_paused)

    def _call_the_operator(self, is_paused: bool) -> None:
        """When the bench has paused the run, its reason must not stay in a log that may be out of sight."""
        warnings = self.feed.latest.history.warnings if self.feed else []
        if is_paused and len(warnings) > self._warnings_seen:
            self.banner.inform(f"{warnings[-1]} Press Resume to go on.")
            QApplication.alert(self)
        self._warnings_seen = len(warnings)


def is_session(path: Path) -> bool:
    """By its content or else its name, so that a damaged session is refused as a session."""
    try:
        with path.open("rb") as stream:
            if stream.read(4) == b"\x89HDF":
                return True
    except OSError:
        pass
    return path.suffix.lower() in (".h5", ".hdf5")
