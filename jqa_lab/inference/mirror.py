"""Circuits whose pulses have only one axis on each line give the same counts for M and for its mirror image.

The image is S M* S†, for the diagonal S with which every pulse is its own image. Its eigenphases have the other sign.
"""

import math

import numpy as np

from jqa_core.arrays import Complexes
from jqa_lab.inference.dataset import Dataset

SAME_AXIS = 1e-3
"""Files give their axes to a few digits."""


class Mirror:
    def __init__(self, phases: Complexes) -> None:
        self._turn = np.outer(phases, phases.conj())

    def __call__(self, unitary: Complexes) -> Complexes:
        return np.asarray(self._turn * unitary.conj())


def mirror_of(data: Dataset) -> Mirror | None:
    """None if the circuits tell every M from its image."""
    steps: dict[tuple[int, int], float] = {}
    for p, q, axis, angle in data.pulses():
        step = np.pi - 2 * axis if p < q else 2 * axis - np.pi
        if angle and abs(math.remainder(steps.setdefault((min(p, q), max(p, q)), step) - step, math.tau)) > SAME_AXIS:
            return None
    phases = np.zeros(data.dimension)
    # Levels that are joined by lines so far carry one label. Each new line turns one such set as a whole.
    sets = np.arange(data.dimension)
    for (p, q), step in steps.items():
        miss = math.remainder(phases[p] - phases[q] - step, math.tau)
        if sets[p] == sets[q] and abs(miss) > SAME_AXIS:
            return None
        joined = sets == sets[q]
        phases[joined], sets[joined] = phases[joined] + miss, sets[p]
    return Mirror(np.exp(1j * phases))
