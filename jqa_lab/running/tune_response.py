"""How the error generator depends on the knobs, as far as all the points so far can tell.

Each of the generator's n numbers is a Gaussian process, measured with the errors that its points report:

    cov(g_i, g_j) = (L² exp(−|u_i − u_j|² / 2L²) + 1) / n + w min(i, j)

u holds the knobs, each scaled so that one unit of it moves the generator by about 1 rad. L is how far the knobs act in
a straight line, and w is the drift from one point to the next. The points choose both. So near the points, the best
setting is that of a Gauss-Newton step, and far from them the growing variance keeps the step short.
"""

import math
from itertools import product

import numpy as np
from scipy.optimize import minimize

from jqa_core.arrays import Reals

LENGTHS = (0.5, 1.0, 2.0, 4.0)
DRIFTS = (0.0, 0.1, 1.0, 10.0)
"""As multiples of the variance of the most precise point."""


class Response:
    def __init__(self, settings: Reals, generators: Reals, variances: Reals) -> None:
        """Each argument has one row a point, in the order of time."""
        self._settings, (self._count, self._size) = settings, generators.shape
        earlier = np.minimum.outer(np.arange(self._count), np.arange(self._count))
        noise = variances.T[:, :, None] * np.eye(self._count)
        drifts = np.multiply(DRIFTS, variances.mean(axis=1).min())

        def covariance(length: float, drift: float) -> Reals:
            return np.asarray(self._kernel(settings, length) + drift * earlier + noise)

        def surprise(choice: tuple[float, float]) -> float:
            factors = np.linalg.cholesky(covariance(*choice))
            whitened = np.linalg.solve(factors, generators.T[:, :, None])
            return float(np.sum(whitened**2) / 2 + np.log(factors.diagonal(axis1=1, axis2=2)).sum())

        self._length, self._drift = min(product(LENGTHS, drifts), key=surprise)
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance(self._length, self._drift)))
        self._whitened = np.einsum("aij,ja->ai", self._whitening, generators)

    def at(self, setting: Reals) -> tuple[float, float]:
        """The two parts of the |g|² to expect there now: the square of the mean, and the variance."""
        shared = self._whitening @ (self._kernel(setting[None], self._length)[0] + self._drift * np.arange(self._count))
        prior = self._length**2 + 1 + self._size * self._drift * (self._count - 1)
        return float(np.sum(np.sum(shared * self._whitened, axis=1) ** 2)), max(prior - float(np.sum(shared**2)), 0.0)

    def best(self, start: Reals, least: Reals, most: Reals) -> Reals:
        """The setting near `start` at which the expected |g|² is least."""

        def loss(setting: Reals) -> float:
            return math.log(sum(self.at(setting)))

        ranges = list(zip(least.tolist(), most.tolist(), strict=True))
        # Rounding in the variance would spoil one-sided differences.
        return np.asarray(minimize(loss, start, method="L-BFGS-B", jac="3-point", bounds=ranges, tol=1e-6).x)

    def _kernel(self, settings: Reals, length: float) -> Reals:
        squares = np.sum((settings[:, None] - self._settings) ** 2, axis=-1)
        return np.asarray((length**2 * np.exp(-squares / (2 * length**2)) + 1) / self._size)
