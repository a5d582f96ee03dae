"""States as density matrices, for a bench with jumps.

During a pulse, dρ/dt = -i[H, ρ] + Σ (JρJ† - {J†J, ρ}/2) over the jump operators J. A state is kept as the d² real
numbers Re ρ + Im ρ, row by row, since real products are quicker. The axes of an array are shot, entry and column.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_drivers.mock.drive import Drive, Played, Shots, surviving
from jqa_drivers.mock.exponential import exponentials


class Densities:
    def __init__(self, dimension: int, drive: Drive, keys: Mapping[str, Any]) -> None:
        d = self._dimension = dimension
        self._drive, self._pulse_error, self._leaks = drive, keys["pulse_error"], bool(keys["leakage"])
        self._has_jumps = bool(keys["relaxation_us"] or keys["dephasing_us"])
        self._dissipator = sum((_dissipator(jump) for jump in _jumps(keys, d)), np.zeros((d * d, d * d)))
        self.identity: Reals = np.eye(d * d)[None]
        self.after_unknown: Reals = _own_noise(keys, d)
        """M's own noise."""

    def level(self, j: int) -> Reals:
        return self.identity[:, :, j * (self._dimension + 1), None]

    def operator(self, matrix: Complexes) -> Reals:
        """What multiplies a state when `matrix` acts on it."""
        return _real(_product(matrix, matrix.conj()))

    def populations(self, state: Reals) -> Reals:
        return np.maximum(state[:, :: self._dimension + 1, 0], 0)

    def play(self, played: Played, shots: Shots, state: Reals) -> Reals:
        d, exponents = self._dimension, self._drive.exponents(played, shots)
        if self._has_jumps:
            pulses = exponentials(_commutator(exponents) + played.seconds[:, None, None, None] * self._dissipator)
        else:
            pulses = self.operator(exponentials(exponents))
        if self._leaks:
            kept = surviving(played, d)
            pulses *= (kept[:, :, None] * kept[:, None, :]).reshape(-1, 1, d * d, 1)
        if self._pulse_error:
            pulses = depolarizing(self._pulse_error, d) @ pulses
        for pulse in pulses:
            state = pulse @ state
        return state

    def channel(self, operator: Reals) -> Complexes:
        """The complex matrix that does to ρ, flattened by rows, what `operator` does to a state."""
        d = self._dimension
        swap = np.eye(d * d)[np.arange(d * d).reshape(d, d).T.ravel()]
        to_real = ((1 - 1j) * np.eye(d * d) + (1 + 1j) * swap) / 2
        return np.asarray(to_real.conj() @ operator @ to_real)


def depolarizing(chance: float, d: int) -> Reals:
    """The channel that leaves the qudit fully mixed with this chance."""
    return (1 - chance) * np.eye(d * d) + chance / d * np.outer(np.eye(d), np.eye(d))


def _jumps(keys: Mapping[str, Any], d: int) -> Iterator[Reals]:
    if lifetime := keys["relaxation_us"]:
        rates = 1e6 / np.array(lifetime) if np.ndim(lifetime) else 1e6 * np.arange(1, d) / lifetime
        # Each line has a frequency of its own, so its decay is a jump of its own.
        for j, rate in enumerate(rates, 1):
            yield math.sqrt(rate) * np.outer(np.eye(d)[j - 1], np.eye(d)[j])
    if keys["dephasing_us"]:
        yield math.sqrt(2e6 / keys["dephasing_us"]) * np.diag(np.arange(d, dtype=float))


def _dissipator(jump: Reals) -> Reals:
    """It has real entries, and so acts on Re ρ + Im ρ as it does on ρ."""
    square, one = jump.T @ jump, np.eye(len(jump))
    return np.asarray(np.kron(jump, jump) - (np.kron(square, one) + np.kron(one, square)) / 2, dtype=float)


def _own_noise(keys: Mapping[str, Any], d: int) -> Reals:
    """Relaxation, dephasing, leakage and depolarizing, in that order."""
    relaxation = np.append(0, np.broadcast_to(keys["unknown_relaxation"], d - 1))
    dephasing, leakage = (np.broadcast_to(keys[key], d) for key in ("unknown_dephasing", "unknown_leakage"))
    channel, populations = np.eye(d * d), np.s_[:: d + 1]
    for chances, destinations in ((relaxation, np.eye(d, k=1)), (dephasing, np.eye(d)), (leakage, np.zeros((d, d)))):
        step = np.diag(np.sqrt(np.outer(1 - chances, 1 - chances)).ravel())
        step[populations, populations] += destinations * chances
        channel = step @ channel
    return depolarizing(keys["depolarizing"], d) @ channel


def _product(left: Complexes, right: Complexes) -> Complexes:
    """ρ → left ρ rightᵀ, with two axes for the entry that results and two for the entry that it comes from."""
    return left[..., :, None, :, None] * right[..., None, :, None, :]


def _real(mapping: Complexes) -> Reals:
    size = mapping.shape[-1] ** 2
    return np.asarray(mapping.real + mapping.imag.mT).reshape(*mapping.shape[:-4], size, size)


def _commutator(exponents: Complexes) -> Reals:
    """ρ → Aρ + ρA† for each A."""
    d = exponents.shape[-1]
    mapping = np.zeros((*exponents.shape[:-2], d, d, d, d), dtype=complex)
    for j in range(d):
        mapping[..., :, j, :, j] += exponents
        mapping[..., j, :, j, :] += exponents.conj()
    return _real(mapping)
