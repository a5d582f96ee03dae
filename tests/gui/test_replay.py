"""Sessions that have ended: opening, scrubbing, laying over, handing on."""

import json
import shutil
from pathlib import Path

import numpy as np
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QImage
from PySide6.QtWidgets import QTabBar

from jqa_core.records import Acquisition
from jqa_gui.process.jobs import JOBS
from jqa_sessions.session import Session
from jqa_sessions.state import RunState
from jqa_sessions.summary import verdict


def drop(window, *paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(Path(path).absolute())) for path in paths])
    keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, *keys))


def test_any_moment_is_what_the_run_had_come_to_then(user, finished):
    drop(user.window, finished)
    user.wait_for("Converged")
    state, moments, counts = RunState(8), [None], None
    for record in Session(finished).records():
        state.add(record)
        if isinstance(record, Acquisition):
            counts = record.counts
        else:
            moments.append((state.shots, state.frame, state.magnitudes.copy(), counts))
    feed, line = user.window.feed, user.window.timeline
    assert feed.length == len(moments) - 1 > 210

    def shows(position):
        user.wait(lambda: feed.model)
        seen = feed.model.state
        assert line.position == position
        np.testing.assert_equal((seen.shots, seen.frame, seen.magnitudes), moments[position][:3])
        np.testing.assert_equal(feed.model.acquisition and feed.model.acquisition.counts, moments[position][3])

    for position in (205, 30, 210, 201):
        line.slider.setValue(position)
        shows(position)
    user.wait_for("Replay")
    for button, position in (("back", 200), ("back", 199), ("forward", 200), ("first", 1), ("last", feed.length)):
        user.click(button)
        shows(position)


def test_overlays_export_report_and_picture(user, finished, monkeypatch):
    shutil.copy(finished, "earlier.h5")
    laid = []
    user.window.gallery.tau.add_overlay = lambda name, model: laid.append((name, model.state.shots))
    drop(user.window, finished, "earlier.h5")
    user.wait(lambda: laid)
    assert laid == [("MockQudit, d = 8, threshold, τ < 0.01 (earlier.h5)", Session(finished).result.shots)]

    user.save_as("export", "result.json")
    assert json.loads(Path("result.json").read_text(encoding="utf-8"))["tau"] == Session(finished).result.tau
    monkeypatch.setattr(user.window.runner, "send_on_errand", lambda job: JOBS[job.name](None, **job.arguments))
    user.save_as("report", "page")
    assert "Converged" in Path("page.html").read_text(encoding="utf-8")
    user.save_as("save_tau", "tau.png")
    assert QImage("tau.png").width() in (2031, 4205)  # 86 or 178 mm
    user.save_as("save_map", "tau.png")
    assert "never overwritten" in user.window.news.text


def test_a_bad_file_is_a_message_and_changes_nothing(user, finished):
    user.window.open(finished)
    user.wait(lambda: user.window.banner.text == verdict(Session(finished).result))
    for name, content, words in (
        ("cut.h5", finished.read_bytes()[:9000], "truncated"),
        ("text.h5", b"device: {}", "not a session"),
        ("broken.yaml", b"device: [", "not valid YAML"),
        ("both.yaml", b"device: {driver: mock}\ndevices: [{driver: mock}]", "not both"),
        ("other.yaml", b"jobs: 3", "not a session, a calibration or a configuration"),
    ):
        Path(name).write_bytes(content)
        drop(user.window, name)
        assert words in user.window.news.text
        assert user.window.banner.tone == "good"
        assert user.state == "Converged"
        assert user.window.settings.configuration().devices[0].settings.dimension == 8


def test_the_next_window_remembers_runs_docks_and_theme(new_user, finished):
    first = new_user()
    first.window.open(finished)
    first.window.gallery.docks["map"].close()
    first.click("dark")
    first.leave()
    second = new_user()
    assert second.window.gallery.docks["map"].isHidden()
    assert second.window.gallery.tau.theme.name == "dark"
    second.window.menus.recent.aboutToShow.emit()
    second.window.menus.recent.actions()[0].trigger()
    assert second.window.feed.path == finished
    second.click("arrange")
    second.click("dark")
    assert second.window.gallery.docks["map"].isVisible()
    for command in ("show_calibration", "show_run"):
        second.click(command)
    second.wait(lambda: sum(not bar.visibleRegion().isEmpty() for bar in second.window.findChildren(QTabBar)) == 4)


def test_every_command_has_a_tooltip_and_its_own_shortcut(user):
    actions = user.window.menus.actions.values()
    assert all(action.toolTip() != action.iconText() for action in actions)
    keys = [action.shortcut().toString() for action in actions if not action.shortcut().isEmpty()]
    assert len(keys) == len(set(keys)) > 15
    assert user.window.minimumSizeHint().width() < 1280
    assert user.window.minimumSizeHint().height() < 700
