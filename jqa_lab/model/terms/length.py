"""Some benches set a pulse's angle by its length, and others by its height. The fit finds which, or any mixture.

duration = π time · [(1 − f) · angle/(π/2) + f]
"""

from collections.abc import Iterator

from scipy.sparse import csr_array

from jqa_core.records import SEEN, Finding
from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.term import Coupling, Known, Term
from jqa_lab.model.trains import Trains


class FixedLength(Term):
    def __init__(self, parameters: Parameters, scope: Scope, device: int) -> None:
        self.device, self._basis = device, csr_array(scope.lines.lengths[:, None])
        self._block = parameters.add("fixed_length", [""] * bool(scope.lines), device, usual=1.0, least=0.01)

    def couplings(self, trains: Trains) -> Iterator[Coupling]:
        yield Coupling("duration", self._block, (1 - trains.size) * (trains.size > 0), self._basis)

    def findings(self, known: Known) -> Iterator[Finding]:
        """Outside of 0 to 1, f stands in for some other effect that depends on a pulse's angle, and is no finding."""
        if len(self._block):
            share, error = known.sum({self._block.first: 1.0})
            if SEEN * error < share < 1 + 2 * error:
                yield Finding(self.device or 0, "fixed_length", "", 100 * share, 100 * error, "%")
