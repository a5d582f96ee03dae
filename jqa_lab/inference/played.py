"""What trains of pulses do on the first device as it was fitted, and how well the fit knows that.

A change of a unitary is U → U exp(iX), and is given by the numbers of the traceless X. It costs |X|²/d of fidelity.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import Pulse
from jqa_core.operations import Train
from jqa_lab.model.generators import numbers_of
from jqa_lab.model.matrices import TrainMatrices
from jqa_lab.model.model import Model
from jqa_lab.model.nodes import Conditions, Nodes
from jqa_lab.model.spaces import Kets
from jqa_lab.model.trains import Trains

Pulses: TypeAlias = tuple[Pulse, ...]

STEP = 1e-6
"""Of a finite difference."""


class Played:
    """Trains on the fitted lines, none of them empty. Without a `clock`, they are still to be played."""

    def __init__(self, model: Model, trains: Sequence[Pulses], clock: float = math.nan) -> None:
        self._terms, self._sizes = model.terms.on(0), np.array(list(map(len, trains)))
        times = np.full(len(trains), clock)
        self._trains = Trains(list(map(Train, trains)), times, model.terms.scope.lines, self._terms)

    def unitaries(self, model: Model) -> Complexes:
        conditions = Conditions(model.values, Kets(len(model.unitary)), Nodes({}))
        return TrainMatrices(self._trains, conditions).matrices[:, 0]

    def noise(self, model: Model) -> Reals:
        """1 − the process fidelity of each train to its own unitary."""
        space, size = model.terms.space, model.unitary.size
        sources = dict(term.source for term in self._terms if term.source)
        nodes = Nodes({name: model.values[block.first] for name, block in sources.items()})
        matrices = TrainMatrices(self._trains, Conditions(model.values, space, nodes)).matrices
        quiet = np.array([space.acting(unitary) for unitary in self.unitaries(model)])
        overlaps = np.abs(np.einsum("tij,tnij->nt", quiet.conj(), matrices)) / space.size
        by_node = overlaps**2 if isinstance(space, Kets) else overlaps
        fidelity = by_node[0] + nodes.variances @ nodes.per_variance(by_node)
        contrast = np.exp(-model.named["pulse_error@0"] * self._sizes)
        return np.asarray(1 - contrast * fidelity - (1 - contrast) / size)


def bench_slopes(function: Callable[[Model], Reals], model: Model) -> Reals:
    """The derivatives of `function` with every parameter, on the last axis. Only the first device's may matter."""
    names, here = model.terms.parameters.names, function(model)
    slopes = np.zeros((*here.shape, len(names)))
    for place, name in enumerate(names):
        if name.endswith("@0"):
            values = model.values.copy()
            values[place] += STEP
            slopes[..., place] = (function(replace(model, values=values)) - here) / STEP
    return slopes


def small_change(before: Complexes, after: Complexes) -> Reals:
    """The numbers of X in after = before exp(iX), to first order."""
    change = -1j * before.conj().mT @ after
    d = change.shape[-1]
    return numbers_of(change - np.einsum("...jj->...", change)[..., None, None] * np.eye(d) / d)


def infidelity(gate: Complexes, unitary: Complexes) -> float:
    """1 − |tr G†U|²/d²."""
    return max(1 - float(abs(np.vdot(gate, unitary)) / len(gate)) ** 2, 0.0)
