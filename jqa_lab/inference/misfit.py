"""The one account of what the model does not describe, and the test of whether there is any such thing.

A flaw that the model lacks moves each row's rates by a little more than shot noise. That is taken as a further variance

    s = s₀ + s₁ · (steps / 2d)^1.5 + s₂ · uses²,

in units in which that of one shot is 1. The three numbers are fitted to the residuals. They lower the weight of the
rows. Part of such a flaw looks like a change of M and leaves no residual, so they also add to M's errors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from jqa_core.arrays import Flags, Reals
from jqa_core.records import Check
from jqa_lab.inference.dataset import Dataset
from jqa_lab.inference.likelihood import ChiSquares

GROWTH = 1.5
"""A flaw's variance grows as this power of a row's length: 1 if the pulses' errors were random, and 2 if alike."""
SIZES = np.geomspace(1e-16, 1, 16 * 6 + 1)
"""Before any shot, each of the three numbers is log-uniform over these. Its median is taken."""
HIDDEN_SHARE = 0.4
"""The τ that a flaw hides, over d times the variance of a search. It was found with crosstalk and with slow edges."""
FALSE_ALARM = 1e-5
"""Rows whose χ² is less likely than this draw a warning. A run tests some twenty sets of rows, about ten times."""
STRETCHES = 4
"""The run is tested in so many stretches of time. More would each have too few circuits."""


@dataclass(frozen=True)
class Misfit:
    dimension: int
    sizes: tuple[float, ...] = (0.0, 0.0, 0.0)

    def variance(self, steps: Reals, uses: Reals) -> Reals:
        return np.asarray(self.sizes @ self._exposures(steps, uses))

    def worth(self, data: Dataset) -> Reals:
        """What each row's shots count for."""
        return data.shots / (1 + data.shots * self.variance(data.steps, data.uses))

    def revised(self, residuals: "Residuals") -> "Misfit":
        data, sizes = residuals.data, np.array(self.sizes)
        exposures = self._exposures(data.steps, data.uses) * data.shots
        for part in [*reversed(range(len(sizes)))] * 2:
            sizes[part] = 0
            # Sizes that would change no row's weight are all as likely as none.
            first = max(int(np.searchsorted(SIZES, 1e-3 / max(exposures[part].max(), 1e-300))) - 1, 0)
            logs = residuals.log_likelihood(1 + sizes @ exposures + SIZES[first:, None] * exposures[part])
            chances = np.exp(np.append(np.full(first, logs[0]), logs) - logs.max()).cumsum()
            sizes[part] = SIZES[np.searchsorted(chances, chances[-1] / 2)] * exposures[part].any()
        return Misfit(self.dimension, tuple(sizes))

    def of_a_search(self) -> float:
        return float(self.variance(np.array([2.0 * self.dimension - 2]), np.ones(1))[0])

    def hidden(self, most_uses: float) -> tuple[float, float]:
        """The variance that it may leave in each of M's numbers, on the diagonal and off it."""
        share = HIDDEN_SHARE / (self.dimension - 1)
        return share * (self.of_a_search() / max(most_uses, 1) ** 2 + self.sizes[2]), share * self.of_a_search()

    def _exposures(self, steps: Reals, uses: Reals) -> Reals:
        return np.array([np.ones(len(steps)), (steps / (2 * self.dimension)) ** GROWTH, uses**2])


class Residuals:
    """`leverage` is how many degrees of freedom the fit has taken from each row."""

    def __init__(self, data: Dataset, chi_squares: ChiSquares, leverage: Reals) -> None:
        self.data, self._values, whole = data, chi_squares.values, chi_squares.mean + 1e-3
        left = np.maximum(1 - leverage / whole, 0.2)
        self._mean, self._variance = left * whole, left * (chi_squares.variance + 1e-3)

    def log_likelihood(self, factors: Reals) -> Reals:
        """That each row's variance is so many times that of its shots."""
        # A count of one is not impossible where hardly any is expected.
        mean, variance = self._mean + 0.02, self._variance + 0.04
        return np.asarray(-(np.log(factors) + self._values / mean / factors) @ (mean**2 / variance))

    def checks(self) -> list[Check]:
        data = self.data
        sets = {"all circuits": np.ones(len(data), bool), **data.families}
        if data.is_timed:
            stretch = (STRETCHES * (data.clock - data.clock.min()) / (np.ptp(data.clock) + 1)).astype(int)
            sets |= {f"quarter {n + 1} of the run": stretch == n for n in np.unique(stretch)}
        return [self._check(subject, members) for subject, members in sets.items()]

    def _check(self, subject: str, members: Flags) -> Check:
        chi2, mean = float(self._values[members].sum()), float(self._mean[members].sum()) + 0.5
        variance = float(self._variance[members].sum()) + 1.0
        return Check(
            subject, chi2, mean, bool(chdtrc(2 * mean**2 / variance, 2 * mean * chi2 / variance) > FALSE_ALARM)
        )
