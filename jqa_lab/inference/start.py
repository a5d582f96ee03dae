"""Where the fit begins: a search over all unitaries, on the circuits that use M once, as if the bench were perfect."""

from collections.abc import Iterator

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import LOST, Pulse
from jqa_core.operations import M, Named, Op, Repeat, Train
from jqa_core.unitaries import haar
from jqa_lab.inference.dataset import Dataset
from jqa_lab.inference.interrupts import checkpoint
from jqa_lab.model.generators import nearest_unitary

STARTS, MOST_ROUNDS, ITERATIONS = 6, 8, 60
"""The cost has false minima, so rounds of random starts go on until two agree on the best."""
AGREEMENT = 0.9
"""The fidelity at which two unitaries count as the same minimum."""
MOMENTUM = 0.8
ROWS_A_PARAMETER = 40
"""More outcomes than this add time and nothing else."""
DECISIVE = 5
"""So many outcomes for each of M's numbers single out one unitary."""
LONGEST = 16
"""A row with more steps than this beyond those of a whole basis is spoilt too much by the bench."""


class Amplitudes:
    """The size of ⟨bra|M|ket⟩ for each outcome."""

    def __init__(self, data: Dataset) -> None:
        self._d = d = data.dimension
        kept = data.counts[:, :LOST].sum(axis=1)
        numbers = np.flatnonzero((data.uses == 1) & (kept > 0) & (data.steps <= d * d + LONGEST))
        outcomes = [(n, level) for n in numbers.tolist() for level in data.rows[n].read][: ROWS_A_PARAMETER * d * d]
        self.count = len(outcomes)
        if not outcomes:
            return
        halves = {n: _halves(data.rows[n].ops) for n in dict(outcomes)}
        self._kets = np.array([_turned(data.rows[n].start, halves[n][0], d) for n, _ in outcomes])
        self._bras = np.array([_turned(level, halves[n][1], d) for n, level in outcomes]).conj()
        which, levels = np.array(outcomes).T
        self._sizes = np.sqrt(data.counts[which, levels] / kept[which])
        # Past this, errors of the bench outweigh shot noise, and a few circuits would rule the rest.
        shots = np.minimum(kept[which], 10 * d)
        self._weights = shots / shots.sum()

    def search(self, rng: np.random.Generator, tried: list[Complexes]) -> Complexes:
        """The best unitary, from random starts and from those in `tried`."""
        if not self.count:
            return tried[0]
        found = np.empty((0, self._d, self._d), complex)
        for _ in range(MOST_ROUNDS):
            starts = np.array([*tried, *(haar(self._d, rng) for _ in range(STARTS))])
            found, tried = np.concatenate([found, self._descend(starts, diagonal_in=None)]), []
            best = found[self._costs(found).argmin()]
            if np.sum(np.abs(np.einsum("ij,sij->s", best.conj(), found) / self._d) ** 2 > AGREEMENT) > 1:
                break
        return np.asarray(best)

    def several(self, rng: np.random.Generator, tried: list[Complexes]) -> list[Complexes]:
        """The best unitary. Where these circuits are too few to single one out, others that they allow follow it."""
        best = self.search(rng, tried)
        if self.count >= DECISIVE * self._d**2:
            return [best]
        starts = np.array([*tried, *(haar(self._d, rng) for _ in range(2 * STARTS))])
        return [best, *(self._descend(starts, diagonal_in=None) if self.count else starts)]

    def search_phases(self, rng: np.random.Generator, frame: Complexes, phases: Reals) -> Complexes:
        """The best unitary with these eigenvectors."""
        tries = np.vstack([phases, rng.uniform(-np.pi, np.pi, (2 * STARTS, self._d))])
        starts = frame * np.exp(1j * tries)[:, None] @ frame.conj().T
        if not self.count:
            return np.asarray(starts[0])
        found = self._descend(starts, diagonal_in=frame)
        return np.asarray(found[self._costs(found).argmin()])

    def _amplitudes(self, unitaries: Complexes) -> Complexes:
        return np.asarray(np.einsum("srj,rj->sr", self._bras @ unitaries, self._kets))

    def _costs(self, unitaries: Complexes) -> Reals:
        return np.asarray((np.abs(self._amplitudes(unitaries)) - self._sizes) ** 2 @ self._weights)

    def _descend(self, unitaries: Complexes, diagonal_in: Complexes | None) -> Complexes:
        """Gradient descent with momentum. Each step keeps the amplitudes' phases, and pulls their sizes to the data."""
        velocity, rate = np.zeros_like(unitaries), 0.7 * self._d**2
        for _ in range(ITERATIONS):
            checkpoint()
            amplitudes = self._amplitudes(unitaries)
            pulls = self._weights * amplitudes * (self._sizes / (np.abs(amplitudes) + 0.02 / self._d**0.5) - 1)
            gradient = (self._bras.conj().T * pulls[:, None]) @ self._kets.conj()
            moved = unitaries + rate * gradient + MOMENTUM * velocity
            if (frame := diagonal_in) is None:
                moved = nearest_unitary(moved)
            else:
                diagonal = np.einsum("ij,sij->sj", frame.conj(), moved @ frame)
                moved = frame * np.exp(1j * np.angle(diagonal))[:, None] @ frame.conj().T
            unitaries, velocity = moved, moved - unitaries
        return unitaries


def _halves(ops: tuple[Op, ...]) -> tuple[list[Pulse], list[Pulse]]:
    """The pulses before the one use of M, and those that undo what comes after it."""
    played = list(_unrolled(ops))
    place = played.index(M)
    before, after = ([pulse for op in some for pulse in op.pulses] for some in (played[:place], played[place:]))
    return before, [Pulse(p, q, axis, -angle) for p, q, axis, angle in reversed(after)]


def _unrolled(ops: tuple[Op, ...]) -> Iterator[Train | Named]:
    for op in ops:
        yield from _unrolled(op.ops * op.count) if isinstance(op, Repeat) else [op]


def _turned(level: int, pulses: list[Pulse], dimension: int) -> list[complex]:
    ket = [complex(j == level) for j in range(dimension)]
    for pulse in pulses:
        pulse.turn(ket)
    return ket
