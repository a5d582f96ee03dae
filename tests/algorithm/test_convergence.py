"""Whole runs with shot noise alone, judged against numpy's eigenvalues of the hidden M."""

import numpy as np
import pytest

from benchmarks.trials import random_unitary, rms, with_phases
from jqa_core.records import Skip, Step, Turn
from jqa_core.unitaries import named
from jqa_drivers.inspection import traits_of
from jqa_drivers.mock import MockQudit
from jqa_lab.algorithm.forecast import forecast
from jqa_lab.algorithm.tuning import Tuning
from tests.algorithm.counted import diagonalize, trial

HARD = {
    "random 2": random_unitary(2, 1),
    "random 5": random_unitary(5, 2),
    "degenerate": with_phases([0, 0, 1, 1, 1, -2], 3),
    "either side of π": with_phases([0, np.pi - 0.01, 0.02 - np.pi, 3], 4),
    "clustered": with_phases([0, 0.05, 0.1, 0.2], 5),
    "reflection": with_phases([np.pi, 0, 0, 0, 0], 6),
    **{f"{gate} {d}": named(gate, d) for gate in ("shift", "clock", "fourier", "identity") for d in (2, 4)},
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("pivoting", ["threshold", "cyclic", "maximal"])
def test_every_kind_of_unitary_converges(name, pivoting):
    run = trial(HARD[name], 0, pivoting=pivoting)
    assert run.result.status == "converged"
    assert run.true_tau < 0.015
    assert np.abs(run.phase_pulls).max() < 4.5


def test_a_diagonal_unitary_costs_no_sweep():
    assert trial(named("clock", 5), 0).result.sweeps == 0


def test_equal_eigenphases_are_flagged_and_others_are_not():
    assert sorted(map(len, trial(HARD["degenerate"], 0).result.degenerate)) == [2, 3]
    assert trial(named("shift", 4), 0).result.degenerate == []


@pytest.mark.parametrize("dimension", [10])
def test_without_shot_noise_many_levels_take_seven_sweeps_at_most(dimension):
    run = trial(random_unitary(dimension, 0), 0, shots="exact", pivoting="cyclic", target_tau=1e-10)
    assert (run.result.status, run.result.shots) == ("converged", 0)
    assert run.result.sweeps <= 7
    assert run.true_tau < 1e-10
    assert rms(run.phase_misses) < 1e-8


@pytest.mark.parametrize("couplings", ["star", "ladder", "full"])
def test_eight_levels_take_few_shots_circuits_and_pulses(couplings):
    runs = [trial(random_unitary(8, seed), seed, {"couplings": couplings, "max_repeats": 16}) for seed in range(3)]
    shots = np.median([run.result.shots for run in runs])
    assert shots <= 900_000
    assert np.median([len(run.circuits) for run in runs]) <= 2_500
    assert max(run.pulses_a_shot for run in runs) <= 20
    assert max(max(run.pulses) for run in runs) <= 8 * 9 / 2
    assert np.median([rms(run.phase_misses) for run in runs]) <= 1e-3
    assert 0.5 < forecast(traits_of([MockQudit(dimension=8)]), Tuning(bench_model="none")).shots / shots < 2


def test_threshold_pivoting_skips_small_entries_and_takes_a_pair_up_again():
    unknown = np.eye(7, dtype=complex) * np.exp(1j * np.arange(7))
    unknown[:4, :4] = random_unitary(4, 0)
    runs = [trial(unknown, 0, target_tau=1e-3), trial(unknown, 0, shots="exact", target_tau=1e-13, eta=0.03)]
    skips = [record for run in runs for record in run.records if isinstance(record, Skip)]
    assert all(run.result.status == "converged" for run in runs)
    assert {(skip.p, skip.q) for skip in skips if skip.reason == "magnitude"} >= {(4, 5), (0, 6)}

    records = trial(random_unitary(6, 1), 1, eta=0.2).records
    skipped = {(r.p, r.q, r.sweep) for r in records if isinstance(r, Skip)}
    assert any((r.p, r.q, r.sweep - 1) in skipped for r in records if isinstance(r, Step))


def test_threshold_pivoting_skips_quiet_angles_where_a_map_is_too_dear():
    unknown = np.diag(np.exp(1j * np.arange(6)))
    unknown[:4, :4] = random_unitary(4, 0)
    mock = MockQudit(unknown=unknown, seed=2)  # one whose run takes enough sweeps for a pair to fall quiet
    mock.seconds_per_shot, mock.seconds_per_window = 1e-12, 1.0
    records = []
    assert diagonalize(mock, "run.h5", on_record=records.append, quiet_sweeps=1).status == "converged"
    assert any(record.reason == "angles" and record.q > 3 for record in records if isinstance(record, Skip))


def test_a_stall_is_left_by_a_random_turn():
    # No rotation of one pair lowers τ for this matrix.
    twist = np.diag(np.exp(1j * np.pi * np.arange(6) / 6))
    run = trial(twist @ (np.full((6, 6), 1 / 3) - np.eye(6)) @ twist, 0, shots="exact", target_tau=1e-8)
    assert run.result.status == "converged"
    assert run.true_tau < 1e-8
    assert [record.reason for record in run.records if isinstance(record, Turn)] == ["stall"]


def test_fixed_shots_are_the_same_on_every_circuit():
    run = trial(random_unitary(3, 0), 0, shots=2000)
    assert {circuit.shots for circuit in run.circuits} == {2000}
    assert run.result.status == "converged"


@pytest.mark.parametrize("budget", [100, 3_000, 30_000])
def test_a_budget_is_kept_and_still_gives_a_spectrum(budget):
    result = trial(random_unitary(4, 0), 0, max_shots=budget).result
    assert result.status == "budget"
    assert result.shots <= budget
    assert result.eigenphases is not None


def test_dear_settings_buy_more_shots_a_circuit():
    cheap, dear = (
        trial(random_unitary(4, 0), 0, {"seconds_per_shot": 1e-5, "seconds_per_setting": wait}) for wait in (0, 0.5)
    )
    assert len(dear.circuits) < len(cheap.circuits)
    assert dear.result.shots > cheap.result.shots
