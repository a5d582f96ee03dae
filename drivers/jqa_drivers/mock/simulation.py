"""A whole shot: the preparation, trains of pulses, and the uses of M between them."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import Pair
from jqa_drivers.mock.decomposition import as_pulses
from jqa_drivers.mock.densities import Densities, depolarizing
from jqa_drivers.mock.drive import Drive, Shots, Train
from jqa_drivers.mock.kets import Kets
from jqa_drivers.mock.requirements import PULSE_FLAWS, has_jumps

Runs: TypeAlias = list[tuple[Train, int]]
"""Each train that follows a use of M, and how many times in a row the two are played."""

FEW_USES = 32
"""Up to this many uses of M, perfect pulses are quickest on plain numbers."""
MOST_KEPT = 64
"""How many sets of shots keep their M, where M is pulses."""


class Simulation:
    def __init__(
        self, unknown: Complexes, lines: frozenset[Pair] | None, drive: Drive, keys: Mapping[str, Any]
    ) -> None:
        self._dimension, self._drive, self._keys = len(unknown), drive, keys
        self._space: Any = (Densities if has_jumps(keys) else Kets)(len(unknown), drive, keys)
        self._pulses, self._exact = as_pulses(unknown, lines) if keys["unknown_as_pulses"] else ((), unknown)
        self._unknown_seconds = drive.seconds(self._pulses)
        self._is_plain = not (has_jumps(keys) or self._pulses or any(keys[key] for key in PULSE_FLAWS))
        self._kept: dict[bytes, NDArray[Any]] = {}
        self.turn(np.eye(len(unknown), dtype=complex))

    def turn(self, unitary: Complexes) -> None:
        """From now on M ends with this unitary, in place of any earlier one. Call it also if the gains have changed."""
        self._ending = self._space.after_unknown @ self._space.operator((unitary @ self._exact)[None])
        self._kept.clear()

    def seconds(self, trains: Sequence[Train]) -> float:
        """How long the pulses of a shot last, with those of M."""
        return self._seconds(trains[0], _runs(trains)) if self._drive.pi_seconds[0, 1] else 0.0

    def populations(self, start: int, trains: Sequence[Train]) -> Reals:
        """Each level's population, averaged over shots. If they sum to less than 1, the rest has leaked."""
        populations = self._from_level(start, trains)
        if thermal := self._keys["thermal_population"]:
            beside = start + 1 if start + 1 < self._dimension else start - 1
            populations = (1 - thermal) * populations + thermal * self._from_level(beside, trains)
        return populations

    def coherence(self, pulses: int, uses: int) -> float:
        """The chance of escaping the depolarizing that `populations` leaves out."""
        if isinstance(self._space, Densities):
            return 1.0
        by_pulses = (1 - self._keys["pulse_error"]) ** (pulses + uses * len(self._pulses))
        return float(by_pulses * (1 - self._keys["depolarizing"]) ** uses)

    def channel(self) -> Complexes:
        """One use of M at the start of a shot, averaged over shots, as a matrix for ρ flattened by rows."""
        shots, d = self._shots((), [((), 1)]), self._dimension
        uses = self._unknown(shots, 0.0)
        weights = shots.weights if len(uses) > 1 else np.ones(1)
        if isinstance(self._space, Densities):
            return self._space.channel(np.tensordot(weights, uses, 1))
        mean = np.einsum("n,nik,njl->ijkl", weights, uses, uses.conj()).reshape(d * d, d * d)
        return np.asarray(depolarizing(1 - self.coherence(0, 1), d) @ mean)

    def _from_level(self, start: int, trains: Sequence[Train]) -> Reals:
        if self._is_plain and len(trains) <= FEW_USES:
            return self._plainly(start, trains)
        first, runs = trains[0], _runs(trains)
        shots, elapsed = self._shots(first, runs), self._drive.seconds(first)
        state = self._play(first, shots, self._space.level(start), 0.0)
        for train, count in runs:
            # A train that comes again and again is worked out once, unless the mains make each time different.
            if count > 2 and not self._keys["mains_microgauss"]:
                state = _repeated(self._play(train, shots, self._unknown(shots, 0.0), 0.0), count, state)
                continue
            for _ in range(count):
                state = self._unknown(shots, elapsed) @ state
                state = self._play(train, shots, state, elapsed + self._unknown_seconds)
                elapsed += self._unknown_seconds + self._drive.seconds(train)
        populations = self._space.populations(state)
        return np.asarray(shots.weights @ populations if len(populations) > 1 else populations[0])

    def _plainly(self, start: int, trains: Sequence[Train]) -> Reals:
        """Plain numbers are several times quicker than arrays here."""
        state, gain = [complex(level == start) for level in range(self._dimension)], 1 + self._keys["over_rotation"]
        unknown = self._ending[0]
        for use, train in enumerate(trains):
            if use:
                state = (unknown @ state).tolist()
            for pulse in train:
                (pulse if gain == 1 else pulse._replace(angle=gain * pulse.angle)).turn(state)
        return np.abs(state) ** 2

    def _seconds(self, first: Train, runs: Runs) -> float:
        seconds = self._drive.seconds
        return seconds(first) + sum(count * (self._unknown_seconds + seconds(train)) for train, count in runs)

    def _shots(self, first: Train, runs: Runs) -> Shots:
        radians = 0.0
        if self._keys["strength_noise"]:
            radians = _radians(first) + sum(count * _radians(self._pulses + train) for train, count in runs)
        return self._drive.shots(self._seconds(first, runs), radians)

    def _play(self, train: Train, shots: Shots, state: NDArray[Any], elapsed: float) -> NDArray[Any]:
        return np.asarray(self._space.play(self._drive.played(train, elapsed), shots, state)) if train else state

    def _unknown(self, shots: Shots, elapsed: float) -> NDArray[Any]:
        """What one use of M multiplies a state by, in each shot."""
        if not self._pulses:
            return np.asarray(self._ending)
        if self._keys["mains_microgauss"]:
            return np.asarray(self._ending @ self._play(self._pulses, shots, self._space.identity, elapsed))
        if (use := self._kept.pop(key := shots.detunings.tobytes() + shots.strengths.tobytes(), None)) is None:
            use = self._ending @ self._play(self._pulses, shots, self._space.identity, 0.0)
        if len(self._kept) == MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        self._kept[key] = use
        return use


def _runs(trains: Sequence[Train]) -> Runs:
    return [(train, len(list(same))) for train, same in groupby(trains[1:])]


def _radians(train: Train) -> float:
    return sum(abs(pulse.angle) for pulse in train)


def _repeated(step: NDArray[Any], count: int, state: NDArray[Any]) -> NDArray[Any]:
    """`step` to the power `count`, times `state`. Squaring stops where it costs more than it saves."""
    while count > step.shape[-1]:
        if count % 2:
            state = step @ state
        step, count = step @ step, count // 2
    for _ in range(count):
        state = step @ state
    return state
