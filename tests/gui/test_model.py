import numpy as np
import pytest

from jqa_core.records import Notice, Step, Tau, Turn
from jqa_drivers.mock import MockQudit
from jqa_gui.replay.model import MAX_ENTRIES, RunModel
from jqa_lab import diagonalize, open_session, resume
from jqa_sessions.curve import MAX_RUNNING_POINTS


def folded(records, dimension=3):
    model = RunModel(dimension)
    for record in records:
        model.add(record)
    return model


def test_live_records_and_the_file_give_the_same_curve():
    live = []
    diagonalize(MockQudit(dimension=3, seed=1), "run.h5", bench_model="none", on_record=live.append)
    model, replayed = folded(live), folded(open_session("run.h5").records(circuits=False))
    assert model.revision == len(live)
    assert [point.tau for point in model.curve.running] == [r.tau for r in live if isinstance(r, Step | Tau)]
    np.testing.assert_allclose(model.curve.running, replayed.curve.running, atol=1e-3)
    assert model.curve.running[-1].pivots == model.state.pivots
    np.testing.assert_array_equal(model.acquisition.counts, replayed.acquisition.counts)


def test_a_resumed_run_continues_its_curve():
    device = MockQudit(dimension=3, seed=2)
    diagonalize(device, "run.h5", max_sweeps=1)
    resume("run.h5", device, max_sweeps=20)
    model = folded(open_session("run.h5").records(circuits=False))
    assert (np.diff(np.array(model.curve.running)[:, :3], axis=0) >= 0).all()
    beginnings = [entry.text.split()[0] for entry in model.entries]
    assert beginnings.index("Started:") < beginnings.index("Stopped") < beginnings.index("Resumed:")


def test_a_long_run_is_thinned_evenly_and_keeps_its_measurements():
    model, steps = RunModel(2), 12 * MAX_RUNNING_POINTS
    for n in range(steps):
        if n % 601 == 0:
            model.add(Tau(n, n, np.eye(2, dtype=complex), 0.5, 0.1, 0.7, np.zeros(2), 0, 1, 1, shots=n))
        model.add(Step(1, n, 0, 1, "RI"[n % 2], np.ones(3), np.ones(3), 0.0, 0.0, 0.0, 1 / (n + 3), shots=n))
    running = model.curve.running
    assert MAX_RUNNING_POINTS / 2 < len(running) <= MAX_RUNNING_POINTS + len(model.curve.counted) + 1
    assert running[-1] == (steps / 2, steps - 1, 0, 1 / (steps + 2))
    assert len(model.curve.counted) == 12
    assert {measurement.point for measurement in model.curve.counted} <= set(running)
    assert len(set(np.diff([point.shots for point in running[:-1] if point.tau != 0.5]))) == 1


@pytest.mark.parametrize(("reason", "pivots"), [("block", 1), ("stall", 0)])
def test_a_turn_moves_the_curve(reason, pivots):
    frame = np.eye(3, dtype=complex)
    model = folded([Turn(1, reason, 0, 0, np.ones(3, bool), frame, frame, 0.25, shots=7)])
    assert model.curve.running == [(pivots, 7, 0, 0.25)]


def test_only_the_latest_notices_are_listed():
    model = folded(Notice(str(n)) for n in range(2 * MAX_ENTRIES))
    assert [entry.text for entry in model.entries] == [str(n) for n in range(MAX_ENTRIES, 2 * MAX_ENTRIES)]
