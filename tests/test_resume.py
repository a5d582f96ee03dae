import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.trials import phase_misses, random_unitary, true_tau
from jqa_core.records import Acquisition, Fit, Step, Tau
from jqa_drivers import InputError
from jqa_drivers.mock import MockQudit
from jqa_lab import Control, diagonalize, open_session, resume
from jqa_lab.cli import main
from jqa_lab.running.verifying import verify

UNKNOWN = random_unitary(3, 0)


def mock(seed=0, unknown=UNKNOWN, **keys):
    return MockQudit(unknown=unknown, seed=seed, **keys)


def abort_at(kind, count=1):
    control, seen = Control(), []

    def watch(record):
        seen.append(isinstance(record, kind))
        if sum(seen) >= count:
            control.abort()

    return {"control": control, "on_record": watch}


def run_to_the_end(path, model):
    diagonalize(mock(), path, bench_model=model)


def run_to_the_first_step(path, model):
    diagonalize(mock(), path, bench_model=model, **abort_at(Step))


def run_to_the_last_batch(path, model):
    """Everything is measured, but the run has not said so."""
    records, device = [], mock()
    diagonalize(mock(), path.with_stem("whole"), on_record=records.append, bench_model=model)
    circuits = sum(isinstance(record, Acquisition) for record in records)
    stopped = diagonalize(device, path, bench_model=model, **abort_at(Acquisition, circuits - device.max_batch))
    assert stopped.status == "aborted"
    assert stopped.tau < 0.01


@pytest.fixture(scope="module")
def after(tmp_path_factory):
    """Leaves the session of a run as run.h5, and gives its result. Each run is made only once."""

    @cache
    def made(run, model):
        run(path := tmp_path_factory.mktemp("resume") / "run.h5", model)
        return path

    return lambda run, model="fitted": open_session(shutil.copy(made(run, model), "run.h5")).result


def outcomes():
    return np.concatenate([readings.outcomes for _, readings, _ in open_session("run.h5").readings()])


@pytest.mark.parametrize("pivoting", ["threshold", "cyclic", "maximal"])
def test_an_aborted_run_goes_on_from_its_last_step(pivoting):
    assert diagonalize(mock(), "run.h5", pivoting=pivoting, **abort_at(Step, 3)).status == "aborted"
    before = outcomes()
    result = resume("run.h5", mock(1))
    assert (result.status, result.warnings) == ("converged", [])
    assert true_tau(UNKNOWN, result.eigenvectors) < 0.015
    assert np.array_equal(outcomes()[: len(before)], before)
    assert result.shots == len(outcomes())
    first = [(r.p, r.q, r.axis) for r in open_session("run.h5").records() if isinstance(r, Step) and r.sweep == 1]
    assert pivoting == "maximal" or len(first) == len(set(first)) == 6
    assert verify(open_session("run.h5"))["angles"] >= 6


def test_a_larger_budget_and_then_a_tighter_target():
    first = diagonalize(mock(), "run.h5", max_shots=5000)
    again = resume("run.h5", mock(1))
    assert (first.status, first.shots, first.tau) == ("budget", again.shots, again.tau)
    assert again.status == "budget"
    assert resume("run.h5", mock(2), max_shots=1e9).status == "converged"
    result = resume("run.h5", mock(3), target_tau=1e-3)
    assert result.status == "converged"
    assert true_tau(UNKNOWN, result.eigenvectors) < 1.5e-3
    assert open_session("run.h5").provenance()["algorithm"]["max_shots"] == 10**9


@pytest.mark.parametrize(("pivoting", "model"), [("threshold", "fitted"), ("block", "none")])
def test_a_noise_floor_is_left_once_its_cause_is_cured(pivoting, model):
    noisy = mock(noise={"depolarizing": 0.02})
    assert diagonalize(noisy, "run.h5", pivoting=pivoting, bench_model=model).status == "noise_floor"
    assert resume("run.h5", noisy).status == "noise_floor"
    result = resume("run.h5", mock(1))
    assert (result.status, result.noise_floor) == ("converged", None)
    assert true_tau(UNKNOWN, result.eigenvectors) < 0.015
    verify(open_session("run.h5"))


def test_the_command_takes_the_goals_for_noise():
    Path("bench.yaml").write_text("device: {driver: mock, dimension: 2, seed: 1}\nalgorithm: {target_tau: 0.05}\n")
    shots = diagonalize("bench.yaml", "run.h5").shots
    with pytest.raises(SystemExit) as ending:
        main(["resume", "run.h5", "--tau-of", "unitary_part", "--infidelity-error", "5e-2"])
    session = open_session("run.h5")
    assert (ending.value.code, session.result.shots > shots) == (0, True)
    assert session.provenance()["algorithm"].items() >= {"tau_of": "unitary_part", "infidelity_error": 0.05}.items()


def test_a_goal_for_the_infidelity_needs_the_fit():
    with pytest.raises(InputError, match="infidelity_error needs `bench_model: fitted`"):
        diagonalize(mock(), "run.h5", bench_model="none", infidelity_error=0.1)


def test_many_small_resumes_cost_little_more_than_one_run():
    whole = diagonalize(mock(), "whole.h5", pivoting="amplified").shots
    result = diagonalize(mock(), "run.h5", pivoting="amplified", max_shots=whole // 5)
    for part in range(2, 10):
        if result.status != "converged":
            result = resume("run.h5", mock(part), max_shots=part * whole // 5)
    assert (result.status, true_tau(UNKNOWN, result.eigenvectors) < 0.015) == ("converged", True)


def test_a_floor_of_shot_noise_is_left_with_more_shots():
    assert diagonalize(mock(), "run.h5", shots=30, target_tau=2e-3, bench_model="none").status == "noise_floor"
    assert resume("run.h5", mock(1), shots="adaptive").status == "converged"


def test_finer_eigenphases_need_no_sweep(after):
    first = after(run_to_the_end)
    finer = resume("run.h5", mock(1), phase_error_rad=3e-3)
    assert finer.sweeps == first.sweeps
    assert finer.eigenphase_errors.max() < 0.6 * first.eigenphase_errors.max()


def test_a_session_that_has_met_its_target_is_left_alone(after):
    first = after(run_to_the_end)
    stored = Path("run.h5").read_bytes()
    assert resume("run.h5").to_json() == first.to_json()
    assert Path("run.h5").read_bytes() == stored


def test_a_resume_that_is_stopped_keeps_the_earlier_answer(after):
    first = after(run_to_the_end)
    stopped = resume("run.h5", mock(1), target_tau=1e-4, **abort_at(Fit))
    assert stopped.status == "aborted"
    assert np.array_equal(stopped.eigenphases, first.eigenphases)
    assert np.array_equal(stopped.eigenvectors, first.eigenvectors)


def test_a_changed_m_is_said_and_measured_afresh():
    diagonalize(mock(), "run.h5", **abort_at(Step, 8))
    other = random_unitary(3, 1)
    result = resume("run.h5", mock(1, other))
    assert any("has changed" in warning for warning in result.warnings)
    assert true_tau(other, result.eigenvectors) < 0.015
    assert np.abs(phase_misses(other, result.eigenvectors, result.eigenphases)).max() < 0.05
    verify(open_session("run.h5"))


def test_the_expected_gate_outlives_its_file():
    np.save("gate.npy", UNKNOWN)
    diagonalize(mock(), "run.h5", expected={"file": "gate.npy"}, **abort_at(Acquisition))
    Path("gate.npy").unlink()
    assert resume("run.h5", mock(1)).fidelity > 0.99


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"device": MockQudit(dimension=4)}, "dimension 3, but the device has 4"),
        ({}, "made in Python"),
        ({"device": mock(), "target_tua": 1}, "target_tau"),
        ({"device": mock(), "start_from": "run.h5"}, "start_from"),
        ({"device": mock(), "expected": np.eye(2)}, "expected"),
    ],
)
def test_a_refused_resume_changes_nothing(keys, words, after):
    after(run_to_the_first_step)
    stored = Path("run.h5").read_bytes()
    with pytest.raises(InputError, match=words):
        resume("run.h5", **keys)
    assert Path("run.h5").read_bytes() == stored
    assert list(Path().iterdir()) == [Path("run.h5")]


def test_warnings_from_before_a_resume_say_so():
    first, second = mock(), mock(1)
    first.cautions, second.cautions = lambda: ["Uncalibrated.", "Warm."], lambda: ["Warm."]
    diagonalize(first, "run.h5", **abort_at(Step))
    assert resume("run.h5", second).warnings == ["Before the last resume: Uncalibrated.", "Warm."]


@pytest.mark.parametrize("model", ["fitted", "none"])
def test_a_resume_converges_only_on_new_shots(model, after):
    after(run_to_the_last_batch, model)
    turned = expm(0.1j * np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]])) @ UNKNOWN
    since = []
    result = resume("run.h5", mock(1, turned), on_record=since.append)
    assert result.status == "converged"
    assert true_tau(turned, result.eigenvectors) < 0.012
    assert any(isinstance(record, Tau) for record in since)


@pytest.mark.parametrize("model", ["fitted", "none"])
@pytest.mark.parametrize("more", [0, 600])
def test_a_budget_too_short_for_the_proof_is_not_convergence(model, more, after):
    shots = after(run_to_the_last_batch, model).shots
    assert resume("run.h5", mock(1, random_unitary(3, 1)), max_shots=shots + more).status == "budget"


@pytest.mark.parametrize("model", ["fitted", "none"])
def test_finer_eigenphases_are_still_owed_at_a_second_resume(model, after):
    after(run_to_the_end, model)
    assert resume("run.h5", mock(1), phase_error_rad=3e-3, **abort_at(Acquisition)).status == "aborted"
    assert resume("run.h5", mock(2)).eigenphase_errors.max() < 4e-3


def test_a_resume_that_is_cut_short_forgets_nothing():
    whole = diagonalize(mock(), "run.h5", phase_error_rad=3e-3)
    resume("run.h5", mock(1), vector_error=0.5, **abort_at(Fit))
    assert resume("run.h5", mock(2)).shots < 1.4 * whole.shots
