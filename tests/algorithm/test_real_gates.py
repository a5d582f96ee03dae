"""Runs on an M that is itself noisy, judged by the mock's hidden channel. The long statistics are in benchmarks/."""

import numpy as np
import pytest

from benchmarks import real_gates
from benchmarks.trials import random_unitary, trial_on
from jqa_core.unitaries import named
from jqa_drivers.inspection import traits_of
from jqa_drivers.mock import MockQudit
from jqa_lab import compare, diagonalize
from jqa_lab.algorithm.forecast import forecast
from jqa_lab.algorithm.tuning import Tuning

REAL = {"pivoting": "amplified", "tau_of": "unitary_part"}


def test_a_gate_of_barium_s_own_pulses_converges_with_a_true_infidelity():
    found = real_gates.outcome(real_gates.ROWS["barium-5"]._replace(dimension=3), 0)
    assert (found.run.status, found.run.is_wrong, found.run.warnings) == ("converged", False, ())
    assert abs(found.infidelity_pull) < 4


def test_a_transmon_s_infidelity_is_measured_as_finely_as_asked_and_at_the_forecast_cost():
    unknown, settings = random_unitary(3, 0), REAL | {"infidelity_error": 1.5e-3}
    run = trial_on(device := MockQudit(preset="transmon", unknown=unknown, seed=0, wait=False), unknown, **settings)
    result = run.result
    assert (result.status, result.noise_model, result.infidelity_error < 1.5e-3) == ("converged", "full", True)
    assert result.infidelity == pytest.approx(device.truth().infidelity, abs=4 * result.infidelity_error)
    assert sum(part["value"] for part in result.noise) == pytest.approx(result.infidelity)
    assert 1 / 3 < result.shots / forecast(traits_of([device]), Tuning(**settings)).shots < 3


@pytest.mark.parametrize(("read_as", "dimension"), [("lost", 2), (2, 3)])
def test_a_gate_that_leaks_gets_a_true_process_fidelity(read_as, dimension):
    noise = {"unknown_leakage": [0.1] * dimension, "leaked_read_as": read_as}
    device = MockQudit(unknown=named("fourier", dimension), seed=0, max_repeats=4, noise=noise)
    result = diagonalize(device, "run.h5", expected={"gate": "fourier"}, infidelity_error=0.01, **REAL)
    assert result.status == "converged"
    assert (result.noise[0]["kind"], result.noise[0]["subject"]) == ("leakage", str(read_as))
    found = compare("run.h5")
    assert found.process_fidelity == pytest.approx(0.9, abs=4 * found.process_fidelity_error)
    assert sum(part.value for part in found.noise) == pytest.approx(1 - found.process_fidelity)


def test_a_phase_gate_that_relaxes_keeps_its_fringe_and_gives_each_eigenvector_its_lifetime():
    unknown = np.diag(np.exp([-0.45j, 0.45j]))
    device = MockQudit(unknown=unknown, seed=0, max_repeats=128, noise={"unknown_relaxation": 0.04})
    run = trial_on(device, unknown, phase_error_rad=0.002, infidelity_error=2e-3, **REAL)
    result, upper = run.result, np.abs(run.result.eigenvectors[1]).argmax()
    assert (result.status, np.abs(run.phase_pulls).max() < 4) == ("converged", True)
    assert (result.noise[0]["kind"], result.noise[0]["subject"]) == ("relaxation", "1")
    assert result.lifetimes[upper]["value"] == pytest.approx(25, abs=4 * result.lifetimes[upper]["error"])
    assert result.lifetimes[1 - upper]["lower_limit"] > 50


def test_an_infidelity_that_the_budget_cannot_reach_is_said():
    device = MockQudit(dimension=2, seed=0, noise={"misread": 0.02})
    result = diagonalize(device, "run.h5", infidelity_error=1e-4, max_shots=40_000, **REAL)
    assert (result.status, "infidelity_error asks for 0.0001" in result.message) == ("budget", True)
