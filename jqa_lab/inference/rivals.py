"""Other minima. Circuits that repeat M have many, and a bench that is far off can hide the true one from a descent."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit

from jqa_lab.inference.doubts import PROOF, Doubt
from jqa_lab.inference.likelihood import Likelihood
from jqa_lab.inference.misfit import Misfit
from jqa_lab.inference.prior import Prior, inverse_of
from jqa_lab.inference.solver import Solution, solve
from jqa_lab.inference.start import Amplitudes
from jqa_lab.model.generators import distance, eigenbasis, numbers_of
from jqa_lab.model.model import Model

ROUGH = 0.01
"""The misfit that a descent from far off begins with. It keeps rows with many shots from ruling the rest."""
FIRST_DEPTH = 8
"""Rows of up to so many steps a level are too short to have a false minimum. A use of M counts as d steps."""
MOST_RIVALS = 2
"""Of the neighbouring fringes that the shorter circuits allow, so many are followed to their minima."""


def climb(likelihood: Likelihood, prior: Prior, model: Model) -> Solution:
    """From far off: fit the short rows alone, and then let ever longer ones in."""
    data, d = likelihood.data, likelihood.data.dimension
    depths, misfit, done = data.steps + d * data.uses, Misfit(d, (ROUGH, 0.0, 0.0)), 0
    limit = max(FIRST_DEPTH * d, depths.min())
    while limit < depths.max():
        if (members := depths <= limit).sum() > done:
            shorter = solve(Likelihood(data.only(members), model.terms), prior, misfit, model)
            model, prior, misfit, done = shorter.model, shorter.prior, shorter.misfit, members.sum()
        limit *= 2
    return solve(likelihood, prior, misfit, model)


def afresh(likelihood: Likelihood, prior: Prior, model: Model) -> Solution:
    """From the best of all unitaries, on a bench that has no error but the gross ones that its rows without M show."""
    data, rng = likelihood.data, np.random.default_rng(len(likelihood.data))
    start = Model.of(model.terms, Amplitudes(data).search(rng, [model.unitary]))
    if (members := (data.uses == 0) & (data.steps <= FIRST_DEPTH * data.dimension)).any():
        bare = Likelihood(data.only(members), model.terms)
        worth = Misfit(data.dimension, (10 * ROUGH, 0.0, 0.0)).worth(bare.data)
        faults = [(place, value) for term in model.terms.every for place, tried in term.faults() for value in tried]
        while faults:
            trials = [
                replace(start, values=np.where(np.arange(len(start.values)) == p, v, start.values)) for p, v in faults
            ]
            costs = [bare.at(trial).deviances(worth).sum() for trial in [start, *trials]]
            if min(costs) > costs[0] - 2 * PROOF:
                break
            best = int(np.argmin(costs)) - 1
            start, faults = trials[best], [fault for fault in faults if fault[0] != faults[best][0]]
    return climb(likelihood, prior, start)


def neighbours(solution: Solution) -> Iterator[Solution]:
    """The minima on those other fringes of the longest rows that the shorter rows do not rule out."""
    data, model, likelihood = solution.residuals.data, solution.model, solution.evaluation.likelihood
    is_long, d = data.uses > data.uses.max() / 2, data.dimension
    if data.uses.max() < 2:
        return
    slopes = solution.linearization.of_rows(is_long)
    information = solution.linearization.information - slopes @ slopes.T
    covariance = inverse_of(information + solution.prior.pull_and_precision(model)[1])
    trials, uses = [], float(np.average(data.uses[is_long], weights=data.shots[is_long]))
    for vector in eigenbasis(model.unitary, model.terms.scope.frame)[0].T[d == 2 :]:
        against_the_rest = numbers_of(np.outer(vector, vector.conj()) * d - np.eye(d)) / (d - 1)
        follow = covariance[:, : d * d] @ against_the_rest
        variance = float(against_the_rest @ follow[: d * d])
        shifts = [turns * math.pi / uses for turns in (-2, -1, 1, 2)]
        trials += [model.moved(follow * s / variance) for s in shifts if s**2 < 4 * PROOF * variance]
    with np.errstate(all="ignore"):
        trials.sort(key=lambda trial: np.nan_to_num(solution.cost(likelihood.at(trial)), nan=math.inf))
    for trial in trials[:MOST_RIVALS]:
        yield solve(likelihood, solution.prior, solution.misfit, trial)


def best_of(solutions: list[Solution]) -> tuple[Solution, list[Doubt]]:
    """The likeliest, and a doubt for each other minimum that is not the same one."""
    best, *others = sorted(solutions, key=lambda solution: -np.nan_to_num(solution.log_evidence, nan=-math.inf))
    levels, doubts = np.eye(len(best.model.unitary), dtype=complex), []
    for other in others:
        apart = distance(best.model.unitary, other.model.unitary, levels, levels)[0]
        strength, own = other.log_evidence - best.log_evidence, slice(levels.size)
        if strength > -PROOF and apart @ inverse_of(best.covariance[own, own]) @ apart > levels.size + 2 * PROOF:
            covariance = float(expit(strength)) * np.outer(apart, apart)
            doubts.append(Doubt("rival", "", strength, covariance, math.sqrt(apart @ apart / len(levels))))
    return best, doubts
