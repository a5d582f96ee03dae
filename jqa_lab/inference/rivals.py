"""Other minima. Circuits that repeat M have many, and a bench that is far off can hide the true one from a descent."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import expit

from jqa_core.arrays import Complexes, Reals
from jqa_lab.inference.doubts import PROOF, Doubt
from jqa_lab.inference.likelihood import Likelihood
from jqa_lab.inference.mirror import Mirror, mirror_of
from jqa_lab.inference.misfit import Misfit
from jqa_lab.inference.prior import Prior, inverse_of
from jqa_lab.inference.solver import Solution, solve
from jqa_lab.inference.start import Amplitudes
from jqa_lab.model.generators import change_of_basis, distance, eigenbasis, numbers_of, off_diagonal_numbers
from jqa_lab.model.model import Model

ROUGH = 0.01
"""The misfit that a descent from far off begins with. It keeps rows with many shots from ruling the rest."""
FIRST_DEPTH = 8
"""Rows of up to so many steps a level are too short to have a false minimum. A use of M counts as d steps."""
CLIMBED = 8000
"""Several starts climb side by side as long as their rows, times d², are fewer than this in all."""
FAR_BEHIND = 4 * PROOF
"""A start whose evidence is this much lower is dropped. The shorter rows alone may rank two minima wrongly."""
NEAR = 0.1
"""Two minima are one if they agree within their errors, and also within this angle. An error may be far larger."""
MOST_RIVALS = 2
"""Of the neighbouring fringes that the shorter circuits allow, so many are followed to their minima."""


def climb(likelihood: Likelihood, prior: Prior, starts: Sequence[Model]) -> list[Solution]:
    """From far off: fit the short rows alone, and then let ever longer ones in. Starts that fall behind are dropped."""
    data, d = likelihood.data, likelihood.data.dimension
    depths, done = data.steps + d * data.uses, 0
    limit = max(FIRST_DEPTH * d / min(len(starts), 2), depths[data.uses > 0].min(initial=depths.max()))
    climbers = [(prior, Misfit(d, (ROUGH, 0.0, 0.0)), start) for start in starts]
    while done < len(data):
        if (count := (members := depths <= limit).sum()) > done:
            rung = likelihood if members.all() else Likelihood(data.only(members), starts[0].terms)
            found = _leaders([solve(rung, *one) for one in climbers[: max(CLIMBED // (count * d * d), 2)]])
            climbers, done = [(one.prior, one.misfit, one.model) for one in found], count
        limit *= 2
    return found


def afresh(likelihood: Likelihood, prior: Prior, model: Model) -> list[Solution]:
    """From the best of all unitaries, on a bench that has no error but the gross ones that its rows without M show."""
    data, rng = likelihood.data, np.random.default_rng(len(likelihood.data) + 1)
    start, *others = (Model.of(model.terms, one) for one in Amplitudes(data).several(rng, [model.unitary]))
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
    return climb(likelihood, prior, [start, *(replace(other, values=start.values) for other in others)])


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


def aliases(solution: Solution) -> Iterator[Solution]:
    """Where every row uses M a multiple of n times, an eigenphase that is 2π/n further on may fit just as well."""
    model, likelihood, d = solution.model, solution.evaluation.likelihood, len(solution.model.unitary)
    count = math.gcd(*likelihood.data.uses.astype(int).tolist())
    vectors = eigenbasis(model.unitary, model.terms.scope.frame)[0].T[d == 2 :]
    for vector, turns in product(vectors, {1, count // 2, count - 1} if count > 1 else ()):
        turn = np.eye(d) + np.expm1(2j * np.pi * turns / count) * np.outer(vector, vector.conj())
        yield solve(likelihood, solution.prior, solution.misfit, replace(model, unitary=model.unitary @ turn))


def best_of(solutions: list[Solution], expected: Complexes | None = None) -> tuple[Solution, list[Doubt]]:
    """The likeliest, and a doubt for each other minimum. Of those that the shots leave open, `expected` picks one."""
    leaders = _leaders(solutions)
    best = leaders[0]
    own, doubts = slice(best.model.unitary.size), []
    if expected is not None:
        open_ones = (one for one in leaders if one is best or _strength(one, best) > -PROOF)
        best = max(open_ones, key=lambda one: _strength(one, leaders[0]) + 2 * PROOF * _overlap(one, expected))
    for other in (other for other in leaders if other is not best):
        apart, strength = _apart(best, other), min(_strength(other, best), 0.0)
        if strength > -PROOF and apart @ inverse_of(best.covariance[own, own]) @ apart > own.stop + 2 * PROOF:
            angle = math.sqrt(apart @ apart / len(best.model.unitary))
            doubts.append(
                Doubt("rival", "", strength, float(expit(strength)) * _spread(best, other.model.unitary), angle)
            )
    return best, doubts


def mirror_doubt(solution: Solution, mirror: Mirror) -> Doubt:
    """The image's eigenphases are only said to be open. If it has other eigenvectors too, that is in the errors."""
    return Doubt("mirror", "", 0.0, _spread(solution, mirror(solution.model.unitary)) / 2, 0.0)


def _leaders(solutions: list[Solution]) -> list[Solution]:
    """The likeliest first, without those that are far behind it or the same as a likelier one."""
    best, *others = sorted(solutions, key=lambda solution: -np.nan_to_num(solution.log_evidence, nan=-math.inf))
    leaders, own = [best], slice(best.model.unitary.size)
    for other in (other for other in others if _strength(other, best) > -FAR_BEHIND):
        aparts = ((_apart(leader, other), leader.covariance[own, own]) for leader in leaders)
        if all(apart @ apart > NEAR**2 or apart @ inverse_of(spread) @ apart > own.stop for apart, spread in aparts):
            leaders.append(other)
    return leaders


def _strength(rival: Solution, best: Solution) -> float:
    """The logarithm of how much likelier the rival is. It does not lose for being the sharper minimum.

    Long circuits pin a special gate, such as the identity, far more sharply than others, and labs do make such gates.
    """
    own = slice(best.model.unitary.size)
    rival_volume, volume = (np.linalg.slogdet(one.covariance[own, own])[1] / 2 for one in (rival, best))
    return rival.log_evidence - best.log_evidence + max(float(volume - rival_volume), 0.0)


def _images(solution: Solution) -> list[Complexes]:
    """Its M, and the mirror image if the counts allow that as well."""
    mirror, unitary = mirror_of(solution.residuals.data), solution.model.unitary
    return [unitary, mirror(unitary)] if mirror else [unitary]


def _overlap(solution: Solution, gate: Complexes) -> float:
    return float(max(abs(np.vdot(gate, one)) for one in _images(solution)) / len(gate)) ** 2


def _apart(solution: Solution, other: Solution) -> Reals:
    """The numbers that take one's M to the other's."""
    unitary, levels = solution.model.unitary, np.eye(len(solution.model.unitary), dtype=complex)
    return min((distance(unitary, one, levels, levels)[0] for one in _images(other)), key=lambda n: float(n @ n))


def _spread(solution: Solution, other: Complexes) -> Reals:
    """The covariance whose τ is that of the other M in this one's frame, and whose eigenphases span both spectra."""
    frame, phases = eigenbasis(solution.model.unitary, solution.model.terms.scope.frame)
    d, squares, turn = len(frame), np.abs(frame.conj().T @ other @ frame) ** 2, change_of_basis(frame)
    covariance = np.diag((squares + squares.T).ravel() / 2 * off_diagonal_numbers(d))
    signs = (1, -1) if mirror_of(solution.residuals.data) else (1,)
    spectra = [np.sort(sign * np.angle(np.linalg.eigvals(other))) for sign in signs]
    ratios = np.exp(1j * (np.array([np.roll(each, n) for each in spectra for n in range(d)]) - np.sort(phases)))
    nearest = ratios[np.abs(ratios.sum(axis=1)).argmax()]
    shifts = np.angle(nearest / nearest.sum())[phases.argsort().argsort()]
    covariance[:: d + 1, :: d + 1] = np.outer(shifts, shifts)
    return np.asarray(turn.T @ covariance @ turn)
