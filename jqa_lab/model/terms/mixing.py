"""Each use of M, and each pulse, may leave the qudit fully mixed. That commutes with all else, so kets can carry it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.operations import M
from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Block, Parameters, Slopes
from jqa_lab.model.term import Back, Known, Noise, Quantity, Term

if TYPE_CHECKING:
    from jqa_lab.model.batch import Batch

DECAY = "decay"


class Depolarizing(Term):
    def __init__(self, parameters: Parameters, scope: Scope) -> None:
        self._block = add_decay(parameters)

    def observe(self, values: Reals, batch: "Batch", populations: Reals) -> tuple[Reals, Back]:
        return mixed(populations, values, self._block, batch.uses[M])

    def noise(self, known: Known, frame: Complexes) -> Iterator[Noise]:
        d, slopes = len(frame), np.zeros((len(frame) + 1, len(known.values)))
        slopes[:, self._block.first] = [1 - 1 / d**2, *[1 - 1 / d] * d]
        # This model takes any noise that grows with the number of uses as depolarizing.
        yield Noise("unresolved", "relaxation, dephasing, depolarizing", slopes @ known.values, slopes)


class PulseError(Term):
    def __init__(self, parameters: Parameters, scope: Scope, device: int) -> None:
        self.device, self._block = device, parameters.add("pulse_error", device=device, fixed=0.003, usual=0.003)

    def observe(self, values: Reals, batch: "Batch", populations: Reals) -> tuple[Reals, Back]:
        return mixed(populations, values, self._block, batch.pulses)

    def quantities(self) -> Iterator[Quantity]:
        yield Quantity("pulse_error", "", {self._block.first: 1.0})


def add_decay(parameters: Parameters) -> Block:
    """The rate at which M depolarizes. Its prior is wide, so that M's infidelity rests on the shots alone."""
    return parameters.add(DECAY, fixed=0.1, may_jump=True)


def mixed(populations: Reals, values: Reals, rate: Block, exposure: Reals) -> tuple[Reals, Back]:
    contrast = np.exp(np.minimum(-values[rate.first] * exposure, 1.0))[:, None]
    even = populations.mean(axis=1, keepdims=True)
    excess = contrast * (populations - even)

    def back(pulls: Reals, slopes: Slopes) -> Reals:
        slopes.add(rate, -np.einsum("roj,rj->or", pulls, excess)[None] * exposure)
        mean = pulls.mean(axis=2, keepdims=True)
        return np.asarray(mean + contrast[:, None] * (pulls - mean))

    return even + excess, back
