"""A named gate is one physical operation. It has a small unitary error of its own, and it depolarizes a little.

In the full model of a qubit or a qutrit, it may also have any other jumps.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import expm

from jqa_core.arrays import Reals
from jqa_core.circuit import unitary_of
from jqa_core.operations import Named
from jqa_lab.model.bench import Scope
from jqa_lab.model.generators import numbers_of
from jqa_lab.model.parameters import PRESENT, Parameters
from jqa_lab.model.term import Back, Generator, Quantity, Term
from jqa_lab.model.terms.kicks import entries, hamiltonians
from jqa_lab.model.terms.lindblad import uneven_jumps
from jqa_lab.model.terms.mixing import mixed

if TYPE_CHECKING:
    from jqa_lab.model.batch import Batch

MOST_LEVELS = 3
"""A gate's jumps have nearly d⁴ numbers."""


class GateError(Term):
    def __init__(self, parameters: Parameters, scope: Scope, gate: Named) -> None:
        self._gate, d, number = gate, scope.dimension, scope.gates.index(gate)
        self._d, self._error = d, parameters.add(f"gate_{number}", entries(d), usual=0.02, least=PRESENT / 10)
        self._decay = parameters.add(f"gate_{number}_decay", fixed=0.01, usual=0.01)
        self._generators = [Generator(self._error, 1j * hamiltonians(d))]
        if scope.is_full and d <= MOST_LEVELS:
            jumps = parameters.add(f"gate_{number}_jump", range(len(uneven_jumps(d))), usual=0.003 / d)
            self._generators.append(Generator(jumps, uneven_jumps(d)))

    def generators(self, gate: Named) -> list[Generator]:
        return self._generators if gate == self._gate else []

    def observe(self, values: Reals, batch: "Batch", populations: Reals) -> tuple[Reals, Back]:
        return mixed(populations, values, self._decay, batch.uses[self._gate])

    def quantities(self) -> Iterator[Quantity]:
        d, (name, pulses) = self._d, (self._gate.name, self._gate.pulses)
        yield Quantity("gate_decay", name, {self._decay.first: 1.0})
        drive = np.zeros((d, d), complex)
        for p, q, axis, angle in pulses:
            drive[q, p] += angle * np.exp(1j * axis)
        drive += drive.conj().T
        # Only a gate that is one rotation has a strength.
        if drive.any() and np.allclose(expm(1j * drive), unitary_of(pulses, d)):
            along = numbers_of(drive) / np.sum(np.abs(drive) ** 2)
            yield Quantity("gate_gain", name, dict(enumerate(along.tolist(), self._error.first)))
