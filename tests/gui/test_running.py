"""Clicking through runs. Each is a real child process that writes a real session."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QMessageBox

from jqa_core.records import Start, Step, Tau
from jqa_lab.configuration import Configuration
from jqa_lab.running.run import RunHooks, start
from jqa_sessions.session import Session
from tests.gui.plots import plotted

pytestmark = pytest.mark.usefixtures("lab_drivers")


def assert_plot_is_the_session(window):
    session = Session(window.feed.path)
    window.gallery.tau.axis.setCurrentIndex(window.gallery.tau.axis.findData("shots"))
    window.draw_now()
    running, measured = plotted(window.gallery.tau)
    points = [(r.shots, r.tau) for r in session.records(circuits=False) if isinstance(r, Step | Tau) and r.tau > 0]
    np.testing.assert_allclose(np.transpose(running), points)
    np.testing.assert_allclose(measured, session.tau_history()[1:])


def test_run_pause_resume_abort_resume_and_replay_even_with_a_broken_view(user, qtbot, monkeypatch):
    monkeypatch.setattr(user.window.gallery.views["map"], "draw", lambda _: 1 / 0)
    Path("dawdle").touch()
    user.configure("device: {driver: moody}\nalgorithm: {bench_model: none}")
    assert [user.can(name) for name in ("run", "pause", "abort", "resume")] == [True, False, False, False]
    user.click("enqueue")
    user.click("start_queue")
    user.wait(lambda: user.window.feed and user.window.feed.latest.move)
    assert not user.can("run")
    assert not user.can("check")

    user.click("pause")
    user.wait_for("Paused")
    assert "time left" in user.window.status.figures.text()

    def stands_still():
        before = user.shots
        qtbot.wait(700)
        return user.shots == before

    user.wait(stands_still)
    assert user.window.feed.latest.state.stop is None
    held = user.shots
    user.click("resume")
    user.wait(lambda: user.shots > held)

    user.click("enqueue")
    user.click("abort")
    user.wait_for("Aborted")
    assert len(user.window.runner.waiting) == 1
    user.window.runner.queue.pop()
    assert (user.window.runner.queue[0].state, user.window.banner.tone) == ("aborted", "caution")
    path = user.window.feed.path
    assert Session(path).result.status == "aborted"
    assert_plot_is_the_session(user.window)

    Path("dawdle").unlink()
    user.click("resume")
    user.wait_for("Converged")
    assert (user.window.runner.queue[0].state, user.window.banner.tone) == ("converged", "good")
    assert list(Path("runs").glob("*.h5")) == [path.relative_to(Path.cwd())]
    assert sum(isinstance(record, Start) for record in Session(path).records(circuits=False)) == 2
    assert f"shots {Session(path).result.shots:,}" in user.window.status.figures.text()
    assert_plot_is_the_session(user.window)

    assert user.window.gallery.views["log"].lines.toPlainText().count("could not be drawn") == 1

    user.window.timeline.speed.setCurrentText("300 steps/s")
    user.click("play")
    assert user.window.feed.position is not None
    user.wait(lambda: user.window.feed.position is None)
    assert_plot_is_the_session(user.window)


def test_the_queue_outlasts_a_fault_and_a_crash(user):
    for fault in ("laser", "crash", "removed"):
        user.configure(f"device: {{driver: moody, fault: {fault}}}")
        user.click("enqueue")
    user.window.queue.list.setCurrentRow(2)
    user.window.queue.remove.click()
    user.click("start_queue")
    user.wait(lambda: user.window.runner.is_idle)
    queue = user.window.runner.queue
    assert [entry.state for entry in queue] == ["failed", "failed"]
    assert [Session(entry.session).result.status for entry in queue] == ["failed", "unfinished"]
    first, second = (user.window.queue.list.item(row).text() for row in range(2))
    assert "The <b>laser</b> is unlocked." in first
    assert "device.fault: crash" in second
    log = user.window.gallery.log
    assert "ended unexpectedly (status 7)" in log.lines.toPlainText()
    assert "laser" not in log.lines.toPlainText()
    assert (log.caption.text(), user.window.news.tone) == ("1 error", "fault")
    user.wait(lambda: user.window.banner.tone == "fault")


def test_closing_asks_and_leaves_a_whole_session_and_a_safe_device(user, monkeypatch):
    user.configure("device: {driver: moody, fault: ion}")
    user.click("run")
    user.click("enqueue")
    user.wait(lambda: user.shots and user.window.banner.proceed.isVisible())
    assert "The ion is lost" in user.window.banner.text
    path = user.window.feed.path
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.No)
    assert not user.window.close()
    assert not user.window.runner.child.is_aborting
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    user.window.close()
    user.wait(lambda: not user.window.isVisible())
    assert Path("safe").exists()
    assert Session(path).result.status == "aborted"
    assert not Session(path).is_running
    assert len(list(Path("runs").glob("*.h5"))) == 1


def test_a_run_whose_window_dies_ends_in_order():
    keys = {"device": {"driver": "mock", "dimension": 3, "seconds_per_setting": 0.1}}
    job = {"name": "run", "arguments": {"session": "orphan.h5", "keys": keys}}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", "jqa_gui.process.jobs"], text=True, **pipes) as child:
        print(json.dumps(job), file=child.stdin, flush=True)
        assert json.loads(child.stdout.readline()) == {"started": True}
    assert child.returncode == 0
    assert Session("orphan.h5").result.status == "aborted"


def test_a_real_bench_is_reached_only_by_check(user):
    user.configure("device: {driver: moody}")
    assert not Path("opened").exists()
    user.click("check")
    user.wait(lambda: "No fault" in user.window.news.text)
    assert Path("opened").exists()
    assert "Shots: about" in user.window.settings.estimate.text()


def test_following_the_command_line_and_resuming_with_a_larger_budget(user):
    Path("bench.yaml").write_text(
        "device: {driver: moody}\nalgorithm: {max_sweeps: 1, target_tau: 0.02, bench_model: none}"
    )
    Path("dawdle").touch()
    command = [sys.executable, "-m", "jqa_lab", "run", "bench.yaml", "-o", "theirs.h5"]
    with subprocess.Popen(
        command,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ):
        user.wait(Path("theirs.h5").exists)
        user.window.open(Path("theirs.h5"))
        user.wait_for("Following")
        assert not any(user.can(name) for name in ("pause", "abort", "resume"))
        Path("dawdle").unlink()
        user.wait(lambda: user.state == "Stopped short" and user.can("resume"))
    assert_plot_is_the_session(user.window)

    def raise_the_limit():
        dialog = QApplication.activeModalWidget()
        dialog.form.parts()["max_sweeps"].line.setText("1")
        dialog.form.parts()["target_tau"].line.setText("2")
        dialog.accept()
        complaints.append(dialog.form.parts()["target_tau"].problem.text())
        dialog.form.parts()["max_sweeps"].line.setText("20")
        dialog.form.parts()["target_tau"].line.setText("0.2")
        dialog.accept()

    complaints = []
    QTimer.singleShot(0, raise_the_limit)
    user.window.menus.actions["resume"].trigger()
    user.wait_for("Converged")
    assert "less than 1" in complaints[0]
    assert Session("theirs.h5").provenance()["algorithm"]["target_tau"] == 0.2


def test_resume_names_what_was_edited_and_can_go_on_with_it(user):
    bench = Configuration.from_mapping({"device": {"driver": "mock", "dimension": 2}, "algorithm": {"max_shots": 300}})
    start(bench, bench.algorithm, Path("short.h5"), RunHooks())
    user.window.open(Path("short.h5"))
    user.wait(lambda: user.can("resume") and not user.window.settings.is_thinking)
    assert user.window.settings.edits() == []
    user.type("algorithm.max_shots", "1e7")
    user.type("device.seed", "5")
    assert "differ from those of the open session" in user.window.settings.origin.text()

    def take_the_edits():
        dialog = QApplication.activeModalWidget()
        listed.extend(dialog.edits.text().splitlines())
        dialog.as_edited.click()
        dialog.accept()

    listed = []
    QTimer.singleShot(0, take_the_edits)
    user.window.menus.actions["resume"].trigger()
    user.wait_for("Converged")
    assert sorted(listed) == ["algorithm.max_shots: 300 → 1e7", "device.seed: not set → 5"]
    assert Session("short.h5").provenance()["configuration"]["device"]["seed"] == 5
    assert user.window.settings.edits() == []
