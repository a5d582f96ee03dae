"""The meshes' phases, played back by the `interferometer` package."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from interferometer import Beamsplitter, Interferometer, square_decomposition
from scipy.linalg import expm

from benchmarks.trials import random_unitary
from jqa_drivers.photonic.decomposition import basis_phases, state_phases
from jqa_drivers.photonic.layout import clements_cells

SEEDS = st.integers(0, 10**6)
FAINT = 1e-4
"""An amplitude this small may get any phase, so that rounding moves no heater."""


def nudge(d, seed, size):
    noise = random_unitary(d, seed)
    return expm(1j * size * (noise + noise.conj().T))


@st.composite
def special(draw):
    """The identity, permutations and diagonal matrices: where zeros make the usual routines jump."""
    d = draw(st.integers(2, 8))
    order = draw(st.just(range(d)) | st.permutations(range(d)))
    phases = draw(st.just([0.0] * d) | st.lists(st.floats(-np.pi, np.pi), min_size=d, max_size=d))
    return np.diag(np.exp(1j * np.array(phases)))[list(order)]


nearly_special = st.builds(lambda u, seed, n: u @ nudge(len(u), seed, 10.0**-n), special(), SEEDS, st.integers(1, 15))
unitaries = special() | nearly_special | st.builds(random_unitary, st.integers(2, 8), SEEDS)


def cell(d, mode, theta, before=0.0, after=0.0, errors=(0.0, 0.0)):
    """The package's splitter is real, so each of our couplers is one of them between two quarter turns."""
    chain = Interferometer()
    for angle, phase in ((np.pi / 4 + errors[0], before + np.pi / 2), (np.pi / 4 + errors[1], theta)):
        chain.add_BS(Beamsplitter(1, 2, angle, phase))
    chain.add_phase(1, after - np.pi / 2)
    matrix = np.eye(d, dtype=complex)
    matrix[mode : mode + 2, mode : mode + 2] = chain.calculate_transformation()
    return matrix


def basis_made(unitary, errors=None):
    d = len(unitary)
    errors, made = np.zeros(d * (d - 1)) if errors is None else errors, np.eye(d)
    settings = zip(clements_cells(d), basis_phases(unitary, errors).reshape(-1, 2), errors.reshape(-1, 2), strict=True)
    for (_, mode), (theta, phi), pair in settings:
        made = cell(d, mode, theta, before=phi, errors=pair) @ made
    return made


def state_made(state, errors):
    light = np.eye(len(state))[0]
    settings = zip(state_phases(state, errors).reshape(-1, 2), errors.reshape(-1, 2), strict=True)
    for mode, ((theta, phi), pair) in enumerate(settings):
        light = cell(len(state), mode, theta, after=phi, errors=pair) @ light
    return light


@given(unitaries)
def test_the_basis_mesh_makes_the_unitary_up_to_a_phase_a_detector(unitary):
    np.testing.assert_allclose(np.abs(basis_made(unitary) @ unitary.conj().T), np.eye(len(unitary)), atol=FAINT)


@given(unitaries)
def test_the_state_mesh_makes_the_state(unitary):
    state = unitary[:, 0]
    assert abs(state.conj() @ state_made(state, np.zeros(2 * len(state) - 2))) == pytest.approx(1, abs=FAINT**2)


@pytest.mark.parametrize("d", [2, 3, 4, 5, 8])
def test_each_cell_splits_as_the_package_says(d):
    unitary = random_unitary(d, d)
    thetas = basis_phases(unitary, np.zeros(d * (d - 1)))[::2]
    ours = [(mode, np.sin(theta / 2)) for (_, mode), theta in zip(clements_cells(d), thetas, strict=True)]
    theirs = [(splitter.mode1 - 1, abs(np.cos(splitter.theta))) for splitter in square_decomposition(unitary).BS_list]
    np.testing.assert_allclose(*(sorted(cells, key=lambda pair: pair[0]) for cells in (ours, theirs)), atol=1e-9)


@given(special(), SEEDS)
def test_rounding_errors_move_no_heater(unitary, seed):
    d = len(unitary)

    def phasors(matrix):
        phases = [*basis_phases(matrix, np.zeros(d * (d - 1))), *state_phases(matrix[:, 0], np.zeros(2 * d - 2))]
        return np.exp(1j * np.array(phases))

    np.testing.assert_allclose(phasors(unitary @ nudge(d, seed, 1e-14)), phasors(unitary), atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_known_coupler_errors_are_made_up_for(seed):
    unitary, errors = random_unitary(4, seed), np.random.default_rng(seed).normal(0, 0.02, 12)
    assert np.abs(basis_made(unitary, errors) @ unitary.conj().T).diagonal().min() > 1 - 1e-6
    assert abs(unitary[0].conj() @ state_made(unitary[0], errors[:6])) > 1 - 1e-6
