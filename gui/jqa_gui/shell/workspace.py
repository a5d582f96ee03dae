"""The parts of the window, and what can be done with them. It draws session files, and commands a child process."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QApplication, QMainWindow, QStackedWidget, QTabWidget, QVBoxLayout, QWidget

from jqa_core.errors import InputError, JqaError
from jqa_gui.forms.settings_panel import SettingsPanel
from jqa_gui.process.child import Job
from jqa_gui.process.runner import Runner
from jqa_gui.replay.feed import Feed
from jqa_gui.replay.field_log import FieldLog
from jqa_gui.replay.outlines import ComparisonOutline
from jqa_gui.shell.banner import Banner, News
from jqa_gui.shell.calibration_page import CalibrationPage
from jqa_gui.shell.circuits_page import CircuitsPage
from jqa_gui.shell.file_kinds import kind_of
from jqa_gui.shell.gallery import LEFT, Gallery, Place
from jqa_gui.shell.panels import Page, stacked
from jqa_gui.shell.preferences import Preferences
from jqa_gui.shell.queue_panel import QueuePanel
from jqa_gui.shell.series_page import SeriesPage
from jqa_gui.shell.sessions_page import SessionsPage
from jqa_gui.shell.status import Status
from jqa_gui.shell.timeline import Timeline
from jqa_gui.shell.tune_page import TunePage
from jqa_gui.style import theme
from jqa_gui.views import Picture
from jqa_gui.views.levels import LevelsView
from jqa_sessions.origin import IMPORTED
from jqa_sessions.series import is_series
from jqa_sessions.tune import is_tuning

READING_SECONDS = 0.015
"""How much of each tick may go into reading a session."""
NO_SCHEME = "No diagram is drawn, because this bench drives too many pairs of levels directly."
RUNS = "runs"
REPLAYED = ("run", "result", "bench")
"""The pages that follow the timeline."""
WITHOUT_SEARCHES = ("block", "amplified", IMPORTED)
WELCOME = "A simulated ion with a hidden M is ready. Press Run to watch M become diagonal, or drop a file here."
WELCOME_BACK = "The settings are as you left them. Look them over before you press Run."


class Workspace(QMainWindow):
    def __init__(self, store: QSettings) -> None:
        super().__init__()
        self.preferences, self.runner, self.banner, self.news = Preferences(store), Runner(), Banner(), News()
        self.feed: Feed | None = None
        self._overlays: list[Feed] = []
        """Those still being read."""
        self.compared: dict[str, Any] | None = None
        """The keys of the gate that the session on show was last compared with."""
        self._is_leaving = False
        self.settings, self.queue = SettingsPanel(), QueuePanel(self.runner)
        self.timeline, self.status, self.calibration = Timeline(), Status(), CalibrationPage()
        self.gallery = Gallery(self, self.news.warn)
        self.gallery.add_dock("settings", "Settings", self.settings, Place(LEFT))
        self.gallery.add_dock("queue", "Queue", self.queue, Place(LEFT, behind="settings"))
        self.circuits, self.levels = CircuitsPage(), LevelsView()
        self.series, self.sessions = SeriesPage(self.runner), SessionsPage(self.runner)
        self.tuning = TunePage(self.runner)
        self.pictures: dict[str, Picture] = {
            **self.gallery.views,
            "levels": self.levels,
            "pulses": self.circuits.pulses,
            "circuit_counts": self.circuits.counts,
            "series": self.series.view,
            "tuning": self.tuning.view,
            "fit": self.calibration.view,
        }
        self.page = "run"
        self._lay_out()
        self.news.inform(WELCOME_BACK if self.settings.recall(self.preferences.settings) else WELCOME)
        self.settings.bench_changed.connect(self._show_bench)
        self.calibration.history.chosen.connect(self.open)
        self.runner.fitted.connect(self.calibration.add)
        for chooser in (self.queue, self.series, self.tuning, self.sessions):
            chooser.chosen.connect(self.open)
        self.sessions.overlaid.connect(self._overlay_and_show)
        self.runner.recording.connect(self._show_own_session)
        self.runner.ended.connect(self._hear)
        self.set_theme(is_dark=self.preferences.is_dark)

    @property
    def is_reading(self) -> bool:
        is_behind = self.feed is not None and not self.feed.has_caught_up
        readers = self.calibration.history, self.series, self.tuning, self.sessions
        return is_behind or self.settings.is_thinking or any(reader.is_reading for reader in readers)

    def attempt(self, do: Callable[[], object]) -> None:
        """A refusal becomes a message, and the window goes on."""
        try:
            do()
        except (JqaError, OSError) as error:
            self.news.warn(str(error))
        self._describe()

    def open(self, path: Path) -> None:
        self.attempt(lambda: self._open(path))

    def overlay(self, path: Path) -> None:
        self.attempt(lambda: self._overlays.append(Feed(path)))

    def clear_overlays(self) -> None:
        while self._overlays:
            self._overlays.pop().close()
        self.gallery.tau.clear_overlays()

    def show_page(self, name: str) -> None:
        """The docks belong to the page of the run's progress, and give way to any other."""
        if name != self.page:
            self.gallery.veil()
        if name != "run":
            self.gallery.set_aside()
        self._stack.setCurrentWidget(self.pages[name])
        self.timeline.setVisible(name in REPLAYED)
        if name == "run":
            self.gallery.bring_back()
        elif name == "sessions" and not self.sessions.is_reading:
            usual = self.feed.path.parent if self.feed else Path(RUNS if Path(RUNS).is_dir() else "").absolute()
            self.sessions.open(self.sessions.folder or usual)
        self.page = name
        self._name_the_subject()

    def reset_layout(self) -> None:
        self.show_page("run")
        self.gallery.arrange()

    def set_theme(self, *, is_dark: bool) -> None:
        self.preferences.is_dark = is_dark
        chosen, app = theme.DARK if is_dark else theme.LIGHT, QApplication.instance()
        assert isinstance(app, QApplication)
        theme.apply(app, chosen)
        for view in self.pictures.values():
            view.set_theme(chosen)

    def draw_now(self) -> None:
        """Bring every view up to date, in sight or not."""
        if self.feed is None or self.feed.model is not None:
            for view in self.gallery.views.values():
                self.gallery.draw(view, self.feed.model if self.feed else None)
        self.circuits.follow(self.feed)
        self._describe()

    def leave(self) -> None:
        """Close without asking, once the run has been aborted and its session is whole."""
        self._is_leaving = True
        self.runner.send("abort")

    def _lay_out(self) -> None:
        views = self.gallery.views
        self.pages: dict[str, QWidget] = {
            "run": self.gallery.tau,
            "result": Page(
                (stacked((Page((views["spectrum"], 3), (views["noise"], 2)), 3), (views["vector_table"], 2)), 2),
                (views["comparison"], 1),
            ),
            "bench": Page(
                (stacked((views["lines"], 1), (Page((self.levels, 1), (views["field"], 1)), 1)), 3),
                (stacked((views["findings"], 3), (views["checks"], 2)), 2),
            ),
            "circuits": self.circuits,
            "series": self.series,
            "tuning": self.tuning,
            "calibration": self.calibration,
            "sessions": self.sessions,
        }
        self._stack = QStackedWidget()
        for page in self.pages.values():
            self._stack.addWidget(page)
        self.setCentralWidget(_column(self.banner, self._stack, self.timeline, self.news, grows=self._stack))
        self.setStatusBar(self.status)
        self.setAcceptDrops(True)
        self.setWindowTitle("jqa-lab")
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.South)

    def _open(self, path: Path) -> None:
        kind, child = kind_of(path), self.runner.child
        if kind == "configuration":
            self.settings.open(path)
            self.gallery.docks["settings"].show()
            self.gallery.docks["settings"].raise_()
            self.news.inform(f"The settings were read from {path.name}.")
        elif kind == "folder":
            self.sessions.open(path.absolute())
            self.show_page("sessions")
            self.news.clear()
        elif kind in ("series", "tuning"):
            (self.series if kind == "series" else self.tuning).open((path if path.is_dir() else path.parent).absolute())
            if child is None:
                self._show(None)
            self.show_page(kind)
            self.settings.suggest()
            self.news.clear()
        elif kind == "calibration":
            if self._is_calibrating:
                raise InputError(f"A calibration is in progress. Open {path.name} when it has ended.")
            self.calibration.open(path)
            self.show_page("calibration")
            self.news.clear()
        elif child is not None and child.job.session is not None:
            self._overlays.append(Feed(path))
            self.news.inform(f"A run is in progress, so {path.name} is only laid over its τ curve.")
        else:
            self._show(feed := Feed(path.absolute()))
            self.news.clear()
            self._show_origin(feed)

    def _name_the_subject(self) -> None:
        """Tell the settings what they stand beside: the series on its own page, and otherwise the session."""
        if self.page == "series" and self.series.manifest:
            self.settings.stand_beside("series", self.series.manifest.model_dump())
        elif self.page == "tuning" and self.tuning.book:
            self.settings.stand_beside("tuning", self.tuning.book.model_dump())
        elif self.feed is not None:
            self.settings.stand_beside("session", self.feed.origin.segments[-1])
        else:
            self.settings.stand_beside("", {})

    def _overlay_and_show(self, path: Path) -> None:
        self.overlay(path)
        self.show_page("run")

    def _show_origin(self, feed: Feed) -> None:
        """The settings and the calibration that go with a session."""
        provenance = feed.origin.segments[-1]
        self.settings.suggest()
        if feed.latest.is_calibration:
            self.calibration.show_logged_in(feed.path, provenance)
            self.show_page("calibration")
        else:
            self.calibration.show_used_by(feed.path, provenance)
            self.show_page("result" if feed.origin.source else self.page if self.page in REPLAYED else "run")

    def _show_bench(self, folder: Path) -> None:
        if not self._is_calibrating:
            self.attempt(lambda: self.calibration.show_bench(folder))

    def _show(self, feed: Feed | None) -> None:
        if self.feed is not None:
            self.feed.close()
        self.feed = feed
        self.gallery.forget_faults()
        self.gallery.field.log = feed.field if feed else FieldLog()
        self._show_comparison(None, None)
        self.timeline.attach(feed)
        self.levels.draw((feed.scheme or NO_SCHEME) if feed else LevelsView.promise)
        self._name_the_subject()
        self.setWindowTitle(f"{feed.path.name} – jqa-lab" if feed else "jqa-lab")
        if feed is not None:
            has_searches = feed.latest.state.start is None or feed.latest.state.start.strategy not in WITHOUT_SEARCHES
            self.gallery.put_in_front("search" if has_searches else "log")
            self.preferences.note_recent(feed.path)

    def _show_comparison(self, gate: dict[str, Any] | None, outline: ComparisonOutline | None) -> None:
        self.compared = gate
        self.gallery.comparison.show_asked(outline)
        self.gallery.spectrum.show_asked(outline)

    def _show_own_session(self, path: Path) -> None:
        self._show(None)
        self.news.clear()  # the queue keeps what the run before had to say
        self.attempt(lambda: self._show(Feed(path)))
        if self.feed is not None and not self._is_calibrating:
            self.calibration.show_used_by(path, self.feed.origin.segments[-1])
            whole = self.series if is_series(path.parent) else self.tuning if is_tuning(path.parent) else None
            if whole is None or whole.folder != path.parent:  # a later point leaves the reader on their page
                self.show_page("run")
                if whole is not None:
                    whole.open(path.parent)

    def _hear(self, job: Job, answer: dict[str, Any]) -> None:
        readers = {"read_series": self.series.hear, "read_tuning": self.tuning.hear, "list": self.sessions.hear}
        if job.name in readers:
            readers[job.name](job, answer)
            return
        if "error" in answer:
            self.news.warn(answer["error"])
            if self.feed is not None and self.feed.path == job.session:
                self.gallery.log.add_error(answer["error"])
        else:
            self.news.inform(answer["message"], answer.get("tone", "plain"))
        if job.name == "calibrate":
            self.attempt(lambda: self.calibration.end(Path(answer["file"]) if answer.get("file") else None))
            self.settings.reconsider()
        elif job.name in ("series", "tuning", "import") and "error" not in answer:
            self.show_page("result" if job.name == "import" else job.name)
        elif "outline" in answer and self.feed is not None and str(self.feed.path) == job.arguments["source"]:
            self._show_comparison(job.arguments["gate"], ComparisonOutline.model_validate_json(answer["outline"]))
            self.show_page("result")
        elif "shots" in answer:
            self.settings.show_check(job.arguments["keys"], answer)
        elif "status" in answer and self.feed is not None and self.feed.latest.warnings:
            self.gallery.put_in_front("log")

    @property
    def _is_calibrating(self) -> bool:
        return self.runner.child is not None and self.runner.child.job.name == "calibrate"

    def _draw(self) -> None:
        if self.page == "circuits":
            self.circuits.follow(self.feed)
        if self.feed is None or self.feed.model is not None:
            self.gallery.draw_next(self.feed.model if self.feed else None)

    def _read(self) -> None:
        for feed in filter(None, (self.feed, *self._overlays[:1])):
            try:
                was_behind = not feed.has_caught_up
                feed.advance(READING_SECONDS)
                if was_behind and feed.has_caught_up and (stop := feed.latest.state.stop) and not self.runner.child:
                    self._name_the_subject()
                    self.runner.note_ending(feed.path, stop.status, stop.message)
                    if feed is self.feed and feed.latest.warnings:
                        self.gallery.put_in_front("log")
            except InputError as error:
                self._show(None) if feed is self.feed else self._overlays.remove(feed)
                self.news.warn(str(error))
        if self._overlays and self._overlays[0].has_caught_up:
            feed = self._overlays.pop(0)
            feed.close()
            self.gallery.tau.add_overlay(feed.label, feed.latest)

    def _describe(self) -> None:
        child, feed = self.runner.child, self.feed
        self.timeline.poll()
        if feed is not None:
            self.gallery.goal.segments = feed.origin.segments
        if self.page == "run" and feed is not None and feed.model is not None:
            self.gallery.draw(self.gallery.tau, feed.model)  # out of turn, so that it never lags behind the status bar
        outline = None if child else {"series": self.series.outline, "tuning": self.tuning.outline}.get(self.page)
        self.status.describe(child, feed, len(self.runner.waiting), outline)
        standing = outline.ending if outline else feed.account.standing if feed and feed.has_caught_up else None
        self.banner.describe(standing, child.request if child else "")
        if self.news.text == self.banner.text:  # the last word of a run is news only where it is not its verdict
            self.news.clear()


def _column(*parts: QWidget, grows: QWidget) -> QWidget:
    column = QVBoxLayout(whole := QWidget())
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(2)
    for part in parts:
        column.addWidget(part, int(part is grows))
    return whole
