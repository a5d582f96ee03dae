"""The phases that the levels gather in a pulse.

A level's detuning acts for as long as the pulse lasts. The drive also shifts each level, by a phase that is the same in
every pulse, one that goes as the angle, and one that goes as its square. The last is the light shift of a pulse whose
length is fixed.
"""

from collections.abc import Iterator

from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import PRESENT, Parameters
from jqa_lab.model.term import Coupling, Quantity, Term, selecting
from jqa_lab.model.trains import Trains

LIGHT_SHIFT_LEVELS = 16
KINDS = {"constant_shift": (0, 0.02, 6), "light_shift": (1, 0.04, LIGHT_SHIFT_LEVELS), "square_shift": (2, 0.02, 6)}
"""For each kind: its power of the angle, its usual size in a π pulse, and the most levels for which every level has
one. On a larger qudit only the line's own upper level has."""


class Shifts(Term):
    def __init__(self, parameters: Parameters, scope: Scope, device: int) -> None:
        self.device, self._lines, d = device, scope.lines, scope.dimension
        self._detuning = parameters.add("detuning", range(d), device, usual=0.06, least=PRESENT, may_jump=True)
        self._shifts, self._places = {}, {}
        for kind, (power, usual, most_levels) in KINDS.items():
            cells = [
                (n, j) for n, (_, q) in enumerate(scope.lines.pairs) for j in range(d) if d <= most_levels or j == q
            ]
            block = parameters.add(kind, [f"{scope.lines.names[n]},{j}" for n, j in cells], device, usual=usual)
            self._shifts[power] = block, selecting([n * d + j for n, j in cells], len(scope.lines) * d)
            self._places[kind] = {cell: place for place, cell in enumerate(cells, block.first)}

    def couplings(self, trains: Trains) -> Iterator[Coupling]:
        yield trains.on_every_train("detunings", self._detuning)
        for power, (block, basis) in self._shifts.items():
            yield Coupling("shifts", block, trains.size**power * (trains.size > 0), basis)

    def quantities(self) -> Iterator[Quantity]:
        lines, (scale, unit) = self._lines, self._lines.frequency
        for n, (line, (p, q), length) in enumerate(zip(lines.names, lines.pairs, lines.lengths, strict=True)):
            in_a_pi_pulse = {self._detuning.first + q: length, self._detuning.first + p: -length}
            for kind in KINDS:
                in_a_pi_pulse |= self._weights(kind, n, {q: 1.0, p: -1.0})
            yield Quantity("detuning", line, in_a_pi_pulse, scale / length, unit)
            for kind, places in self._places.items():
                for j in (j for j in range(lines.dimension) if j not in (p, q) and (n, j) in places):
                    weights = self._weights(kind, n, {j: 1.0, p: -0.5, q: -0.5})
                    yield Quantity(kind, f"{line} on {j}", weights, 1.0, "rad", is_always_listed=False)

    def _weights(self, kind: str, line: int, by_level: dict[int, float]) -> dict[int, float]:
        places = self._places[kind]
        return {places[line, j]: weight for j, weight in by_level.items() if (line, j) in places}
