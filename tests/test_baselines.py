"""The baselines must be well made, or the comparison flatters us."""

from itertools import islice

import numpy as np
import pytest

from benchmarks.baselines.generic import generic_sweeps
from benchmarks.baselines.ledger import ION, MESH, Cost, Ledger
from benchmarks.baselines.literal import literal_sweeps
from benchmarks.baselines.tomography import estimates
from benchmarks.convergence import descent
from benchmarks.trials import random_unitary, true_tau
from jqa_drivers import Circuit, Pulse
from jqa_drivers.mock import MockQudit


@pytest.mark.parametrize(("sweeps", "shots", "tau"), [(generic_sweeps, 0, 1e-20), (literal_sweeps, 10**8, 1e-5)])
def test_the_other_jacobi_methods_converge(sweeps, shots, tau):
    unknown = random_unitary(4, 0)
    frames = islice(sweeps(Ledger(MockQudit(unknown=unknown), 0), shots), 12)
    assert any(true_tau(unknown, frame) < tau for frame in frames)


def test_tomography_comes_near_the_statistical_bound():
    d, ratios = 4, []
    for seed in range(12):
        unknown = random_unitary(d, seed)
        ledger = Ledger(MockQudit(unknown=unknown), seed)
        estimate = next(estimates(ledger, 24, 200))
        np.testing.assert_allclose(estimate @ estimate.conj().T, np.eye(d), atol=1e-9)
        frame = np.linalg.eig(estimate)[1]
        ratios.append(true_tau(unknown, frame) * ledger.cost.shots / (d * (d * d - 1) / 2))
    assert 0.7 < np.mean(ratios) < 1.35


def test_lab_time_counts_shots_windows_and_settings():
    cost = Cost()
    cost.add(Circuit(0, (Pulse(1, 0, 0, 1),), 1, (), (0, 1, 2), 100))
    assert (cost.shots, cost.pulses) == (100, 100)
    assert cost.seconds(ION) == pytest.approx(100 * (0.010 + 2 * 0.015))
    assert cost.seconds(MESH) == pytest.approx(0.501)


def test_ten_levels_need_five_sweeps_at_most_for_their_eigenvalues():
    found = descent(10, 0)
    assert found.sweeps[1e-2] <= found.sweeps[1e-4] <= 5
    assert (np.diff(found.taus) < 1e-12).all()
