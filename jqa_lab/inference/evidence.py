"""Whether the shots call for a set of parameters, and how large those may be.

The set has a normal prior about zero, of one variance v, in units of its usual size. Before any shot, v is log-uniform
from some least value to 1, and beyond that ever less likely. This one calculation revises the width of every term, and
judges whether M has jumped, or differs between devices or families of circuits.
"""

from functools import cached_property

import numpy as np

from jqa_core.arrays import Reals

VARIANCES = np.geomspace(1e-16, 1e4, 20 * 8 + 1)
TAIL = 1.5
"""Beyond the usual size, the prior falls as this power of the variance. Any more than 1 gives it a mean."""
UPPER_LIMIT = 2.0
"""The fall of the log likelihood at a one-sided limit of two standard deviations."""


class Evidence:
    """`information` and `score` are those of the set, with all other parameters fitted and its own variance `held`."""

    def __init__(self, information: Reals, score: Reals, least: float, held: float = 0.0) -> None:
        strengths, self._directions = np.linalg.eigh(information)
        is_informed = strengths > 1e-11 * max(strengths[-1], 1e-300)
        released = is_informed / np.maximum(1 - held * strengths, 1e-12)
        self._pulls, strengths = released * (score @ self._directions), released * strengths
        grown = VARIANCES[:, None] * strengths
        self._spreads = VARIANCES[:, None] / (1 + grown)
        self._logs = np.sum(self._pulls**2 * self._spreads - np.log1p(grown), axis=1) / 2
        prior = np.where(least**2 <= VARIANCES, np.maximum(VARIANCES, 1) ** -TAIL, 0.0)
        self._prior = prior / prior.sum()

    @cached_property
    def strength(self) -> float:
        """The logarithm of how much likelier the shots are with the set than without."""
        top = self._logs.max()
        return float(top + np.log(self._prior @ np.exp(self._logs - top) + 1e-300))

    @cached_property
    def _chances(self) -> Reals:
        logs = np.where(self._prior > 0, self._logs, -np.inf)
        chances = self._prior * np.exp(logs - logs.max())
        return np.asarray(chances / chances.sum())

    @property
    def mean(self) -> float:
        """Of the variance. It keeps in the error bars whatever the shots have not ruled out."""
        return float(self._chances @ VARIANCES)

    @property
    def median(self) -> float:
        """Of the variance. It is next to nothing unless the set is seen."""
        return float(VARIANCES[np.searchsorted(self._chances.cumsum(), 0.5)])

    @property
    def upper_limit(self) -> float:
        """Of the variance, by the shots alone."""
        return float(VARIANCES[self._logs >= self._logs.max() - UPPER_LIMIT][-1])

    def moments(self) -> tuple[Reals, Reals]:
        """The mean of the set, and the mean of its outer square."""
        means = self._spreads * self._pulls
        square = means.T * self._chances @ means + np.diag(self._chances @ self._spreads)
        return self._directions @ (self._chances @ means), self._directions @ square @ self._directions.T


def mean_before_any_shot(least: float) -> float:
    return Evidence(np.zeros((1, 1)), np.zeros(1), least).mean
