"""Every command of the window, with its shortcut and its tooltip, and where it is offered."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence, QPalette
from PySide6.QtWidgets import QApplication, QBoxLayout, QMenu, QMessageBox, QSizePolicy, QToolButton, QWidget

from jqa_gui.shell import bench_commands as bench
from jqa_gui.shell import file_commands as files
from jqa_gui.shell.manual import CONTENTS, THE_WINDOW, Manual
from jqa_gui.shell.workspace import Workspace
from jqa_gui.style.icons import icon

ABSTRACT = (
    "M is an operation on a qudit that nobody knows as a matrix. The Jacobi Qudit Algorithm finds the basis in which "
    "it is diagonal, from measurements alone.\n\n"
    "τ is the weight of M off its diagonal, and the run ends when τ is surely below the target.\n\n"
    "The run turns its basis step by step. After each sweep, one fit of all the shots gives M, its eigenvectors and "
    "eigenphases, and the errors of the bench.\n\n"
    "A session is the file that keeps every shot of a run. It can be replayed, resumed and exported."
)
PAGES = {
    "run": ("&Progress", "Show how the run is going"),
    "result": ("R&esult", "Show the eigenphases, the eigenvectors and the comparison with a gate"),
    "bench": ("&Bench", "Show what the fit has found out about the bench"),
    "circuits": ("C&ircuits", "Show the pulses and counts of any circuit"),
    "series": ("&Series", "Show how the eigenphases move with a knob"),
    "tuning": ("T&uning", "Show how a tuning has brought M to the expected gate"),
    "calibration": ("C&alibration", "Show the scans that calibrated the bench"),
    "sessions": ("Sessio&ns", "Browse the sessions in a folder"),
}


class Menus:
    def __init__(self, window: Workspace) -> None:
        self._window = window
        self.actions: dict[str, QAction] = {}
        self._shapes: dict[str, str] = {}
        self._file_menu()
        self._run_menu()
        self._replay_menu()
        self._view_menu()
        self._help_menu()

        bar = window.addToolBar("Toolbar")
        bar.setObjectName("toolbar")
        bar.setMovable(False)
        bar.setIconSize(QSize(16, 16))
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        for group in (
            ("run", "pause", "resume", "abort"),
            ("calibrate", "tune"),
            ("open", "overlay"),
            ("compare", "verify", "export", "report"),
        ):
            if bar.actions():
                bar.addSeparator()
            bar.addActions([self.actions[name] for name in group])
        gap = QWidget()
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        bar.addWidget(gap)
        bar.addActions([self.actions[f"show_{name}"] for name in PAGES])
        self._buttons(window.calibration.buttons, "calibrate", "roll_back")
        self._buttons(window.timeline.buttons, "first", "back", "play", "forward", "last")
        self._buttons(window.settings.buttons, "check", "enqueue")
        self._buttons(window.queue.buttons, "enqueue", "start_queue")
        self.actions["dark"].setChecked(window.preferences.is_dark)
        self.paint_icons()

    def enable(self, **states: bool) -> None:
        for name, state in states.items():
            self.actions[name].setEnabled(state)

    def show_playing(self, is_playing: bool) -> None:
        if self._shapes["play"] != (shape := "pause" if is_playing else "play"):
            self._shapes["play"] = shape
            self.paint_icons()

    def paint_icons(self) -> None:
        for name, shape in self._shapes.items():
            self.actions[name].setIcon(icon(shape, QApplication.palette().color(QPalette.ColorRole.ButtonText)))

    def _file_menu(self) -> None:
        window, add = self._window, self._add
        menu = self._begin("&File")
        add("open", "&Open…", partial(files.open_any, window), "Ctrl+O", "Open a session, configuration or calibration")
        self.recent = menu.addMenu("Open &recent")
        self.recent.aboutToShow.connect(self._list_recent)
        add(
            "import_counts", "I&mport counts…", partial(files.import_counts, window), "Ctrl+I", "Fit counts from a file"
        )
        add("save", "&Save configuration…", partial(files.save_settings, window), "Ctrl+S", "Save the settings")
        menu.addSeparator()
        add("compare", "&Compare…", partial(files.compare, window), "Ctrl+G", "See how M differs from a gate")
        add(
            "verify", "&Verify", partial(files.verify, window), "Ctrl+Y", "Check that the result follows from the shots"
        )
        add("export", "&Export…", partial(files.export, window), "Ctrl+E", "Write the result for another program")
        tip = "Write every circuit with its pulses and counts, so that others can fit them"
        add("export_counts", "Export cou&nts…", partial(files.export_counts, window), "", tip)
        add("report", "Re&port…", partial(files.report, window), "Ctrl+Shift+E", "Write a page for the lab book")
        self._menu = menu.addMenu("Save a p&icture of")
        for name, view in window.pictures.items():
            keys = "Ctrl+Shift+S" * (name == "tau")
            tip = "Save it as PDF, SVG or PNG, in a journal's size"
            add(f"save_{name}", f"{view.title}…", partial(files.save_plot, window, name, view), keys, tip)
        self._menu = menu
        menu.addSeparator()
        add("quit", "&Quit", window.close, "Ctrl+Q", "Close the window")

    def _run_menu(self) -> None:
        runner, add = self._window.runner, self._add
        menu = self._begin("&Run")
        run, resume, check, enqueue, calibrate, roll_back = (
            partial(do, self._window)
            for do in (bench.run, bench.resume, bench.check, bench.enqueue, bench.calibrate, bench.roll_back)
        )
        pause, abort = partial(runner.send, "pause"), partial(runner.send, "abort")
        add("run", "&Run", run, "F5", "Start a new run with these settings", "play")
        add("pause", "&Pause", pause, "F6", "Pause the run after the present circuit", "pause")
        add("resume", "Re&sume", resume, "F7", "Go on with a paused run, or with the open session", "forward")
        add("abort", "&Abort", abort, "Shift+F5", "End the run. Every shot is kept, and you can resume it", "stop")
        menu.addSeparator()
        add("check", "&Check", check, "Ctrl+K", "Test the driver with a few shots, and estimate the lab time")
        add("calibrate", "Ca&librate", calibrate, "F8", "Calibrate the bench that these settings describe")
        add("tune", "T&une", partial(bench.tune, self._window), "F9", "Turn the knobs until M is the expected gate")
        add("roll_back", "Roll &back", roll_back, "", "Go back to the calibration that is selected in the history")
        menu.addSeparator()
        add("enqueue", "Add to &queue", enqueue, "Ctrl+Return", "Queue a run with these settings")
        add("start_queue", "S&tart queue", runner.run_next, "Ctrl+F5", "Do the waiting runs in turn")

    def _replay_menu(self) -> None:
        line, add = self._window.timeline, self._add
        self._begin("Re&play")
        add("play", "&Play or stop", line.play_or_hold, "Ctrl+P", "Start or stop the replay", "play")
        add("back", "Step &back", partial(line.step, -1), "Ctrl+Left", "One step back", "back")
        add("forward", "Step &forward", partial(line.step, 1), "Ctrl+Right", "One step forward", "forward")
        add("first", "To the &start", lambda: line.step(-line.position), "Ctrl+Home", "To the start", "first")
        add("last", "To the &end", partial(line.step, 2**31), "Ctrl+End", "To the end, or the live run", "last")

    def _view_menu(self) -> None:
        window, add = self._window, self._add
        menu = self._begin("&View")
        pages = QActionGroup(window)
        for number, (name, (title, tip)) in enumerate(PAGES.items(), 1):
            action = add(f"show_{name}", title, partial(window.show_page, name), f"Ctrl+{number}", tip)
            pages.addAction(action).setCheckable(True)
        menu.addSeparator()
        add("overlay", "&Overlay…", partial(files.overlay, window), "Ctrl+L", "Lay earlier sessions over the τ curve")
        add("clear", "&Clear overlays", window.clear_overlays, "Ctrl+Shift+L", "Show this session's curve alone")
        menu.addSeparator()
        menu.addActions([dock.toggleViewAction() for dock in window.gallery.docks.values()])
        add("arrange", "&Reset layout", window.reset_layout, "", "Put every panel back where it began")
        menu.addSeparator()
        add("dark", "&Dark theme", self._change_theme, "Ctrl+D", "Use dark colours, for a darkened lab").setCheckable(
            True
        )

    def _help_menu(self) -> None:
        window, add = self._window, self._add
        self._begin("&Help")
        explain = partial(QMessageBox.about, window, "What the window shows", ABSTRACT)
        add("help", "&What the window shows", explain, "F1", "Explain the method and its terms in brief")
        add("guide", "&Using the window", lambda: Manual(window, THE_WINDOW).show(), "", "Open the window's manual")
        add("manual", "The &manual", lambda: Manual(window, CONTENTS).show(), "Shift+F1", "Open the whole manual")

    def _change_theme(self) -> None:
        self._window.set_theme(is_dark=self.actions["dark"].isChecked())
        self.paint_icons()

    def _begin(self, title: str) -> QMenu:
        self._menu = self._window.menuBar().addMenu(title)
        self._menu.setToolTipsVisible(True)
        return self._menu

    def _add(self, name: str, text: str, do: Callable[[], object], keys: str, tip: str, shape: str = "") -> QAction:
        self.actions[name] = action = QAction(text, self._window)
        action.setShortcut(QKeySequence(keys))
        action.setToolTip(f"{tip} ({keys})" if keys else tip)
        action.triggered.connect(lambda: self._window.attempt(do))
        self._menu.addAction(action)
        if shape:
            self._shapes[name] = shape
        return action

    def _buttons(self, row: QBoxLayout, *names: str) -> None:
        for name in names:
            button = QToolButton(autoRaise=name in self._shapes)
            button.setDefaultAction(self.actions[name])
            if name not in self._shapes:
                button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            row.addWidget(button)

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in self._window.preferences.recent():
            self.recent.addAction(str(path).replace("&", "&&"), partial(self._window.open, Path(path)))
        if self.recent.isEmpty():
            self.recent.addAction("No runs yet").setEnabled(False)
