"""What the fits of all scans share: checking the points, the verdict on noise, and the `Fit` that is handed back."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jqa_calibration.fits.least_squares import Points, Solution
from jqa_drivers.calibration_file import Fit

_MAX_CHANCE = 1e-3
_CURVE_POINTS = 400


@dataclass(frozen=True)
class Finding:
    solution: Solution
    estimates: Mapping[str, tuple[float, float]]
    """Each value with its standard error, in the scan's own units."""
    problem: str | None


@dataclass(frozen=True)
class ScanKind:
    name: str
    values: tuple[str, ...]
    x_label: str
    y_label: str = "probability"
    min_settings: int = 8

    def fit(self, x: ArrayLike, y: ArrayLike, find: Callable[[Points], Finding]) -> Fit:
        """Apply `find` to the finite points, and again without any strays. With no fit at all, every value is NaN."""
        settings, signal = np.ravel(x).astype(np.float64), np.ravel(y).astype(np.float64)
        if len(settings) != len(signal):
            return self._unfitted(f"The scan has {len(settings)} settings but {len(signal)} signals.", [], [])
        order = np.argsort(settings, kind="stable")
        order = order[np.isfinite(settings[order]) & np.isfinite(signal[order])]
        points = Points(settings[order], signal[order])
        if problem := _obstacle(points, self.min_settings):
            return self._unfitted(problem, points.x.tolist(), points.y.tolist())
        found = find(points)
        if not found.problem and (strays := found.solution.strays()).any():
            rest = Points(points.x[~strays], points.y[~strays])
            problem = _obstacle(rest, self.min_settings)
            found = found if problem else find(rest)
        curve_x = np.linspace(points.x[0], points.x[-1], max(_CURVE_POINTS, min(4 * len(order), 5 * _CURVE_POINTS)))
        if found.solution.chance() > _MAX_CHANCE:
            problem = "No signal stands out from the noise. Check the drive, or take more points or more shots."
        return Fit(
            kind=self.name,
            values={name: found.estimates[name][0] for name in self.values},
            errors={name: found.estimates[name][1] for name in self.values},
            problem=problem or found.problem,
            x=points.x.tolist(),
            y=points.y.tolist(),
            curve_x=curve_x.tolist(),
            curve_y=found.solution.curve(curve_x).tolist(),
            x_label=self.x_label,
            y_label=self.y_label,
        )

    def _unfitted(self, problem: str, x: list[float], y: list[float]) -> Fit:
        unknown = dict.fromkeys(self.values, math.nan)
        fit = Fit(kind=self.name, values=unknown, errors=unknown, problem=problem, x=x, y=y)
        return fit.model_copy(update={"x_label": self.x_label, "y_label": self.y_label})


def _obstacle(points: Points, min_settings: int) -> str | None:
    if (count := len(np.unique(points.x))) < min_settings:
        return f"The scan has too few settings ({count}). Take at least {min_settings}."
    if (points.y == points.y[0]).all():
        return "The signal is flat. Check the drive and the detector."
    largest = [float(np.abs(column).max()) for column in (points.x, points.y)]
    if min(largest) < 1e-50 or max(largest) > 1e50:
        return "The numbers are too large or too small for a measurement. Check their units."
    return None
