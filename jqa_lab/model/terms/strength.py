"""A line is too strong or too weak, and each pulse loses some area at its edges: area = (1 + gain) · angle ∓ edge."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from jqa_core.records import SEEN
from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import PRESENT, Parameters
from jqa_lab.model.term import Coupling, Known, Quantity, Term
from jqa_lab.model.trains import Trains

DEAD = 0.1
"""A line with less than this share of its strength cannot make the states that a run needs."""


class Strength(Term):
    def __init__(self, parameters: Parameters, scope: Scope, device: int) -> None:
        self.device, self._lines = device, scope.lines
        names = scope.lines.names
        self._gain = parameters.add("gain", names, device, usual=0.05, least=PRESENT, may_jump=True)
        self._rise = parameters.add("rise", [""] * bool(names), device, usual=0.03)
        self._edge = parameters.add("edge", names, device, usual=0.01)
        self._by_line = csr_array(1 / scope.lines.lengths[:, None])
        """A rise time that all lines share costs the quickest line most."""

    def couplings(self, trains: Trains) -> Iterator[Coupling]:
        yield Coupling("area", self._gain, trains.angle)
        yield Coupling("area", self._rise, -np.sign(trains.angle), self._by_line)
        yield Coupling("area", self._edge, -np.sign(trains.angle))

    def quantities(self) -> Iterator[Quantity]:
        for n, line in enumerate(self._lines.names):
            edge = {self._edge.first + n: 1.0, self._rise.first: 1 / self._lines.lengths[n]}
            in_a_pi_pulse = {place: -weight / (math.pi / 2) for place, weight in edge.items()}
            yield Quantity("gain", line, {self._gain.first + n: 1.0} | in_a_pi_pulse)
            yield Quantity("edge", line, edge, 2.0, "rad", is_always_listed=False)

    def faults(self) -> Iterator[tuple[int, Sequence[float]]]:
        for n in range(len(self._lines)):
            yield self._gain.first + n, (-1.0, -0.75, -0.5, -0.3, -0.15, 0.15, 0.3, 0.5, 1.0)

    def failure(self, known: Known) -> str | None:
        gains = [known.sum({self._gain.first + n: 1.0}) for n in range(len(self._lines))]
        dead = [line for line, (gain, error) in zip(self._lines.names, gains, strict=True) if _is_dead(gain, error)]
        if not dead:
            return None
        return (
            f"Line {' and line '.join(dead)} {'is' if len(dead) == 1 else 'are'} dead: "
            "pulses there move no population. Check the source, the cable and the frequency."
        )


def _is_dead(gain: float, error: float) -> bool:
    """Near no strength the rates depend on its square, so its error is large however many shots there are."""
    return abs(1 + gain) < DEAD and gain < -SEEN * min(error, DEAD)
