from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("plug_ins")


def test_another_package_s_driver_takes_its_keys_runs_and_is_closed(jqa, bench):
    assert jqa("run", bench("name: left", driver="Plain")).status == 0
    assert Path("left.closed").exists()


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_constructor_that_raises_is_named_and_earlier_devices_are_closed(jqa, command):
    Path("pair.yaml").write_text("devices: [{driver: plain}, {driver: unplugged}]")
    status, out, err = jqa(command, "pair.yaml")
    assert (status, out) == (1, "")
    assert "Unplugged could not be started (RuntimeError: no cable in [/slot 2])" in err
    assert sorted(path.name for path in Path().iterdir()) == ["pair.yaml", "plain.closed"]


@pytest.mark.parametrize(("driver", "cause"), [("doubled", "angle is doubled"), ("crashing", "KeyError: 'counter'")])
def test_check_names_a_driver_s_fault(jqa, bench, driver, cause):
    status, _, err = jqa("check", bench(driver=driver))
    assert status == 1
    assert cause in err


def test_a_failed_run_exits_1_with_its_result_and_its_cause(jqa, bench):
    run = jqa("run", bench(driver="crashing"), "--json")
    assert (run.status, run.json["status"], run.json["eigenphases"]) == (1, "failed", None)
    assert "counter" in run.err
    assert jqa("show", run.json["session"]).out.startswith("Failed")


def test_a_driver_that_cannot_close_does_not_cost_the_result(jqa, bench, caplog):
    assert jqa("run", bench(driver="sticky"), "--json").json["status"] == "converged"
    assert "port is busy" in caplog.text


def test_check_refuses_exact_shots_on_a_real_driver(jqa, bench):
    status, _, err = jqa("check", bench(algorithm="shots: exact", driver="plain"))
    assert status == 2
    assert "exact" in err


def test_what_a_driver_prints_stays_out_of_the_json(jqa, bench, monkeypatch):
    monkeypatch.setattr("jqa_drivers.mock.MockQudit.safe_state", lambda _: print("Shutter closed."))
    outcome = jqa("run", bench(), "--json")
    assert (outcome.json["status"], "Shutter closed." in outcome.err) == ("converged", True)
