"""A transmon's lowest three levels, on a Qibolab platform.

Each of the two lines has a drive channel, and so a rotating frame, of its own. The basis is the one in which the native
RX and RX12 are exp(−iπR/2) on their lines. A phase on the levels is a turn of both frames, and needs no pulse.
"""

import math
import signal
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    ValidationInfo,
    model_validator,
)

from jqa_core.arrays import MAX_REPEATS_SETTING, Complexes, Integers
from jqa_core.circuit import UNWATCHED, Circuit, Pair, Pulse, Readings, unitary_of
from jqa_core.compiler import Compiler
from jqa_core.config.schema import Section, validate
from jqa_core.errors import DeviceError, InputError
from jqa_core.gates import Gate
from jqa_drivers.device import QuditDevice
from jqa_drivers.extras import import_extra
from jqa_drivers.user_code import FunctionReference, anchored, call_function, describe, names_a_class

Steps = list[tuple[str, Any]]
"""Qibolab's instructions, each with its channel."""
WrittenPulse = tuple[NonNegativeInt, NonNegativeInt, float, Annotated[float, Field(ge=-100, le=100)]]

NATIVES = {
    "RX": Pulse(0, 1, math.pi, math.pi / 2),
    "RX90": Pulse(0, 1, math.pi, math.pi / 4),
    "RX12": Pulse(1, 2, math.pi, math.pi / 2),
}
EMULATOR_PRICES = {"seconds_per_shot": 1e-6, "seconds_per_setting": 0.2, "seconds_per_job": 0.0}
"""Measured. The emulator solves each circuit once, and then only draws its shots."""
HARDWARE_PRICES = {"seconds_per_setting": 0.02, "seconds_per_job": 1.0}
"""A guess. The price of a shot is taken from the platform."""


def _name_or_function(platform: str, info: ValidationInfo) -> str:
    return anchored(platform, info, wanted="a function, as transmon.py:create") if names_a_class(platform) else platform


class TransmonSettings(Section):
    platform: Annotated[str, AfterValidator(_name_or_function)] | None = None
    """A platform that Qibolab finds through QIBOLAB_PLATFORMS, or a function that makes one, as transmon.py:create."""
    qubit: int | str | None = None
    """The platform's name for the transmon. The default is its first."""
    dimension: Annotated[int, Field(ge=2, le=3)] | None = None
    """The number of levels. The default is that of M's file, or else 3."""
    unknown: Gate | None = None
    """M as a matrix, which is compiled into pulses and turns of the frames."""
    pulses: Annotated[list[Literal["RX", "RX90", "RX12"] | WrittenPulse], Field(min_length=1)] | None = None
    """M as native pulses in the order of time. Each is RX, RX90, RX12 or [p, q, axis, angle]."""
    function: FunctionReference | None = None
    """A function of the platform and the qubit's name that returns M as a PulseSequence."""
    iq_centres: list[tuple[float, float]] | None = None
    """Each level's mean integrated signal, as [I, Q]. With them, every shot tells all levels apart."""
    mirrored: bool = False
    """Whether the electronics subtract a pulse's phase from that of the carrier. Qibolab's emulator adds it."""
    seed: NonNegativeInt | None = None
    """Seeds the shot noise of Qibolab's emulator. Left out, every run differs."""
    max_repeats: Annotated[PositiveInt, Field(le=MAX_REPEATS_SETTING)] = 1
    """How often M may be applied in one shot."""
    max_batch: PositiveInt = 32
    """The most sequences in one job."""
    seconds_per_shot: NonNegativeFloat | None = None
    """What a shot costs, for planning."""
    seconds_per_setting: NonNegativeFloat | None = None
    """What a circuit costs, for planning."""
    seconds_per_job: NonNegativeFloat | None = None
    """What it costs to compile and upload a job, for planning."""

    @model_validator(mode="after")
    def _one_unknown(self) -> Self:
        if sum(one is not None for one in (self.unknown, self.pulses, self.function)) != 1:
            raise ValueError("give M by exactly one of unknown, pulses and function.")
        return self


class _Line(NamedTuple):
    channel: str
    native: Any
    angle: float
    """What the native pulse turns, which is half its area."""


class QibolabTransmon(QuditDevice):
    """The keywords are the keys of `device:`. A script may give a `Platform` itself as `platform`."""

    Settings = TransmonSettings
    can_interleave = True

    def __init__(self, **keys: Any) -> None:
        platform = keys.pop("platform") if hasattr(keys.get("platform"), "execute") else None
        self._settings = settings = validate(TransmonSettings, keys, at=("device",))
        self._qibolab = import_extra("qibolab")
        self._platform = platform or self._open()
        self._qubit = self._find_qubit()
        self._sign = -1 if settings.mirrored else 1
        gate = settings.unknown
        matrix = gate.matrix(settings.dimension or (None if gate.file or gate.hamiltonian else 3)) if gate else None
        self.dimension = d = (settings.dimension or 3) if matrix is None else len(matrix)
        if d > 3:
            raise InputError(f"device.unknown has {d} levels, but Qibolab has native pulses for 3 at most.")
        if settings.iq_centres is not None and not len(settings.iq_centres) == len(set(settings.iq_centres)) == d:
            raise InputError(f"device.iq_centres needs {d} different points, one for each level.")
        self._lines = [self._line(*names) for names in [("RX", "RX90"), ("RX12",)][: d - 1]]
        if len({line.channel for line in self._lines}) < d - 1:
            raise InputError(f"RX and RX12 of qubit {self._qubit} share a channel. Each needs its own frequency.")
        self._readout = self._native("MZ")[1]
        self.unknown_steps = self._written_unknown() if matrix is None else self._compiled(matrix)
        """One use of M, as it is sent to the platform."""

        self.couplings = frozenset((level + 1, level) for level in range(d - 1))
        self.max_repeats, self.max_batch = settings.max_repeats, settings.max_batch
        self.pulse_spacing_us = min(line.native.duration for line in self._lines) / 1e3
        shot = (self._platform.settings.relaxation_time + self._readout.duration) / 1e9
        prices = EMULATOR_PRICES if self._is_simulated() else HARDWARE_PRICES | {"seconds_per_shot": shot}
        for price, usual in prices.items():
            setattr(self, price, usual if (given := getattr(settings, price)) is None else given)
        if settings.seed is not None:
            np.random.seed(settings.seed % 2**32)  # noqa: NPY002 (the emulator draws from numpy's global generator)
        try:
            self._platform.connect()
        except RuntimeError as error:
            raise DeviceError(f"The platform {self._platform} could not be connected. {error}") from error

    def run(self, circuits: Sequence[Circuit]) -> Iterator[Readings]:
        kinds = self._qibolab.AcquisitionType
        for job in self._jobs(circuits):
            sequences = [self._sequence(circuit) for circuit in job]
            results = self._platform.execute(
                sequences,
                nshots=max(circuit.shots for circuit in job),
                acquisition_type=kinds.INTEGRATION if self._settings.iq_centres else kinds.DISCRIMINATION,
                averaging_mode=self._qibolab.AveragingMode.SINGLESHOT,
            )
            for circuit, sequence in zip(job, sequences, strict=True):
                yield Readings(self._outcomes(circuit, np.asarray(results[sequence.acquisitions[-1][1].id])))

    def pi_time_us(self, pair: Pair) -> float:
        line = self._lines[min(pair)]
        return float(line.native.duration / 1e3 * math.pi / 2 / line.angle)

    def identity(self) -> Mapping[str, object]:
        return {
            "qibolab": self._qibolab.__version__,
            "platform": self._platform.name,
            "qubit": self._qubit,
            "simulated": self._is_simulated(),
            "natives": [[line.channel, line.native.model_dump(mode="json")] for line in self._lines],
            "unknown": [[channel, step.model_dump(mode="json")] for channel, step in self.unknown_steps],
        }

    def close(self) -> None:
        self._platform.disconnect()

    def _open(self) -> Any:
        if not (name := self._settings.platform):
            raise InputError("device.platform is missing. Name a Qibolab platform, or a function that makes one.")
        # A new platform takes over Ctrl-C, and would then disconnect in the middle of a job and lose its shots.
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            platform = call_function(name) if names_a_class(name) else self._qibolab.create_platform(name)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"Qibolab could not load the platform '{name}' ({describe(error)}).") from error
        finally:
            for number, handler in handlers.items():
                if signal.getsignal(number) != handler:
                    signal.signal(number, handler)
        if not isinstance(platform, self._qibolab.Platform):
            raise InputError(f"{name} must return a Qibolab Platform, not {type(platform).__name__}.")
        return platform

    def _is_simulated(self) -> bool:
        kinds = [kind for one in self._platform.instruments.values() for kind in type(one).__mro__]
        return any(kind.__name__ in ("EmulatorController", "DummyInstrument") for kind in kinds)

    def _find_qubit(self) -> Any:
        qubits, wanted = {str(name): name for name in self._platform.natives.single_qubit}, self._settings.qubit
        if (name := next(iter(qubits), "") if wanted is None else str(wanted)) not in qubits:
            raise InputError(f"device.qubit: {self._platform} has no qubit {name}. It has: {', '.join(qubits)}.")
        return qubits[name]

    def _native(self, *names: str) -> tuple[str, Any]:
        """The first of these that the qubit has, and its name."""
        for name in names:
            if native := getattr(self._platform.natives.single_qubit[self._qubit], name):
                return name, native
        advice = ", or set device.dimension to 2" if "RX12" in names else ""
        raise InputError(f"Qubit {self._qubit} of {self._platform} has no native {names[0]}. Calibrate one{advice}.")

    def _line(self, *names: str) -> _Line:
        name, native = self._native(*names)
        if len(native) != 1 or native[0][1].kind != "pulse":
            raise InputError(
                f"The native {name} of qubit {self._qubit} must be a single pulse, so that it can be scaled."
            )
        return _Line(native[0][0], native[0][1], NATIVES[name].angle)

    def _written_unknown(self) -> Steps:
        if function := self._settings.function:
            sequence = call_function(function, self._platform, self._qubit)
            if not isinstance(sequence, self._qibolab.PulseSequence) or sequence.acquisitions:
                raise InputError(f"{function} must return a PulseSequence that holds no measurement.")
            if foreign := sorted(sequence.channels - self._platform.channels.keys()):
                raise InputError(f"{function} uses channels that {self._platform} lacks: {', '.join(foreign)}.")
            return list(sequence.align_to_delays())
        pulses = [NATIVES[one] if isinstance(one, str) else Pulse(*one) for one in self._settings.pulses or ()]
        return self._in_turn(self._played(pulses))

    def _compiled(self, matrix: Complexes) -> Steps:
        """M = D·P, where P is at most three pulses, and the diagonal D turns the frames of all later pulses."""
        d, pulses = len(matrix), list[Pulse]()
        compiler = Compiler(d, {(level + 1, level): 1.0 for level in range(d - 1)})
        for level in range(d - 1, 0, -1):
            column = (unitary_of(pulses, d) @ matrix.conj().T)[:, level]
            pulses += compiler.watch(column * (np.arange(d) <= level), level)
        phases = np.angle((matrix @ unitary_of(pulses, d).conj().T).diagonal())
        turns = [
            (line.channel, self._qibolab.VirtualZ(phase=self._sign * turn))
            for line, turn in zip(self._lines, np.diff(phases), strict=True)
        ]
        return self._in_turn([*self._played(pulses), turns])

    def _played(self, pulses: Iterable[Pulse]) -> Iterator[Steps]:
        """Copies of the natives with their amplitudes scaled. None is made stronger than it was calibrated."""
        for p, q, axis, angle in pulses:
            if abs(p - q) != 1 or max(p, q) >= self.dimension:
                raise InputError(f"A pulse joins levels {p} and {q}, but this transmon has no such line.")
            channel, native, full = self._lines[min(p, q)]
            phase = math.pi * (angle > 0) - (axis if p < q else -axis)
            pieces = max(math.ceil(abs(angle) / full - 1e-9), 1)
            changes = {
                "amplitude": native.amplitude * abs(angle) / pieces / full,
                "relative_phase": (native.relative_phase + self._sign * phase) % math.tau,
            }
            yield [(channel, native.model_copy(update=changes))] * pieces

    def _in_turn(self, blocks: Iterable[Steps]) -> Steps:
        """Each block begins when the one before has ended on every channel. Qibolab's `|` is too slow for this."""
        steps: Steps = []
        ends: dict[str, float] = defaultdict(float)
        for block in blocks:
            start = max(ends.values(), default=0.0)
            for channel, step in block:
                if ends[channel] < start:
                    steps.append((channel, self._qibolab.Delay(duration=start - ends[channel])))
                steps.append((channel, step.new()))
                ends[channel] = max(ends[channel], start) + step.duration
        return steps

    def _sequence(self, circuit: Circuit) -> Any:
        climb = [NATIVES["RX"], NATIVES["RX12"]]
        blocks = [*self._played([*climb[: circuit.start], *circuit.before])]
        for use in range(circuit.repeats):
            blocks += [*self._played(circuit.between if use else ()), self.unknown_steps]
        descent = climb[: circuit.read[0]][::-1] if self._watches_one_level() else []
        blocks += [*self._played([*circuit.after, *descent]), list(self._readout.align_to_delays())]
        return self._qibolab.PulseSequence(self._in_turn(blocks)).to_relative_phases()

    def _watches_one_level(self) -> bool:
        """Qibolab's discrimination tells only level 0 from the rest. So the watched level is first brought there."""
        return self.dimension == 3 and not self._settings.iq_centres

    def _outcomes(self, circuit: Circuit, signals: Any) -> Integers:
        if centres := self._settings.iq_centres:
            return np.asarray(np.linalg.norm(signals.reshape(-1, 1, 2) - centres, axis=2).argmin(axis=1), np.int8)
        ground, excited = (circuit.read[0], UNWATCHED) if self._watches_one_level() else (0, 1)
        return np.where(signals.ravel() == 0, ground, excited).astype(np.int8)

    def _jobs(self, circuits: Sequence[Circuit]) -> Iterator[list[Circuit]]:
        """A job has one number of shots. Circuits share one while the spare shots take less time than another job."""
        job: list[Circuit] = []
        for circuit in circuits:
            shots = [one.shots for one in (*job, circuit)]
            if job and (max(shots) * len(shots) - sum(shots)) * self.seconds_per_shot >= self.seconds_per_job:
                yield job
                job = []
            job.append(circuit)
        if job:
            yield job
