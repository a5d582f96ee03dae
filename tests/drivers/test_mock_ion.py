"""The mock as a real ion, against matrix exponentials."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import unitary_group

from jqa_drivers import Circuit, InputError, Pulse
from jqa_drivers.mock import MockQudit
from jqa_drivers.mock.quadrature import normal_nodes

D = 4
M = unitary_group.rvs(D, random_state=5)
PI_TIMES_US = [70.0, 60.0, 50.0]
SHIFTS = np.array([0.3, -2.2, 2.3, 1.0])
TIMED = {"unknown": M, "couplings": "star", "pi_time_us": PI_TIMES_US, "field_mhz_per_gauss": SHIFTS.tolist()}
RAMSEY = (Pulse(1, 0, 0, np.pi / 4), *[Pulse(2, 3, 0, np.pi / 2)] * 10, Pulse(1, 0, np.pi / 2, np.pi / 4))


def random_circuit(repeats, seed=0):
    rng = np.random.default_rng(seed)

    def train(length):
        pairs = [rng.permutation([0, rng.integers(1, D)]).tolist() for _ in range(length)]
        return tuple(Pulse(*pair, *rng.uniform(-2, 2, 2)) for pair in pairs)

    return Circuit(0, train(4), repeats, train(3), (0,), 1, between=train(3))


def generator(p, q, axis):
    g = np.zeros((D, D), dtype=complex)
    g[p, q], g[q, p] = np.cos(axis) - 1j * np.sin(axis), np.cos(axis) + 1j * np.sin(axis)
    return g


def one_shot(device, circuit, noise, laser_hz=0.0, microgauss=0.0):
    """Populations at one value of the laser's frequency and of the field."""
    drawn, state, now = device._drive, np.eye(D, dtype=complex)[circuit.start], 0.0
    middle = ([None, *circuit.between] * circuit.repeats)[: -len(circuit.between) or None]
    for pulse in [*circuit.before, *middle, *circuit.after]:
        if pulse is None:
            state = M @ state
            continue
        p, q, axis, angle = pulse
        pi_pulses, pi_time = abs(angle) / (np.pi / 2), 1e-6 * PI_TIMES_US[max(p, q) - 1]
        length = pi_pulses * pi_time
        ripple = quad(lambda t: np.sin(120 * np.pi * t + drawn.mains_phase), now, now + length)[0] / length
        field = microgauss + noise.get("mains_microgauss", 0) * ripple
        hz = drawn.detunings_hz + laser_hz * np.array([0, 1, 1, 1]) + field * SHIFTS
        phases = 2 * np.pi * hz * length + pi_pulses * drawn.light_shifts[p, q]
        angle *= drawn.gains[p, q] * max(1 - 1e-6 * noise.get("rise_time_us", 0) / length, 0)
        beside = max(p, q) % (D - 1) + 1
        stray = generator(0, beside, axis) if p == 0 else generator(beside, 0, axis)
        turning = angle * (generator(p, q, axis) + noise.get("crosstalk", 0) * stray)
        state = expm(1j * (turning - np.diag(phases))) @ state
        state[[p, q]] *= np.sqrt((1 - noise.get("leakage", 0)) ** pi_pulses)
        now += length
    populations = np.abs(state) ** 2
    populations[-1] += 1 - populations.sum()
    return populations


STEADY = {
    "gain_error": 0.05,
    "light_shift_rad": 0.2,
    "frequency_error_hz": 500,
    "rise_time_us": 8,
    "crosstalk": 0.05,
    "leakage": 0.02,
}


@pytest.mark.parametrize("repeats", [0, 1, 5])
@pytest.mark.parametrize(
    "noise",
    [*({key: value} for key, value in STEADY.items()), STEADY, STEADY | {"mains_microgauss": 300}],
    ids="+".join,
)
def test_flawed_pulses_are_the_exponentials_of_their_hamiltonians(noise, repeats):
    device, circuit = MockQudit(**TIMED, noise=noise), random_circuit(repeats)
    assert np.allclose(device.probabilities(circuit)[:D], one_shot(device, circuit, noise))
    assert not np.allclose(device.probabilities(circuit), MockQudit(**TIMED).probabilities(circuit), atol=1e-4)


def test_the_laser_and_the_field_are_averaged_over_shots():
    noise = {"laser_hz": 150, "field_microgauss": 30, "frequency_error_hz": 125}
    device, circuit = MockQudit(**TIMED, noise=noise), random_circuit(4)
    nodes = list(zip(*hermegauss(7), strict=True))
    average = sum(u * v * one_shot(device, circuit, noise, 150 * x, 30 * y) for x, u in nodes for y, v in nodes)
    assert np.allclose(device.probabilities(circuit)[:D], average / (2 * np.pi), atol=3e-5)


@pytest.mark.parametrize("phase_rms", [0, 0.01, 0.3, 1, 3, 10, 100])
def test_the_nodes_average_every_slower_phase(phase_rms):
    nodes, weights = normal_nodes(phase_rms)
    k = np.linspace(0, phase_rms, 50)
    assert np.allclose(np.cos(np.outer(k, nodes)) @ weights, np.exp(-(k**2) / 2), atol=3e-5, rtol=0)


def test_the_field_wanders_by_the_stated_amount_in_an_hour():
    def field_after_an_hour(seed):
        keys = TIMED | {"couplings": "full", "seconds_per_setting": 1800, "wait": False}
        device = MockQudit(**keys, seed=seed, noise={"field_walk_microgauss": 20})
        device.measure_B(1), device.measure_B(1)
        fringe = 2 * device.probabilities(Circuit(0, RAMSEY, 0, (), (0,), 1))[0] - 1
        seconds = 10 * 50e-6 + 2 * 70e-6 / np.pi
        return np.arcsin(fringe) / (2 * np.pi * seconds * (SHIFTS[1] - SHIFTS[0]))

    assert np.std([field_after_an_hour(seed) for seed in range(150)]) == pytest.approx(20, rel=0.2)


def test_lab_time_is_counted_without_waiting_and_only_what_is_paid_for_is_read(monkeypatch):
    monkeypatch.setattr("time.sleep", pytest.fail)
    device = MockQudit(unknown=M, preset="barium", seed=0)
    circuit = Circuit(0, (Pulse(1, 0, 0, -np.pi / 4),), 1, (), (0, 2), 1000)
    (readings,) = device.run([circuit])
    assert set(readings.outcomes) == {-2, -1, 0, 2}
    assert device.lab_seconds == pytest.approx(0.02 + 1000 * (0.010 + 0.015 + 72.6e-6 / 2))
    assert set(device.measure_B(1000)) == {-1, 0, 1, 2, 3}
    assert len(next(iter(device.run([replace(circuit, shots=7)]))).outcomes) == 7


def test_the_presets_draw_errors_of_the_stated_size():
    barium, shielded = (MockQudit(dimension=64, preset=name) for name in ("barium", "shielded"))
    assert barium.pi_time_us((0, 2)) == pytest.approx(64.3) == 4 * shielded.pi_time_us((9, 0))
    assert barium.field_mhz_per_gauss[:3] == [0, -2.266, 2.315]
    assert np.std(barium._drive.gains[0]) == pytest.approx(0.0177, rel=0.25)
    assert np.std(barium._drive.detunings_hz) == pytest.approx(125, rel=0.25)
    assert np.std(shielded._drive.light_shifts[0]) == pytest.approx(0.03, rel=0.05)
    assert MockQudit(dimension=2).pi_time_us((0, 1)) is None


def test_the_bench_stays_the_same_unless_its_seed_changes():
    def chances(**seeds):
        return MockQudit(unknown=M, preset="shielded", **seeds).probabilities(random_circuit(2)).tolist()

    assert chances() == chances() != chances(seed=1) == chances(seed=2, bench_seed=1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pi_time_us": [1, 2]}, "3 numbers"),
        ({"field_mhz_per_gauss": [1, 2]}, "4 numbers"),
        ({"noise": {"laser_hz": 1}}, "laser_hz has no effect without device.pi_time_us"),
        ({"pi_time_us": 5, "noise": {"mains_microgauss": 1}}, "without device.field_mhz_per_gauss"),
    ],
)
def test_keys_that_do_not_fit_together_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        MockQudit(dimension=D, **keys)
