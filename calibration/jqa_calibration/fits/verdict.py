"""The one test that every fit must pass, whatever it fits.

A fit offers several candidate models of its scan: the plain one, and others with a slope, a second line and so on. Each
is weighed by how well it explains the points, minus a penalty for every parameter. The errors then grow by how far the
other likely candidates disagree, and by any pattern that even the best one leaves in its residuals.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jqa_calibration.fits.least_squares import Solution
from jqa_core.arrays import Reals

Estimates = Mapping[str, tuple[float, float]]
"""Each value with its standard error, in the scan's own units. The first is the one that the scan is taken for."""

_PARAMETER_PENALTY = 5.0
"""The χ² added for each fitted parameter. Noise alone gains this much from one parameter in 2.5 % of scans."""
_MIN_FREEDOM = 5
"""A candidate with fewer degrees of freedom can fit anything, so it is ignored unless it is the plain model."""
_MAX_OVERSHOOT = 0.5
"""The same holds for a model of a flaw whose curve leaves the points' range by this fraction of it."""
_MAX_CHANCE = 1e-3
"""A fit fails if noise alone would give so clear a signal with more than this probability."""
_RARE_STRUCTURE = 0.005
"""How often each of the two tests of the residuals may take noise for structure."""
_NORMAL_QUANTILE = 2.58
"""The one-sided normal quantile of `_RARE_STRUCTURE`."""
_HIDDEN_STRUCTURE = 0.25
"""A fit absorbs part of any pattern, which shifts its values. This is that part's power over the visible one's."""
_MAX_STRUCTURE = 0.4
"""A fit fails if the pattern that no candidate explains exceeds this fraction of the signal, in rms."""
_SLIGHT = 0.15
"""With a distortion below this fraction of the signal, in rms, the plain model's values are still reported."""
_DECISIVE = 10.0
"""A richer model must lower χ² by this much to replace the plain one. Otherwise it only widens the errors."""
_NOTABLE_WIDENING = 2.0
"""The user gets a note if the errors are widened by more than this factor."""


@dataclass(frozen=True)
class Candidate:
    """One model of a scan, fitted, with the values that follow from it."""

    solution: Solution
    estimates: Estimates
    problem: str | None = None
    """Why no value can be used, if this candidate is the true one."""
    remark: str | None = None
    """What it sees beyond the plain model, as a sentence."""
    tolerance: float = math.inf
    """The largest error with which the first value still means something."""
    chance: float = 0.0
    """The probability that noise alone would be fitted so well."""
    penalty: float = 0.0
    """Added to its χ², if it is less plausible than its number of parameters says."""
    is_ambiguous: bool = False
    """Whether it sees several lines or frequencies, any of which may be the one that is meant."""
    is_distortion: bool = False
    """Whether it represents a whole kind of flaw, whose true shape is not known."""
    model_error: Mapping[str, float] = field(default_factory=dict)
    """What the unknown shape adds to the error of each value, however good the points are."""


@dataclass(frozen=True)
class Verdict:
    candidate: Candidate
    """The candidate to report, with its errors widened and the final verdict in `problem`."""
    best: Solution
    """The solution of the likeliest candidate."""
    plain: Solution
    """The solution of the likeliest candidate that has no flaw in its model."""
    notes: list[str]
    has_signal: bool
    """Whether noise alone would seldom give what any of the candidates finds."""


def judge(candidates: Sequence[Candidate], picks: float = 1) -> Verdict:
    """Weigh the candidates, of which the first is the plain model.

    `picks` counts the ways in which points could have been left out: each lets noise try again to look like a signal.
    """
    candidates = [candidates[0], *filter(_is_credible, candidates[1:])]
    best = likeliest(candidates)
    plain = likeliest([candidate for candidate in candidates if not candidate.remark])
    is_needless = best.solution.size > plain.solution.size and _lead(best, plain) < _DECISIVE
    is_slight = best.is_distortion and _part_of_signal(plain.solution.fitted - best.solution.fitted, best) < _SLIGHT
    shown = plain if (is_needless or is_slight) and not (plain.problem or best.problem) else best

    structure = _structure(best.solution)
    widening = math.sqrt(1 + _HIDDEN_STRUCTURE * structure * best.solution.freedom)
    rivals = [candidate for candidate in candidates if not candidate.problem] or [best]
    odds = np.exp(np.minimum([_lead(rival, best) for rival in rivals], 0) / 2)
    estimates = {}
    for name, (value, error) in shown.estimates.items():
        gaps = np.array([_gap(name, rival.estimates[name][0], value) for rival in rivals])
        own = max(error, best.estimates[name][1]) * widening
        model_error = best.model_error.get(name, 0.0)
        estimates[name] = value, math.sqrt(own**2 + model_error**2 + odds @ gaps**2 / (odds.sum() or 1))

    name, (_, error) = next(iter(estimates.items()))
    unexplained = math.sqrt(structure) * _part_of_signal(best.solution.residuals, best)
    part = f"{unexplained:.0%}" if unexplained > 0.01 else "under 1%"
    misses = f"The points leave the curve in a pattern that noise does not explain ({part} of the signal)."
    is_widened = error > _NOTABLE_WIDENING * shown.estimates[name][1]
    notes = [shown.remark] if shown.remark else []
    if widening > _NOTABLE_WIDENING:
        notes.append(misses)
    elif is_widened and best is not shown and best.remark:
        notes.append(best.remark)
    problem: str | None
    has_signal = picks * min(candidate.chance for candidate in candidates) <= _MAX_CHANCE
    if not has_signal or (best.chance > 0.1 and not best.problem):
        problem = "No signal stands out from the noise. Check the drive, or take more points or more shots."
    elif shown.problem:
        problem = shown.problem
    elif as_good := [other for other in candidates if other.is_ambiguous and _is_as_good(other, best)]:
        problem = likeliest(as_good).problem
    elif unexplained > _MAX_STRUCTURE:
        problem = f"{misses} Look at the plot, and check that the scan is of this kind."
    elif error > shown.tolerance:
        cause = (
            notes[-1] if notes and (best.model_error or misses in notes) else "Other curves explain the scan as well."
        )
        problem = f"{cause} That leaves `{name}` uncertain by {error:.2g}. Scan further, or take more shots."
    else:
        problem = None
    if is_widened:
        notes = notes or ["Other curves explain the scan nearly as well, with other values."]
        notes.append("The errors are widened to allow for that.")
    reported = replace(shown, estimates=estimates, problem=problem)
    return Verdict(reported, best.solution, plain.solution, [] if problem else notes, has_signal)


def likeliest(candidates: Sequence[Candidate]) -> Candidate:
    best, *others = sorted(candidates, key=lambda candidate: candidate.solution.size)
    for other in others:
        if _lead(other, best) > 0:
            best = other
    return best


def _is_credible(candidate: Candidate) -> bool:
    """A model of a flaw must be held in place by the points. One that is not could fit anything."""
    solution = candidate.solution
    return solution.freedom >= _MIN_FREEDOM and not (candidate.remark and solution.overshoot() > _MAX_OVERSHOOT)


def _is_as_good(rival: Candidate, best: Candidate) -> bool:
    """No model of a flaw is exact. So such a model wins only if it is decisively better, and by more than a detail."""
    one, other = rival.solution, best.solution
    is_near = one.size <= other.size and _part_of_signal(one.fitted - other.fitted, best) < _SLIGHT
    return bool(best.remark) and (is_near or _lead(rival, best) > -_DECISIVE)


def _lead(one: Candidate, other: Candidate) -> float:
    """Twice the logarithm of the odds for `one`."""
    penalty = _PARAMETER_PENALTY * (one.solution.size - other.solution.size) + one.penalty - other.penalty
    return one.solution.lead_over(other.solution) - penalty


def _gap(name: str, one: float, other: float) -> float:
    return math.remainder(one - other, math.tau) if name.startswith("phase") else one - other


def _part_of_signal(difference: Reals, candidate: Candidate) -> float:
    return float(np.sqrt(np.mean(difference**2)) / (candidate.solution.fitted.std() or 1))


def _structure(solution: Solution) -> float:
    """The fraction of the misfit that is not noise, because neighbouring residuals agree or the residuals oscillate."""
    _, setting, repeats = np.unique(solution.points.x, return_inverse=True, return_counts=True)
    # The floor keeps one shot at a point with next to no noise from outweighing all the others.
    noise = np.sqrt(solution.variances + solution.variances.mean() / 2)
    pulls = np.bincount(setting, solution.residuals / noise) / np.sqrt(repeats)
    count, total = len(pulls), float(pulls @ pulls)
    if total < 1e-3 * count:
        return 0.0
    likeness = float(pulls[1:] @ pulls[:-1]) / total
    # A fit takes the smoothest patterns out of noise, which leaves its neighbours a little unlike.
    is_smooth = likeness + (solution.size - 1) / count / 2 > _NORMAL_QUANTILE / math.sqrt(count)
    tone = 2 * float(np.max(np.abs(np.fft.rfft(pulls, 4 * count)[: 2 * count - 2]) ** 2)) / count / total
    has_tone = count * max(1 - tone, 0) ** max((count - solution.size - 2) / 2, 0) < _RARE_STRUCTURE
    return min(max(likeness * is_smooth, tone * has_tone, 0.0), 1.0)
