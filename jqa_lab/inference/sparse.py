"""The fewest of many numbers that must differ from zero for a model to fit.

A set of k numbers costs χ² + k · SEEN², so each has to stand out from the noise as any other finding does. The best few
sets of each size are kept and grown, since the best pair need not contain the best single number.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import chdtri, ndtr

from jqa_core.arrays import Reals
from jqa_core.records import SEEN

Linearized: TypeAlias = Callable[[Reals], tuple[Reals, Reals]]
"""From the numbers to the residuals, in standard errors, and the slopes by which the numbers lessen those."""
Places: TypeAlias = frozenset[int]

WIDTH = 0.5
"""Of each number's prior. Among sets that fit alike, it favours the one with the smallest numbers."""
KEPT = 12
STEPS = 3
MOST = 6
ALIKE = 9.0
"""The shots cannot choose between sets whose χ² differ by less than this."""


class Selection(NamedTuple):
    values: Reals
    """Zero but for the chosen numbers."""
    covariance: Reals
    rivals: dict[int, list[int]]
    """For each chosen number, those that take its place in other sets which fit alike."""
    cost: float
    fits: bool


class _Trial(NamedTuple):
    places: Places
    values: Reals
    residuals: Reals
    slopes: Reals

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals + self.values @ self.values / WIDTH**2)

    @property
    def freedom(self) -> int:
        return len(self.residuals) - len(self.places)

    @property
    def fits(self) -> bool:
        return bool(self.residuals @ self.residuals < chdtri(self.freedom, 2 * ndtr(-SEEN)))

    @property
    def cost(self) -> float:
        """A χ² that is too large is taken as noise of an unknown size, so that only what stands above it counts."""
        count = len(self.residuals)
        misfit = self.chi2 if self.fits else count * (1 + math.log(self.chi2 / count))
        return misfit + SEEN**2 * len(self.places)

    def covariance(self, places: Places) -> Reals:
        own, whole = sorted(places), np.zeros((len(self.values),) * 2)
        information = self.slopes[:, own].T @ self.slopes[:, own] + np.eye(len(own)) / WIDTH**2
        whole[np.ix_(own, own)] = np.linalg.inv(information)
        return whole

    def moved_to(self, places: Places) -> "_Trial":
        """The best values of those numbers, by the slopes here."""
        bare = self.residuals + self.slopes @ self.values
        values = self.covariance(places) @ (self.slopes.T @ bare)
        return _Trial(places, values, bare - self.slopes @ values, self.slopes)


def sparsest(linearized: Linearized, count: int) -> Selection:
    """Of `count` numbers. If no small set fits, the errors are widened by what is left."""

    def settled(trial: _Trial) -> _Trial:
        for _ in range(STEPS):
            values = trial.moved_to(trial.places).values
            trial = _Trial(trial.places, values, *linearized(values))
        return trial

    sizes = [[_Trial(frozenset(), np.zeros(count), *linearized(np.zeros(count)))]]
    best = sizes[0][0]
    # Any residuals at all would be fitted by as many numbers, so half as many is the most that says something.
    for size in range(1, min(MOST, count, (len(best.residuals) + 1) // 2) + 1):
        if best.fits and best.cost < SEEN**2 * size:
            break
        grown = {each.places: each for each in sorted(_grown(sizes[-1]), key=lambda each: -each.chi2)}
        sizes.append(list(map(settled, sorted(grown.values(), key=lambda each: each.chi2)[:KEPT])))
        best = min(best, *sizes[-1], key=lambda each: (not each.fits, each.cost))

    scale = 1.0 if best.fits else best.chi2 / best.freedom
    swapped = _grown([best.moved_to(best.places - {place}) for place in best.places])
    hopeful = [settled(each) for each in swapped if each.chi2 < best.chi2 + ALIKE * scale]
    alike = [each.places for each in hopeful + sizes[len(best.places)] if each.chi2 < best.chi2 + ALIKE * scale]
    rivals = {
        place: sorted({other for places in alike if place not in places for other in places - best.places})
        for place in sorted(best.places)
    }
    return Selection(best.values, scale * best.covariance(best.places), rivals, best.cost, best.fits)


def _grown(trials: list[_Trial]) -> Iterator[_Trial]:
    for trial in trials:
        for place in set(range(len(trial.values))) - trial.places:
            yield trial.moved_to(trial.places | {place})
