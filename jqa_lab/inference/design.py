"""Which circuits teach most in a second of lab time, by the fit so far."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.circuit import Circuit, Pulse
from jqa_core.operations import Train
from jqa_lab.inference.dataset import row_of
from jqa_lab.inference.interrupts import checkpoint
from jqa_lab.inference.likelihood import slopes_of, whitening
from jqa_lab.inference.posterior import Posterior
from jqa_lab.inference.solver import root_of
from jqa_lab.model.batch import Batch, batches
from jqa_lab.model.model import Model
from jqa_lab.model.prediction import Prediction, kets_of, unitary_as_played

Slopes: TypeAlias = NDArray[np.float32]

NEGLIGIBLE = 0.05
"""A parameter matters to a stage if that could add this share to what is known of it."""
DRAWS = 8
"""Models drawn from the posterior, to see how well a state can be predicted."""
ITERATIONS, EXPONENT = 12, 0.8
"""These tune the multiplicative algorithm for an A-optimal design. An exponent of 1 can oscillate."""
NOMINAL_SHOTS = 10.0
"""Outcomes rarer than one in so many shots are not counted on: the fit is never that sure of a rate near zero."""


class Foreseen(NamedTuple):
    """The states that some circuits end in."""

    kets: Complexes
    errors: Complexes
    """A unit vector along which each may be wrong."""
    infidelity: Reals
    """Expected, from the error of the fit."""
    spreads: Reals
    """The same by level, and then by eigenvector, times d. That is the variance of the phase of each."""
    blur: Reals
    """The infidelity from dephasing, if that is one error larger than fitted."""
    least_blur: Reals
    """The same, if it is one error smaller."""


class Design:
    def __init__(
        self,
        posterior: Posterior,
    ) -> None:
        self._posterior, self._model = posterior, posterior.model
        self.frame, self.phases, self.unitary = posterior.frame, posterior.phases, posterior.model.unitary
        self.reads_unasked = posterior.data.reads_unasked
        self.longest = posterior.data.uses.max(), posterior.data.steps[posterior.data.uses < 2].max(initial=0)
        """The most uses of M so far, and the most pulses without an echo."""
        self._covariance = posterior.statistical
        self._ahead: list[tuple[Slopes, float]] = []

    def states(self, circuits: Sequence[Circuit]) -> Complexes:
        """Before their last pulses."""
        return self._states(self._batches(circuits), self._model)

    def as_played(self, pulses: tuple[Pulse, ...]) -> Complexes:
        """The unitary that these pulses really make."""
        return unitary_as_played(self._model, Train(pulses))

    def foresee(self, circuits: Sequence[Circuit], rng: np.random.Generator) -> Foreseen:
        parts, blurs, values = self._batches(circuits), np.empty((len(circuits), 2)), self._model.values
        kets, known = np.empty((len(circuits), len(self.frame)), complex), self._posterior.solution.known
        for batch in parts:
            evolution = kets_of(self._model, batch, noise=True)
            kets[batch.numbers] = evolution.before_the_last_train[0].T
            variances = np.array([known.sum({block.first: 1.0}) for block in evolution.variances.values()])
            blurs[batch.numbers] = evolution.blur().T @ np.maximum(variances.reshape(-1, 2) @ [[1, 1], [1, -1]], 0)
        kets = _unit(kets)
        steps = rng.normal(size=(DRAWS, len(values))) @ root_of(self._covariance).T
        drawn = np.array([self._states(parts, self._model.moved(step)) for step in steps])
        overlaps = np.einsum("ncj,cj->nc", drawn, kets.conj())
        errors = (drawn - overlaps[..., None] * kets) * np.exp(-1j * np.angle(overlaps))[..., None]
        squares = np.mean(np.abs(np.concatenate([errors, errors @ self.frame.conj()], axis=2)) ** 2, axis=0)
        each, infidelity = np.arange(len(kets)), 1 - np.mean(np.abs(overlaps) ** 2, axis=0)
        return Foreseen(kets, _unit(errors[each % DRAWS, each]), infidelity, kets.shape[1] * squares, *blurs.T)

    def watched(self, circuits: Sequence[Circuit]) -> tuple[Reals, Reals]:
        """The rate of the one level that each circuit reads, and its slopes, as parameter by circuit."""
        rates, slopes = np.empty(len(circuits)), np.zeros((len(self._model.values), len(circuits)))
        for batch in self._batches(circuits):
            prediction = Prediction(self._model, batch)
            weights = np.eye(prediction.rates.shape[1])[[batch.read.index(row.asked[0]) for row in batch.rows]]
            columns, own = slopes_of(prediction, weights[:, None])
            rates[batch.numbers], slopes[np.ix_(columns, batch.numbers)] = np.sum(prediction.rates * weights, 1), own
        return rates, slopes

    def look_ahead(self, circuits: Sequence[Circuit], weight: float) -> None:
        """Make it a part of the goal to predict these circuits, which are too long as yet. The goal itself weighs 1."""
        self._ahead.append((self._slopes(circuits)[0], weight))

    def allot(
        self, circuits: Sequence[Circuit], costs: Reals, goal: Reals, fraction: float, span: tuple[float, float]
    ) -> Reals:
        """Shots for each circuit, that bring tr(goal · covariance) to this `fraction` for a cost within `span`."""
        (least, most), data, (slopes, owner) = span, self._posterior.data, self._slopes(circuits)
        steps, uses = np.array([(circuit.pulses, circuit.repeats) for circuit in circuits], float).T
        scatter = self._posterior.solution.misfit.variance(steps, uses)
        slopes /= np.sqrt(1 + scatter * np.median(data.shots[-self.frame.size :]))[owner]
        # A parameter that is known far better than these circuits could tell is left out, for speed.
        reach = np.einsum("pr,pr,r->p", slopes, slopes, (most / costs[owner] / len(costs)).astype(np.float32))
        variances = self._covariance.diagonal()
        kept = np.flatnonzero((reach * variances > NEGLIGIBLE) | (goal.diagonal() * variances > NEGLIGIBLE**2))
        root = root_of(self._covariance[np.ix_(kept, kept)])
        slopes = slopes[kept].T @ root.astype(np.float32)
        own = root.T @ goal[np.ix_(kept, kept)] @ root
        whole = own = own / np.trace(own)
        for later, weight in self._ahead:
            whitened = root.T @ later[kept]
            whole = whole + weight * whitened @ whitened.T / max(np.sum(whitened**2), 1e-300)
        values, vectors = np.linalg.eigh(whole)
        factor = (vectors * np.sqrt(np.maximum(values, 0)))[:, values > 1e-4 * values[-1]]
        shares, total = np.full(len(costs), 1 / len(costs)), most
        for iteration in range(ITERATIONS + 1):
            checkpoint()
            weighed = slopes * np.sqrt(shares / costs, dtype=np.float32)[owner, None]
            information = (weighed.T @ weighed).astype(float)
            if iteration % 4 == 0:
                total = max(_cost_of(information, own, fraction, most), least)
            if iteration < ITERATIONS:
                pulls = slopes @ np.linalg.solve(np.eye(len(own)) + total * information, factor).astype(np.float32)
                worth = np.bincount(owner, np.einsum("ij,ij->i", pulls, pulls), len(costs)) / costs
                shares = shares * (worth + 1e-300) ** EXPONENT
                shares = np.maximum(shares / shares.sum(), 1e-12)
        return np.asarray(total * shares / costs)

    def _batches(self, circuits: Sequence[Circuit]) -> list[Batch]:
        levels, devices = tuple(range(len(self.frame))) * self.reads_unasked, len(self._posterior.data.benches)
        rows = [row_of(circuit, levels, number % devices) for number, circuit in enumerate(circuits)]
        return list(batches(rows, self._model.terms))

    @staticmethod
    def _states(parts: list[Batch], model: Model) -> Complexes:
        checkpoint()
        kets = np.concatenate([kets_of(model, batch).before_the_last_train[0].T for batch in parts])
        return _unit(kets[np.argsort(np.concatenate([batch.numbers for batch in parts]))])

    def _slopes(self, circuits: Sequence[Circuit]) -> tuple[Slopes, Integers]:
        return foreseen_slopes(self._model, self._batches(circuits))


def foreseen_slopes(model: Model, rows: Sequence[Batch]) -> tuple[Slopes, Integers]:
    """Parameter by residual, over the noise of one shot, and the row of each residual."""
    parts, owners = [], []
    for batch in rows:
        checkpoint()
        prediction = Prediction(model, batch)
        count = prediction.rates.shape[1] - 1
        shots = np.full(len(batch.numbers), NOMINAL_SHOTS * max(len(batch.read), 1))
        columns, own = slopes_of(prediction, whitening(prediction.rates, shots) / math.sqrt(shots[0]))
        parts.append(np.zeros((len(model.values), own.shape[1]), np.float32))
        parts[-1][columns] = own
        owners.append(np.tile(batch.numbers, count))
    return np.concatenate(parts, axis=1), np.concatenate(owners)


def _cost_of(information: Reals, goal: Reals, fraction: float, most: float) -> float:
    rates, directions = np.linalg.eigh(information)
    parts, rates = np.einsum("ij,ij->j", goal @ directions, directions), np.maximum(rates, 0)

    def excess(share: float) -> float:
        return float(np.sum(parts / (1 + share * most * rates)) - fraction)

    return most * (brentq(excess, 0, 1, xtol=1e-14, rtol=0.01) if excess(1) < 0 else 1.0)


def _unit(kets: Complexes) -> Complexes:
    return np.asarray(kets / np.maximum(np.linalg.norm(kets, axis=-1, keepdims=True), 1e-300))
