"""States as kets, for a bench without jumps. An array of states has the axes shot, level and column."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_drivers.mock.drive import Drive, Played, Shots, surviving
from jqa_drivers.mock.exponential import exponentials


class Kets:
    """Depolarizing is left out here. Without jumps it commutes with the rest, and so can be applied at the end."""

    def __init__(self, dimension: int, drive: Drive, keys: Mapping[str, Any]) -> None:
        self._drive, self._has_crosstalk = drive, bool(keys["crosstalk"])
        self.identity: Complexes = np.eye(dimension, dtype=complex)[None]
        self.after_unknown: Complexes = self.identity * np.sqrt(1 - np.asarray(keys["unknown_leakage"]))
        """M's own noise."""

    def level(self, j: int) -> Complexes:
        return self.identity[:, :, j, None]

    def operator(self, matrix: Complexes) -> Complexes:
        """What multiplies a state when `matrix` acts on it."""
        return matrix

    def populations(self, state: Complexes) -> Reals:
        return np.asarray(state.real**2 + state.imag**2)[:, :, 0]

    def play(self, played: Played, shots: Shots, state: Complexes) -> Complexes:
        if not self._has_crosstalk:
            return _play_pairs(played, shots, state)
        kept = surviving(played, state.shape[1])[:, None, :, None]
        for pulse in kept * exponentials(self._drive.exponents(played, shots)):
            state = pulse @ state
        return state


def _play_pairs(played: Played, shots: Shots, state: Complexes) -> Complexes:
    """The closed form for pulses that each couple only two levels."""
    (p, q, axis, _, seconds, shifts, kept), detunings = played, shots.detunings
    angle, ends, gathered = played.angle[:, None] * shots.strengths, seconds.cumsum(), shifts.cumsum(axis=0)

    # In a frame that turns with every level's phase, a pulse touches only its own two levels. What it needs is
    # the phase between the two: half of what it adds, and all that they have gathered by its middle.
    k, splitting = np.arange(len(p)), detunings[p] - detunings[q]
    half_shift = (shifts[k, p] - shifts[k, q]) / 2
    half = half_shift[:, None] + splitting * (seconds / 2)[:, None]
    by_middle = (gathered[k, p] - gathered[k, q] - half_shift)[:, None] + splitting * (ends - seconds / 2)[:, None]
    rabi = np.maximum(np.sqrt(angle**2 + half**2), 1e-100)
    sinc = kept[:, None] * np.sin(rabi) / rabi
    stay = np.exp(1j * half) * (kept[:, None] * np.cos(rabi) - 1j * (half * sinc))
    move = np.exp(1j * (by_middle + (math.pi / 2 - axis)[:, None])) * (angle * sinc)

    rows = list(np.multiply(state.transpose(1, 2, 0), np.ones(len(shots.weights)), order="C"))
    for i, j, a, b, a_bar, b_bar in zip(p.tolist(), q.tolist(), stay, move, stay.conj(), move.conj(), strict=True):
        rows[i], rows[j] = a * rows[i] + b * rows[j], a_bar * rows[j] - b_bar * rows[i]
    phases = detunings * ends[-1] + gathered[-1][:, None]
    return np.ascontiguousarray((np.array(rows) * np.exp(-1j * phases)[:, None]).transpose(2, 0, 1))
