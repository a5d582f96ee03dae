"""The descent to the nearest minimum, by Gauss-Newton. The prior's widths and the misfit are revised on the way."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.records import Check
from jqa_lab.inference.likelihood import Evaluation, Likelihood, Linearization
from jqa_lab.inference.misfit import Misfit, Residuals
from jqa_lab.inference.prior import Prior, inverse_of
from jqa_lab.model.model import Model
from jqa_lab.model.term import Known

MOST_ROUNDS = 20
"""A round takes the slopes once, and a few steps with them."""
MOST_STEPS, MOST_SHORTENINGS = 3, 6
DAMPING = 10.0
"""A step that fails is tried again shorter, and with the prior this much stiffer. Where the rates depend on a
parameter's square, its slope vanishes, and only that keeps the step from leaping along it."""
TOLERANCE = 0.3
"""A step that would lower χ² by less than this is not taken. It is smaller than any error bar by half."""
NEW_WEIGHT = 0.25
"""Where the rows' weights change by a larger share than this, the slopes are taken again."""
PROBES = 24
"""The random directions from which each row's leverage is estimated."""


@dataclass(frozen=True)
class Solution:
    status: Literal["converged", "stalled", "out of rounds"]
    evaluation: Evaluation
    linearization: Linearization
    worth: Reals
    """What each row's shots counted for."""
    prior: Prior
    misfit: Misfit
    covariance: Reals
    residuals: Residuals
    step: Reals
    """What the next step would have been."""

    @property
    def model(self) -> Model:
        return self.evaluation.model

    @property
    def known(self) -> Known:
        return Known(self.model.values, self.covariance, self.prior.diagonal, self.prior.strengths)

    @cached_property
    def checks(self) -> list[Check]:
        return self.residuals.checks()

    @property
    def passes(self) -> bool:
        return all(check.passed for check in self.checks)

    def cost(self, evaluation: Evaluation) -> float:
        return _cost(evaluation, self.worth, self.prior)

    @cached_property
    def log_evidence(self) -> float:
        """How likely the counts are near this minimum, by Laplace's method. Rows of less weight are paid for."""
        shots, precision = self.residuals.data.shots, self.prior.pull_and_precision(self.model)[1]
        volume = np.linalg.slogdet(self.covariance)[1] + np.linalg.slogdet(precision)[1]
        spread = np.log(shots / self.worth)[self.linearization.owners].sum()
        return float(volume - spread - self.cost(self.evaluation)) / 2


def solve(likelihood: Likelihood, prior: Prior, misfit: Misfit, model: Model) -> Solution:
    """It has converged once a round moves the parameters by less than their errors, as its slopes then still hold."""
    evaluation, data = likelihood.at(model), likelihood.data
    for rounds_left in reversed(range(MOST_ROUNDS)):
        worth = misfit.worth(data)
        linear = evaluation.linearized(worth)
        score = linear.slopes @ linear.residuals(evaluation)
        # The widths are held in the last rounds, so that the descent can end.
        if rounds_left > MOST_ROUNDS // 3:
            prior = prior.revised(evaluation.model, linear.information, score)
        covariance = inverse_of(linear.information + prior.pull_and_precision(evaluation.model)[1])
        evaluation, fall, step, left = _descend(evaluation, linear, worth, prior, covariance)
        leverage = _leverage(linear, covariance)
        residuals = Residuals(data, evaluation.chi_squares, leverage)
        new = misfit.revised(residuals)
        is_reweighed = np.average(np.abs(np.log(new.worth(data) / worth)), weights=leverage + 1e-9) > NEW_WEIGHT / 2
        freedom = max(float(leverage.sum()), 1.0)
        is_settled = fall + left < freedom / 2 and (left < freedom / 10 or fall < TOLERANCE)
        if not is_reweighed and (is_settled or fall < TOLERANCE):
            break
        misfit = new
    status = "converged" if is_settled else "stalled" if rounds_left else "out of rounds"
    return Solution(status, evaluation, linear, worth, prior, new, covariance, residuals, step)  # type: ignore[arg-type]


def _descend(
    evaluation: Evaluation, linear: Linearization, worth: Reals, prior: Prior, covariance: Reals
) -> tuple[Evaluation, float, Reals, float]:
    """A few steps with the same slopes. Also gives the fall of χ², the next step, and the fall that it promises."""
    first = cost = _cost(evaluation, worth, prior)
    for steps_left in reversed(range(MOST_STEPS + 1)):
        score = linear.slopes @ linear.residuals(evaluation) + prior.pull_and_precision(evaluation.model)[0]
        step = covariance @ score
        if (promised := float(step @ score)) < max(TOLERANCE, (first - cost) / 20) or not steps_left:
            break
        for tries in range(MOST_SHORTENINGS if cost == first else 1):
            if tries:
                precision = DAMPING**tries * prior.pull_and_precision(evaluation.model)[1]
                covariance = inverse_of(linear.information + precision)
                promised = float((step := covariance @ score) @ score)
            with np.errstate(all="ignore"):  # a wild step may overflow, and is then refused
                trial = evaluation.likelihood.at(evaluation.model.moved(step / 3 ** max(tries - 1, 0)))
                lower = _cost(trial, worth, prior)
            if lower < cost:
                break
        else:
            break
        evaluation, cost = trial, lower
        if tries > 1:
            break
    return evaluation, first - cost, step, promised


def _cost(evaluation: Evaluation, worth: Reals, prior: Prior) -> float:
    return float(evaluation.deviances(worth).sum()) + prior.cost(evaluation.model)


def _leverage(linear: Linearization, covariance: Reals) -> Reals:
    probes = np.random.default_rng(0).normal(size=(PROBES, len(covariance))) @ root_of(covariance).T
    return np.bincount(linear.owners, np.mean((probes @ linear.slopes) ** 2, axis=0)).astype(float)


def root_of(covariance: Reals) -> Reals:
    """A matrix R with R Rᵀ = covariance."""
    scale = np.sqrt(np.abs(covariance.diagonal()))
    correlation = covariance / np.outer(scale, scale)
    try:
        return scale[:, None] * np.linalg.cholesky(correlation + 1e-12 * np.eye(len(scale)))
    except np.linalg.LinAlgError:  # rounding has left a direction with less than no variance
        variances, directions = np.linalg.eigh(correlation)
        return np.asarray(scale[:, None] * directions * np.sqrt(np.maximum(variances, 0)))
