import numpy as np
import pytest

from jqa_sessions.tune import read_tuning


def test_a_tuning_is_run_drawn_and_opened_point_by_point(user):
    np.save("h.npy", [[0, 1], [1, 0]])
    user.configure(
        "device: {driver: mock, seed: 1, unknown: {hamiltonian: h.npy, time: 1.4}}\n"
        "algorithm: {expected: {hamiltonian: h.npy, time: 1}, max_shots: 400}"
    )
    user.type("tune.knobs", "{device.unknown.time: [0.7, 1.5]}")
    user.type("tune.infidelity", "5e-3")
    user.click("tune")
    page = user.window.tuning
    user.wait(lambda: user.window.runner.is_idle and page.outline and "ran out" in page.outline.verdict)
    user.wait_for("Tuning")
    tuning = read_tuning(page.folder)
    assert (user.window.page, page.points.table.rowCount()) == ("tuning", len(tuning.points))
    assert page.view.traces.points[0].getData()[1] == pytest.approx(np.log10(tuning.points[0].infidelity))
    assert user.can("resume")
    page.points.table.cellActivated.emit(0, 0)
    assert user.window.feed.path == tuning.points[0].result.session
