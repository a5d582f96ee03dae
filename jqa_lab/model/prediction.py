"""The one pass forward through a batch of rows, which gives their rates, and the one pass back, for the slopes."""

from functools import reduce

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.circuit import unitary_of
from jqa_core.operations import M, Named, Op, Repeat, Train
from jqa_lab.model.batch import Batch
from jqa_lab.model.bench import Player
from jqa_lab.model.matrices import Backward, Gate, Matrix, Powers, Product, TrainMatrices, TrainMatrix
from jqa_lab.model.model import Model
from jqa_lab.model.nodes import LEAST_VARIANCE, Conditions, Nodes
from jqa_lab.model.parameters import Slopes
from jqa_lab.model.spaces import Kets, Space
from jqa_lab.model.term import Back
from jqa_lab.model.trains import Trains

FAINT = 0.015
"""A noise that blurs the rows of a batch by less than this on average changes their slopes too little to follow."""


class Evolution:
    """The states that the rows of a batch pass through. Without `noise`, there is only the node that has none."""

    def __init__(self, model: Model, batch: Batch, space: Space, *, noise: bool) -> None:
        self._model, self._batch = model, batch
        self.variances = dict(term.source for term in batch.terms if term.source and noise)
        """By source."""
        self.nodes = Nodes({source: model.values[block.first] for source, block in self.variances.items()})
        self._conditions = conditions = Conditions(model.values, space, self.nodes)
        self._gates: dict[Named, Gate] = {}
        self._trains = TrainMatrices(batch.repeated_trains, conditions) if batch.repeated_trains else None

        states = np.zeros((self.nodes.count, space.size, len(batch.rows)), complex)
        states[:, space.diagonal[batch.starts], np.arange(len(batch.rows))] = 1
        self._played: list[tuple[Player | None, list[tuple[Powers, Integers]]]] = []
        for layer in batch.layers:
            self.before_the_last_train = states
            player = layer.trains(conditions) if layer.trains else None
            states = player.forward(states) if player else states.copy()
            powers = [(Powers(self._matrix(germ), counts), rows) for germ, (rows, counts) in layer.repeats.items()]
            for power, rows in powers:
                states[..., rows] = power.forward(states.take(rows, axis=-1))
            self._played.append((player, powers))
        self.states: Complexes = states

    def blur(self) -> Reals:
        """Source by row: the infidelity that each noise gives the final state, for a variance of 1."""
        norms = np.sum(self.states.real**2 + self.states.imag**2, axis=1)
        overlaps = np.abs(np.sum(self.states * self.states[0].conj(), axis=1)) ** 2 / (norms * norms[0] + 1e-300)
        return -self.nodes.per_variance(overlaps) / min(self._conditions.space.columns, 2)

    def backward(self, bras: Complexes, back: Backward) -> None:
        for player, powers in reversed(self._played):
            for power, rows in powers:
                bras[..., rows] = power.backward(bras.take(rows, axis=-1), rows, back)
            if player:
                bras = player.backward(bras, back.nodes, back.factors, back.slopes)
        for gate in self._gates.values():
            gate.finish(back)
        if self._trains:
            self._trains.finish(back)

    def _matrix(self, ops: tuple[Op, ...]) -> Matrix:
        return reduce(Product, map(self._factor, ops))

    def _factor(self, op: Op) -> Matrix:
        if isinstance(op, Repeat):
            return Powers(self._matrix(op.ops), np.array([op.count]))
        if isinstance(op, Train):
            assert self._trains
            return TrainMatrix(self._trains, self._batch.repeated[op])
        if op not in self._gates:
            model, generators = self._model, [one for term in self._batch.terms for one in term.generators(op)]
            unitary = model.unitary if op == M else unitary_of(op.pulses, len(model.unitary))
            self._gates[op] = Gate(unitary, model.terms.unitary if op == M else None, generators, self._conditions)
        return self._gates[op]


class Prediction:
    """`rates` is row by outcome. Where lost shots are counted, they are the last outcome."""

    def __init__(self, model: Model, batch: Batch) -> None:
        self._model, space = model, model.terms.space
        self._evolution = evolution = Evolution(model, batch, space, noise=True)
        by_node = space.populations(evolution.states)
        self._bends = evolution.nodes.per_variance(by_node)
        rates = (by_node[0] + np.tensordot(evolution.nodes.variances, self._bends, 1)).T
        self._backs: list[Back] = []
        for term in batch.terms:
            if (observed := term.observe(model.values, batch, rates)) is not None:
                rates = observed[0]
                self._backs.append(observed[1])
        self.rates: Reals = rates

    def slopes(self, weights: Reals) -> Slopes:
        """Of weighted sums of the rates. `weights` is row by sum by outcome."""
        evolution, nodes = self._evolution, self._evolution.nodes
        followed = np.flatnonzero(np.abs(nodes.variances) * evolution.blur().mean(axis=1) > FAINT)
        chosen, shares = nodes.of(followed)
        sources = [None, *(nodes.sources[n] for n in followed)]
        back = Backward(chosen, {s: nodes.factors(s)[chosen] for s in sources}, weights.shape[1], len(weights))
        for step_back in reversed(self._backs):
            weights = step_back(weights, back.slopes)
        pulls = weights.transpose(1, 2, 0)
        evolution.backward(
            self._model.terms.space.bras(evolution.states[chosen], pulls[:, None] * shares[:, None, None]), back
        )
        for number, (source, block) in enumerate(evolution.variances.items()):
            if number in followed and nodes.variances[number] > LEAST_VARIANCE:
                # A variance acts just as the square of a factor on all the parameters that its noise multiplies.
                own = [
                    (self._model.values[b.columns], slopes) for b, slopes in back.slopes.items() if b.source == source
                ]
                slope = sum((np.tensordot(*each, 1) for each in own), np.zeros(back.shape)) / (
                    2 * nodes.variances[number]
                )
            else:
                slope = np.sum(pulls * self._bends[number], axis=1)
            back.slopes.add(block, slope[None])
        return back.slopes


def kets_of(model: Model, batch: Batch, *, noise: bool = False) -> Evolution:
    """The coherent part of the evolution alone."""
    return Evolution(model, batch, Kets(len(model.unitary)), noise=noise)


def unitary_as_played(model: Model, train: Train) -> Complexes:
    """On the first device, if it were played now."""
    trains = Trains([train], np.array([np.nan]), model.terms.scope.lines, model.terms.on(0))
    conditions = Conditions(model.values, Kets(len(model.unitary)), Nodes({}))
    return np.asarray(TrainMatrices(trains, conditions).matrices[0, 0])
