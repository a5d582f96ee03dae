"""What is known beside the shots: the usual size of each effect, and perhaps a guess from an earlier run.

The shots revise the width of every block of parameters. A guess is treated in the same way: M and the bench may have
changed since it was made, and the new shots say by how much.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_lab.inference.evidence import Evidence, mean_before_any_shot
from jqa_lab.model.generators import distance, off_diagonal_numbers
from jqa_lab.model.model import Model, Terms
from jqa_lab.model.parameters import ABSENT

PHASES, VECTORS = "change of the eigenphases", "change of the eigenvectors"
FIRST_CHANGES = {PHASES: 0.1, VECTORS: 0.01}
"""The variances that a first fit allows, before the shots have told them. They leave it free to find a changed M."""
MOST_CHANGE = 10.0
"""A change of M with this variance, in rad², leaves nothing of the guess."""
MOST_STRETCH = 30.0
"""The most by which a guess's error grows where two eigenphases have moved apart. It bounds the case of equal ones."""
LEAST_VARIANCE = 1e-14
"""Added to a guess, so that one with no error still has an inverse."""
SWEEPS = 2
"""Each width is revised in turn, so many times."""


@dataclass(frozen=True)
class Guess:
    frame: Complexes
    phases: Reals
    names: tuple[str, ...]
    """The first d² are those of M, in `frame`."""
    values: Reals
    covariance: Reals

    @property
    def unitary(self) -> Complexes:
        return np.asarray(self.frame * np.exp(1j * self.phases) @ self.frame.conj().T)

    @property
    def is_a_gate(self) -> bool:
        """Whether what it says of M is only an expectation. An earlier fit's M is bound up with its bench."""
        return not self.covariance[: self.frame.size, self.frame.size :].any()


class _Width(NamedTuple):
    """Adds a variance times `scales`² to the prior of these parameters."""

    places: Integers
    scales: Reals
    least: float
    rule: Literal["mean", "median", "upper_limit"]
    """An effect is in the error bars whether or not it is seen. A bench that was guessed is taken as unchanged unless
    the shots say otherwise. What is claimed of M must rest on the new shots, so it may have changed all that it can."""


class Prior:
    """A normal distribution over the parameters. `variances` are those that an earlier fit found, by name."""

    def __init__(self, terms: Terms, guess: Guess | None, variances: Mapping[str, float]) -> None:
        parameters, d = terms.parameters, terms.scope.dimension
        self.guess, self._mean = guess, parameters.means
        self._known = np.diag(np.concatenate([block.fixed**2 for block in parameters.blocks]))
        self._widths: dict[str, _Width] = {}
        old, here = {name: place for place, name in enumerate(guess.names)} if guess else {}, list(range(d * d))
        for block in parameters.blocks:
            places = np.arange(block.first, block.columns.stop)
            if block.is_lasting and all(name in old for name in parameters.names[block.columns]):
                here += places.tolist()
                self._widths[block.name] = _Width(places, np.hypot(block.fixed, block.usual), ABSENT, "median")
            elif block.usual.any():
                self._widths[block.name] = _Width(places, block.usual, block.least, "mean")
        self._guessed = np.array(here if guess else [], int)
        first = {name: mean_before_any_shot(width.least) for name, width in self._widths.items()}
        if guess is not None:
            there = [old[parameters.names[place]] for place in here]
            self._mean[here[d * d :]] = guess.values[there[d * d :]]
            self._known[np.ix_(here, here)] = guess.covariance[np.ix_(there, there)]
            for name, members in ((PHASES, ~off_diagonal_numbers(d)), (VECTORS, off_diagonal_numbers(d))):
                self._widths[name] = _Width(np.flatnonzero(members), np.ones(members.sum()), 0.0, "upper_limit")
        self.variances = {name: {**first, **FIRST_CHANGES, **variances}[name] for name in self._widths}
        self.strengths: dict[str, float] = {}
        """How strongly the shots call for each width."""
        self._medians: dict[str, float] = {}
        self._stretch = np.ones(len(parameters))
        self._invert()

    def cost(self, model: Model) -> float:
        residual = self._residual(model)[0]
        return float(residual @ self._precision @ residual)

    def pull_and_precision(self, model: Model) -> tuple[Reals, Reals]:
        """The prior's share of the score, and of the information."""
        residual, slopes = self._residual(model)
        pull = -self._precision @ residual
        if slopes is None:
            return pull, self._precision
        precision = turned(self._precision, slopes.T)
        pull[: len(slopes)] = slopes.T @ pull[: len(slopes)]
        # Nothing fixes M's global phase, which `distance` leaves out.
        precision[np.diag_indices(len(slopes))] += 1.0
        return pull, precision

    def revised(self, model: Model, information: Reals, score: Reals) -> Self:
        """With each width set by the shots' `information` and `score` at `model`."""
        new, (residual, slopes), score = copy(self), self._residual(model), score.copy()
        if self.guess is not None and slopes is not None:
            inverse = np.asarray(np.linalg.pinv(slopes, rcond=1e-8).T, float)
            information, score[: len(slopes)] = turned(information, inverse), inverse @ score[: len(slopes)]
            new._stretch = np.append(_stretch(self.guess, residual), np.ones(len(score) - len(slopes)))
            new._invert()
        # What the shots say of the prior's mean. It is written so that nothing large is subtracted.
        gain = new._precision @ inverse_of(information + new._precision)
        sharpness, pull = gain @ information, gain @ (score + information @ residual)
        sharpness = (sharpness + sharpness.T) / 2
        new.variances, new.strengths, new._medians = dict(self.variances), {}, {}
        for name, (places, scales, least, rule) in [*self._widths.items()] * SWEEPS:
            across, held = sharpness[places] * scales[:, None], new.variances[name]
            own, its_pull = across[:, places] * scales, pull[places] * scales
            found = Evidence(own, its_pull, least, held)
            variance = min(getattr(found, rule), MOST_CHANGE) if rule == "upper_limit" else getattr(found, rule)
            new.strengths[name], new._medians[name] = found.strength, found.median
            if abs(change := variance - held) > 0.1 * held:
                new.variances[name] = variance
                taken = np.linalg.solve(np.eye(len(own)) * (1 + 1e-10) / change + own, across).T
                sharpness -= taken @ across
                pull -= taken @ its_pull
        new._invert()
        return new

    def sharpest(self) -> Self:
        """With each width as narrow as more shots may well show it to be."""
        new = copy(self)
        new.variances = {
            name: min(variance, self._medians.get(name, variance)) for name, variance in self.variances.items()
        }
        new._invert()
        return new

    def _invert(self) -> None:
        added = np.zeros(len(self._mean))
        for name, width in self._widths.items():
            added[width.places] += self.variances[name] * width.scales**2
        self.diagonal: Reals = self._known.diagonal() * self._stretch**2 + added + LEAST_VARIANCE
        """The variance of each parameter."""
        self._precision = np.diag(1 / self.diagonal)
        if (own := self._guessed).size:
            covariance = self._known[np.ix_(own, own)] * np.outer(self._stretch[own], self._stretch[own])
            self._precision[np.ix_(own, own)] = inverse_of(covariance + np.diag(added[own] + LEAST_VARIANCE))

    def _residual(self, model: Model) -> tuple[Reals, Reals | None]:
        residual = model.values - self._mean
        if (guess := self.guess) is None:
            return residual, None
        levels = np.eye(len(guess.frame), dtype=complex)
        residual[: guess.frame.size], slopes = distance(guess.unitary, model.unitary, guess.frame, levels)
        return residual, slopes


def turned(matrix: Reals, turn: Reals) -> Reals:
    """turn · matrix · turnᵀ, where `turn` acts on the first few parameters alone."""
    matrix, own = matrix.copy(), slice(len(turn))
    matrix[own] = turn @ matrix[own]
    matrix[:, own] = matrix[:, own] @ turn.T
    return matrix


def inverse_of(matrix: Reals) -> Reals:
    """Of a positive matrix whose diagonal spans many decades."""
    scale = np.outer(*[np.abs(matrix.diagonal()) ** -0.5] * 2)
    inverse = np.linalg.inv(matrix * scale + 1e-13 * np.eye(len(matrix))) * scale
    return np.asarray((inverse + inverse.T) / 2)


def _stretch(guess: Guess, residual: Reals) -> Reals:
    """Where two eigenphases have moved apart, the same error of their vectors puts more of M off the diagonal."""
    d = len(guess.phases)
    moved = residual[: d * d : d + 1]
    before, change = guess.phases[:, None] - guess.phases, moved[:, None] - moved
    now = np.abs(np.sin((before + change) / 2) / np.sinc(change / (2 * np.pi)))
    return np.clip(now / np.maximum(np.abs(np.sin(before / 2)), 1e-9), 1, MOST_STRETCH).ravel()
