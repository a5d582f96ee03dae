"""A named gate is one physical operation. It has a small unitary error of its own, and it depolarizes a little."""

from typing import TYPE_CHECKING

from jqa_core.arrays import Reals
from jqa_core.operations import Named
from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import PRESENT, Parameters
from jqa_lab.model.term import Back, Generator, Term
from jqa_lab.model.terms.kicks import entries, hamiltonians
from jqa_lab.model.terms.mixing import mixed

if TYPE_CHECKING:
    from jqa_lab.model.batch import Batch


class GateError(Term):
    def __init__(self, parameters: Parameters, scope: Scope, gate: Named) -> None:
        self._gate, d, number = gate, scope.dimension, scope.gates.index(gate)
        error = parameters.add(f"gate_{number}", entries(d), usual=0.02, least=PRESENT / 10)
        self._error = Generator(error, 1j * hamiltonians(d))
        self._decay = parameters.add(f"gate_{number}_decay", fixed=0.01)

    def generators(self, gate: Named) -> list[Generator]:
        return [self._error] if gate == self._gate else []

    def observe(self, values: Reals, batch: "Batch", populations: Reals) -> tuple[Reals, Back]:
        return mixed(populations, values, self._decay, batch.uses[self._gate])
