"""The account of a run that every display draws."""

import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from jqa_core.records import Fit, Notice, Stop
from jqa_core.unitaries import haar
from jqa_drivers.mock import MockQudit
from jqa_lab import diagonalize
from jqa_lab.inference.summary import _with_fixed_phases
from jqa_lab.running.control import Control
from jqa_sessions.account import Account
from jqa_sessions.hdf5.lock import locked, mark_pause, presence_at
from jqa_sessions.place import Place
from jqa_sessions.progress import Progress
from jqa_sessions.result import result_of
from jqa_sessions.series import Manifest, session_file
from jqa_sessions.session import Session
from jqa_sessions.state import RunState


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("account") / "run.h5"
    diagonalize(MockQudit(dimension=2, seed=1), path, pivoting="amplified", target_tau=0.05, phase_error_rad=0.005)
    return Session(path)


def account_after(session, records, presence="working"):
    state = RunState(session.dimension)
    for record in records:
        state.add(record)
    return Account(state, result_of(state), session.provenance(), presence)


def test_a_run_that_goes_on_below_its_target_says_for_what(session):
    records = list(session.records(circuits=False))
    early = next(n for n, record in enumerate(records) if isinstance(record, Fit) and record.tau_bound < 0.05)
    account = account_after(session, records[: early + 1])
    assert account.standing.text.endswith("the rest of its goal: largest eigenphase error.")
    assert [row[-1].endswith("× the aim") for row in account.goal.table().rows] == [False, True]
    assert all(part.is_met for part in session.account().goal.parts)
    assert "Largest eigenphase error" in repr(session)


def test_a_run_that_stops_short_is_not_said_to_have_spent_its_budget(session):
    *records, stop = session.records(circuits=False)
    records += [Notice("M drifts."), Stop("budget", "More shots have stopped helping.", shots=stop.shots)]
    account = account_after(session, records)
    assert account.standing.text == "Stopped short. More shots have stopped helping."
    assert f"{stop.shots:,} of its 1,000,000,000 shots" in account.goal.footnotes[0]


def test_other_programs_see_a_pause_and_no_stale_one(session):
    path, control = Path("paused.h5"), Control()
    mark_pause(path, True)
    assert presence_at(path) == "absent"
    with locked(path, 0):
        control.mark_pauses_of(path)
        assert presence_at(path) == "working"
        control.pause()
        (run := threading.Thread(target=control.wait, daemon=True)).start()
        deadline = time.monotonic() + 30
        while (presence := presence_at(path)) != "paused" and time.monotonic() < deadline:
            time.sleep(0.01)
        control.proceed()
        run.join()
        assert (presence, presence_at(path)) == ("paused", "working")
    start = next(session.records())
    names = [account_after(session, [start], each).standing.name for each in ("working", "paused", "absent")]
    assert names == ["Running", "Paused", "Unfinished"]


def test_a_point_knows_its_place_and_the_time_left_in_all():
    Manifest(key="device.seed", values=[1, 2, 3], began=0).write(Path())
    half_way = Progress("", 1, None, None, 0.01, 0, 600, 60.0, 10.0, 1200.0)
    place = Place.of(session_file(Path(), 1))
    assert place.figures(half_way, is_going=True) == {"point": "2 of 3", "time left in all": "about 3 min"}
    assert place.figures(replace(half_way, expected_shots=None), is_going=True) == {"point": "2 of 3"}
    assert Place.of(Path("other.h5")) is None


def test_eigenvectors_have_a_fixed_phase_that_noise_does_not_move(session):
    rng = np.random.default_rng(0)
    even = np.fft.fft(np.eye(3)) / np.sqrt(3)
    for frame in (haar(3, rng), even):
        other = (frame + 1e-3 * rng.normal(size=(3, 3))) * np.exp(1j * rng.uniform(0, 6, 3))
        np.testing.assert_allclose(_with_fixed_phases(other), _with_fixed_phases(frame), atol=0.02)
    found = session.result.eigenvectors
    np.testing.assert_allclose(found, _with_fixed_phases(found), atol=1e-12)
