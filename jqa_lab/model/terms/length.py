"""Some benches set a pulse's angle by its length, and others by its height. The fit finds which, or any mixture.

duration = π time · [(1 − f) · angle/(π/2) + f]
"""

from collections.abc import Iterator

from scipy.sparse import csr_array

from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.term import Coupling, Quantity, Term
from jqa_lab.model.trains import Trains


class FixedLength(Term):
    def __init__(self, parameters: Parameters, scope: Scope, device: int) -> None:
        self.device, self._basis = device, csr_array(scope.lines.lengths[:, None])
        self._block = parameters.add("fixed_length", [""] * bool(scope.lines), device, usual=1.0, least=0.01)

    def couplings(self, trains: Trains) -> Iterator[Coupling]:
        yield Coupling("duration", self._block, (1 - trains.size) * (trains.size > 0), self._basis)

    def quantities(self) -> Iterator[Quantity]:
        if len(self._block):
            yield Quantity("fixed_length", "", {self._block.first: 1.0}, is_always_listed=False)
