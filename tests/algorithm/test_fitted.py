"""Whole runs with the fit of M and the bench, judged by the hidden M. The long statistics are in benchmarks/."""

import json
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from benchmarks.trials import random_unitary, rms, trial, trial_on, true_tau, with_phases
from jqa_core.records import Fit, Notice, Prior, Skip, Step, Tau
from jqa_core.unitaries import named
from jqa_drivers import InputError
from jqa_drivers.inspection import traits_of
from jqa_drivers.mock import MockQudit
from jqa_lab import Control, analyse, diagonalize, open_session
from jqa_lab.algorithm.forecast import forecast
from jqa_lab.algorithm.tuning import Tuning
from jqa_lab.cli import main
from jqa_lab.inference import likelihood
from jqa_lab.running.verifying import verify
from tests.qudits import PlainQudit

BARIUM = {"preset": "barium", "max_repeats": 1}


@pytest.fixture
def seeds():
    """benchmarks/checks/ runs the same tests with more."""
    return 1


def runs(dimension, seeds, device, **algorithm):
    return [trial(random_unitary(dimension, seed), seed, device, **algorithm) for seed in range(seeds)]


def finding(result, kind, subject):
    (found,) = [row for row in result.bench["findings"] if (row["kind"], row["subject"]) == (kind, subject)]
    return found["value"], found["error"]


def test_a_realistic_ion_fools_the_count_but_not_the_fit(seeds):
    counted = runs(5, 3, BARIUM, bench_model="none", max_sweeps=5, max_shots=5e5)
    assert rms([run.phase_pulls for run in counted]) > 2
    fitted = runs(5, seeds, BARIUM)
    assert {run.result.status for run in fitted} == {"converged"}
    assert max(run.true_tau for run in fitted) < 0.01
    assert rms([run.phase_pulls for run in fitted]) < 1.7
    assert max(run.lab_seconds for run in fitted) < 7200
    assert {Step, Tau, Fit} <= {type(record) for record in fitted[0].records}


def test_phases_and_vectors_miss_by_about_their_errors():
    [run] = runs(3, 1, {"preset": "ion", "max_repeats": 1}, pivoting="amplified")
    assert np.abs(run.phase_pulls).max() < 4
    assert 1 / 3 < rms(run.vector_misses / run.result.eigenvector_errors) < 3
    assert run.true_tau < 0.015


AWKWARD = {
    "shift": named("shift", 4),
    "degenerate": with_phases([0, 0, np.pi, 0.02 - np.pi], 1),
    "identity": np.eye(2) + 0j,
}


@pytest.mark.parametrize(
    ("gate", "pivoting"),
    [
        ("shift", "threshold"),
        ("shift", "maximal"),
        ("degenerate", "block"),
        ("degenerate", "amplified"),
        ("identity", "threshold"),
        ("identity", "amplified"),
    ],
)
def test_awkward_gates_converge(gate, pivoting):
    run = trial(AWKWARD[gate], 0, {"couplings": "ladder"}, pivoting=pivoting)
    assert run.result.status == "converged"
    assert run.true_tau < 0.015
    assert np.abs(run.phase_pulls).max() < 4


def test_echoes_beat_the_bound_for_one_use_a_shot():
    [run] = runs(5, 1, {"couplings": "star", "max_repeats": 16}, pivoting="amplified", target_tau=1e-3)
    assert run.result.shots < 5 * 24 / (2 * 1e-3) / 2
    assert run.true_tau < 1.5e-3
    assert any(circuit.between for circuit in run.circuits)


def test_a_driver_that_does_not_interleave_is_sent_no_echo():
    [run] = runs(3, 1, {"max_repeats": 8, "can_interleave": False}, pivoting="amplified")
    assert not any(circuit.between for circuit in run.circuits)
    assert max(circuit.repeats for circuit in run.circuits) == 8


@pytest.mark.parametrize("device", [BARIUM, {"preset": "shielded"}])
def test_the_forecast_is_within_a_factor_of_two(device):
    expected = forecast(traits_of([MockQudit(dimension=4, **device)]), Tuning(pivoting="amplified")).seconds
    assert 0.5 < np.median([run.lab_seconds for run in runs(4, 1, device, pivoting="amplified")]) / expected < 2


def test_a_slow_strategy_names_a_quicker_one_and_casts_no_doubt_on_the_result():
    [run] = runs(4, 1, {"preset": "shielded"}, pivoting="cyclic", max_shots=40_000)
    advice = next(record.text for record in run.records if isinstance(record, Notice))
    assert advice.startswith("Advice:")
    assert "pivoting: amplified" in advice
    assert advice not in run.result.warnings


def test_a_line_that_is_too_strong_is_named():
    class Strong(PlainQudit):
        couplings = frozenset({(1, 0), (2, 0)})

        def rotate(self, pair, gen, phi):
            super().rotate(pair, gen, phi * (1.06 if 2 in pair else 1))

    result = trial_on(device := Strong(), device.unknown).result
    for line, percent in (("1-0", 0), ("2-0", 6)):
        value, error = finding(result, "gain", line)
        assert value == pytest.approx(percent, abs=4 * error)
        assert error < 1
    assert abs(np.vdot(result.unitary, device.unknown)) / 3 > 0.999


def test_vectors_of_close_eigenphases_are_doubted_until_they_are_measured():
    unknown = with_phases([0, 0.01, 0.02, 0.03], 0)
    assert trial(unknown, 0).result.eigenvector_errors.min() > 0.3
    run = trial(unknown, 0, {"max_repeats": 64}, vector_error=0.03)
    assert run.result.status == "converged"
    assert run.result.eigenvector_errors.max() < 0.03
    assert run.vector_misses.max() < 0.09


def test_equal_eigenphases_cannot_meet_a_vector_error_and_say_so():
    result = trial(with_phases([0, 0, 2], 0), 0, vector_error=0.01, max_shots=3e5).result
    assert (result.status, result.degenerate != []) == ("budget", True)
    assert "vector_error asks for 0.01" in result.message


def test_an_m_that_decoheres_gives_its_frame_and_its_decay(seeds):
    for run in runs(4, seeds, {"noise": {"depolarizing": 0.05}}, pivoting="block"):
        assert run.result.status == "noise_floor"
        assert run.result.noise_floor == pytest.approx(0.15, abs=4 * run.result.tau_error)
        assert run.result.bench["decay"] == pytest.approx(0.05, abs=4 * run.result.bench["decay_error"])
        assert run.true_tau < 0.015
        assert "tau_of: unitary_part" in run.result.message


def test_a_weak_floor_is_seen_or_is_within_the_limit_that_the_result_gives(seeds):
    done = runs(3, seeds, {"noise": {"depolarizing": 0.008}, "max_repeats": 16}, pivoting="amplified")
    pulls = [(run.result.bench["floor"] - 0.016) / run.result.bench["floor_error"] for run in done]
    assert max(np.abs(pulls)) < 4
    assert max(run.result.bench["floor_error"] for run in done) < 0.025


def test_the_contrast_of_reading_every_level_is_measured_and_not_guessed(seeds):
    device = {"couplings": "star", "seconds_per_shot": 0.006, "seconds_per_window": 0.0006}
    for run in runs(4, seeds, device, pivoting="amplified"):
        fit = [record for record in run.records if isinstance(record, Fit)][-1]
        n = fit.names.index("misread[all]@0")
        assert abs(fit.values[n]) < 0.02
        assert fit.covariance[n, n] < 0.015**2


def test_a_floor_at_the_target_is_no_noise_floor(seeds):
    for run in runs(3, seeds, {"noise": {"depolarizing": 0.0048}}, max_shots=1e6):
        assert run.result.status != "noise_floor"


def test_a_flaw_that_the_model_lacks_is_warned_of():
    [run] = runs(3, 1, {**BARIUM, "noise": {"compression": 0.4}}, max_shots=1.5e5)
    assert any("does not describe these shots" in warning for warning in run.result.warnings)
    assert run.result.bench["widening"] > 1.1
    assert run.result.status != "converged" or run.true_tau < 0.01


def test_a_wandering_field_is_followed():
    device = {**BARIUM, "noise": {"field_walk_microgauss": 1000}}
    run = trial(random_unitary(3, 1), 1, device, pivoting="amplified", max_shots=1e5)
    assert np.ptp(np.array(run.result.bench["track"])[:, 2]) > 50
    assert np.abs(run.phase_pulls).max() < 4


def test_devices_that_hold_different_unknowns_are_named():
    unknown = random_unitary(3, 0)
    other = unknown @ expm(0.2j * (1 - np.eye(3)))
    result = trial_on([MockQudit(unknown=unknown, seed=0), MockQudit(unknown=other, seed=1)], unknown).result
    assert result.status != "converged"
    assert any("do not hold the same M" in warning for warning in result.warnings)
    assert not any("drifted" in warning for warning in result.warnings)


def test_an_m_that_drifts_is_said_to(seeds):
    for run in runs(3, seeds, {"noise": {"drift_rad_per_million_shots": 40.0}}, max_shots=1e5):
        assert any("drifted" in warning for warning in run.result.warnings)


@pytest.mark.parametrize("budget", [100, 2_000])
def test_a_budget_is_kept_and_says_what_more_it_would_take(budget):
    [run] = runs(4, 1, None, max_shots=budget)
    assert (run.result.status, run.result.shots <= budget) == ("budget", True)
    assert "It would take about" in run.result.message
    assert run.result.eigenphases is not None


def test_threshold_pivoting_still_skips_small_entries():
    records = trial(block_diag(random_unitary(4, 0), 1, 1j, -1), 0, max_sweeps=1).records
    assert any(isinstance(record, Skip) for record in records)


def test_a_wrong_gate_does_not_mislead_and_an_earlier_session_saves_shots():
    unknown, coarse = random_unitary(3, 0), {"phase_error_rad": 0.05}  # eigenphases are always measured anew
    cold = diagonalize(MockQudit(unknown=unknown, seed=0), "cold.h5", expected=random_unitary(3, 1), **coarse)
    warm = diagonalize(MockQudit(unknown=unknown @ unknown, seed=1), "warm.h5", start_from="cold.h5", **coarse)
    assert true_tau(unknown, cold.eigenvectors) < 0.01
    assert true_tau(unknown @ unknown, warm.eigenvectors) < 0.01
    assert warm.shots < cold.shots
    verify(open_session("warm.h5"))


def test_analyse_fits_a_counted_session_and_leaves_it_alone(capsys):
    unknown = random_unitary(3, 0)
    diagonalize(MockQudit(unknown=unknown, seed=0, **BARIUM), "run.h5", bench_model="none", max_shots=1e5)
    stored = Path("run.h5").read_bytes()
    with pytest.raises(SystemExit):
        main(["analyse", "run.h5", "--json"])
    found, result = json.loads(capsys.readouterr().out), analyse("run.h5")
    assert found["tau"] == result.tau
    assert true_tau(unknown, result.eigenvectors) < result.tau + 4 * result.tau_error
    assert any("undetermined" in warning for warning in found["warnings"])
    assert Path("run.h5").read_bytes() == stored


def test_an_abort_does_not_wait_for_the_fit(monkeypatch):
    control, checkpoint = Control(), likelihood.checkpoint

    def endless():
        control.abort()
        while True:
            checkpoint()
            time.sleep(0.01)

    monkeypatch.setattr(likelihood, "checkpoint", endless)
    assert diagonalize(PlainQudit(), "run.h5", control=control).status == "aborted"
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("jqa-fit")]


def test_too_many_levels_for_the_fit_are_said():
    run = trial(np.eye(33) + 0j, 0, max_shots=2000)
    assert "is not fitted" in run.result.warnings[0]
    assert not any(isinstance(record, Prior) for record in run.records)
    with pytest.raises(InputError, match="at most 32 levels"):
        diagonalize(MockQudit(dimension=33), "run.h5", pivoting="amplified")


@pytest.mark.parametrize("keys", [{"pivoting": "amplified"}, {"vector_error": 0.1}])
def test_what_needs_the_fit_is_refused_without_it(keys):
    with pytest.raises(InputError, match="bench_model: fitted"):
        diagonalize(PlainQudit(), "run.h5", bench_model="none", **keys)
