"""H and its errors, against unitaries that scipy makes and that are spoilt by a known covariance."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm, schur
from scipy.stats import unitary_group

from benchmarks.hamiltonians import pulls_of
from jqa_core.errors import InputError
from jqa_core.evolution import Evolution, narrowest
from jqa_core.unitaries import hermitian
from jqa_drivers.mock import MockQudit
from jqa_lab import diagonalize, open_session
from jqa_lab.inference.energies import Energies
from jqa_lab.inference.hamiltonian import fit_hamiltonian
from jqa_lab.model.generators import change_of_basis
from jqa_sessions.export.contents import Contents
from jqa_sessions.export.text import write_csv
from jqa_sessions.hamiltonian import WIDE_SPECTRUM

LEVELS, VECTORS = np.array([0.2, -1.5, 1.3]), unitary_group.rvs(3, random_state=0)
H = VECTORS * LEVELS @ VECTORS.conj().T


def measured(time, rng, offset=0.0):
    spread = 0.002 * rng.normal(size=(9, 12))
    unitary = expm(-1j * H * (time + offset)) @ expm(1j * hermitian(spread @ rng.normal(size=12)))
    triangle, frame = schur(unitary * np.exp(1j * rng.normal()), output="complex")
    spread = change_of_basis(frame) @ spread
    return Evolution(time, frame, np.angle(triangle.diagonal()), np.zeros(9), spread @ spread.T)


def rms(pulls):
    return np.sqrt(np.mean(np.square(np.concatenate(pulls))))


@pytest.mark.parametrize("time", [0.1, 1.2])
def test_one_time_gives_h_within_its_errors(time):
    rng, pulls = np.random.default_rng(0), []
    for _ in range(200):
        point = measured(time, rng)
        pulls += pulls_of(*point.hamiltonian(narrowest(point.phases)), H)
    assert 0.9 < rms(pulls) < 1.1


def test_a_series_gives_h_and_the_offset_even_where_eigenphases_meet():
    rng, pulls, offsets = np.random.default_rng(0), [], []
    start = Energies(1.01 * (LEVELS - LEVELS[0]), np.zeros(3), 0.0, 0.0, np.empty(0), np.inf)
    for _ in range(60):
        fit = fit_hamiltonian([measured(t, rng, 0.02) for t in (0, 1, 2 * np.pi / 2.8, 3)], VECTORS, start)
        pulls += pulls_of(fit.matrix, fit.errors, H)
        offsets.append([(fit.energies.offset - 0.02) / fit.energies.offset_error])
        assert np.all(abs(fit.energies.values - LEVELS + LEVELS[0]) <= 5 * fit.energies.errors)
    assert 0.8 < rms(pulls) < 1.15
    assert 0.6 < rms(offsets) < 1.35


def test_points_whose_vectors_differ_do_not_fit_one_h():
    rng, turn = np.random.default_rng(0), expm(0.1j * hermitian(np.ones(9)))
    first, second = measured(0.5, rng), measured(1, rng)
    start = Energies(LEVELS - LEVELS[0], np.zeros(3), 0.0, 0.0, np.empty(0), np.inf)
    assert not fit_hamiltonian([first, second._replace(frame=turn @ second.frame)], VECTORS, start).fits


def test_a_run_shows_and_exports_h_and_warns_of_a_wide_spectrum():
    np.save("h.npy", H)
    device = MockQudit(unknown={"hamiltonian": "h.npy", "time": 1.25}, seed=1)
    device.labels = ["g", "e", "f"]
    result = diagonalize(device, "run.h5", target_tau=0.01)
    assert np.abs(np.concatenate(pulls_of(result.hamiltonian, result.hamiltonian_errors, H))).max() < 4.5
    assert (WIDE_SPECTRUM in result.warnings, result.energy_ambiguity) == (True, 2 * np.pi / 1.25)
    assert "Real part of H" in repr(result)
    write_csv(Contents(open_session("run.h5")), Path("h.csv"), "hamiltonian")
    row = list(csv.DictReader(Path("h.csv").read_text("utf-8-sig").splitlines()))[1]
    assert (float(row["column_2_imag"]), row["label"]) == (result.hamiltonian[1, 2].imag, "e")
    assert float(row["error_2_imag"]) == result.hamiltonian_errors[1, 2].imag


def test_a_time_of_zero_runs_and_gives_no_energies():
    np.save("h.npy", H[:2, :2])
    result = diagonalize(MockQudit(unknown={"hamiltonian": "h.npy", "time": 0}, seed=1), "run.h5", target_tau=0.05)
    assert (result.status, result.energies, result.hamiltonian) == ("converged", None, None)
    assert open_session("run.h5").state().start.evolution_time == 0


def test_a_dead_time_needs_a_hamiltonian():
    with pytest.raises(InputError, match="dead_time goes with"):
        MockQudit(dimension=2, dead_time=0.1)
