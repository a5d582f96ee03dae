"""`jqa compare`, `jqa list`, `--set` and `notify`."""

import json
import shutil
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from jqa_core.errors import OperatorNeeded
from jqa_drivers.mock import MockQudit
from jqa_lab import Control, compare, diagonalize, open_session
from jqa_lab.configuration import Configuration, load_configuration

RELEASED = Path(__file__).parents[1] / "sessions" / "version_1_runs.h5"
FLIP = np.array([[0, 1], [1, 0]])


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """Of a flip with a phase of 0.6 rad on level 1, which also decoheres."""
    folder = tmp_path_factory.mktemp("gate")
    np.save(folder / "m.npy", np.diag([1, np.exp(0.6j)]) @ FLIP)
    device = MockQudit(unknown={"file": folder / "m.npy"}, noise={"depolarizing": 0.15}, max_repeats=4, seed=1)
    goals = {"tau_of": "unitary_part", "infidelity_error": 0.012, "max_shots": 200_000}
    return diagonalize(device, folder / "run.h5", expected=FLIP, notes="Two\nlines", **goals).session


@pytest.mark.parametrize("gate", [None, "Shift", "flip.csv", "{gate: shift}"])
def test_compare_gives_the_run_s_own_figures_and_warns_of_decoherence(jqa, session, gate):
    np.savetxt("flip.csv", FLIP, delimiter=",")
    found, result = (
        jqa("compare", session, *(["--expected", gate] if gate else []), "--json").json,
        open_session(session).result,
    )
    assert (found["fidelity"], found["fidelity_error"]) == pytest.approx((result.fidelity, result.fidelity_error))
    assert abs(found["fidelity"] - np.cos(0.3) ** 2) < 4 * found["fidelity_error"]
    assert found["process_fidelity"] == pytest.approx(
        0.85 * np.cos(0.3) ** 2 + 0.15 / 4, abs=4 * found["process_fidelity_error"]
    )
    np.testing.assert_allclose(found["error_generator"]["real"], np.diag([0.3, -0.3]), atol=0.07)
    assert found["terms"][0]["text"] == "A phase on level 1, against level 0"
    assert found["warnings"][0].startswith("M decoheres")
    assert found["warnings"][0] in result.warnings


def test_the_report_and_the_exports_hold_the_comparison(jqa, session):
    assert jqa("report", session, "-o", "page.html").status == 0
    page = Path("page.html").read_text("utf-8")
    assert all(words in page for words in ("With decoherence counted", "A phase on level 1", "error generator"))
    assert jqa("report", session, "--expected", "clock", "-o", "other.html").status == 0
    assert "G is <code>clock</code>" in Path("other.html").read_text("utf-8")
    assert {jqa("export", session, "-o", f"result.{kind}").status for kind in ("npz", "mat", "json")} == {0}
    np.testing.assert_allclose(np.load("result.npz")["error_generator"], compare(session).error_generator)


def test_on_a_mesh_a_run_and_a_later_comparison_take_the_best_phases_and_say_so():
    class Mesh(MockQudit):
        knows_level_phases = False

    ports = np.diag([1, np.exp(2j)])
    np.save("m.npy", ports @ FLIP @ ports.conj())
    result = diagonalize(Mesh(unknown={"file": "m.npy"}, seed=1), expected=FLIP, target_tau=0.05)
    later = compare(result, "shift")
    assert result.fidelity == pytest.approx(later.fidelity)
    assert result.fidelity > 0.99
    assert "one phase for each mode" in later.warnings[0]
    assert later.warnings[0] in result.warnings


def test_text_stays_text_in_a_notebook(session):
    result = replace(open_session(session).result, warnings=["<script>"], labels=["<b>up", "down"])
    assert "<script>" in repr(result)
    assert ("<script>" in result._repr_html_(), "<b>up" in result._repr_html_()) == (False, False)
    assert open_session(session).plot()._repr_png_().startswith(b"\x89PNG")


def test_a_session_of_the_released_format_is_compared_with_another(jqa):
    shutil.copy(RELEASED, "copy.h5")
    assert jqa("compare", RELEASED, "--expected", "copy.h5", "--json").json["fidelity"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("gate", "words"),
    [("furier", "the named gates are"), ("three.csv", "3×3"), ("{gait: shift}", "gait"), (None, "with itself")],
)
def test_a_gate_that_makes_no_sense_is_refused(jqa, session, gate, words):
    np.savetxt("three.csv", np.eye(3), delimiter=",")
    status, out, err = jqa("compare", session, "--expected", gate or session)
    assert (status, out, words in err) == (2, "", True), err


def test_list_gives_one_line_a_session_and_marks_a_damaged_one(jqa, session):
    Path("runs").mkdir()
    shutil.copy(session, "runs/new.h5")
    shutil.copy(RELEASED, "old.h5")
    Path("cut.h5").write_bytes(session.read_bytes()[:5000])
    listed = {Path(entry["session"]).name: entry for entry in jqa("list", "--json").json["sessions"]}
    assert listed.pop("cut.h5")["status"] == "damaged"
    for entry in listed.values():
        result = open_session(entry["session"]).result
        assert (entry["status"], entry["tau"]) == (result.status, result.tau)
    assert (listed["new.h5"]["bench"], listed["new.h5"]["dimension"]) == ("MockQudit", 2)
    _, old, new, cut = jqa("list").out.splitlines()
    assert ("old.h5" in old, new.endswith("Two lines"), "damaged" in cut) == (True, True, True)
    assert jqa("list", "nowhere").status == 2


def test_set_counts_as_if_it_stood_in_the_file(bench):
    changed = load_configuration(bench(), ["target_tau=1e-3", "device.noise.loss=[0, 0.1, 0.2]", "notes=Try #2: cold"])
    typed = bench("noise: {loss: [0, 0.1, 0.2]}", "target_tau: 1e-3", rest="notes: 'Try #2: cold'")
    assert changed == load_configuration(typed)


@pytest.mark.parametrize(
    ("override", "words"),
    [("seed", "KEY=VALUE"), ("device.sead=2", "with --set: device.sead"), ("device.seed=[1", "--set device.seed")],
)
def test_a_bad_override_is_refused(jqa, bench, override, words):
    status, _, err = jqa("run", bench(), "--set", override)
    assert (status, words in err, Path("runs").exists()) == (2, True, False), err


def test_a_tilde_is_the_home_folder(jqa, session, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(session.parent))
    assert open_session("~/run.h5").path == session
    assert jqa("show", "~/run.h5").status == 0


def test_notify_is_told_as_data_and_is_kept_out_of_the_session(bench, monkeypatch):
    Path("tell.py").write_text(
        "import json, os, sys\n"
        "print(json.dumps([os.environ['JQA_STATUS'], sys.argv[1:], sys.stdin.read()]), file=open('told', 'a'))"
    )
    complaint, control, play = "The ion is lost; $(touch ran) `touch ran`.", Control(attended=True), MockQudit.run

    def lose_the_ion_once(*_):
        monkeypatch.setattr(MockQudit, "run", play)
        threading.Timer(0.3, control.proceed).start()
        raise OperatorNeeded(complaint)

    monkeypatch.setattr(MockQudit, "run", lose_the_ion_once)
    config = bench(algorithm="target_tau: 0.1", rest=f"notify: >-\n  '{sys.executable}' tell.py 'a secret' > $HOME")
    result = diagonalize(config, control=control)
    paused, ended = map(json.loads, Path("told").read_text().splitlines())
    assert (paused[0], complaint in paused[2], Path("ran").exists()) == ("needs_operator", True, False)
    assert ended[:2] == ["converged", ["a secret", ">", "$HOME"]]
    recorded = open_session(result.session).provenance()["configuration"]
    assert "secret" not in str(recorded)
    assert not Configuration.from_record(recorded | {"notify": ["tell"]}).notify


def test_a_notify_program_that_is_missing_is_refused_before_the_run(jqa, bench):
    for command in ("check", "run"):
        status, _, err = jqa(command, bench(rest="notify: [no-such-program]"))
        assert (status, "no-such-program" in err, Path("runs").exists()) == (2, True, False)
