"""Calibrating and running emulated benches, judged against the M that was hidden in them."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest

from benchmarks.mesh import judged
from benchmarks.trials import phase_misses, random_unitary, rms, true_tau
from jqa_calibration.fits import fit_line
from jqa_drivers.calibration_file import numbered, read_calibration
from jqa_drivers.emulators.artiq import emulate
from jqa_drivers.emulators.surroundings import CONDITIONS, Conditions
from jqa_lab import open_session
from jqa_lab.cli.kinds import KINDS
from jqa_lab.configuration import load_configuration
from jqa_sessions.origin import Origin
from tests.ion.benches import emulated, lines_of

UNKNOWN = random_unitary(3, 5)


def vectors(result):
    return np.array(result["eigenvectors"]["real"]) + 1j * np.array(result["eigenvectors"]["imag"])


@pytest.fixture
def qubit():
    with emulate(random_unitary(2, 0), 3) as emulation:
        Path("ion.yaml").write_text(json.dumps({"device": emulation.device | {"calibrations": "kept"}}))
        yield emulation


@pytest.mark.parametrize("kind", ["ion", "artiq"])
def test_the_demo_calibrates_and_finds_the_eigensystem(jqa, kind):
    np.save("m.npy", UNKNOWN)
    demo = jqa("demo", kind, "--unitary", "m.npy", "--seed", 2, "-o", "demo.h5", "--json")
    assert demo.status == 0
    assert not any("calibrat" in warning for warning in demo.json["warnings"])
    assert true_tau(UNKNOWN, vectors(demo.json)) <= 0.03
    assert rms(phase_misses(UNKNOWN, vectors(demo.json), np.array(demo.json["eigenphases"]))) <= 0.05
    [filed] = numbered(Path("demo-calibration")).values()
    used = open_session("demo.h5").provenance()["devices"][0]["identity"]["calibration"]
    assert used["values"] == read_calibration(filed).values
    assert all(readings.raw is not None for _, readings, _ in open_session("demo.h5").readings())
    assert Origin.of(open_session("demo.h5")).simulated
    assert jqa("replay", "demo.h5", "--verify").status == jqa("replay", used["session"], "--verify").status == 0


def test_the_photonic_demo_calibrates_and_finds_the_eigensystem(jqa):
    np.save("m.npy", unknown := random_unitary(3, 8))
    demo = jqa("demo", "photonic", "--unitary", "m.npy", "--seed", 3, "-o", "demo.h5")
    assert demo.status == 0
    verdict = judged(unknown, open_session("demo.h5").result)
    assert rms(verdict.misses) <= 0.03
    assert verdict.least_fidelity >= 0.99
    assert Origin.of(open_session("demo.h5")).simulated
    assert jqa("replay", "demo.h5", "--verify").status == 0


def test_a_demo_without_calibration_says_so(jqa, monkeypatch):
    monkeypatch.setitem(KINDS["artiq"].algorithm, "max_shots", 3000)
    np.save("m.npy", UNKNOWN)
    demo = jqa("demo", "artiq", "--unitary", "m.npy", "--seed", 2, "--no-calibration", "--json")
    assert any("no calibration" in warning for warning in demo.json["warnings"])


def test_calibrations_are_listed_compared_and_rolled_back(jqa, qubit):
    first, second = (jqa("calibrate", "ion.yaml", "--json").json for _ in range(2))
    for name in ("frequency_mhz.1", "pi_time_us.1"):
        error = np.hypot(first["errors"][name], second["errors"][name])
        assert abs(first["values"][name] - second["values"][name]) < 4 * error
    assert "pi_time_us.1" in jqa("calibrate", "ion.yaml", "--compare", 1, 2).out
    changes = jqa("calibrate", "ion.yaml", "--compare", 1, 2, "--json").json["changes"]
    assert {change["name"]: change["new"] for change in changes}.items() <= second["values"].items()
    rows = jqa("calibrate", "ion.yaml", "--roll-back", 1, "--json").json["calibrations"]
    assert [(row["in_use"], row["restores"]) for row in rows] == [(False, None), (False, None), (True, 1)]
    assert "in use, restores 1" in jqa("calibrate", "ion.yaml", "--list").out
    assert jqa("check", "ion.yaml", "--json").json["warnings"] == []
    assert jqa("resume", first["session"]).status == 2
    assert {(entry["kind"], entry["status"]) for entry in jqa("list", "--json").json["sessions"]} == {
        ("calibration", "calibrated")
    }
    for command in ("show", "replay"):
        assert jqa(command, first["session"]).out.startswith("The log of a calibration. Every fit is good.")


def test_a_short_t2_is_measured_and_warned_of(jqa, monkeypatch):
    monkeypatch.setitem(CONDITIONS, None, Conditions(t2_s=(150e-6, 150e-6)))
    with emulate(np.eye(2), 0) as emulation:
        emulation.device["lines"][0]["t2_us"] = 1000
        device = emulation.device | {"calibrations": "kept", "unknown": {"wait_us": 250}}
        Path("ion.yaml").write_text(json.dumps({"device": device}))
        assert jqa("calibrate", "ion.yaml", "--json").json["values"]["t2_us.1"] == pytest.approx(150, rel=0.3)
    with load_configuration(Path("ion.yaml")).open_devices() as [ion]:
        assert "longer than the measured T2 of line 1" in ion.cautions()[0]


def test_a_failed_fit_changes_nothing(jqa, qubit):
    qubit.device["lines"][0]["frequency_mhz"] += 1.0
    Path("ion.yaml").write_text(json.dumps({"device": qubit.device | {"calibrations": "kept"}}))
    status, _, err = jqa("calibrate", "ion.yaml")
    assert status == 3
    assert "line 1" in err
    assert numbered(Path("kept")) == {}
    failed = read_calibration(numbered(Path("kept/failed"))[1])
    assert failed.fits[-1].problem in failed.problem


def test_a_line_found_further_off_than_its_error_is_put_right(jqa, qubit, monkeypatch):
    def overconfident(*scan):
        fit = fit_line(*scan)
        off = {"centre": fit.values["centre"] + 1.3e-3}
        return fit.model_copy(update={"values": fit.values | off, "errors": fit.errors | {"centre": 2e-4}})

    Path("ion.yaml").write_text(json.dumps({"device": qubit.device | {"calibrations": "kept"}}))
    first = jqa("calibrate", "ion.yaml", "--json").json["values"]
    monkeypatch.setattr("jqa_calibration.ion.fit_line", overconfident)
    status, out, _ = jqa("calibrate", "ion.yaml", "--json")
    assert status == 0
    assert json.loads(out)["values"]["frequency_mhz.1"] == pytest.approx(first["frequency_mhz.1"], abs=2e-4)


def test_a_failed_check_gives_its_likely_cause(jqa, qubit):
    qubit.device["lines"][0]["frequency_mhz"] += 1.0
    Path("ion.yaml").write_text(json.dumps({"device": qubit.device}))
    status, _, err = jqa("check", "ion.yaml")
    assert (status, "has no calibration" in err) == (1, True)


def test_what_a_run_learnt_becomes_a_calibration(jqa):
    with emulated("artiq", UNKNOWN) as (emulation, ion):
        true = lines_of(ion)
        lines = [
            line | {"frequency_mhz": line["frequency_mhz"] + off, "pi_time_us": line["pi_time_us"] * gain}
            for line, off, gain in zip(true, (8e-4, -8e-4), (1.04, 0.96), strict=True)
        ]
        device = emulation.device | {"lines": lines, "readout": {"threshold": 10}, "calibrations": "kept"}
        Path("ion.yaml").write_text(json.dumps({"device": device, "algorithm": {"pivoting": "amplified"}}))
        assert jqa("run", "ion.yaml", "-o", "run.h5").status == 0
    assert jqa("replay", "run.h5", "--verify").status == 0
    saving = jqa("calibrate", "ion.yaml", "--from", "run.h5", "--json")
    assert saving.status == 0, saving.err
    saved = saving.json
    for level, line in enumerate(true, 1):
        found, error = (saved[part][f"frequency_mhz.{level}"] for part in ("values", "errors"))
        assert abs(found - line["frequency_mhz"]) < min(4 * error, 2.5e-4)
        assert saved["values"][f"pi_time_us.{level}"] == pytest.approx(line["pi_time_us"], rel=0.01)
    assert read_calibration(numbered(Path("kept"))[1]).values == saved["values"]
    Path("other.yaml").write_text(json.dumps({"device": device | {"lines": true}}))
    assert "not run on this bench" in " ".join(jqa("calibrate", "other.yaml", "--from", "run.h5").err.split())


def test_the_mock_has_nothing_to_calibrate(jqa, bench):
    assert jqa("calibrate", bench()).status == 2


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs a way to end another process gently")
def test_emulate_writes_a_configuration_that_reaches_it(jqa, spawn):
    emulator = spawn("emulate", "artiq")
    assert b"emulated-artiq.yaml" in emulator.stdout.readline()
    assert jqa("calibrate", "emulated-artiq.yaml").status == 0
    emulator.terminate()
    assert emulator.wait() == 0
    assert not Path("emulated-artiq.yaml").exists()


def test_a_herald_before_a_slot_draws_a_warning_of_turned_phases(jqa, qubit):
    assert jqa("calibrate", "ion.yaml").status == 0
    for herald, origin in ((False, "cooling"), (True, "cooling"), (True, "unknown")):
        readout = qubit.device["readout"] | {"herald": herald}
        device = qubit.device | {"calibrations": "kept", "readout": readout, "phase_origin": origin}
        Path("ion.yaml").write_text(json.dumps({"device": device}))
        is_warned = any("may be off" in text for text in jqa("check", "ion.yaml", "--json").json["warnings"])
        assert is_warned == (herald and origin == "cooling")
