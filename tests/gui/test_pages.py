"""The pages of a fitted run: what is drawn is what the session holds."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QFileDialog

from jqa_core.circuit import Circuit, Pulse
from jqa_core.records import Check, Fit, Prior
from jqa_drivers.mock import MockQudit
from jqa_gui.process.jobs import JOBS
from jqa_gui.replay.field_log import FieldLog
from jqa_gui.replay.model import RunModel
from jqa_gui.replay.scheme import Level, Line, Scheme, scheme_of
from jqa_gui.style.theme import LIGHT
from jqa_gui.views import ChecksView, FieldView, LogView, TauView
from jqa_gui.views.levels import LevelsView
from jqa_gui.views.score import Score
from jqa_lab import diagonalize, open_series
from jqa_lab.configuration import Configuration
from jqa_lab.running.run import RunHooks, start
from jqa_sessions.clock import ShotClock
from jqa_sessions.origin import Origin
from jqa_sessions.session import Session
from jqa_sessions.summary import with_error

DEVICE = {"driver": "mock", "dimension": 3, "seed": 1, "unknown": {"gate": "fourier"}, "preset": "shielded"}
OWN_DRIVER = """
from pathlib import Path
from jqa_drivers.mock import MockQudit

Path("imported").touch()

class MyBench(MockQudit):
    pass
"""


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "fitted.h5"
    algorithm = {"pivoting": "amplified", "target_tau": 0.03, "expected": {"gate": "fourier"}}
    bench = Configuration.from_mapping({"device": DEVICE, "algorithm": algorithm})
    start(bench, bench.algorithm, path, RunHooks())
    return path


@pytest.fixture
def reader(user, monkeypatch):
    """Errands are done in this process, which saves starting one for each."""
    runner = user.window.runner

    def do(job):
        QTimer.singleShot(0, lambda: runner.ended.emit(job, JOBS[job.name](None, **job.arguments)))

    monkeypatch.setattr(runner, "send_on_errand", do)
    return user


def opened(user, path):
    user.window.open(path)
    user.wait(lambda: not user.window.is_reading)
    user.window.draw_now()
    return user.window.gallery.views


def copied(button):
    button.click()
    return [line.split("\t") for line in QApplication.clipboard().text().splitlines()]


def test_the_band_the_caption_the_status_bar_and_the_result_give_one_tau(user, fitted):
    view, result = opened(user, fitted)["tau"], Session(fitted).result
    fits = [record for record in Session(fitted).records(circuits=False) if isinstance(record, Fit)]
    np.testing.assert_allclose(10 ** np.array(view.fits.getData()).T, [(fit.shots, fit.tau) for fit in fits])
    outline = view.band.path()
    upper = [10 ** outline.elementAt(n).y for n in range(len(fits))]
    np.testing.assert_allclose(upper, [fit.tau + fit.tau_error for fit in fits])
    tau = with_error(result.tau, result.tau_error)
    assert tau in view.caption.text()
    for position in range(1, user.window.feed.length + 1):
        user.window.timeline.go_to(position)
        user.wait(lambda: user.window.feed.model)
        user.window.draw_now()
        if (progress := user.window.feed.model.progress).tau is not None:
            assert progress.tau_text in view.caption.text()
            assert progress.tau_text in user.window.status.figures.text()
    assert tau in user.window.status.figures.text()


def test_the_eigenvectors_and_the_bench_are_shown_and_copied_with_their_errors(user, fitted):
    views, result = opened(user, fitted), Session(fitted).result
    _, *rows, errors = copied(views["vector_table"].copy_button)
    np.testing.assert_array_equal(np.array(rows, float)[:, 1:].copy().view(complex), result.eigenvectors)
    np.testing.assert_array_equal(np.array(errors[1::2], float), result.eigenvector_errors)
    gains = [found for found in result.bench["findings"] if found["kind"] == "gain"]
    assert views["lines"].charts["gain"].traces.points[0].getData()[1].tolist() == [found["value"] for found in gains]
    assert ["0", "gain", "'1-0", str(gains[0]["value"])] in [row[:4] for row in copied(views["findings"].copy_button)]
    assert "Fitted, not measured" in views["map"].caption.text()
    assert user.window.levels.diagram.rows() == ([0], [1, 2])


def test_a_failed_test_of_the_model_comes_first_and_a_wandering_field_is_drawn(qtbot, fitted):
    model, checks, field = RunModel(3), ChecksView(), FieldView()
    tested = Check("opening circuits", 9.0, 10.0, True), Check("echo circuits", 90.0, 10.0, False)
    circuits = list(Session(fitted).circuits_between(0, 50))
    track = np.array([[circuits[10].shots, -1, 80.0, 9], [circuits[49].shots, -1, 0.0, 0]])
    assert all(field.log.clock.catch_up(Session(fitted)))
    model.add(Session(fitted).state().start)
    model.add(replace(Session(fitted).state().fit, checks=tested, widening=1.5, track=track))
    for view in (checks, field):
        qtbot.addWidget(view)
        view.draw(model)
    assert (checks.caption.text(), checks.table.item(0, 0).text()) == (
        "✗ The model does not describe every shot",
        "echo circuits",
    )
    assert "1.50 times" in checks.note.text()
    times = [circuits[n].time - circuits[0].time for n in (10, 49)]
    np.testing.assert_allclose(field.traces.points[0].getData(), [times, [80, 0]])


def test_a_count_that_follows_a_fit_is_drawn_and_a_caution_of_the_comparison_is_logged(qtbot, fitted):
    state, model, tau, log = Session(fitted).state(), RunModel(3), TauView(), LogView()
    prior = next(record for record in Session(fitted).records(circuits=False) if isinstance(record, Prior))
    for view in (tau, log):
        qtbot.addWidget(view)
    for record in (state.start, prior, state.fit, state.measured, replace(state.comparison, free_phases=True)):
        model.add(record)
        tau.draw(model)
    log.draw(model)
    assert len(tau.points.getData()[0]) == 1
    assert log.caption.text() == "1 warning"


def test_a_page_that_is_turned_to_fills_in_by_itself(reader, fitted):
    opened(reader, fitted)
    reader.window.show_page("result")
    table = reader.window.gallery.views["vector_table"].table
    reader.wait(table.isVisible)
    reader.window.show_page("run")
    reader.window.show_page("result")
    assert not table.isVisible()
    reader.wait(table.isVisible)


def test_a_thinned_clock_keeps_the_first_and_the_last_circuit_and_is_never_far_off(fitted, monkeypatch):
    monkeypatch.setattr("jqa_sessions.clock.MOST_MARKS", 10)
    session, clock = Session(fitted), ShotClock()
    assert all(clock.catch_up(session))
    shots, times = np.array([(seen.shots, seen.time) for seen in session.circuits_between(0, 10**6)]).T
    found, stride = clock.seconds_at(shots) + times[0], len(times) // 5
    np.testing.assert_allclose(found[[0, -1]] - times[[0, -1]], 0, atol=1e-5)
    assert (found[stride:] >= times[:-stride]).all()
    assert (found[:-stride] <= times[stride:]).all()


def test_a_mock_that_does_not_wait_is_timed_by_the_lab_time_that_it_skipped():
    keys = {"dimension": 2, "seed": 1, "preset": "barium"}
    diagonalize(device := MockQudit(**keys), "run.h5", bench_model="none")
    origin, session = Origin([{"configuration": {"device": {"driver": "mock", **keys}}}]), Session("run.h5")
    assert all((clock := FieldLog.of(origin, 2).clock).catch_up(session))
    assert clock.seconds_at(np.array([session.state().shots])) == pytest.approx([device.lab_seconds], rel=0.05)


def test_the_field_that_a_bench_retuned_to_is_drawn_up_to_the_moment_on_show(user):
    class Retuning(MockQudit):
        circuits = 0

        def run(self, circuits):
            for readings in super().run(circuits):
                count, self.circuits = 1 + self.circuits // 20, self.circuits + 1
                yield replace(readings, calibration=(("retunings", count), ("field_ug", 10.0 * count)))

    diagonalize(device := Retuning(dimension=2, seed=1), "run.h5", bench_model="none")
    view = opened(user, Path("run.h5"))["field"]
    fields = [10.0 * (1 + number // 20) for number in range(0, device.circuits, 20)]
    assert view.traces.points[0].getData()[1].tolist() == fields != fields[:1]
    user.window.timeline.go_to(1)
    user.wait(lambda: user.window.feed.model)
    user.window.draw_now()
    assert not view.blank.isHidden()


def test_any_circuit_can_be_chosen(user, fitted):
    opened(user, fitted)
    user.click("show_circuits")
    page, circuits = user.window.circuits, list(Session(fitted).circuits())
    assert page.list.model().rowCount() == len(circuits)
    for number in (len(circuits) - 1, 17):
        page.list.selectRow(number)
        user.wait(lambda: page.pulses.model)
        circuit = circuits[number].request.circuit
        assert [sign for *_, sign in page.pulses.score.places() if isinstance(sign, Pulse)] == [
            *circuit.before,
            *circuit.between,
            *circuit.after,
        ]
        np.testing.assert_array_equal(page.counts.model.acquisition.counts, circuits[number].counts)


@pytest.mark.parametrize("count", [0, 1, 300])
def test_pulses_are_drawn_in_order_on_either_side_of_m(qtbot, count):
    qtbot.addWidget(score := Score())
    pulses = (Pulse(0, 1, 0.0, 0.3),) * count
    score.display(Circuit(0, pulses, 4, pulses, (0,), 10, between=pulses), ["S", "D"], LIGHT)
    places = score.places()
    assert [isinstance(sign, Pulse) for *_, sign in places] == [True] * count + [False] + [True] * 2 * count
    assert places == sorted(places, key=lambda place: place[0])
    assert places[-1][1] < score.grab().width()


def test_a_declared_scheme_is_drawn_and_a_foreign_one_is_passed_over(qtbot):
    levels = [{"label": "S", "bright": True}, {"label": "D", "bright": False, "field_mhz_per_gauss": 1.5}]
    scheme = {"species": "Ba", "levels": levels, "lines": [{"lower": 0, "upper": 1, "name": "1", "gates": True}]}
    identity = {"scheme": scheme, "calibration": {"values": {"pi_time_us.1": 35}}}
    found = scheme_of(Origin([{"devices": [{"identity": identity}]}]), 2, ())
    assert found == Scheme("Ba", 2, [Level("S", True), Level("D", False, 1.5)], [Line(0, 1, 35.0)])
    qtbot.addWidget(view := LevelsView())
    view.draw(found)
    assert not view.grab().isNull()
    assert scheme_of(Origin([{"devices": [{"identity": {"scheme": "lambda"}}]}]), 3, ()) is None


def test_compare_replaces_the_expected_gate_until_another_session_is_opened(reader, fitted, monkeypatch):
    view = opened(reader, fitted)["comparison"]
    own = view.figures.text()
    assert with_error(Session(fitted).result.fidelity, Session(fitted).result.fidelity_error) in own

    def choose():
        dialog = QApplication.activeModalWidget()
        dialog.picker.choice.setCurrentText("Identity gate")
        dialog.accept()

    QTimer.singleShot(0, choose)
    reader.window.menus.actions["compare"].trigger()
    reader.wait(lambda: "identity" in view.caption.text())
    assert float(view.figures.text().split(": ")[1].split()[0]) == pytest.approx(1 / 9, abs=0.03)  # |tr F|² = 1
    monkeypatch.setattr(reader.window.runner, "send_on_errand", (sent := []).append)
    reader.save_as("report", "page.html")
    assert sent[0].arguments["gate"]["gate"] == "identity"
    assert opened(reader, fitted)["comparison"].figures.text() == own


def test_verify_tells_a_sound_session_from_an_edited_one(reader, fitted):
    shutil.copy(fitted, "edited.h5")
    with h5py.File("edited.h5", "r+") as file:
        file["shots/outcome"][:20] = 2 - file["shots/outcome"][:20].clip(0) // 2
    for path, tone in ((fitted, "plain"), (Path("edited.h5"), "fault")):
        opened(reader, path)
        reader.click("verify")
        reader.wait(lambda: "verified" in reader.window.news.text)
        assert reader.window.news.tone == tone
        assert reader.window.banner.text.startswith("Converged")


def test_the_browser_lists_sifts_and_opens(reader, fitted):
    Path("runs").mkdir()
    shutil.copy(fitted, "runs/monday.h5")
    Path("runs/cut.h5").write_bytes(fitted.read_bytes()[:5000])
    reader.click("show_sessions")
    page = reader.window.sessions
    reader.wait(lambda: not page.is_reading)
    items = page.list.findItems("", Qt.MatchFlag.MatchContains)
    assert [(item.text(1), item.text(4)) for item in items] == [("monday.h5", "converged"), ("cut.h5", "damaged")]
    page.filter.setText("MON mock")
    assert [item.isHidden() for item in items] == [False, True]
    page.list.itemActivated.emit(items[0], 0)
    assert (reader.window.feed.path.name, reader.window.page) == ("monday.h5", "run")


def test_a_series_is_run_drawn_and_opened_point_by_point(reader):
    np.save("h.npy", [[0, 0.3], [0.3, 1]])
    reader.configure(
        "device: {driver: mock, seed: 1, unknown: {hamiltonian: h.npy, time: 1}}\nalgorithm: {bench_model: none}"
    )
    reader.window.settings.form.series.choice.setCurrentText("The operation M › Time t")
    reader.type("series.values", "[1, 0.5]")
    reader.click("run")
    page = reader.window.series
    reader.wait(lambda: reader.window.runner.is_idle and page.outline and page.outline.tone == "good")
    assert reader.window.page == "series"
    reader.wait(lambda: (reader.state, reader.window.status.source.text()) == ("Series", "Simulated device"))
    times, phases = page.view.traces.points[1].getData()
    assert times.tolist() == [0.5, 1]
    np.testing.assert_array_equal(phases, open_series(page.folder).eigenphases[::-1, 1])
    np.testing.assert_allclose(abs(phases), np.hypot(1, 0.6) * times, atol=0.06)
    assert page.hamiltonian.table.rowCount() == 3
    page.view.quantity.setCurrentText("Energies about their mean")
    page.view.quantity.activated.emit(page.view.quantity.currentIndex())
    np.testing.assert_allclose(abs(page.view.traces.points[0].getData()[1]), np.hypot(1, 0.6) / 2, atol=0.06)
    assert "match those of the open series" in reader.window.settings.origin.text()
    page.points.table.cellActivated.emit(0, 0)
    assert reader.window.feed.path == open_series(page.folder).points[0].result.session
    reader.wait(lambda: "point 1 of 2" in reader.window.status.figures.text())


def test_a_driver_in_a_file_is_picked_and_opened_without_being_run(user, monkeypatch):
    Path("My_Bench.py").write_text(OWN_DRIVER)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(Path("My_Bench.py").absolute()), ""))
    chooser = user.window.settings.form.parts()["device"].driver
    chooser.setCurrentIndex(chooser.count() - 1)
    picked = user.window.settings.configuration().devices[0].driver
    user.configure("device: {driver: My_Bench.py:MyBench, dimension: 2}\nnotify: [mail, me]")
    assert user.window.settings.configuration().devices[0].driver == picked
    assert user.window.settings.configuration().notify == ("mail", "me")
    assert not Path("imported").exists()


def test_a_command_in_a_stored_session_never_reaches_the_settings(user):
    user.window.settings.stand_beside("session", {"configuration": {"device": DEVICE, "notify": ["touch", "x"]}})
    user.window.settings.suggest()
    configuration = user.window.settings.configuration()
    assert (configuration.devices[0].settings.dimension, configuration.notify) == (3, ())
