"""Other accounts of the same shots: that M or the bench has jumped, or that some rows see another M than the rest.

Each account lets one set of rows have parameters of its own. Its evidence is first found from the slopes, and so only
in directions where both sides hold information. If that is strong, both sides are fitted, and the fit decides. Until an
account is seen, it is in M's errors in proportion to its chance. So a run that has cause for doubt goes on.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.special import expit, logsumexp

from jqa_core.arrays import Flags, Integers, Reals
from jqa_lab.inference.evidence import Evidence
from jqa_lab.inference.solver import Solution
from jqa_lab.model.generators import change_of_basis, eigenbasis, off_diagonal_numbers
from jqa_lab.model.parameters import ABSENT

Kind = Literal["jump", "bench", "device", "family", "rival", "mirror"]

PROOF = math.log(1000)
"""An account is seen once it makes the shots this much likelier. However often a run looks, a false account gets so
far with a chance below one in a thousand."""
CHANCE = 0.1
"""Of each kind of account, before any shot."""
USUAL_CHANGE = 0.1
"""In each of M's numbers, in rad."""
CUTS = 12
"""A jump is sought between so many stretches of the run, and at each resume."""
REFITS = 3
"""The steps with which both sides are fitted."""


@dataclass(frozen=True)
class Doubt:
    kind: Kind
    subject: str
    strength: float
    """The logarithm of how much likelier it makes the shots."""
    covariance: Reals
    """What it adds to that of M's numbers."""
    angle: float
    """The rms angle by which it changes a state that has passed through M."""
    shot: int = 0
    """For a jump, the first shot that is surely after it."""

    @property
    def is_seen(self) -> bool:
        return self.strength > PROOF


class _Split:
    """The account that `members` have their own values of the parameters at `places`."""

    def __init__(
        self, solution: Solution, subject: str, members: Flags, places: Integers, scales: Reals, sums: Reals
    ) -> None:
        """`sums` is the members' information between those parameters and all, and then their score."""
        self.subject, self.members, self._solution, self._places, self._scales = (
            subject,
            members,
            solution,
            places,
            scales,
        )
        across = sums[:, :-1] * scales[:, None]
        self._follow = solution.covariance @ across.T
        """How the other rows' parameters would move against a difference."""
        self._information = across[:, places] * scales - across @ self._follow
        self._score = sums[:, -1] * scales - across @ solution.step
        self._evidence = Evidence((self._information + self._information.T) / 2, self._score, ABSENT)
        self.strength, self._deviances = self._evidence.strength, np.zeros(len(members))
        self.chi2 = solution.checks[0].chi2
        """Of all rows, once both sides have been fitted."""

    def refit(self) -> None:
        """Correct the strength by the fall of χ² that the two sides really give."""
        solution, variance, own = self._solution, self._evidence.mean, self.members[self._solution.linearization.owners]
        linear, likelihood = solution.linearization, solution.evaluation.likelihood
        spread = np.linalg.inv(self._information + np.eye(len(self._score)) / variance)
        change = spread @ self._score
        promised, fall, step = float(change @ self._score), 0.0, solution.step - self._follow @ change
        for _ in range(REFITS):
            apart = step.copy()
            apart[self._places] += change * self._scales
            with np.errstate(all="ignore"):
                rest, some = (likelihood.at(solution.model.moved(each)) for each in (step, apart))
                of_rest, of_some = rest.deviances(solution.worth), some.deviances(solution.worth)
            cost = np.where(self.members, of_some, of_rest).sum() + solution.prior.cost(rest.model)
            if not (lower := solution.cost(solution.evaluation) - cost - change @ change / variance) > fall:
                break
            fall, self._deviances = float(lower), of_some - of_rest
            self.chi2 = float(np.where(self.members, some.chi_squares.values, rest.chi_squares.values).sum())
            residuals = np.where(own, linear.residuals(some), linear.residuals(rest))
            score = linear.slopes @ residuals + solution.prior.pull_and_precision(rest.model)[0]
            its_score = self._scales * (linear.slopes[self._places] @ (own * residuals)) - change / variance
            more = spread @ (its_score - score @ self._follow)
            step, change = step + solution.covariance @ score - self._follow @ more, change + more
        self.strength += (fall - promised) / 2

    def covariance(self, *, either_side: bool) -> Reals:
        """Of the other rows' M about the common one, and on request of the members' M too."""
        (mean, square), count = self._evidence.moments(), self._solution.model.unitary.size
        covariance = self._follow[:count] @ square @ self._follow[:count].T
        apart = self._difference(mean) - self._follow[:count] @ mean
        return np.asarray(covariance + either_side * np.outer(apart, apart))

    def angle(self) -> float:
        difference = self._difference(self._evidence.moments()[0])
        return math.sqrt(difference @ difference / math.sqrt(len(difference)))

    def last_member(self, clock: Reals) -> int:
        """The latest shot at which the earlier side may have ended."""
        order = np.argsort(clock)
        costs = self._deviances[order].cumsum()
        last = np.flatnonzero(costs < costs.min() + PROOF)[-1] if self._deviances.any() else self.members.sum() - 1
        return math.ceil(float(clock[order][min(last, len(order) - 2) :][:2].mean()))

    def _difference(self, numbers: Reals) -> Reals:
        whole = np.zeros(len(self._follow))
        whole[self._places] = numbers * self._scales
        return whole[: self._solution.model.unitary.size]


def doubts_of(solution: Solution, resumes: Sequence[int] = ()) -> Iterator[Doubt]:
    """`resumes` are the shots at which the session was taken up again."""
    data, linear, terms = solution.residuals.data, solution.linearization, solution.model.terms
    residuals, count = linear.residuals(solution.evaluation), solution.model.unitary.size
    watched = [block for block in terms.parameters.blocks if block.may_jump]
    places = np.concatenate([np.arange(count), *(np.arange(b.first, b.columns.stop) for b in watched)])
    scales = np.concatenate([np.full(count, USUAL_CHANGE), *(np.hypot(b.fixed, b.usual) for b in watched)])

    def sums(members: Flags, part: slice) -> Reals:
        slopes = linear.of_rows(members)
        own = slopes[places[part]]
        return np.column_stack([own @ slopes.T, own @ residuals[members[linear.owners]]])

    def split(subject: str, members: Flags, part: slice, summed: Reals) -> _Split:
        return _Split(solution, subject, members, places[part], scales[part], summed)

    of_m, of_bench = slice(count), slice(count, None)
    devices = np.array([row.device for row in data.rows])
    sets: dict[Kind, dict[str, Flags]] = {
        "device": {f"device {n}": devices == n for n in np.unique(devices)[1:]},
        "family": {name: members for name, members in data.families.items() if data.uses[members].any()},
    }
    for kind, named in sets.items():
        if splits := [split(name, own, of_m, sums(own, of_m)) for name, own in named.items() if not own.all()]:
            yield _weighed(kind, splits, either_side=True)
    if not data.is_timed:
        return
    resumes = [shot for shot in resumes if data.clock.min() < shot < data.clock.max()]
    cuts = sorted({*np.linspace(data.clock.min(), data.clock.max(), CUTS + 1)[1:-1].tolist(), *resumes})
    stretches = [(first <= data.clock) & (data.clock < last) for first, last in pairwise([-math.inf, *cuts])]
    earlier = np.cumsum([sums(members, slice(None)) for members in stretches], axis=0)
    for kind, part in (("jump", of_m), ("bench", of_bench)):
        splits = [split("", data.clock < cut, part, summed[part]) for cut, summed in zip(cuts, earlier, strict=True)]
        doubt = _weighed(kind, splits, either_side=False)
        best = max(splits, key=lambda one: one.strength)
        # Later circuits are longer, so a flaw of the pulses feigns a change of the bench. A true one cures the misfit.
        if kind == "bench" and not solution.passes and 2 * best.chi2 > solution.checks[0].chi2 + solution.checks[0].dof:
            doubt = replace(doubt, strength=min(doubt.strength, PROOF))
        if kind == "jump" and resumes:
            # Anything may have happened while the run stood still, so the new shots must show that τ still holds.
            turn = change_of_basis(eigenbasis(solution.model.unitary, terms.scope.frame)[0])
            own = turn[off_diagonal_numbers(data.dimension)]
            since = splits[cuts.index(resumes[-1])].covariance(either_side=False)
            doubt = replace(doubt, covariance=doubt.covariance + own.T @ own @ since @ own.T @ own)
        yield replace(doubt, shot=best.last_member(data.clock))


def _weighed(kind: Kind, splits: list[_Split], *, either_side: bool) -> Doubt:
    best = max(splits, key=lambda one: one.strength)
    if best.strength > PROOF / 2:
        best.refit()
        for other in splits:
            other.strength = min(other.strength, best.strength - 1e-9 * (other is not best))
    strengths = np.array([one.strength for one in splits])
    strength = float(logsumexp(strengths)) - math.log(len(splits))
    # Only the chance that the shots have added counts, or every error bar would allow for what nothing suggests.
    chance = max(float(expit(strength + math.log(CHANCE / (1 - CHANCE)))) - CHANCE, 0.0) / (1 - CHANCE)
    shares = chance * np.exp(strengths - logsumexp(strengths))
    either_side &= strength > PROOF
    parts = (
        share * one.covariance(either_side=either_side) for share, one in zip(shares, splits, strict=True) if share
    )
    return Doubt(kind, best.subject, strength, sum(parts, 0 * best.covariance(either_side=False)), best.angle())
