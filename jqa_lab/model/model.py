"""The terms of one fit, and one value for each of their parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import expm

from jqa_core.arrays import Complexes, Reals
from jqa_core.operations import M
from jqa_lab.model.bench import Scope
from jqa_lab.model.generators import hermitian, nearest_unitary
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.spaces import Densities, Kets
from jqa_lab.model.term import Term
from jqa_lab.model.terms import terms_of_gates


class Terms:
    """The first d² parameters are the numbers of H in M → M·exp(iH), in the lab's basis."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.parameters, d = scope, Parameters(), scope.dimension
        self.gates = [M, *scope.gates]
        self.space = Densities(d) if scope.is_full else Kets(d)
        self.unitary = self.parameters.add("M", [f"{p},{q}" for p in range(d) for q in range(d)], fixed=1.0)
        self.every = terms_of_gates(self.parameters, scope)
        for device, bench in enumerate(scope.benches):
            self.every += bench.terms(self.parameters, scope, device)

    def on(self, device: int) -> list[Term]:
        return [term for term in self.every if term.device in (None, device)]


@dataclass(frozen=True)
class Model:
    terms: Terms
    unitary: Complexes
    """M's unitary part."""
    values: Reals
    """A change of M is folded into `unitary`, so the first d² stay zero."""

    @classmethod
    def of(cls, terms: Terms, unitary: Complexes, known: Mapping[str, float] | None = None) -> Self:
        """Parameters that are not `known` have the means of their priors."""
        parameters = terms.parameters
        values = np.array([(known or {}).get(*each) for each in zip(parameters.names, parameters.means, strict=True)])
        values[terms.unitary.columns] = 0
        return cls(terms, nearest_unitary(unitary), values)

    @property
    def named(self) -> dict[str, float]:
        return dict(zip(self.terms.parameters.names, self.values.tolist(), strict=True))

    def under(self, terms: Terms) -> Self:
        """The same model, with the terms of a later fit."""
        model, earlier = self.of(terms, self.unitary, self.named), {(type(t), t.device): t for t in self.terms.every}
        for term in terms.every:
            if (same := earlier.get((type(term), term.device))) is not None:
                term.carry(same, self.values, model.values)
        return model

    def moved(self, step: Reals) -> Self:
        own, values = self.terms.unitary.columns, self.values + step
        values[own] = 0
        return replace(self, unitary=self.unitary @ expm(1j * hermitian(step[own])), values=values)
