from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, generate_preset_pass_manager, qasm2, qasm3
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeJobFailureError
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2

from benchmarks.trials import phase_misses
from jqa_core.circuit import unitary_of
from jqa_drivers import Circuit, InputError, Pulse, check_driver
from jqa_drivers.qubits import QubitRegister, append_rotation
from jqa_lab import diagonalize
from jqa_lab.configuration import Configuration
from tests.qudits import rotation, true_tau

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


@pytest.fixture
def gate():
    circuit = QuantumCircuit(2)
    circuit.u(0.9, 0.3, -1.1, 0)
    circuit.cx(0, 1)
    circuit.u(2.1, -0.4, 0.5, 1)
    return circuit


def pauli_expansion(p, q, entry=1):
    generator = np.zeros((8, 8), dtype=complex)
    generator[p, q], generator[q, p] = entry, np.conj(entry)
    return {label: 4 * weight for label, weight in SparsePauliOp.from_operator(generator).to_list()}


def test_the_papers_pauli_expansions_hold_with_levels_counted_from_one():
    assert pauli_expansion(1, 0) == {"ZZX": 1, "IZX": 1, "ZIX": 1, "IIX": 1}
    assert pauli_expansion(2, 0) == {"ZXZ": 1, "IXZ": 1, "ZXI": 1, "IXI": 1}
    assert pauli_expansion(3, 0) == {"ZXX": 1, "IXX": 1, "ZYY": -1, "IYY": -1}
    assert pauli_expansion(1, 0, -1j) == {"ZZY": -1, "IZY": -1, "ZIY": -1, "IIY": -1}


@given(st.integers(1, 4), st.integers(0, 15), st.integers(0, 3), st.floats(-4, 4), st.floats(-4, 4))
def test_the_gates_of_a_rotation_make_its_exponential(qubits, level, bit, axis, angle):
    p = level % 2**qubits
    q = p ^ 1 << bit % qubits
    circuit = QuantumCircuit(qubits)
    append_rotation(circuit, Pulse(p, q, axis, angle))
    np.testing.assert_allclose(Operator(circuit).data, rotation(2**qubits, (p, q), axis, angle), atol=1e-12)
    stated = QubitRegister(circuit=circuit).identity()["cx_gates_a_rotation"]
    assert circuit.count_ops().get("cx", 0) == stated


@pytest.mark.parametrize(("language", "pivoting", "model"), [(qasm2, "threshold", "none"), (qasm3, "block", "fitted")])
def test_a_run_on_qiskits_simulator_finds_qiskits_eigensystem(gate, language, pivoting, model):
    Path("m.qasm").write_text(language.dumps(gate.measure_all(inplace=False)), encoding="utf-16")
    with Configuration.from_mapping({"device": {"driver": "qiskit", "qasm": "m.qasm", "seed": 1}}).open_devices() as on:
        result = diagonalize(on, "run.h5", pivoting=pivoting, bench_model=model, target_tau=0.05)
    unknown = Operator(gate).data
    assert result.status == "converged"
    assert true_tau(unknown, result.eigenvectors) < 0.06
    assert np.abs(phase_misses(unknown, result.eigenvectors, result.eigenphases)).max() < 0.15


def test_transpiled_circuits_keep_the_conventions(gate):
    fitting = generate_preset_pass_manager(1, basis_gates=["rz", "sx", "cz"], initial_layout=[1, 0], seed_transpiler=0)
    device = QubitRegister(circuit=gate, pass_manager=fitting, seed=0)
    check_driver(device)
    device.prepare(1)
    assert device.measure_B(3).tolist() == [1, 1, 1]


def test_a_seed_does_not_give_every_circuit_the_same_shots(gate):
    device = QubitRegister(circuit=gate, seed=0)
    device.apply_unknown()
    assert device.measure_B(100).tolist() != device.measure_B(100).tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "0 qubits"),
        (HEADER + "qreg q[7];", "7 qubits"),
        (HEADER + "qreg q[4000000000];", "huge register"),
        (HEADER + "qreg q[1];\nnosuch q[0];", "nosuch"),
        (HEADER + "qreg q[1];\nreset q[0];", "'reset'"),
        (HEADER + "qreg q[1]; creg c[1];\nmeasure q -> c;\nx q;", "'measure'"),
        ("OPENQASM 3.0;\nqubit[1 q;", "not OpenQASM"),
        ("OPENQASM 3.0;\ninput float a;\nqubit q;\nU(a, 0, 0) q;", "without values"),
    ],
)
def test_a_file_that_is_no_gate_is_refused(text, words):
    Path("m.qasm").write_text(text)
    with pytest.raises(InputError, match=rf"m\.qasm.*{words}"):
        QubitRegister(qasm="m.qasm")


class Spy:
    """Keeps what it is sent, and simulates it without noise."""

    def __init__(self):
        self.sent = []

    def run(self, published):
        self.sent += [circuit for circuit, _, _ in published]
        return AerSampler(seed=0).run(published)


def random_circuits(device, shots, repeats):
    rng, lines, levels = np.random.default_rng(0), sorted(device.couplings), tuple(range(device.dimension))

    def pulses(count):
        return tuple(Pulse(*lines[rng.integers(len(lines))], *rng.uniform(-2, 2, 2)) for _ in range(count))

    return [Circuit(n, pulses(n), repeats, pulses(2), levels, s, between=pulses(1)) for n, s in enumerate(shots)]


def assert_counts_follow(gate, circuits, readings, tolerance):
    unknown, d = Operator(gate).data, 2**gate.num_qubits
    for circuit, seen in zip(circuits, readings, strict=True):
        middle = unknown @ np.linalg.matrix_power(unitary_of(circuit.between, d) @ unknown, circuit.repeats - 1)
        state = unitary_of(circuit.after, d) @ middle @ unitary_of(circuit.before, d)[:, circuit.start]
        assert seen.taken == circuit.shots
        np.testing.assert_allclose(
            np.bincount(seen.outcomes, minlength=d) / seen.taken, abs(state) ** 2, atol=tolerance
        )


@pytest.mark.parametrize("level", [1, 3])
def test_m_is_the_same_physical_gate_in_every_circuit(level):
    gate, spy, backend = QuantumCircuit(3), Spy(), FakeGuadalupeV2()
    gate.h(0)
    gate.ccx(0, 2, 1)
    gate.swap(0, 2)
    fitting = generate_preset_pass_manager(level, backend, seed_transpiler=0)
    device = QubitRegister(circuit=gate, sampler=spy, pass_manager=fitting)
    circuits = random_circuits(device, [2000] * 4, 1)
    assert_counts_follow(gate, circuits, device.run(circuits), 0.05)
    uses = set()
    for circuit in spy.sent:
        steps = [(s.name, tuple(circuit.find_bit(q).index for q in s.qubits), tuple(s.params)) for s in circuit.data]
        assert all(name == "barrier" or backend.target.instruction_supported(name, on) for name, on, _ in steps)
        first, last = (n for n, step in enumerate(steps) if step[0] == "barrier")
        uses.add(tuple(sorted(steps[first:last])))
    assert len(uses) == 1


def test_ibms_sampler_takes_a_batch_of_echoes_with_mixed_shots(gate):
    backend = FakeManilaV2()
    fitting = generate_preset_pass_manager(1, backend, seed_transpiler=0)
    sampler = SamplerV2(backend, {"simulator": {"seed_simulator": 1}})
    device = QubitRegister(circuit=gate, sampler=sampler, pass_manager=fitting, max_repeats=2)
    circuits = random_circuits(device, [1000, 1500, 1000], 2)
    assert (device.can_interleave, device.identity()["simulated"]) == (True, True)
    assert_counts_follow(gate, circuits, device.run(circuits), 0.12)


class Remote:
    """A sampler that is not known as a simulator. Its first jobs fail."""

    def __init__(self, failures=0):
        self.failures, self.jobs, self.sampler = failures, [], StatevectorSampler(seed=np.random.default_rng(1))

    def run(self, listed):
        self.jobs.append([shots for *_, shots in listed])
        assert len(set(self.jobs[-1])) == 1
        if len(self.jobs) <= self.failures:
            return Mock(**{"result.side_effect": RuntimeJobFailureError("Unable to retrieve job result.")})
        return self.sampler.run(listed)


def test_a_dear_job_holds_circuits_of_any_numbers_of_shots(gate):
    assert QubitRegister(circuit=gate).seconds_per_job == 0
    device, wanted = QubitRegister(circuit=gate, sampler=(remote := Remote())), [100, 730, 41, 1000]
    readings = list(device.run([Circuit(j, (), 0, (), (0, 1, 2, 3), shots) for j, shots in enumerate(wanted)]))
    assert (device.seconds_per_job, len(remote.jobs)) == (10, 1)
    assert [set(it.outcomes.tolist()) for it in readings] == [{0}, {1}, {2}, {3}]
    assert all(it.taken >= shots for it, shots in zip(readings, wanted, strict=True))
    assert sum(it.taken for it in readings) == sum(remote.jobs[0]) <= 1.1 * sum(wanted)


def test_a_failed_job_is_sent_again(gate):
    device = QubitRegister(circuit=gate, sampler=(remote := Remote(failures=1)))
    result = diagonalize(device, "run.h5", pivoting="amplified", target_tau=0.05, tau_of="unitary_part")
    assert result.status == "converged"
    assert len(remote.jobs) <= 6
