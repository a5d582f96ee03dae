"""A pulse on one line also turns each line that shares a level with it: H += c · angle · g."""

from collections.abc import Iterator
from itertools import permutations

from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.term import Coupling, Quantity, Term, selecting
from jqa_lab.model.trains import Trains

MOST_LEVELS = 12
"""A star has d² such pairs of lines, so a larger qudit goes without."""


class Crosstalk(Term):
    def __init__(self, parameters: Parameters, scope: Scope, device: int) -> None:
        self.device, lines, d = device, scope.lines, scope.dimension
        places = {}
        for (n, driven), (m, turned) in permutations(enumerate(lines.pairs), 2) if d <= MOST_LEVELS else ():
            for shared in set(driven) & set(turned):
                other = sum(turned) - shared
                places[f"{lines.names[n]} on {lines.names[m]}"] = (2 * n + driven.index(shared)) * d + other
        self._subjects, self._basis = list(places), selecting(list(places.values()), len(lines) * 2 * d)
        self._block = parameters.add("crosstalk", self._subjects, device, usual=0.01)

    def couplings(self, trains: Trains) -> Iterator[Coupling]:
        yield Coupling("stray", self._block, trains.angle, self._basis)

    def quantities(self) -> Iterator[Quantity]:
        for place, subject in enumerate(self._subjects, self._block.first):
            yield Quantity("crosstalk", subject, {place: 1.0}, is_always_listed=False)
