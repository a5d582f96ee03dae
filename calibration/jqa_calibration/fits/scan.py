"""What the fits of all scans share: checking the points, leaving out invalid ones, and building the `Fit`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jqa_calibration.fits import strays
from jqa_calibration.fits.least_squares import Points
from jqa_calibration.fits.verdict import Candidate, Verdict, judge
from jqa_core.arrays import Integers, Reals
from jqa_drivers.calibration_file import Fit

Explain = Callable[[Points], Sequence[Candidate]]
"""Gives the candidates of a scan, the plain model first."""

_CURVE_POINTS = 400
_RARE_AGREEMENT = 1e-3
"""Repeated points that agree better than this chance allows are not independent, and count as one."""


@dataclass(frozen=True)
class ScanKind:
    name: str
    values: tuple[str, ...]
    x_label: str
    y_label: str = "probability"
    min_settings: int = 8
    suspects: tuple[strays.Finder, ...] = (strays.filling, strays.lone_zeros, strays.spikes)
    """The ways in which points that are no measurement of the curve get into such a scan."""

    def fit(self, x: ArrayLike, y: ArrayLike, explain: Explain) -> Fit:
        """Judge the candidates of the points that belong to the scan. With no fit at all, every value is NaN."""
        settings, signal = np.ravel(x).astype(np.float64), np.ravel(y).astype(np.float64)
        if len(settings) != len(signal):
            return self._fit(f"The scan has {len(settings)} settings but {len(signal)} signals.", [], [], [])
        scan = _Selection(settings, signal, self.min_settings)
        drawn = scan.points()
        if problem := _why_unusable(drawn, self.min_settings):
            return self._fit(problem, scan.notes, drawn.x.tolist(), drawn.y.tolist())
        verdict = scan.judge(explain, self.suspects)
        candidate, fitted = verdict.candidate, verdict.candidate.solution.points
        count = max(_CURVE_POINTS, min(4 * len(fitted.x), 5 * _CURVE_POINTS))
        noise = np.sqrt(candidate.solution.variances) * np.ptp(fitted.y)
        curve_x = np.linspace(fitted.x[0], fitted.x[-1], count)
        fit = self._fit(candidate.problem, scan.notes + verdict.notes, drawn.x.tolist(), drawn.y.tolist())
        return fit.model_copy(
            update={
                "values": {name: float(candidate.estimates[name][0]) for name in self.values},
                "errors": {name: float(candidate.estimates[name][1]) for name in self.values},
                "y_errors": np.interp(drawn.x, fitted.x, noise).tolist(),
                "curve_x": curve_x.tolist(),
                "curve_y": candidate.solution.curve(curve_x).tolist(),
            }
        )

    def _fit(self, problem: str | None, notes: list[str], x: list[float], y: list[float]) -> Fit:
        unknown = dict.fromkeys(self.values, math.nan)
        fit = Fit(kind=self.name, values=unknown, errors=unknown, problem=problem, notes=notes, x=x, y=y)
        return fit.model_copy(update={"x_label": self.x_label, "y_label": self.y_label})


class _Selection:
    """The points that are still in use, and a note for each group that was left out."""

    def __init__(self, settings: Reals, signal: Reals, min_settings: int) -> None:
        self._settings, self._signal, self._min_settings = settings, signal, min_settings
        self._kept: Integers = np.arange(len(settings))
        self.notes: list[str] = []
        self._leave_out(strays.Suspects(~(np.isfinite(settings) & np.isfinite(signal)), "they have no value"))
        self._leave_out(strays.codes(self.points().y))
        self._leave_out(strays.zeros_at_the_end(self.points().y))
        self._kept = self._kept[np.argsort(settings[self._kept], kind="stable")]

    def points(self, without: strays.Mask | None = None) -> Points:
        kept = self._kept if without is None else self._kept[~without]
        return Points(self._settings[kept], self._signal[kept])

    def judge(self, explain: Explain, finders: Sequence[strays.Finder]) -> Verdict:
        verdict = judge(explain(self.points()))
        if verdict.best.chance_of_repeats() < _RARE_AGREEMENT and np.ptp((means := self.points().means()).y):
            self.notes.append("Points at one setting agree better than they fit any curve, so their mean was fitted.")
            self._settings, self._signal, self._kept = means.x, means.y, np.arange(len(means.x))
            verdict = judge(explain(means))
        has_signal = verdict.has_signal

        def judged_without(group: strays.Suspects) -> Verdict | None:
            if not group.mask.any() or _why_unusable(rest := self.points(group.mask), self._min_settings):
                return None
            # Picking points cannot have made a signal that stood out before any was picked.
            return judge(explain(rest), picks=1 if has_signal else len(self._kept) * group.mask.sum())

        for find in finders:
            second = judged_without(group := find(verdict.best, np.argsort(self._kept)))
            if second and strays.are_foreign(group.mask, verdict.best, second.best):
                self._leave_out(group)
                verdict = second
                break
        second = judged_without(group := strays.strays(verdict.plain, verdict.best))
        # Without them a fit may pass that had failed, but only lone points may be blamed for that.
        if second and not (verdict.candidate.problem and (group.mask[1:] & group.mask[:-1]).any()):
            self._leave_out(group)
            verdict = second
        return verdict

    def _leave_out(self, group: strays.Suspects) -> None:
        if count := int(group.mask.sum()):
            self.notes.append(f"Left out {count} of the points, because {group.reason}.")
            self._kept = self._kept[~group.mask]


def _why_unusable(points: Points, min_settings: int) -> str | None:
    if (count := len(np.unique(points.x))) < min_settings:
        return f"The scan has too few settings ({count}). Take at least {min_settings}."
    if (points.y == points.y[0]).all():
        return "The signal is flat. Check the drive and the detector."
    largest = [float(np.abs(column).max()) for column in (points.x, points.y)]
    if min(largest) < 1e-50 or max(largest) > 1e50:
        return "The numbers are too large or too small for a measurement. Check their units."
    return None
