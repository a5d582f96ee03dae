from pathlib import Path

import h5py
import pytest

from jqa_lab.running.control import Control
from jqa_lab.running.playback import played
from jqa_sessions.session import Session

COUNTED = "bench_model: none"


def test_a_run_short_of_budget_is_resumed_from_its_own_configuration(jqa, bench):
    assert jqa("run", bench(algorithm="max_shots: 4000"), "-o", "run.h5").status == 3
    Path("bench.yaml").unlink()
    resumed = jqa("resume", "run.h5", "--max-shots", "1e8", "--json")
    assert (resumed.status, resumed.json["status"]) == (0, "converged")
    assert jqa("show", "run.h5", "--json").json == resumed.json == jqa("replay", "run.h5", "--verify", "--json").json
    again = jqa("resume", "run.h5", "--json")
    assert again.json == resumed.json
    assert "no shots were taken" in again.err
    assert "no shots were taken" not in resumed.err


def test_another_configuration_can_supply_the_bench(jqa, bench):
    jqa("run", bench(algorithm=f"max_shots: 4000, {COUNTED}"), "-o", "run.h5")
    assert jqa("resume", "run.h5", "--config", bench("couplings: ladder", f"max_shots: 1e8, {COUNTED}")).status == 0
    assert Session("run.h5").provenance()["configuration"]["device"]["couplings"] == "ladder"


@pytest.mark.parametrize(
    "arguments", [("resume", "--target-tau", "small"), ("resume", "--max-shots", "-1"), ("replay", "--speed", "0")]
)
def test_a_bad_option_exits_2(jqa, bench, arguments):
    jqa("run", bench(algorithm=f"max_shots: 400, {COUNTED}"), "-o", "run.h5")
    status, _, err = jqa(arguments[0], "run.h5", *arguments[1:])
    assert status == 2
    assert arguments[1][2:5] in err


def test_verify_exits_1_and_names_the_circuit(jqa, bench):
    jqa("run", bench(algorithm=COUNTED), "-o", "run.h5")
    with h5py.File("run.h5", "r+") as file:
        file["shots/outcome"][0] = 2
    status, out, err = jqa("replay", "run.h5", "--verify")
    assert (status, out) == (1, "")
    assert "circuit 0 " in err


def test_a_replay_waits_in_proportion_to_its_speed(jqa, bench):
    jqa("run", bench(algorithm=f"max_shots: 400, {COUNTED}"), "-o", "run.h5")
    session, control, waits = Session("run.h5"), Control(), []
    control.wait = waits.append
    assert len(list(played(session, 1e-6, control))) == len(list(session.records()))
    assert waits[-1] == pytest.approx(session.state().seconds * 1e6, rel=0.01)


def test_following_ends_with_the_run(jqa, bench, spawn):
    run = spawn("run", bench("seconds_per_shot: 2e-5", COUNTED), "-o", "run.h5")
    assert b"Recording" in run.stderr.readline()
    assert jqa("replay", "run.h5", "--follow", "--json").json["status"] == "converged"
