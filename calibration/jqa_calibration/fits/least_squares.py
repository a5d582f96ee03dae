"""Least squares with no starting values, for any curve that is a weighted sum of a few shapes.

The weights (offset, amplitudes) follow from linear algebra, so only the parameters inside the shapes need a search:
every point of a grid is tried, and the best few are refined. Settings and signal are both scaled to [0, 1] first, so
that no unit or offset matters.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from jqa_core.arrays import Reals

Shapes = Callable[..., Sequence[Reals]]
"""From scaled settings and parameters, which broadcast, to the shapes. A constant is always added to them."""

_CELLS_AT_ONCE = 500_000
"""A grid is searched in pieces of this many values, to bound the memory."""
_RESOLUTION = 1e-7
"""The smallest noise that is assumed, as a fraction of the signal's range."""
_MAX_SEARCHED = 2000
"""A longer scan, such as an oscilloscope's, is averaged down to this many points for the search of a grid."""
_DIFFERENCE_STEP = 1e-6
"""The step of a parameter for numerical derivatives."""


@dataclass(frozen=True)
class Points:
    """A scan in order of its setting, with at least two different settings and signals."""

    x: Reals
    y: Reals

    @property
    def span(self) -> float:
        return float(self.x[-1] - self.x[0])

    @property
    def start(self) -> float:
        """How far from zero the scan begins, in its own spans."""
        return float(self.x[0]) / self.span

    @cached_property
    def step(self) -> float:
        """The usual distance between scaled settings."""
        gaps = np.diff(self.scaled(self.x))
        return float(np.median(gaps[gaps > 1e-9]))

    @cached_property
    def signal(self) -> Reals:
        return (self.y - float(self.y.min())) / float(np.ptp(self.y))

    def means(self) -> "Points":
        """One point for each setting."""
        settings, setting, repeats = np.unique(self.x, return_inverse=True, return_counts=True)
        return Points(settings, np.bincount(setting, self.y) / repeats)

    def scaled(self, x: Reals) -> Reals:
        return (x - float(self.x[0])) / self.span


@dataclass(frozen=True)
class Solution:
    points: Points
    shapes: Shapes
    parameters: Reals
    """The parameters of the shapes, for scaled settings."""
    weights: Reals
    """The constant, then one for each shape, in the signal's own unit."""
    residuals: Reals
    """The residuals of the scaled signal."""
    is_absolute: bool = False
    """The one shape is in the signal's own unit already, so its weight is 1 and only the constant is fitted."""

    @property
    def misfit(self) -> float:
        return max(float(self.residuals @ self.residuals), len(self.residuals) * _RESOLUTION**2)

    @property
    def size(self) -> int:
        """How many numbers were fitted."""
        return len(self.parameters) + len(self.weights) - self.is_absolute

    @property
    def freedom(self) -> int:
        return len(self.residuals) - self.size

    @property
    def fitted(self) -> Reals:
        """The curve at the points, scaled as the signal is."""
        return self.points.signal - self.residuals

    def curve(self, x: Reals) -> Reals:
        return _design(self.shapes, self.points.scaled(x), self.parameters) @ self.weights

    def overshoot(self) -> float:
        """How far the curve leaves the range of the points between them, as a fraction of that range."""
        x, y = np.unique(self.points.x), self.points.y
        curve = self.curve(np.linspace(x[:-1], x[1:], 5)[1:-1].ravel())
        return float(max(curve.max() - y.max(), y.min() - curve.min()) / np.ptp(y))

    def chance_of_repeats(self) -> float:
        """The probability that points at one setting would agree so well, if their misses were independent noise."""
        _, setting, repeats = np.unique(self.points.x, return_inverse=True, return_counts=True)
        spare, left = len(setting) - len(repeats), len(repeats) - self.size
        if spare < len(repeats) / 2 or left < 1:
            return 1.0
        between = float(np.sum(np.bincount(setting, self.residuals) ** 2 / repeats))
        return float(stats.f.sf(between / left / max((self.misfit - between) / spare, 1e-30), left, spare))

    def chance(self, tries: float, background: int = 0) -> float:
        """The probability that noise on a polynomial of degree `background` is fitted this well in one of `tries`."""
        u, signal = self.points.scaled(self.points.x), self.points.signal
        left = _project(np.vander(u, background + 1), signal)[1]
        added = self.size - background - 1
        if self.freedom < 1:
            return 1.0
        gain = (left @ left - self.misfit) / added
        return tries * float(stats.f.sf(gain / (self.misfit / self.freedom), added, self.freedom))

    def lead_over(self, other: "Solution") -> float:
        """How much lower χ² is here than in `other`, given the noise of the points at which the curves differ."""
        closer = min(self, other, key=lambda solution: solution.misfit)
        apart = (self.residuals - other.residuals) ** 2
        # The residuals themselves show a burst of noise that the model of the noise cannot.
        noises = closer.variances, closer.residuals**2
        excess_noise = max(1, *(float(apart @ noise) / (float(apart.sum() * noise.mean()) or 1) for noise in noises))
        return (self.freedom + other.freedom - 2) / 2 * float(np.log(other.misfit / self.misfit)) / excess_noise

    @cached_property
    def directions(self) -> Reals:
        """Orthonormal columns that span the ways in which the curve can change."""
        return self._slopes[0]

    @cached_property
    def covariance(self) -> Reals:
        """The covariance of the parameters and then the weights, if the points have independent noise."""
        response = self._slopes[1]
        covariance: Reals = (response * self.variances * np.ptp(self.points.y) ** 2) @ response.T
        return covariance

    @cached_property
    def variances(self) -> Reals:
        """Each point's scaled noise, fitted as a sum of kinds: constant, that of counting, and that of projection."""
        p = self.fitted.clip(0, 1)
        kinds = np.column_stack([np.ones_like(p), p, 1 - p, p * (1 - p)])
        leverage = (self.directions**2).sum(axis=1)
        sizes, _ = optimize.nnls(kinds * (1 - leverage)[:, None], self.residuals**2 / self.misfit, maxiter=100)
        student = max(self.freedom, 1) / max(self.freedom - 2, 1)
        variances: Reals = np.maximum(kinds @ sizes * self.misfit, _RESOLUTION**2) * student
        return variances

    @cached_property
    def _slopes(self) -> tuple[Reals, Reals]:
        """`directions`, and how each fitted number responds to each point."""
        u = self.points.scaled(self.points.x)
        changes = [
            (_design(self.shapes, u, self.parameters + step) - _design(self.shapes, u, self.parameters - step))
            for step in _DIFFERENCE_STEP * np.eye(len(self.parameters))
        ]
        design = _design(self.shapes, u, self.parameters)
        slopes = np.column_stack([*(change @ self.weights / (2 * _DIFFERENCE_STEP) for change in changes), design])
        slopes = slopes[:, : self.size]
        lengths = np.maximum(np.linalg.norm(slopes, axis=0), np.finfo(float).tiny ** 0.25)
        left, singular, right = np.linalg.svd(slopes / lengths, full_matrices=False)
        # What the points leave open must get a huge error, where a pseudo-inverse would give it none.
        return left, (right.T / np.maximum(singular, 1e-12)) @ left.T / lengths[:, None]


def misfits(points: Points, shapes: Shapes, grid: Reals, signal: Reals | None = None) -> Reals:
    """The sum of squares that is left at each row of parameters in `grid`. `signal` may be a fit's residuals."""
    u, signal = points.scaled(points.x), points.signal if signal is None else signal
    if (run := -(-len(u) // _MAX_SEARCHED)) > 1:
        u, signal = (column[: len(column) // run * run].reshape(-1, run).mean(axis=1) for column in (u, signal))
    parts = np.array_split(grid, min(len(grid), 1 + len(grid) * len(u) // _CELLS_AT_ONCE))
    return np.concatenate([(_project(_design(shapes, u, part), signal)[1] ** 2).sum(axis=-1) for part in parts])


def refine(
    points: Points,
    shapes: Shapes,
    start: ArrayLike,
    bounds: Sequence[tuple[float, float]],
    *,
    is_absolute: bool = False,
) -> Solution:
    """The nearest best fit to the parameters `start`, each within its bounds."""
    u, (lower, upper) = points.scaled(points.x), np.transpose(bounds)
    steps = np.vstack([np.zeros(len(bounds)), _DIFFERENCE_STEP / 10 * np.eye(len(bounds))])

    def residuals(parameters: Reals) -> Reals:
        return _weigh(points, _design(shapes, u, parameters), is_absolute)[1]

    def slopes(parameters: Reals) -> Reals:
        shifted = residuals(parameters + steps)
        return np.transpose((shifted[1:] - shifted[0]) / (_DIFFERENCE_STEP / 10))

    start = np.clip(np.asarray(start, dtype=np.float64), lower, upper)
    # A start at which some parameter changes nothing makes the solver divide by zero, from which it recovers.
    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            residuals, start, slopes, bounds=(lower, upper), x_scale="jac", ftol=1e-6, gtol=1e-12, max_nfev=30
        )
    return solve(points, shapes, found.x, is_absolute=is_absolute)


def solve(points: Points, shapes: Shapes, parameters: Reals, *, is_absolute: bool = False) -> Solution:
    """The best weights for these parameters, of which there may be none."""
    weights, left = _weigh(points, _design(shapes, points.scaled(points.x), parameters), is_absolute)
    weights *= np.ptp(points.y)
    weights[0] += points.y.min()
    return Solution(points, shapes, parameters, np.r_[weights, 1] if is_absolute else weights, left, is_absolute)


def grid_of(*axes: Reals) -> Reals:
    """Every combination as a row, the last axis changing fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _design(shapes: Shapes, u: Reals, parameters: Reals) -> Reals:
    columns = shapes(u, *parameters.T[..., None])
    design = np.ones((*parameters.shape[:-1], len(u), 1 + len(columns)))
    for at, column in enumerate(columns, start=1):
        design[..., at] = column
    return design


def _weigh(points: Points, design: Reals, is_absolute: bool) -> tuple[Reals, Reals]:
    if is_absolute:
        return _project(design[..., :1], points.signal - design[..., 1] / np.ptp(points.y))
    return _project(design, points.signal)


def _project(design: Reals, signal: Reals) -> tuple[Reals, Reals]:
    across = design.swapaxes(-1, -2)
    normal = across @ design
    # The small ridge keeps a shape that vanishes at every point, or repeats another, from making this singular.
    normal += (1e-13 * normal + 1e-12 * design.shape[-2]) * np.eye(design.shape[-1])
    weights = np.linalg.solve(normal, across @ signal[..., None]).astype(np.float64, copy=False)
    return weights[..., 0], signal - (design @ weights)[..., 0]
