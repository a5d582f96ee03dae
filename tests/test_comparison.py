"""The comparison's mathematics, on fits that are drawn from a known M with a known covariance."""

from dataclasses import MISSING, fields, replace

import numpy as np
import pytest
from scipy.linalg import expm, schur
from scipy.stats import unitary_group

from jqa_core.circuit import Pulse, unitary_of
from jqa_core.records import Finding, Fit
from jqa_core.unitaries import named
from jqa_lab.inference.comparison import compare
from jqa_lab.model.generators import change_of_basis, hermitian
from jqa_sessions import comparing

FOURIER = named("fourier", 3)
HALF_PI_PULSE = unitary_of([Pulse(2, 1, 0.7, np.pi / 4)], 3)


def fit_near(unitary, spread=1e-5, rng=None, decay=0.0, decay_error=1e-4):
    """Its errors differ by a factor of three from one direction to another."""
    d = len(unitary)
    widths = spread * np.linspace(0.5, 1.5, d * d)
    if rng is not None:
        unitary = unitary @ expm(1j * hermitian(widths * rng.normal(size=d * d)))
    triangle, frame = schur(unitary, output="complex")
    change = change_of_basis(frame)
    known = {
        "unitary": unitary / triangle[0, 0],
        "frame": frame,
        "phases": np.angle(triangle.diagonal() / triangle[0, 0]),
        "covariance": change * widths**2 @ change.T,
        "values": np.zeros(d * d),
        "decay": decay,
        "decay_error": decay_error,
    }
    return Fit(**{entry.name: known.get(entry.name) for entry in fields(Fit) if entry.default is MISSING})


def generator(size, d=3, seed=0):
    matrix = hermitian(np.random.default_rng(seed).normal(size=d * d))
    matrix -= matrix.trace() / d * np.eye(d)
    return size * matrix / np.linalg.norm(matrix, 2)


def fidelity(gate, unitary):
    return abs(np.trace(gate.conj().T @ unitary) / len(gate)) ** 2


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("d", "size"), [(2, 0.05), (3, 0.05), (5, 1.2)])
def test_the_generator_is_the_one_that_was_hidden(d, size):
    gate, hidden = unitary_group.rvs(d, random_state=d), generator(size, d)
    unitary = expm(-1j * hidden) @ gate
    found = compare(fit_near(unitary), 1j * gate)
    np.testing.assert_allclose(found.error_generator, hidden, atol=1e-9)
    assert found.fidelity == pytest.approx(fidelity(gate, unitary), abs=1e-8)


@pytest.mark.parametrize("size", [0.01, 0.05, 1.0])
@pytest.mark.parametrize("against_a_session", [False, True])
def test_the_errors_are_true(size, against_a_session):
    rng, hidden = np.random.default_rng(1), generator(size)
    unitary = expm(-1j * hidden) @ FOURIER
    found = [
        compare(fit_near(unitary, 0.004, rng), fit_near(FOURIER, 0.004, rng) if against_a_session else FOURIER)
        for _ in range(150)
    ]
    pulls = [(each.fidelity - fidelity(FOURIER, unitary)) / each.fidelity_error for each in found]
    assert 0.8 < rms(pulls) < 1.3
    assert abs(np.mean(pulls)) < 0.45
    assert 0.9 < rms([(each.error_generator - hidden).real / each.generator_errors.real for each in found]) < 1.1


def test_noise_does_not_make_a_perfect_gate_look_bad():
    rng, gate = np.random.default_rng(2), named("fourier", 6)
    found = [compare(fit_near(gate, 0.01, rng), gate) for _ in range(30)]
    assert all(0 <= 1 - each.fidelity < 3.5 * each.fidelity_error for each in found)


@pytest.mark.parametrize(
    ("error", "gate", "words", "size"),
    [
        (np.diag(np.exp([0.04j, 0, 0])), FOURIER, "A phase on level 0", 0.04),
        (np.diag(np.exp([0, 0, -0.04j])), FOURIER, "A phase on level 2", -0.04),
        (unitary_of([Pulse(2, 1, 0.7, 0.02)], 3), HALF_PI_PULSE, "An over-rotation on levels 2 and 1", 0.04),
        (unitary_of([Pulse(2, 1, 0.7, -0.02)], 3), HALF_PI_PULSE, "An under-rotation on levels 2 and 1", -0.04),
        (expm(-0.02j * np.array([[0, 1], [1, 0]])), np.array([[0, 1], [1, 0j]]), "An over-rotation", 0.04),
        (unitary_of([Pulse.of((1, 0), "I", 0.02)], 3), FOURIER, "A stray rotation about I on levels 1 and 0", 0.04),
        (unitary_of([Pulse.of((2, 0), "R", 0.02)], 3), FOURIER, "A stray rotation about R on levels 2 and 0", 0.04),
    ],
)
def test_one_error_is_named_as_that_and_nothing_else(error, gate, words, size):
    found = compare(fit_near(error @ gate), gate)
    [term], [row] = found.terms, comparing.terms_table(found).rows
    assert (row[0].startswith(words), term.value) == (True, pytest.approx(size))
    assert float(row[2]) == pytest.approx(1 - found.fidelity, rel=0.05)


@pytest.mark.parametrize(("decay", "is_warned_of"), [(0.146, True), (0.002, False)])
def test_the_process_fidelity_is_that_of_the_channel(decay, is_warned_of):
    unitary = expm(-1j * generator(0.05)) @ FOURIER
    channel = (1 - decay) * np.kron(unitary, unitary.conj()) + decay * np.outer(np.eye(3), np.eye(3)) / 3
    found = compare(fit_near(unitary, decay=decay, decay_error=0.002), FOURIER)
    assert found.process_fidelity == pytest.approx(
        np.trace(np.kron(FOURIER, FOURIER.conj()).conj().T @ channel).real / 9
    )
    assert bool(comparing.cautions(found)) == is_warned_of


def noisy_fit(unitary, mixing, leakage, spread=1e-5, rng=None, error=1e-3):
    """Of an M that leaks, and that leaves the qudit fully mixed with the chance `mixing` if it does not."""
    depolarizing = (1 - leakage) * mixing * (1 - 1 / unitary.size) + (error * rng.normal() if rng else 0)
    parts = Finding(0, "depolarizing", "", depolarizing, error, ""), Finding(0, "leakage", "lost", leakage, 1e-6, "")
    fit = fit_near(unitary, spread, rng)
    return replace(fit, infidelity=depolarizing + leakage, infidelity_error=error, noise=parts)


@pytest.mark.parametrize(("mixing", "leakage", "size"), [(0.1, 0, 0.05), (0, 0.1, 0), (0.2, 0.1, 0.9)])
def test_the_parts_of_a_noisy_gate_sum_to_the_infidelity_of_its_channel(mixing, leakage, size):
    unitary = expm(-1j * generator(size)) @ FOURIER
    kept = (1 - mixing) * np.kron(unitary, unitary.conj()) + mixing * np.outer(np.eye(3), np.eye(3)) / 3
    truth = (1 - leakage) * np.trace(np.kron(FOURIER, FOURIER.conj()).conj().T @ kept).real / 9
    found = compare(noisy_fit(unitary, mixing, leakage), FOURIER)
    assert (found.process_fidelity, sum(part.value for part in found.noise)) == pytest.approx((truth, 1 - truth))
    assert comparing.cautions(found)[0].startswith("M decoheres" if mixing else "M leaks")


def test_the_errors_of_the_process_fidelity_and_of_its_coherent_part_are_true():
    rng, unitary = np.random.default_rng(4), expm(-1j * generator(0.5)) @ FOURIER
    truth = compare(noisy_fit(unitary, 0.2, 0.05), FOURIER)
    found = [compare(noisy_fit(unitary, 0.2, 0.05, 0.004, rng, 0.002), FOURIER) for _ in range(150)]
    assert 0.8 < rms([(f.process_fidelity - truth.process_fidelity) / f.process_fidelity_error for f in found]) < 1.25
    assert 0.8 < rms([(f.noise[0].value - truth.noise[0].value) / f.noise[0].error for f in found]) < 1.25


@pytest.mark.parametrize("name", ["fourier", "shift", "clock"])
def test_on_a_mesh_the_phases_of_the_ports_do_not_count(name):
    rng, gate = np.random.default_rng(3), named(name, 4)
    unitary = expm(-1j * generator(0.03, 4)) @ gate
    truth = compare(fit_near(unitary), gate, free_phases=True)
    assert fidelity(gate, unitary) - 1e-9 <= truth.fidelity < 1
    pulls = []
    for ports in np.exp(2j * np.pi * rng.random((25, 4, 1))):
        found = compare(fit_near(ports * unitary * ports.conj().T, 0.004, rng), gate, free_phases=True)
        pulls.append((found.fidelity - truth.fidelity) / found.fidelity_error)
    assert 0.6 < rms(pulls) < 1.4
    assert comparing.cautions(found) == [comparing.FREE_PHASES]
