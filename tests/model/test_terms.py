"""Every term's derivatives against finite differences, and the rates against independent physics."""

import numpy as np
import pytest
from scipy.linalg import expm

from jqa_core.circuit import Circuit, Pulse, unitary_of
from jqa_core.operations import M, Named, Repeat, Train, ops_of
from jqa_core.unitaries import haar
from jqa_drivers.mock import MockQudit
from jqa_lab.model import prediction, pulses, terms
from jqa_lab.model.batch import batches
from jqa_lab.model.bench import Scope
from jqa_lab.model.hardware import Hardware, Lines
from jqa_lab.model.model import Model, Terms
from jqa_lab.model.prediction import Prediction
from jqa_lab.model.rows import Row
from jqa_lab.model.term import Known, Term
from jqa_lab.model.terms import bench_of
from tests.qudits import rotation

PAIRS, LEVELS = [(0, 1), (1, 2)], (0, 1, 2)
PLAIN = Hardware(3, {})
ION = Hardware(3, {(0, 1): 10.0, (1, 2): 30.0}, (0.0, 1.0, -2.0), gap_us=5.0, spacing_us=14.0)
GATE = Named("G", (Pulse(0, 1, 0.3, 0.7),))
SCOPES = {
    "kets": {"loses_shots": True, "span": (0, 10), "gates": [GATE]},
    "density matrices": {"is_full": True, "span": (0, 10), "gates": [GATE]},
    "a mesh": {"is_light": True},
}


def train(rng, length=3):
    return tuple(Pulse(*PAIRS[n % 2][:: rng.choice([1, -1])], *rng.normal(size=2)) for n in range(length))


def circuits(rng, read=LEVELS, uses=((0, 0), (1, 0), (3, 0), (4, 1))):
    return [Circuit(k % 3, train(rng, 2 + k), k, train(rng), read, 1, between=train(rng) * echo) for k, echo in uses]


def model_of(rng, hardware=PLAIN, calibration=(), **scope):
    scope = Scope(Lines(hardware, PAIRS), [bench_of(calibration, 3)], frozenset({None, 1}), haar(3, rng), **scope)
    return Model.of(Terms(scope), haar(3, rng))


def rates_of(model, rows):
    [batch] = batches(rows, model.terms)
    return Prediction(model, batch).rates[np.argsort(batch.numbers)]


def rows_of(circuits):
    return [Row(c.start, ops_of(c), c.read, clock=2.0 * n) for n, c in enumerate(circuits)]


def flawed(name, rng):
    """A model in which every parameter is off by a good part of its usual size."""
    model = model_of(rng, ION, (("mesh_modes", 3.0),) * (name == "a mesh"), **SCOPES[name])
    sizes = np.concatenate([np.hypot(block.fixed, block.usual) for block in model.terms.parameters.blocks])
    model = model.moved(0.3 * sizes * rng.normal(size=len(sizes)))
    for term in model.terms.every:
        if term.source:
            model.values[term.source[1].first] = 5e-4
    return model


def test_the_derivatives_are_tested_for_every_term():
    tested = {type(term) for name in SCOPES for term in flawed(name, np.random.default_rng(0)).terms.every}
    assert tested == {kind for kind in Term.__subclasses__() if kind.__module__.startswith(terms.__name__)}


@pytest.mark.parametrize("read", [LEVELS, (1,)])
@pytest.mark.parametrize("name", SCOPES)
@pytest.mark.parametrize("most_directions", [2])
def test_the_slopes_are_those_of_the_rates(name, read, monkeypatch, most_directions):
    """A larger block of parameters is moved all at once, each by a step of random sign and size."""
    monkeypatch.setattr(prediction, "FAINT", 0.0)
    monkeypatch.setattr(pulses, "FAINT_STRAY", 0.0)
    rng = np.random.default_rng(1)
    model = flawed(name, rng)
    if name == "a mesh":
        rows = rows_of(circuits(rng, read, [(0, 0), (1, 0), (1, 0)]))
    else:
        nested = GATE, Repeat((M, Repeat((GATE, M), 2), Train(train(rng))), 3), Train(train(rng)), M
        rows = [*rows_of(circuits(rng, read)), Row(0, nested, read)]
    [batch] = batches(rows, model.terms)
    found = Prediction(model, batch)
    slopes = found.slopes(np.tile(np.eye(found.rates.shape[1]), (len(rows), 1, 1)))
    for block in model.terms.parameters.blocks:
        axes = np.eye(len(model.values))[block.columns]
        directions = np.eye(len(axes))
        if len(axes) > most_directions:
            shape = most_directions, len(axes)
            directions = rng.choice([-1, 1], shape) * rng.uniform(0.5, 1, shape)
        steps = 1e-6 * directions @ axes
        moved = [[Prediction(model.moved(sign * step), batch).rates.T for step in steps] for sign in (1, -1)]
        expected = np.subtract(*moved) / 2e-6
        along = np.tensordot(directions, slopes[block], 1) if block in slopes else 0 * expected
        # Crosstalk is differentiated to second order.
        np.testing.assert_allclose(along, expected, atol=1e-3 * np.abs(expected).max() + 1e-6, err_msg=block.name)


@pytest.mark.parametrize("name", SCOPES)
def test_the_slopes_of_the_noise_are_those_of_its_values(name):
    rng = np.random.default_rng(2)
    model, frame = flawed(name, rng), haar(3, rng)
    step, seen = 1e-7 * rng.normal(size=len(model.values)), {block.name: 99 for block in model.terms.parameters.blocks}

    def parts(values):
        known = Known(values, np.eye(len(values)), values, seen)
        return [part for term in model.terms.every for part in term.noise(known, frame)]

    assert parts(model.values)
    for here, there in zip(parts(model.values), parts(model.values + step), strict=True):
        np.testing.assert_allclose(there.values - here.values, here.slopes @ step, atol=1e-9)


@pytest.mark.parametrize("is_full", [False, True])
def test_rates_are_those_of_the_mock(is_full):
    rng = np.random.default_rng(0)
    played, model = circuits(rng), model_of(rng, loses_shots=True, is_full=is_full)
    noise = {"over_rotation": 0.05, "misread": 0.02, "pulse_error": 0.01, "depolarizing": 0.03, "loss": 0.1}
    mock = MockQudit(unknown=model.unitary, max_repeats=4, noise=noise)
    values = {"gain[1-0]@0": 0.05, "gain[2-1]@0": 0.05, "misread[all]@0": 0.02, "loss[all]@0": 0.1}
    model = Model.of(model.terms, model.unitary, values | {"pulse_error@0": -np.log(0.99), "decay": -np.log(0.97)})
    np.testing.assert_allclose(rates_of(model, rows_of(played)), list(map(mock.probabilities, played)), atol=1e-5)


def test_a_pulse_is_the_exponential_of_its_hamiltonian():
    rng = np.random.default_rng(3)
    played, model = train(rng, 6), model_of(rng)
    values = {"crosstalk[1-0 on 2-1]@0": 0.02, "detuning[1]@0": 0.05, "fixed_length@0": 1.0, "edge[2-1]@0": 0.03}
    values |= {"square_shift[1-0,2]@0": 0.04, "constant_shift[2-1,0]@0": -0.05}

    def generator(pair, axis):
        return (rotation(3, pair, axis, np.pi / 2) - rotation(3, pair, axis, -np.pi / 2)) / 2j

    ket = np.eye(3)[1]
    for p, q, axis, angle in played:
        axis, is_low = axis * np.sign(q - p), 0 in (p, q)
        drive = angle * generator((0, 1), axis) + 0.02 * angle * generator((1, 2), axis)
        drive = drive if is_low else (angle - 0.03 * np.sign(angle)) * generator((1, 2), axis)
        phases = [0, 0.05, 0.04 * (2 * angle / np.pi) ** 2] if is_low else [-0.05, 0.05, 0]
        ket = expm(1j * (drive - np.diag(phases))) @ ket
    found = rates_of(Model.of(model.terms, model.unitary, values), [Row(1, (Train(played),), LEVELS)])
    np.testing.assert_allclose(found[0], np.abs(ket) ** 2, atol=2e-3)
    assert np.abs(np.abs(unitary_of(played, 3)[:, 1]) ** 2 - found[0]).max() > 0.02


def test_a_perfect_chip_follows_the_pulses():
    rng = np.random.default_rng(0)
    played, model = circuits(rng, uses=[(0, 0), (1, 0)]), model_of(rng, PLAIN, (("mesh_modes", 3.0),), is_light=True)
    powers = [np.linalg.matrix_power(model.unitary, c.repeats) for c in played]
    wholes = [unitary_of(c.after, 3) @ m @ unitary_of(c.before, 3) for c, m in zip(played, powers, strict=True)]
    expected = [np.abs(whole[:, c.start]) ** 2 for c, whole in zip(played, wholes, strict=True)]
    np.testing.assert_allclose(rates_of(model, rows_of(played)), expected, atol=1e-3)
