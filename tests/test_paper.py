"""Five places where the text of "Let the Qudit Do the Jacobi" does not hold, and what holds instead."""

import numpy as np
import pytest
from scipy.stats import unitary_group

from jqa_core.jacobi import turned
from jqa_core.records import EXACT_SHOTS, Acquisition, Request
from jqa_drivers import Circuit
from jqa_lab.algorithm.search import PROBE_ANGLES, Sinusoid
from jqa_lab.algorithm.spectrum import ANALYSIS_PHASES, PLUS, fringes
from tests.qudits import rotation, true_tau

D = 4
P, Q = PAIR = (2, 1)


@pytest.fixture(params=range(3))
def unknown(request):
    return unitary_group.rvs(D, random_state=request.param)


def entries(matrix, gen, phi, pair=PAIR):
    """The two terms of τ_pq(φ)."""
    turn = rotation(D, pair, gen, phi)
    return np.abs((turn @ matrix @ turn.conj().T)[pair, pair[::-1]]) ** 2


def cost(matrix, gen, phi):
    return entries(matrix, gen, phi).sum()


def slope(matrix, gen):
    return (cost(matrix, gen, 1e-6) - cost(matrix, gen, -1e-6)) / 2e-6


def seen(probability, purpose, prepared, setting):
    request = Request(Circuit(0, (), 1, (), (0,), 0), purpose, 0, prepared, (1,), setting)
    return Acquisition(request, 0, 0, EXACT_SHOTS * np.array([probability, 1 - probability, 0, 0]))


def fit(matrix, gen, pair=PAIR):
    points = [(phi, *term) for phi in PROBE_ANGLES for term in enumerate(entries(matrix, gen, phi, pair))]
    return Sinusoid.fit([seen(probability, "search", level, phi) for phi, level, probability in points], None)


def test_eigenvectors_are_the_columns_of_the_adjoint(unknown):
    circuit, frame = np.eye(D, dtype=complex), np.eye(D, dtype=complex)
    for pair, gen in 8 * [((p, q), gen) for p in range(D) for q in range(p) for gen in "RI"]:
        angle = fit(circuit @ unknown @ circuit.conj().T, gen, pair).angle
        circuit = rotation(D, pair, gen, angle) @ circuit
        frame = turned(frame, pair, gen, angle)
    assert true_tau(unknown, circuit.conj().T) < 1e-12
    assert true_tau(unknown, circuit) > 0.1
    np.testing.assert_allclose(frame, circuit.conj().T, atol=1e-12)


@pytest.mark.parametrize("gap", [0.7, -0.7, 3.1, -3.1])
def test_the_sign_of_a_phase_needs_the_adjoint_hadamard(gap):
    def hadamard(chi):
        return np.array([[1, np.exp(1j * chi)], [1, -np.exp(1j * chi)]]) / np.sqrt(2)

    def probability(first):
        return abs((hadamard(0) @ np.diag([1, np.exp(1j * gap)]) @ first)[0, 0]) ** 2

    for chi in (0.3, *ANALYSIS_PHASES):
        assert probability(hadamard(chi)) == pytest.approx((1 + np.cos(gap)) / 2)
        assert probability(hadamard(chi).conj().T) == pytest.approx((1 + np.cos(-gap + chi)) / 2)
    [fringe] = fringes(seen(probability(hadamard(chi).conj().T), PLUS, 0, chi) for chi in ANALYSIS_PHASES)
    assert np.angle(fringe.phasor) == pytest.approx(gap)


@pytest.mark.parametrize("gen", "RI")
def test_the_cost_is_a_sinusoid_with_a_parameter_shift_rule(unknown, gen):
    angles = np.linspace(-np.pi, np.pi, 37)
    costs = np.array([cost(unknown, gen, phi) for phi in angles])
    terms = np.column_stack([np.ones_like(angles), np.cos(4 * angles), np.sin(4 * angles)])
    c0, c1, c2 = coefficients = np.linalg.lstsq(terms, costs, rcond=None)[0]
    np.testing.assert_allclose(terms @ coefficients, costs, atol=1e-12)
    shifted = 2 * (cost(unknown, gen, np.pi / 8) - cost(unknown, gen, -np.pi / 8))
    assert slope(unknown, gen) == pytest.approx(shifted, abs=1e-8)
    assert cost(unknown, gen, 0) - fit(unknown, gen).gain == pytest.approx(c0 - np.hypot(c1, c2))


def test_the_printed_gradient_holds_for_the_real_generator_only(unknown):
    gap = unknown[P, P] - unknown[Q, Q]
    printed = 2 * (gap * np.conj(unknown[P, Q] - unknown[Q, P])).imag
    assert slope(unknown, "R") == pytest.approx(printed, abs=1e-8)
    assert abs(slope(unknown, "I")) != pytest.approx(abs(printed), abs=1e-3)
    assert slope(unknown, "I") == pytest.approx(-2 * (gap * np.conj(unknown[P, Q] + unknown[Q, P])).real, abs=1e-8)


@pytest.mark.parametrize("gen", "RI")
def test_of_four_equal_minima_the_smallest_turn_is_taken(unknown, gen):
    angles = np.linspace(-np.pi, np.pi, 200, endpoint=False)
    costs = np.array([cost(unknown, gen, phi) for phi in angles])
    minima = (costs < np.roll(costs, 1)) & (costs < np.roll(costs, -1))
    assert minima.sum() == 4
    assert np.ptp(costs[minima]) < 1e-12
    angle = fit(unknown, gen).angle
    assert abs(angle) <= np.pi / 4
    assert cost(unknown, gen, angle) <= costs.min() + 1e-12
