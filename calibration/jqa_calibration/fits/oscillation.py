"""A sinusoid of unknown frequency and phase, which may decay exponentially."""

import math
from dataclasses import dataclass

import numpy as np

from jqa_calibration.fits.least_squares import Points, Solution, grid_of, misfits, refine
from jqa_drivers.arrays import Reals

_DECAYS = np.array([0.0, 2.0, 6.0, 18.0])
"""Decay rates to start from, per length of the scan."""
_MAX_CYCLES = 500
_TRIES_PER_CYCLE = 5
_MIN_CYCLES = 0.4
_MIN_POINTS_PER_CYCLE = 2.5
_MIN_LEAD = 10
_MAX_RELATIVE_ERROR = 0.15


@dataclass(frozen=True)
class Oscillation:
    """offset + amplitude · exp(-rate · x) · cos(2π · frequency · x + phase), each with its standard error."""

    solution: Solution
    frequency: tuple[float, float]
    rate: tuple[float, float]
    phase: tuple[float, float]
    problem: str | None


def find_oscillation(points: Points, *, decays: bool = True) -> Oscillation:
    best, *others = sorted(_candidates(points, decays), key=lambda solution: solution.misfit)
    covariance = best.covariance()
    cycles, cycles_error = float(best.parameters[0]), math.sqrt(covariance[0, 0])
    rate, rate_error = (float(best.parameters[1]), math.sqrt(covariance[1, 1])) if decays else (0.0, 0.0)

    _, cosine, sine = best.weights
    lead_in = 2 * math.pi * float(points.x[0]) / points.span
    phase = math.remainder(math.atan2(-sine, cosine) - lead_in * cycles, 2 * math.pi)
    gradient = np.zeros(len(covariance))
    gradient[0], gradient[-2:] = -lead_in, np.array([sine, -cosine]) / (math.hypot(cosine, sine) ** 2 or 1)
    phase_error = math.sqrt(abs(gradient @ covariance @ gradient))

    rivals = [other for other in others if abs(other.parameters[0] - cycles) > max(0.5, 4 * cycles_error)]
    problem = None
    if cycles < _MIN_CYCLES:
        problem = "The scan shows less than half a period. Scan for longer, or check that the steps are fine enough."
    elif cycles * points.step > 1 / _MIN_POINTS_PER_CYCLE:
        problem = "There are too few points in each period, so the frequency may be an alias. Scan in finer steps."
    elif rivals and best.lead_over(rivals[0]) < _MIN_LEAD:
        problem = "Another frequency fits as well, so this one may be an alias. Scan in finer steps."
    elif cycles_error > _MAX_RELATIVE_ERROR * cycles:
        problem = f"The period is uncertain by over {_MAX_RELATIVE_ERROR:.0%}. Take more shots, or show more periods."
    return Oscillation(
        best,
        frequency=(cycles / points.span, cycles_error / points.span),
        rate=(rate / points.span, rate_error / points.span),
        phase=(phase, phase_error),
        problem=problem,
    )


def _quadratures(u: Reals, cycles: Reals, rate: Reals | float = 0.0) -> tuple[Reals, Reals]:
    envelope, angle = np.exp(-rate * u), 2 * np.pi * cycles * u
    return envelope * np.cos(angle), envelope * np.sin(angle)


def _candidates(points: Points, decays: bool) -> list[Solution]:
    """The best fit in each of the deepest few valleys along the frequency axis."""
    nyquist = min(0.5 / points.step, _MAX_CYCLES)
    cycles = np.arange(0.25, nyquist, 1 / _TRIES_PER_CYCLE)
    grid = grid_of(cycles, _DECAYS) if decays else grid_of(cycles)
    left = misfits(points, _quadratures, grid).reshape(len(cycles), -1)
    depth = np.pad(left.min(axis=1), 1, constant_values=np.inf)
    valleys = np.flatnonzero((depth[1:-1] <= depth[:-2]) & (depth[1:-1] <= depth[2:]))
    deepest = valleys[np.argsort(depth[1:-1][valleys])[:3]]
    starts = grid[deepest * left.shape[1] + left[deepest].argmin(axis=1)]
    # A rate may come out below zero, or else its error would mean nothing where there is no decay.
    lower, upper = [0.05, -2.0][: grid.shape[1]], [nyquist, nyquist + 20][: grid.shape[1]]
    return [refine(points, _quadratures, start, lower, upper) for start in starts]
