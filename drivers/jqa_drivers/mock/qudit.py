"""A simulated qudit with real shot noise."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.circuit import LOST, UNWATCHED, Circuit, Pair, Pulse, Readings
from jqa_core.config.schema import validate
from jqa_core.errors import InputError
from jqa_core.files.matrix import as_unitary
from jqa_core.unitaries import evolution, haar
from jqa_drivers.couplings import pairs_of
from jqa_drivers.device import QuditDevice, load
from jqa_drivers.mock.drive import Drive
from jqa_drivers.mock.requirements import check
from jqa_drivers.mock.settings import LAB_TIME_KEYS, MockSettings
from jqa_drivers.mock.simulation import Simulation
from jqa_drivers.mock.truth import Truth

STEADY_SECONDS = 2.0
"""A drifting field is held constant for at most this long. The `barium` drift is then below its jitter."""

JOB_CIRCUITS = 1000
"""The circuits in a job that has a price."""


class MockQudit(QuditDevice):
    """A simulated qudit. The keywords are the keys of `device:`; `unknown` may also be an array."""

    Settings = MockSettings
    max_batch = 8

    def __init__(self, **keys: Any) -> None:
        given = keys.pop("unknown") if isinstance(keys.get("unknown"), np.ndarray) else None
        settings = validate(MockSettings, keys, at=("device",))
        self._unknown = settings.played.matrix(settings.dimension) if given is None else as_unitary(given, "unknown")
        self.dimension = d = len(self._unknown)
        if settings.dimension not in (None, d):
            raise InputError(f"unknown is {d}×{d}, but the dimension is {settings.dimension}.")
        self.evolution_time = settings.unknown.time

        self._keys = keys = settings.resolved(d)
        self.couplings = pairs_of(keys["couplings"], d)
        check(keys, d, self.couplings)
        self.pulse_spacing_us = keys["pulse_time_us"] or 0.0
        self.max_repeats, self.can_interleave = keys["max_repeats"], keys["can_interleave"]
        self.field_mhz_per_gauss = keys["field_mhz_per_gauss"]
        self.seconds_per_shot, self.seconds_per_window, self.seconds_per_setting = (keys[key] for key in LAB_TIME_KEYS)
        self.seconds_per_job = settings.seconds_per_job or 0.0
        self.max_batch = JOB_CIRCUITS if self.seconds_per_job else self.max_batch
        is_timed = keys["pi_time_us"] or keys["pulse_time_us"]
        is_simulated = is_timed and not any(getattr(settings, key) for key in (*LAB_TIME_KEYS, "seconds_per_job"))
        self._waits = not is_simulated if settings.wait is None else settings.wait
        self.lab_seconds = 0.0
        """The time that a real bench would have taken for all shots so far."""

        self._rng = np.random.default_rng(settings.seed)
        drift_rng, self._field_rng, jump_rng = self._rng.spawn(3)
        bench_seed = (settings.seed or 0) if settings.bench_seed is None else settings.bench_seed
        # The second number keeps these draws apart from those of the shots and of a random M with the same seed.
        self._drive = Drive(d, self.couplings, keys, np.random.default_rng([bench_seed, 1]))
        self._simulation = Simulation(self._unknown, self.couplings, self._drive, keys)
        self._readout = _readout(keys["misread"], keys["loss"], d)
        self._drift, self._jump = _direction(d, drift_rng), _direction(d, jump_rng)
        self._turned, self._is_faulty = 0.0, False
        self._shots_taken = 0
        self._read: Sequence[int] = range(d)
        self._last: tuple[object, Reals] = None, np.empty(0)
        self.prepare(0)

    def pi_time_us(self, pair: Pair) -> float | None:
        return float(1e6 * self._drive.pi_seconds[pair[0], pair[1]]) or None

    def prepare(self, j: int) -> None:
        if not 0 <= j < self.dimension:
            raise InputError(f"The mock has no level {j}. Its levels run from 0 to {self.dimension - 1}.")
        self._start = j
        self._trains: list[list[Pulse]] = [[]]

    def rotate(self, pair: Pair, gen: str | float, phi: float) -> None:
        if self.couplings is not None and pair not in self.couplings and pair[::-1] not in self.couplings:
            raise InputError(f"The mock has no line between levels {pair[0]} and {pair[1]}.")
        self._trains[-1].append(Pulse.of(pair, gen, phi))

    def apply_unknown(self) -> None:
        self._trains.append([])

    def measure_B(self, shots: int) -> Integers:
        trains = list(map(tuple, self._trains))
        shot, window, setting = (self._keys[key] for key in LAB_TIME_KEYS)
        seconds = shots * (shot + (len(self._read) - 1) * window + self._simulation.seconds(trains)) + setting
        self._spend(seconds)
        self._catch_up()
        if 0 < (sound := self._keys["fault_after_shots"] - self._shots_taken) < shots:
            early = self._take(sound, seconds * sound / shots)
            self._catch_up()
            return np.concatenate([early, self._take(shots - sound, seconds * (1 - sound / shots))])
        return self._take(shots, seconds)

    def run(self, circuits: Sequence[Circuit]) -> Iterator[Readings]:
        self._spend(self.seconds_per_job)
        for circuit in circuits:
            self._read = self._levels_read(circuit)
            try:
                (readings,) = super().run([circuit])
            finally:
                self._read = range(self.dimension)
            yield readings

    def probabilities(self, circuit: Circuit) -> Reals:
        """The chance of each level, and last of a lost shot. This is what `shots: exact` reads."""
        load(self, circuit)
        self._catch_up()
        return self._distribution().copy()

    def truth(self) -> Truth:
        """The channel, the unitary part and the infidelity of M as it is now. No run looks at them."""
        self._catch_up()
        return Truth.of(self._simulation.channel(), self._unknown)

    def unitary_part(self) -> Complexes:
        """`truth().unitary`. Unless M is pulses, it needs no channel, and so is quick at any dimension."""
        self._catch_up()
        return self.truth().unitary if self._keys["unknown_as_pulses"] else self._turn() @ self._unknown

    def _spend(self, seconds: float) -> None:
        self.lab_seconds += seconds
        if self._waits and seconds:
            time.sleep(seconds)

    def _levels_read(self, circuit: Circuit) -> Sequence[int]:
        """The levels to report. If reading more of them takes no time, all are read."""
        return circuit.read if self._keys["seconds_per_window"] and circuit.read else range(self.dimension)

    def _take(self, shots: int, seconds: float) -> Integers:
        self._shots_taken += shots
        if not (walk := self._keys["field_walk_microgauss"]):
            return self._draw(shots)
        pieces = []
        count = max(min(math.ceil(seconds / STEADY_SECONDS), shots), 1)
        for piece in range(count):
            self._drive.field_microgauss += walk * math.sqrt(seconds / count / 3600) * self._field_rng.normal()
            pieces.append(self._draw((shots + piece) // count))
        return np.concatenate(pieces)

    def _draw(self, shots: int) -> Integers:
        reported = np.full(self.dimension + 2, UNWATCHED, dtype=np.int8)
        reported[list(self._read)], reported[self.dimension :] = self._read, LOST
        edges = self._distribution().cumsum()
        return np.asarray(reported[edges.searchsorted(self._rng.random(shots) * edges[-1], side="right")])

    def _catch_up(self) -> None:
        """Bring the drift and the faults to where they stand after the shots so far."""
        turned = self._keys["drift_rad_per_million_shots"] * self._shots_taken / 1e6
        is_faulty = self._shots_taken >= self._keys["fault_after_shots"]
        if is_faulty and not self._is_faulty:
            self._drive.begin_faults()
            if (stuck := self._keys["stuck_readout"]) is not None:
                self._readout = np.eye(self.dimension + 1)[[stuck] * (self.dimension + 1)]
        if (turned, is_faulty) != (self._turned, self._is_faulty):
            self._turned, self._is_faulty = turned, is_faulty
            self._simulation.turn(self._turn())

    def _turn(self) -> Complexes:
        """The unitary by which the drift and the jump have changed M."""
        turn = evolution(self._drift, self._turned) if self._turned else np.eye(self.dimension, dtype=complex)
        jumped = self._keys["jump_rad"] * self._is_faulty
        return evolution(self._jump, jumped) @ turn if jumped else turn

    def _distribution(self) -> Reals:
        trains = list(map(tuple, self._trains))
        situation = (self._start, trains, self._turned, self._is_faulty, self._drive.field_microgauss)
        # A long circuit comes in pieces, one after the other.
        if situation != self._last[0]:
            chances = np.append(self._simulation.populations(self._start, trains), 0)
            if self._keys["leakage"] or self._keys["unknown_leakage"]:
                read_as = self._keys["leaked_read_as"]
                chances[-1 if read_as == "lost" else read_as] += max(1 - chances.sum(), 0)
            coherence = self._simulation.coherence(sum(map(len, trains)), len(trains) - 1)
            chances[:-1] = coherence * chances[:-1] + (1 - coherence) * (1 - chances[-1]) / self.dimension
            self._last = situation, chances @ self._readout
        return self._last[1]


def _readout(misread: Any, loss: Any, d: int) -> Reals:
    """The rows are the true levels and the columns the levels read. The last of each is a lost shot."""
    if np.isscalar(misread):
        misread = np.where(np.eye(d), 1 - np.asarray(misread), np.asarray(misread) / (d - 1))
    if {len(misread), *map(len, misread)} != {d} or not np.allclose(np.sum(misread, axis=1), 1, atol=1e-3):
        raise InputError(f"device.noise.misread must be one number, or {d} rows of {d} numbers that each sum to 1.")
    lost = np.broadcast_to(loss, d)[:, None]
    return np.vstack([np.hstack([(1 - lost) * misread, lost]), np.eye(d + 1)[d]])


def _direction(dimension: int, rng: np.random.Generator) -> Complexes:
    """A random traceless Hermitian matrix whose eigenvalues have an rms of 1."""
    basis, values = haar(dimension, rng), np.linspace(-1, 1, dimension)
    return np.asarray(basis * (values / values.std()) @ basis.conj().T, dtype=complex)
