"""A register of n qubits as a qudit of 2^n levels, on Qiskit's sampler interface.

Qubit i holds bit i of the level. The gates are Qiskit's, so a run here also checks jqa-lab's conventions.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from jqa_core.arrays import MAX_DIMENSION, MAX_REPEATS_SETTING, Integers
from jqa_core.circuit import Circuit, Pair, Pulse, Readings
from jqa_core.config.schema import FilePath, Section, validate
from jqa_core.errors import InputError, TransientError
from jqa_core.files.text import MIB, read_text
from jqa_drivers.device import QuditDevice, load

try:
    import qiskit
    from qiskit import ClassicalRegister, QuantumCircuit, qasm2, qasm3
    from qiskit.circuit import Barrier, Gate
    from qiskit.exceptions import QiskitError
    from qiskit.primitives import StatevectorSampler
    from qiskit.providers import JobError

    from jqa_drivers.qubit_placement import Placement
except ImportError as error:
    raise ImportError("it needs Qiskit, which comes with the `qiskit` extra: pip install -e '.[qiskit]'") from error

MAX_QUBITS = MAX_DIMENSION.bit_length() - 1
MAX_QASM_BYTES = 16 * MIB
MAX_JOB_SHOTS = 10_000_000
"""IBM's limit on the shots of all circuits in one job."""
MAX_JOB_COPIES, SPARE_SHARE = 1000, 0.1
"""About the most copies of circuits in a job, and the share of extra shots that may be spent to need fewer."""
REMOTE_JOB_SECONDS = 10.0
"""A guess at what a job costs in a session, where it does not queue."""
_SIMULATORS = r"^qiskit_aer|\.fake_provider|\.basic_provider"


class RegisterSettings(Section):
    qasm: FilePath | None = None
    """An OpenQASM 2 or 3 file that holds M. Measurements at its end are left out."""
    seed: NonNegativeInt | None = None
    """Seeds the shot noise of Qiskit's simulator. Left out, every run differs."""
    max_repeats: Annotated[PositiveInt, Field(le=MAX_REPEATS_SETTING)] = 1
    """How often M may be applied in one shot."""
    seconds_per_shot: NonNegativeFloat = 0.0
    """What a shot costs on the sampler, for planning."""
    seconds_per_setting: NonNegativeFloat = 0.0
    """What a circuit costs on the sampler, for planning."""
    seconds_per_job: NonNegativeFloat | None = None
    """What a job costs on the sampler, for planning. Left out, it is 0 on a simulator and 10 on anything else."""


class QubitRegister(QuditDevice):
    """The keywords are the keys of `device:`. A script may give M as a `circuit` instead of `qasm`, any `sampler`
    in place of Qiskit's simulator, and the `pass_manager` that fits circuits to that sampler."""

    Settings = RegisterSettings
    max_batch = 300
    can_interleave = True

    def __init__(self, *, circuit: Any = None, sampler: Any = None, pass_manager: Any = None, **keys: Any) -> None:
        settings = validate(RegisterSettings, keys, at=("device",))
        if (circuit is None) == (settings.qasm is None):
            raise InputError("Name M's OpenQASM file in device.qasm. A script may give a `circuit` instead.")
        self._unknown = _gates_of(_read(settings.qasm) if settings.qasm else circuit, str(settings.qasm or "circuit"))
        self._qubits = n = self._unknown.num_qubits
        self._sampler = sampler or StatevectorSampler(seed=np.random.default_rng(settings.seed))
        self._placement = Placement(self._unknown, pass_manager) if pass_manager else None
        self.dimension, self.max_repeats = 2**n, settings.max_repeats
        self.couplings = frozenset((q | 1 << bit, q) for q in range(2**n) for bit in range(n) if not q >> bit & 1)
        self.seconds_per_shot, self.seconds_per_setting = settings.seconds_per_shot, settings.seconds_per_setting
        usual = 0.0 if _is_simulated(self._sampler) else REMOTE_JOB_SECONDS
        self.seconds_per_job = usual if settings.seconds_per_job is None else settings.seconds_per_job
        self.prepare(0)

    def prepare(self, j: int) -> None:
        self._circuit = QuantumCircuit(self._qubits)
        for bit in range(self._qubits):
            if j >> bit & 1:
                self._circuit.x(bit)

    def rotate(self, pair: Pair, gen: str | float, phi: float) -> None:
        append_rotation(self._circuit, Pulse.of(pair, gen, phi))

    def apply_unknown(self) -> None:
        # A transpiler must not simplify M away against the rotations around it.
        self._circuit.barrier()
        self._circuit.compose(self._unknown, inplace=True)
        self._circuit.barrier()

    def measure_B(self, shots: int) -> Integers:
        return next(self._sample([(self._circuit, shots)]))

    def run(self, circuits: Sequence[Circuit]) -> Iterator[Readings]:
        jobs = []
        for circuit in circuits:
            load(self, circuit)
            jobs.append((self._circuit, circuit.shots))
        return map(Readings, self._sample(jobs))

    def identity(self) -> Mapping[str, object]:
        return {
            "qiskit": qiskit.__version__,
            "sampler": type(self._sampler).__name__,
            "simulated": _is_simulated(self._sampler),
            "qubits": self._qubits,
            **({"physical_qubits": self._placement.qubits} if self._placement else {}),
            "cx_gates_a_rotation": 2 ** (self._qubits - 1) * (self._qubits > 1),
        }

    def _sample(self, circuits: list[tuple[Any, int]]) -> Iterator[Integers]:
        """IBM's sampler refuses a job that mixes numbers of shots.

        Where jobs are dear, each circuit is listed as often as its shots need. Otherwise each number gets a job.
        """
        unit = _common_shots([shots for _, shots in circuits]) if self.seconds_per_job else None
        alike: dict[int, list[Any]] = {}
        for circuit, shots in circuits:
            size = unit or shots
            alike.setdefault(size, []).extend([(self._measured(circuit), None, size)] * math.ceil(shots / size))
        results = {size: self._outcomes(listed, size) for size, listed in alike.items()}
        for _, shots in circuits:
            size = unit or shots
            yield np.concatenate(list(islice(results[size], math.ceil(shots / size))))

    def _measured(self, circuit: Any) -> Any:
        measured = circuit.copy()
        measured.add_register(ClassicalRegister(self._qubits, "level"))
        measured.measure(range(self._qubits), range(self._qubits))
        return self._placement.fitted(measured) if self._placement else measured

    def _outcomes(self, listed: list[Any], shots: int) -> Iterator[Integers]:
        most = max(MAX_JOB_SHOTS // shots, 1)
        for first in range(0, len(listed), most):
            try:
                results = self._sampler.run(listed[first : first + most]).result()
            except JobError as error:  # IBM's RuntimeJobFailureError is one. A job that was cancelled is not.
                raise TransientError(f"The sampler's job failed ({error.message.rstrip('.'):.300}).") from error
            yield from (result.data.level.array[:, -1].astype(np.int8) for result in results)


def _common_shots(wanted: Sequence[int]) -> int:
    """The largest number whose multiples give every circuit its shots with few to spare, in few enough entries."""
    total = sum(wanted)
    unit, least = max(wanted), math.ceil(total / MAX_JOB_COPIES)
    while unit > least and sum(-shots % unit for shots in wanted) > SPARE_SHARE * total:
        unit = unit * 9 // 10
    return unit


def _is_simulated(sampler: Any) -> bool:
    """IBM's sampler is one class for real and fake backends, so its backend is asked too."""
    backend = getattr(sampler, "backend", None)
    parts = sampler, backend() if callable(backend) else backend
    modules = [kind.__module__ for part in parts for kind in type(part).__mro__]
    return isinstance(sampler, StatevectorSampler) or any(re.search(_SIMULATORS, module) for module in modules)


def append_rotation(circuit: Any, pulse: Pulse) -> None:
    """For levels that differ in one bit, the generator is X or Y on that qubit, times (1 ± Z)/2 on each other.

    Multiplied out, that is 2^(n-1) Pauli strings which commute. Taken in Gray-code order, each costs one CX.
    """
    p, q, axis, angle = pulse
    if (p ^ q).bit_count() != 1:
        raise InputError(f"Levels {p} and {q} differ in more than one qubit, so there is no line between them.")
    target = (p ^ q).bit_length() - 1
    controls = [bit for bit in range(circuit.num_qubits) if bit != target]
    strings, axis = 2 ** len(controls), -axis if p > q else axis
    circuit.rz(math.pi / 2 - axis, target)  # turns the generator into Y, which a CX reverses
    sign = 1
    for number in range(1, strings + 1):
        circuit.ry(-2 * sign * angle / strings, target)
        if controls:
            control = controls[min((number & -number).bit_length(), len(controls)) - 1]
            circuit.cx(control, target)
            sign *= -1 if p >> control & 1 else 1
    circuit.rz(axis - math.pi / 2, target)


def _read(path: Path) -> Any:
    text = read_text(path, MAX_QASM_BYTES)
    code = re.sub(r"//.*", "", text)
    # The parser would fill the memory with a mistyped register before it could be refused.
    if re.search(r"\b(?:[qc]reg\s+\w+|(?:qu)?bit)\s*\[\s*\d{5}", code):
        raise InputError(f"{path} declares a huge register. M may have {MAX_QUBITS} qubits at most.")
    try:
        if re.search(r"\bOPENQASM\s+3", code):
            return qasm3.loads(text)
        return qasm2.loads(text, include_path=[path.parent], custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    except Exception as error:  # the two parsers raise many kinds
        detail = error.message if isinstance(error, QiskitError) else str(error)
        raise InputError(f"{path} is not OpenQASM that Qiskit can read: {detail or 'a syntax error'}") from None


def _gates_of(circuit: Any, name: str) -> Any:
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"circuit must be a QuantumCircuit, not {type(circuit).__name__}.")
    if not 1 <= circuit.num_qubits <= MAX_QUBITS:
        raise InputError(f"{name} has {circuit.num_qubits} qubits. M needs from 1 to {MAX_QUBITS}.")
    if circuit.parameters:
        raise InputError(f"{name} has parameters without values: {', '.join(map(str, circuit.parameters))}.")
    gates = QuantumCircuit(circuit.num_qubits)
    for step in circuit.remove_final_measurements(inplace=False).data:
        if not isinstance(step.operation, Gate | Barrier):
            raise InputError(f"{name} holds a '{step.name}', which is not a gate. M must be unitary.")
        gates.append(step.operation, [circuit.find_bit(qubit).index for qubit in step.qubits])
    return gates
