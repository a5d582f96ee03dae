"""The mock with jumps, and with an M that is itself noisy, against QuTiP."""

from itertools import product

import numpy as np
import pytest
import qutip
from numpy.polynomial.hermite_e import hermegauss
from scipy.linalg import expm, polar
from scipy.stats import unitary_group

from benchmarks.trials import trial
from jqa_core.unitaries import named
from jqa_drivers import Circuit, InputError, Pulse
from jqa_drivers.mock import MockQudit
from jqa_drivers.mock.decomposition import as_pulses
from jqa_drivers.mock.exponential import exponentials
from tests.drivers.contract import graph, played

D = 3
M = unitary_group.rvs(D, random_state=5)
LADDER = graph("ladder", D)
FIXED, TIMED = {"pulse_time_us": 0.04}, {"pi_time_us": 0.05}


def unit(i, j):
    return qutip.projection(D, i, j)


def kraus(*operators):
    return sum(qutip.sprepost(k, k.dag()) for k in operators)


def depolarized(chance):
    mixed = kraus(*(unit(i, j) for i in range(D) for j in range(D))) / D
    return (1 - chance) * kraus(qutip.qeye(D)) + chance * mixed


class OneShot:
    """The bench at one value of each noise that is drawn for a shot. It takes only the drawn errors from the mock."""

    def __init__(self, device, keys, detuning, strength):
        self.drawn, self.keys, self.noise = device._drive, keys, keys["noise"]
        self.hz = self.drawn.detunings_hz + detuning * np.array([0, *self.noise.get("level_noise_hz", [0, 0])])
        self.strength = 1 + strength * self.noise.get("strength_noise", 0)

    def jumps(self):
        """With their rates in 1/µs."""
        if lifetime := self.noise.get("relaxation_us"):
            lifetimes = lifetime if np.ndim(lifetime) else [lifetime, lifetime / 2]
            yield from (unit(j - 1, j) / np.sqrt(lifetimes[j - 1]) for j in (1, 2))
        if time := self.noise.get("dephasing_us"):
            yield qutip.num(D) * np.sqrt(2 / time)

    def train(self, pulses):
        noise, drawn, channel, previous = self.noise, self.drawn, kraus(qutip.qeye(D)), 0
        for p, q, axis, asked in pulses:
            x, low = abs(asked) / (np.pi / 2), min(p, q)
            length = self.keys.get("pulse_time_us") or x * self.keys["pi_time_us"]
            angle = asked * drawn.gains[p, q] * self.strength * (1 - noise.get("compression", 0) * x**2)
            angle *= max(1 - noise.get("rise_time_us", 0) / length, 0)
            phase = np.exp(-1j * ((axis if p < q else -axis) + noise.get("memory_rad", 0) * previous))
            half = angle * phase * (unit(low, low + 1) + noise.get("crosstalk", 0) * unit(1 - low, 2 - low))
            shifts = drawn.constant_shifts[p, q] + x * drawn.light_shifts[p, q] + x**2 * drawn.square_shifts[p, q]
            hamiltonian = qutip.qdiags(2e-6 * np.pi * self.hz + shifts / length, 0) - (half + half.dag()) / length
            channel = (qutip.liouvillian(hamiltonian, list(self.jumps())) * length).expm() * channel
            lost = 1 - (1 - noise.get("leakage", 0)) ** (x / 2)
            channel = kraus(qutip.qeye(D) - lost * (unit(p, p) + unit(q, q))) * channel
            channel, previous = depolarized(noise.get("pulse_error", 0)) * channel, x
        return channel

    def unknown(self):
        pulses, phases = as_pulses(M, LADDER) if self.keys["unknown_as_pulses"] else ((), M)
        channel = kraus(qutip.Qobj(phases)) * self.train(pulses)
        for chances, jump in (
            ([0, *self.noise.get("unknown_relaxation", [0, 0])], lambda j: unit(max(j - 1, 0), j)),
            (self.noise.get("unknown_dephasing", [0] * D), lambda j: unit(j, j)),
            (self.noise.get("unknown_leakage", [0] * D), lambda j: 0 * unit(j, j)),
        ):
            stay = qutip.qdiags(np.sqrt(1 - np.array(chances)), 0)
            channel = kraus(stay, *(np.sqrt(chance) * jump(j) for j, chance in enumerate(chances))) * channel
        return depolarized(self.noise.get("depolarizing", 0)) * channel

    def populations(self, circuit):
        channel, unknown, between = self.train(circuit.before), self.unknown(), self.train(circuit.between)
        for use in range(circuit.repeats):
            channel = unknown * (between * channel if use else channel)
        thermal = self.noise.get("thermal_population", 0)
        return (self.train(circuit.after) * channel)((1 - thermal) * unit(0, 0) + thermal * unit(1, 1)).diag().real


def averaged(device, keys, measure):
    counts = (8 if key in keys["noise"] else 1 for key in ("level_noise_hz", "strength_noise"))
    nodes = product(*(zip(*hermegauss(count), strict=True) for count in counts))
    return sum(u * v / (2 * np.pi) * measure(OneShot(device, keys, x, y)) for (x, u), (y, v) in nodes)


def random_circuit(repeats, echo):
    rng = np.random.default_rng(repeats)

    def train(length):
        pairs = [(rng.permutation(2) + k % 2).tolist() for k in range(length)]
        return tuple(Pulse(*pair, *rng.uniform(-1.5, 1.5, 2)) for pair in pairs)

    return Circuit(0, train(3), repeats, train(2), (0,), 1, between=train(2 * echo))


COHERENT = {
    "gain_error": 0.05,
    "frequency_error_hz": 2e5,
    "light_shift_rad": 0.1,
    "constant_shift_rad": 0.1,
    "square_shift_rad": 0.1,
    "rise_time_us": 0.004,
    "compression": 0.05,
    "memory_rad": 0.1,
}
JUMPS = {"relaxation_us": 5, "dephasing_us": 4}
OWN = {"unknown_relaxation": [0.02, 0.05], "unknown_dephasing": [0.01, 0, 0.04], "unknown_leakage": [0, 0.02, 0.06]}
MIXING = {"pulse_error": 0.01, "depolarizing": 0.02}
NOISES = {
    "coherent": COHERENT,
    "slow": {"level_noise_hz": [2e4, -6e4], "thermal_population": 0.05},
    "strength": {"strength_noise": 0.02, "crosstalk": 0.05} | MIXING,
    "strength on pairs": {"strength_noise": 0.02},
    "jumps": JUMPS | {"level_noise_hz": [2e4, 6e4]},
    "lifetimes": {"relaxation_us": [3, 9]},
    "own": OWN,
    "own leakage": {"unknown_leakage": [0, 0.02, 0.06]},
    "own leakage and mixing": {"unknown_leakage": [0, 0.02, 0.06]} | MIXING,
    "all that is steady": COHERENT | JUMPS | OWN | MIXING | {"crosstalk": 0.05, "leakage": 0.01},
}


def bench(noise, length, is_pulses):
    keys = length | {"unknown_as_pulses": is_pulses, "noise": NOISES[noise] | {"leaked_read_as": "lost"}}
    return MockQudit(unknown=M, couplings="ladder", **keys), keys


@pytest.mark.parametrize(("length", "is_pulses"), [(FIXED, True), (TIMED, True), (TIMED, False)])
@pytest.mark.parametrize("noise", NOISES)
def test_circuits_give_what_qutip_gives(noise, length, is_pulses):
    device, keys = bench(noise, length, is_pulses)
    for circuit in (random_circuit(1, False), random_circuit(3, False), random_circuit(12, True)):
        expected = averaged(device, keys, lambda shot, circuit=circuit: shot.populations(circuit))
        assert np.allclose(device.probabilities(circuit), [*expected, 1 - expected.sum()], atol=3e-5, rtol=0)


@pytest.mark.parametrize("is_pulses", [True, False])
@pytest.mark.parametrize("noise", NOISES)
def test_the_truth_is_qutips_channel_and_its_unitary_part(noise, is_pulses):
    device, keys = bench(noise, FIXED, is_pulses)
    channel, truth = averaged(device, keys, OneShot.unknown), device.truth()
    # QuTiP flattens ρ by columns, which for a Hermitian matrix is the complex conjugate.
    assert np.allclose(truth.channel, channel.full().conj(), atol=1e-5)
    unitary = polar(max(qutip.to_kraus(channel), key=lambda k: np.linalg.norm(k.full())).full())[0]
    assert abs(np.vdot(unitary, truth.unitary)) == pytest.approx(D)
    assert np.allclose(device.unitary_part(), truth.unitary)
    fidelity = (kraus(qutip.Qobj(unitary).dag()) * channel).tr().real / D**2
    assert truth.infidelity == pytest.approx(1 - fidelity, abs=1e-5)


@pytest.mark.parametrize(
    ("preset", "d", "infidelity"),
    [("barium", 4, 0.002), ("barium", 5, 0.003), ("barium", 8, 0.012), ("transmon", 3, 0.008), ("transmon", 4, 0.029)],
)
def test_random_gates_on_the_presets_have_their_known_infidelities(preset, d, infidelity):
    gates = [MockQudit(dimension=d, preset=preset, unknown={"haar": n}, unknown_as_pulses=True) for n in range(20)]
    assert np.mean([gate.truth().infidelity for gate in gates]) == pytest.approx(infidelity, abs=0.001)


@pytest.mark.parametrize("lines", [None, graph("star", 5), graph("ladder", 5), {(3, 0), (3, 1), (1, 4), (2, 1)}])
@pytest.mark.parametrize("gate", ["haar", "fourier", "shift", "clock"])
def test_a_gate_is_few_pulses_on_the_benchs_lines_and_then_phases(gate, lines):
    unitary = unitary_group.rvs(5, random_state=1) if gate == "haar" else named(gate, 5)
    pulses, phases = as_pulses(unitary, lines)
    assert len(pulses) <= (0 if gate == "clock" else 10)
    assert lines is None or all((p, q) in lines or (q, p) in lines for p, q, _, _ in pulses)
    assert np.allclose(np.diag(phases.diagonal()) @ played(5, pulses), unitary)


def test_the_mains_reach_the_pulses_of_m_at_their_own_times():
    keys = {"preset": "barium", "noise": {"mains_microgauss": 300}}
    pulses, phases = as_pulses(M, graph("star", D))
    as_gate = MockQudit(unknown=M, unknown_as_pulses=True, **keys).probabilities(Circuit(0, (), 4, (), (), 1))
    as_trains = MockQudit(unknown=phases, **keys).probabilities(Circuit(0, pulses, 4, (), (), 1, between=pulses))
    assert np.allclose(as_gate, as_trains)


def test_the_transmon_reads_every_level_and_its_gate_takes_lab_time(monkeypatch):
    monkeypatch.setattr("time.sleep", pytest.fail)
    device = MockQudit(unknown=M, preset="transmon", seed=0)
    (readings,) = device.run([Circuit(0, (Pulse(1, 0, 0, 0.1),), 5, (), (0,), 1000)])
    assert set(readings.outcomes) == {0, 1, 2}
    assert device.lab_seconds == pytest.approx(0.005 + 1000 * (0.0003 + (1 + 5 * 3) * 40e-9))
    readout = [device.probabilities(Circuit(level, (), 0, (), (), 1))[:D] for level in range(D)]
    assert np.allclose(readout, [[0.99, 0.01, 0], [0.03, 0.96, 0.01], [0, 0.06, 0.94]])
    assert (device.pi_time_us((0, 1)), device.pulse_spacing_us) == pytest.approx((0.04, 0.04))


@pytest.mark.parametrize(("read_as", "outcome"), [(None, 2), (0, 0), ("lost", 3)])
def test_leaked_shots_are_read_as_they_are_told(read_as, outcome):
    device = MockQudit(unknown=np.eye(D), noise={"unknown_leakage": [0, 0.1, 0], "leaked_read_as": read_as})
    assert np.allclose(device.probabilities(Circuit(1, (), 2, (), (), 1)), [0.81, 0.19] @ np.eye(4)[[1, outcome]])


@pytest.mark.parametrize("size", [0, 0.1, 30])
def test_the_exponentials_are_scipys(size):
    matrices = size * np.random.default_rng(0).normal(size=(2, 3, 4, 4))
    assert np.allclose(exponentials(matrices - matrices.mT), expm(matrices - matrices.mT), atol=1e-9, rtol=0)


@pytest.mark.parametrize("is_pulses", [True, False])
def test_m_jumps_by_the_stated_angle_after_the_stated_shots(is_pulses):
    device = MockQudit(
        unknown=M, unknown_as_pulses=is_pulses, seed=0, noise={"jump_rad": 0.15, "fault_after_shots": 50}
    )
    circuit = Circuit(0, (), 1, (), (), 1)
    for shots, angle in ((49, 0), (1, 0.15), (100, 0.15)):
        device.measure_B(shots)
        now = device.unitary_part()
        assert np.std(np.angle(np.linalg.eigvals(now @ M.conj().T))) == pytest.approx(angle)
        assert np.allclose(device.probabilities(circuit)[:D], np.abs(now[:, 0]) ** 2)


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [({"gain_jump": 1}, 0), ({"dead_line": [0, 1]}, 0), ({"dead_line": [2, 1]}, 1), ({"stuck_readout": 2}, 2)],
)
def test_a_fault_begins_at_its_shot_even_within_a_circuit(fault, outcome):
    device = MockQudit(dimension=D, noise=fault | {"fault_after_shots": 3})
    (readings,) = device.run([Circuit(0, (Pulse(1, 0, 0, np.pi / 2),), 0, (), (), 5)])
    assert readings.outcomes.tolist() == [1, 1, 1, outcome, outcome]


def test_a_trial_is_judged_by_the_unitary_part_of_the_final_m():
    keys = {"unknown_as_pulses": True, "noise": {"gain_error": 0.05, "jump_rad": 0.1, "fault_after_shots": 10}}
    twin = MockQudit(unknown=M, seed=1, **keys)
    twin.measure_B(10)
    assert np.allclose(trial(M, 1, keys, bench_model="none", max_shots=5000).unknown, twin.truth().unitary)
    assert not np.allclose(twin.truth().unitary, M, atol=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (FIXED | TIMED, "only one of them"),
        ({"noise": {"relaxation_us": 5}}, "relaxation_us has no effect without device.pi_time_us"),
        (FIXED | {"noise": {"relaxation_us": [5]}}, "relaxation_us must be one number, or 2 numbers"),
        (FIXED | {"noise": {"level_noise_hz": []}}, "level_noise_hz must be one number, or 2 numbers"),
        ({"noise": {"unknown_leakage": [0.1, 0.1]}}, "unknown_leakage must be one number, or 3 numbers"),
        ({"noise": {"leaked_read_as": 3}}, "levels run from 0 to 2"),
        ({"noise": {"leaked_read_as": "dark"}}, "leaked_read_as"),
        ({"noise": {"stuck_readout": 3}}, "levels run from 0 to 2"),
        ({"noise": {"dead_line": [0, 3]}}, "no line between levels 0 and 3"),
        ({"couplings": "star", "noise": {"dead_line": [1, 2]}}, "no line between levels 1 and 2"),
        ({"noise": {"fault_after_shots": 9}}, "no effect without one of jump_rad"),
        ({"dimension": 17, "preset": "transmon"}, "up to 16 levels"),
        ({"couplings": [[0, 1]], "unknown_as_pulses": True}, "reach every level"),
    ],
)
def test_keys_that_do_not_fit_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        MockQudit(**{"dimension": D} | keys)
