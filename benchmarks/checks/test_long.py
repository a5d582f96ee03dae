"""The long versions of tests: more seeds, more levels, and every combination."""

import numpy as np
import pytest

from benchmarks.trials import rms
from tests import test_api as api
from tests import test_real_counts as real_counts
from tests.algorithm import test_convergence as convergence
from tests.algorithm import test_failures as failures
from tests.algorithm import test_fitted as fitted
from tests.algorithm import test_real_gates as real_gates
from tests.model import test_terms as terms
from tests.photonic import test_calibration as photonic
from tests.sessions import test_crashes as crashes


def test_the_fibre_of_twelve_modes_agrees_with_scipy(lab_data, capsys):
    api.test_a_measured_fibre_agrees_with_scipy(lab_data, capsys, "fibre_12.npy")


def test_without_shot_noise_thirty_levels_take_seven_sweeps_at_most():
    convergence.test_without_shot_noise_many_levels_take_seven_sweeps_at_most(30)


def test_the_errors_of_phases_and_vectors_are_true():
    done = fitted.runs(3, 12, {"preset": "ion", "max_repeats": 1}, pivoting="amplified")
    assert 0.5 < rms([run.phase_pulls for run in done]) < 1.5  # three standard errors for so few runs
    assert 0.7 < rms([run.vector_misses / run.result.eigenvector_errors for run in done]) < 1.35
    assert sum(run.true_tau > 0.01 for run in done) <= 1


@pytest.mark.parametrize(
    ("test", "seeds"),
    [
        (fitted.test_a_realistic_ion_fools_the_count_but_not_the_fit, 3),
        (fitted.test_an_m_that_decoheres_gives_its_frame_and_its_decay, 2),
        (fitted.test_a_weak_floor_is_seen_or_is_within_the_limit_that_the_result_gives, 4),
        (fitted.test_the_contrast_of_reading_every_level_is_measured_and_not_guessed, 2),
        (fitted.test_a_floor_at_the_target_is_no_noise_floor, 2),
        (fitted.test_an_m_that_drifts_is_said_to, 2),
    ],
)
def test_with_more_seeds(test, seeds):
    test(seeds)


@pytest.mark.parametrize("pivoting", ["threshold", "maximal", "block", "amplified"])
@pytest.mark.parametrize("gate", fitted.AWKWARD)
def test_every_awkward_gate_converges_by_every_strategy(gate, pivoting):
    fitted.test_awkward_gates_converge(gate, pivoting)


@pytest.mark.parametrize("phases", [(0, 0, 0), (0.4, 0.4, 2), (0, np.pi - 1e-3, 1e-3 - np.pi)])
@pytest.mark.parametrize("is_diagonal", [False, True])
def test_equal_eigenphases_and_those_near_pi_in_either_basis(phases, is_diagonal):
    api.test_equal_eigenphases_and_those_near_pi(phases, is_diagonal)


def test_a_large_jump_is_dated():
    failures.test_a_jump_is_dated_and_the_result_is_of_the_later_m({"jump_rad": 2.0})


def test_128_repeats_stay_on_the_right_fringe():
    failures.test_many_repeats_stay_on_the_right_fringe(128)


def test_a_qutrit_that_is_lost_gets_a_true_process_fidelity():
    real_gates.test_a_gate_that_leaks_gets_a_true_process_fidelity("lost", 3)


@pytest.mark.parametrize("read", [terms.LEVELS, (1,)])
@pytest.mark.parametrize("name", terms.SCOPES)
def test_the_slope_of_each_single_parameter(name, read, monkeypatch):
    terms.test_the_slopes_are_those_of_the_rates(name, read, monkeypatch, most_directions=np.inf)


@pytest.mark.parametrize("stage", ["creation", "appending", "compaction"])
def test_killing_run_and_writer_at_another_moment(stage):
    crashes.test_killing_run_and_writer_loses_no_committed_shot(stage, 1)


def test_a_learnt_chip_diagonalizes_the_identity_and_the_shift():
    photonic.test_a_chip_is_learnt_from_counts_alone([np.eye(3), np.roll(np.eye(3), 1, axis=0)])


def test_sandia_s_other_gate(lab_data, tmp_path):
    real_counts.test_sandia_s_gate_set_tomography(lab_data, tmp_path, "Gy")
