"""One photon in d modes as a qudit, on a Perceval processor. Level j is mode j."""

import json
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from jqa_core.arrays import MAX_DIMENSION, MAX_REPEATS_SETTING, Integers
from jqa_core.circuit import LOST, Circuit, Pulse, Readings
from jqa_core.config.schema import FilePath, Section, validate
from jqa_core.errors import DeviceError, InputError, TransientError
from jqa_core.files.text import MIB, read_text
from jqa_core.gates import Gate
from jqa_drivers.device import QuditDevice
from jqa_drivers.extras import import_extra
from jqa_drivers.user_code import FunctionReference, call_function

MAX_CIRCUIT_BYTES = 16 * MIB
POLL_SECONDS = 0.2
LOCAL_PRICES = {"seconds_per_shot": 2e-6, "seconds_per_setting": 3e-3, "seconds_per_job": 0.0}
"""Measured on Perceval's simulator."""
REMOTE_PRICES = {"seconds_per_shot": 1e-5, "seconds_per_setting": 1.0, "seconds_per_job": 10.0}
"""A guess, which makes a run send few circuits with many shots."""


class PhotonNoise(Section):
    """Arguments of Perceval's `NoiseModel`."""

    transmittance: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The chance that a photon arrives."""
    g2: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The source's g²(0), which says how often it gives two photons."""
    phase_imprecision: NonNegativeFloat = 0.0
    """The step to which every phase is rounded, in radians."""
    phase_error: Annotated[float, Field(ge=0, le=np.pi)] = 0.0
    """The largest random error of a phase, in radians. It is drawn again for each circuit."""


class ModesSettings(Section):
    unknown: Gate | None = None
    """M as a matrix."""
    circuit: FilePath | None = None
    """M as a circuit that Perceval's `serialize_to_file` has saved."""
    function: FunctionReference | None = None
    """A function, such as my_chip.py:gate, that returns M as a Perceval circuit or experiment."""
    dimension: Annotated[int, Field(ge=2, le=MAX_DIMENSION)] | None = None
    """The number of modes. It may be left out if M fixes it."""
    processor: FunctionReference | None = None
    """A function that returns an empty Perceval processor. Left out, Perceval's local simulator is used."""
    noise: PhotonNoise | None = None
    """The noise of that local simulator."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """Seeds Perceval's shot noise. Left out, every run differs."""
    max_repeats: Annotated[PositiveInt, Field(le=MAX_REPEATS_SETTING)] = 1
    """How often M may be applied in one shot."""
    max_batch: PositiveInt = 8
    """How many circuits may wait in a remote processor's queue at once."""
    timeout_s: PositiveFloat = 3600.0
    """How long to wait for one remote job."""
    seconds_per_shot: NonNegativeFloat | None = None
    """What a shot costs, for planning."""
    seconds_per_setting: NonNegativeFloat | None = None
    """What a circuit costs, for planning."""
    seconds_per_job: NonNegativeFloat | None = None
    """What a batch of circuits costs, such as its wait in the queue, for planning."""

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        if self.noise and self.processor:
            raise ValueError("noise is for the built-in simulator. Give your own processor its NoiseModel instead.")
        return self


class PercevalModes(QuditDevice):
    """The keywords are the keys of `device:`. A script may give Perceval's own objects as `circuit` and `processor`."""

    Settings = ModesSettings
    can_interleave = True

    def __init__(self, **keys: Any) -> None:
        objects = {key: keys.pop(key) for key in ("circuit", "processor") if hasattr(keys.get(key), "m")}
        self._settings = settings = validate(ModesSettings, keys, at=("device",))
        self._pcvl = import_extra("perceval")
        self._unknown = self._unknown_of(objects.get("circuit"))
        self._processor = self._processor_of(objects.get("processor"))
        self._detectors = list(self._processor.experiment.detectors)
        self.dimension, self.max_repeats, self.max_batch = self._unknown.m, settings.max_repeats, settings.max_batch
        self._modes = max(self.dimension, self._processor.m)
        self.couplings = frozenset((mode + 1, mode) for mode in range(self.dimension - 1))
        for price, usual in (REMOTE_PRICES if self._processor.is_remote else LOCAL_PRICES).items():
            setattr(self, price, usual if (given := getattr(settings, price)) is None else given)
        # From probabilities, Perceval makes counts with rounded Gaussian noise. Only its samples are true draws.
        self._gives_counts = not {"samples", "sample_count"}.isdisjoint(self._processor.available_commands)
        self._rng = np.random.default_rng(settings.seed)
        self._queued: deque[Any] = deque()
        if settings.seed is not None:
            self._pcvl.random_seed(settings.seed % 2**32)

    def run(self, circuits: Sequence[Circuit]) -> Iterator[Readings]:
        try:
            self.safe_state()
            for circuit in circuits:
                self._queued.append(self._submit(circuit, circuit.shots))
            for circuit in circuits:
                outcomes = self._collect()
                while len(outcomes) < circuit.shots:  # a platform may cut a job short
                    self._queued.appendleft(self._submit(circuit, circuit.shots - len(outcomes)))
                    outcomes = np.concatenate([outcomes, self._collect()])
                yield Readings(outcomes)
        except OSError as error:  # which every error of `requests` is
            raise TransientError(f"The processor {self._processor.name} did not answer: {error}.") from error

    def safe_state(self) -> None:
        """Withdraw the jobs that nobody waits for any more, since they would cost credits."""
        while self._queued:
            with suppress(OSError, RuntimeError):  # Perceval refuses to cancel a job that has ended
                self._queued.pop().cancel()

    def identity(self) -> Mapping[str, object]:
        processor = self._processor
        return {
            "perceval": self._pcvl.__version__,
            "processor": processor.name,
            "simulated": not processor.is_remote or processor.type == self._pcvl.ProcessorType.SIMULATOR,
            "noise": str(processor.noise),
            "keeps_the_order_of_shots": not self._gives_counts,
        }

    def cautions(self) -> list[str]:
        if self.identity()["simulated"]:
            return []
        return [
            f"{self._processor.name} may compile M and the pulses into one setting of its chip. M is then not the same "
            "physical gate in every circuit, and the result describes the chip's accuracy, not a gate's."
        ]

    def _unknown_of(self, circuit: Any) -> Any:
        pcvl, settings = self._pcvl, self._settings
        if sum(one is not None for one in (circuit, settings.unknown, settings.circuit, settings.function)) != 1:
            raise InputError("Give M by exactly one of device.unknown, device.circuit and device.function.")
        if settings.unknown:
            circuit = pcvl.Unitary(pcvl.Matrix(settings.unknown.matrix(settings.dimension)))
        elif settings.function:
            circuit = call_function(settings.function)
        elif settings.circuit:
            circuit = _read(settings.circuit)
        name = settings.function or settings.circuit or "M"
        if not isinstance(circuit, pcvl.components.ACircuit | pcvl.Experiment):
            raise InputError(f"{name} must give a Perceval circuit or experiment, not {type(circuit).__name__}.")
        unknown = pcvl.Experiment(circuit.m).add(0, circuit)
        if not 2 <= unknown.m <= MAX_DIMENSION or settings.dimension not in (None, unknown.m):
            wanted = settings.dimension or f"from 2 to {MAX_DIMENSION}"
            raise InputError(f"{name} has {unknown.m} modes, but needs {wanted}.")
        if free := [key for key, value in unknown.get_circuit_parameters().items() if not value.defined]:
            raise InputError(f"{name} has parameters without values: {', '.join(free)}.")
        if unknown.heralds or any(unknown.detectors) or getattr(circuit, "requires_polarization", False):
            raise InputError(f"{name} has heralds, detectors or polarization. M must act on one photon's path alone.")
        return unknown

    def _processor_of(self, processor: Any) -> Any:
        pcvl, settings = self._pcvl, self._settings
        if settings.processor:
            processor = call_function(settings.processor)
        elif processor is None:
            return pcvl.Processor("SLOS", noise=pcvl.NoiseModel(**dict(settings.noise or PhotonNoise())))
        name = settings.processor or "processor"
        if not isinstance(processor, pcvl.AProcessor):
            raise InputError(f"{name} must give a Processor or a RemoteProcessor, not {type(processor).__name__}.")
        if processor.components or processor.heralds:
            raise InputError(f"{name} gives a processor that already holds a circuit. Give an empty one, and M apart.")
        return processor

    def _submit(self, circuit: Circuit, shots: int) -> Any:
        from perceval.algorithm import Sampler

        processor = self._processor
        processor.clear_input_and_circuit(self._modes)
        self._add(circuit.before)
        for use in range(circuit.repeats):
            self._add(circuit.between if use else ())
            processor.add(0, self._unknown)
        self._add(circuit.after)
        for mode, detector in enumerate(self._detectors):
            if detector is not None:
                processor.add(mode, detector)
        # A remote platform counts only events with a photon as shots. A local one also shows those that are lost.
        processor.min_detected_photons_filter(int(processor.is_remote))
        processor.with_input(self._pcvl.BasicState([int(mode == circuit.start) for mode in range(self._modes)]))
        sampler = Sampler(processor, max_shots_per_call=shots)
        job = sampler.sample_count if self._gives_counts else sampler.samples
        (job.execute_async if processor.is_remote else job.execute_sync)(shots)
        return job

    def _add(self, pulses: Sequence[Pulse]) -> None:
        """`BS.Rx(θ)` is exp(iθR/2), and a phase on each side of it turns R to the pulse's axis."""
        for p, q, axis, angle in pulses:
            if abs(p - q) != 1:
                raise InputError(f"Modes {p} and {q} are not neighbours, so there is no line between them.")
            self._processor.add(p, self._pcvl.PS(axis))
            self._processor.add(min(p, q), self._pcvl.BS.Rx(2 * angle))
            self._processor.add(p, self._pcvl.PS(-axis))

    def _collect(self) -> Integers:
        """The outcomes of the first job in the queue."""
        job, deadline = self._queued[0], time.monotonic() + self._settings.timeout_s
        while not job.is_complete:
            if time.monotonic() > deadline:
                raise DeviceError(f"Job {job.id} has not ended after device.timeout_s. Raise that, or resume later.")
            time.sleep(POLL_SECONDS)
        self._queued.popleft()
        failure = TransientError if self._processor.is_remote else DeviceError
        if job.is_failed:
            raise failure(f"A job on {self._processor.name} failed: {job.status.stop_message}.")
        if not (states := (job.get_results() or {}).get("results")):
            raise failure(f"A job on {self._processor.name} gave no samples.")
        outcome = cache(self._outcome)
        if not self._gives_counts:
            return np.fromiter(map(outcome, states), np.int8)
        levels, counts = zip(*((outcome(state), count) for state, count in states.items()), strict=True)
        return self._rng.permutation(np.repeat(np.array(levels, np.int8), counts))

    def _outcome(self, state: Any) -> int:
        """A shot is lost unless it has exactly one photon, in one of the qudit's modes."""
        photons = list(state)
        return photons.index(1) if sum(photons) == sum(photons[: self.dimension]) == 1 else LOST


def _read(path: Path) -> Any:
    from perceval.serialization import deserialize

    text = read_text(path, MAX_CIRCUIT_BYTES).strip()
    try:
        return deserialize(text if text.startswith(":") else json.loads(text))
    except Exception as error:  # its decoders raise many kinds
        raise InputError(f"{path} is not a circuit that Perceval has saved ({error}). Use serialize_to_file.") from None
