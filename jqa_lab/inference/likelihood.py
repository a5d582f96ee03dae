"""How likely the counts are under a model, and how that changes with each parameter.

Row r has n_r shots, of which the share f_ro gave the outcome o. The model predicts the rates p_ro(θ), which sum to 1.
The counts are multinomial, so the fit lowers

    −2 ln L(θ) = 2 Σ_r Σ_o (m_r f_ro + ε) · ln[(m_r f_ro + ε) / (m_r p_ro(θ) + ε)],     m_r = n_r / (1 + n_r s_r),

plus the cost of θ under its prior. ε is `SOFTENING`. s_r is the variance that the model leaves unexplained, which
`misfit.py` finds. It is zero where the model describes the bench.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jqa_core.arrays import Flags, Integers, Reals
from jqa_core.circuit import LOST
from jqa_lab.inference.dataset import Dataset
from jqa_lab.inference.interrupts import checkpoint
from jqa_lab.model.batch import Batch, batches
from jqa_lab.model.model import Model, Terms
from jqa_lab.model.prediction import Prediction

SOFTENING = 0.3
"""Counts added to each outcome, so that one that is predicted never to come has a finite weight."""
TEST_SOFTENING = 1.0
"""The same in the test of the model, where a single stray count must not look like a flaw."""
KEPT_BATCHES = 12
"""A prediction holds the state after every pulse, for its slopes. Past so many, they are made again when needed.
A fit holds several evaluations at once, so where these would be under half of all batches, none is kept."""


class Likelihood:
    def __init__(self, data: Dataset, terms: Terms) -> None:
        self.data, self.terms, self.batches = data, terms, list(batches(data.rows, terms))
        self.frequencies = list(map(self._frequencies, self.batches))

    def at(self, model: Model) -> "Evaluation":
        return Evaluation(self, model)

    def _frequencies(self, batch: Batch) -> Reals:
        counts = self.data.counts[batch.numbers]
        parts = [counts[:, batch.read]]
        if len(batch.read) < self.data.dimension:
            parts.append(counts[:, :LOST].sum(axis=1) - parts[0].sum(axis=1))
        parts += [counts[:, LOST]] if self.terms.scope.loses_shots else []
        return np.asarray(np.column_stack(parts) / self.data.shots[batch.numbers, None])


@dataclass(frozen=True)
class ChiSquares:
    """Pearson's χ² of each row, and its mean and variance if the model is true."""

    values: Reals
    mean: Reals
    variance: Reals


class Evaluation:
    def __init__(self, likelihood: Likelihood, model: Model) -> None:
        self.model, self.likelihood, self.rates = model, likelihood, []
        self._kept: dict[Batch, Prediction] = {}
        for batch in likelihood.batches:
            checkpoint()
            self.rates.append((prediction := Prediction(model, batch)).rates)
            if len(self._kept) < KEPT_BATCHES and len(likelihood.batches) <= 2 * KEPT_BATCHES:
                self._kept[batch] = prediction

    def deviances(self, worth: Reals) -> Reals:
        """Each row's −2 ln L, where `worth` is its m. Below a rate of zero it goes on as a parabola."""
        each = np.empty(len(worth))
        for batch, frequencies, rates in self._parts():
            seen, expected = worth[batch.numbers, None] * frequencies, worth[batch.numbers, None] * rates
            below, above = np.minimum(expected, 0), np.maximum(expected, 0)
            excess = np.maximum((seen - above) / (above + SOFTENING), 1e-15 - 1)
            parts = (
                2 * ((seen + SOFTENING) * np.log1p(excess) - (seen - above)) + below * (below - 2 * seen) / SOFTENING
            )
            each[batch.numbers] = parts.sum(axis=1)
        return each

    def linearized(self, worth: Reals) -> "Linearization":
        count, size = sum(rates.size - len(rates) for rates in self.rates), len(self.model.values)
        slopes, information, done, whitenings = np.zeros((size, count)), np.zeros((size, size)), 0, []
        for batch, _, rates in self._parts():
            checkpoint()
            whitenings.append(whitening(rates, worth[batch.numbers]))
            prediction = self._kept.pop(batch) if batch in self._kept else Prediction(self.model, batch)
            columns, own = slopes_of(prediction, whitenings[-1])
            slopes[columns, done : (done := done + own.shape[1])] = own
            information[np.ix_(columns, columns)] += own @ own.T
        owners = [np.tile(batch.numbers, rates.shape[1] - 1) for batch, _, rates in self._parts()]
        return Linearization(slopes, information, np.concatenate(owners), whitenings)

    @cached_property
    def chi_squares(self) -> ChiSquares:
        every = self.likelihood.data.shots
        values, mean, variance = np.zeros((3, len(every)))
        for batch, frequencies, predicted in self._parts():
            shots, rates = every[batch.numbers, None], predicted.clip(0, 1)
            scale = shots * rates + TEST_SOFTENING
            shares = shots * rates / scale
            each = shares * (1 - rates)
            values[batch.numbers] = np.sum((shots * (frequencies - rates)) ** 2 / scale, axis=1)
            mean[batch.numbers] = each.sum(axis=1)
            # Twice the squared norm of the multinomial covariance, and what small counts add to that.
            norm = np.sum(shares**2 * (1 - 2 * rates), axis=1) + np.sum(shares * rates, axis=1) ** 2
            variance[batch.numbers] = 2 * norm + np.sum(each / scale, axis=1)
        return ChiSquares(values, mean, variance)

    def _parts(self) -> "zip[tuple[Batch, Reals, Reals]]":
        return zip(self.likelihood.batches, self.likelihood.frequencies, self.rates, strict=True)


@dataclass(frozen=True)
class Linearization:
    """A row with o outcomes gives o − 1 independent residuals, each of unit variance."""

    slopes: Reals
    """Parameter by residual."""
    information: Reals
    owners: Integers
    """The row of each residual."""
    whitenings: list[Reals]

    def residuals(self, evaluation: Evaluation) -> Reals:
        """Of any model near the one that was linearized."""
        parts = zip(self.whitenings, evaluation.likelihood.frequencies, evaluation.rates, strict=True)
        return np.concatenate([np.einsum("rso,ro->sr", own, seen - rates).ravel() for own, seen, rates in parts])

    def of_rows(self, members: Flags) -> Reals:
        return self.slopes.compress(members[self.owners], axis=1)


def whitening(rates: Reals, shots: Reals) -> Reals:
    """Row by residual by outcome. A reflection takes away the one direction in which rates cannot change."""
    roots = np.sqrt(np.maximum(rates, 0) + SOFTENING / shots[:, None])
    mirror = roots / np.linalg.norm(roots, axis=1, keepdims=True)
    mirror[:, -1] += 1
    reflection = np.eye(rates.shape[1])[:-1] - mirror[:, :-1, None] * (mirror / mirror[:, -1:])[:, None]
    return np.asarray(reflection * (np.sqrt(shots)[:, None] / roots)[:, None])


def slopes_of(prediction: Prediction, weights: Reals) -> tuple[Integers, Reals]:
    """The parameters that have any slope, and their slopes by residual."""
    slopes = prediction.slopes(weights)
    blocks = sorted(slopes, key=lambda block: block.first)
    columns = np.concatenate([np.arange(block.first, block.columns.stop) for block in blocks])
    return columns, np.concatenate([slopes[block] for block in blocks]).reshape(len(columns), -1)
