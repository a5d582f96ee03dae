"""A sinusoid of unknown frequency, which may decay, and the ways in which a real one departs from that."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jqa_calibration.fits.least_squares import Points, Shapes, Solution, grid_of, misfits, refine, solve
from jqa_calibration.fits.verdict import Candidate, likeliest
from jqa_core.arrays import Reals

_DECAYS = np.array([0.0, 2.0, 6.0, 18.0])
"""Decay rates to start from, per length of the scan."""
_MAX_CYCLES = 500
_TRIES_PER_CYCLE = 5
_MIN_CYCLES = 0.4
_MIN_POINTS_PER_CYCLE = 2.5
_ALIAS_FAVOUR = 6.0
"""The best fit must have a χ² this much lower than a fit at a very different frequency."""
_MAX_RELATIVE_ERROR = 0.25
_GAUSSIAN_PENALTY = 4.0
"""The χ² added to a Gaussian decay, so that the exponential is kept unless it is clearly worse."""
_FLAW_PENALTY = 4.0
"""The χ² added to each model with a flaw. Several are tried, so one could win by chance."""
_MIN_CYCLES_FOR_FLAWS = 0.8
"""In a shorter scan a flaw cannot be told from another frequency and phase."""
_MIN_CYCLES_FOR_CURVES = 1.5
"""In a shorter scan a curved background could stand in for the wave itself."""
_FROM_HEIGHTS = ("t2", "visibility")
"""The values that depend on the oscillation's amplitude, which a nonlinear detector distorts."""
_DECAY_FAVOUR = 4.0
"""A wave must have a χ² this much lower than a plain decay, in addition to the penalty for its parameters."""
_RESOLVED = 0.6
"""Two frequencies that differ by fewer cycles over the scan look like one that decays or drifts."""
_LIKE_STRENGTH = 0.4
"""A second frequency with this fraction of the first one's amplitude might be the one that the user wants."""
_FOLDED_STRENGTH = 0.08
"""The same, for a second frequency at half of the first."""
_SEVERAL = "The scan holds more than one frequency: {}. Drive one transition alone."
_NOT_LEVEL = "The background is not level."


@dataclass(frozen=True)
class Wave:
    """offset + amplitude · envelope · cos(2π · frequency · x + phase). Each pair is a value and its standard error."""

    solution: Solution
    frequency: tuple[float, float]
    rate: tuple[float, float]
    """The envelope is exp(-rate · x) or exp(-(rate · x)²)."""
    phase: tuple[float, float]


Reading = Callable[[Wave], dict[str, tuple[float, float]]]
"""From a wave to the values that a kind of scan is taken for. The first is a frequency or a period."""


def wave_candidates(points: Points, read: Reading, *, decays: bool = True) -> list[Candidate]:
    """The best single wave, and then that wave with each flaw."""

    def candidate(solution: Solution, remark: str | None = None) -> Candidate:
        return replace(candidate_of(_wave(solution, decays), read), remark=remark, is_distortion=remark is not None)

    best, *others = _local_minima(points, _quadratures, _TRIES_PER_CYCLE, decays)
    candidates = [candidate(best)]
    if decays:
        # A short scan has few points to spare, and shows its signal most clearly with no decay fitted.
        steady = refine(points, _quadratures, best.parameters[:1], _bounds(points, 1))
        candidates = [replace(candidates[0], chance=min(candidates[0].chance, _chance(steady)))]
        if gaussian := _under_a_gaussian(best):
            candidates.append(replace(candidate(gaussian), penalty=_GAUSSIAN_PENALTY))
    single = likeliest(candidates)
    wave = single.solution
    second = _strongest_left(wave)
    searching = 2 * math.log(len(points.x))  # noise gains this much χ² from a free choice of frequency
    envelopes = [plain.solution for plain in candidates]
    backgrounds = [flaw for envelope in envelopes for flaw in _on_a_background(envelope, second)]
    if decays and backgrounds and points.start >= 0:
        # A background that misled the first fit has also hidden whether the decay is Gaussian.
        found = min((flaw.solution for flaw in backgrounds), key=lambda solution: solution.misfit)
        if found.misfit < wave.misfit / 2 and found.parameters[1] > 0:
            backgrounds += _on_a_background(solve(points, _gaussian_wave(points), found.parameters[:2]), second)
    for solution, remark, distortion, drift in (*backgrounds, *_distorted(wave)):
        if solution.parameters[0] > _MIN_CYCLES_FOR_FLAWS:
            flawed = candidate(solution, remark)
            parts = dict.fromkeys(_FROM_HEIGHTS, distortion) | {next(iter(flawed.estimates)): drift}
            model_error = {name: parts.get(name, 0) * value for name, (value, _) in flawed.estimates.items()}
            is_new = abs(solution.parameters[0] - best.parameters[0]) > _RESOLVED
            candidates.append(replace(flawed, model_error=model_error, penalty=_FLAW_PENALTY + searching * is_new))
    for pair in filter(None, (_two_waves(envelope, second) for envelope in envelopes)):
        if pair.parameters[-1] < _MIN_CYCLES_FOR_FLAWS:
            both = candidate(pair, _NOT_LEVEL)
        elif _do_beat(pair.parameters[-1], *pair.parameters[:-1]):
            both = _with_second_wave(candidate(pair, ""))
        else:
            both = _blurred(pair, single, read)
        candidates.append(replace(both, penalty=searching))
    if decays and (tones := _two_tones(best)):
        problem = _SEVERAL.format(_both_frequencies(tones))
        candidates.append(replace(candidate(tones, problem), problem=problem, is_ambiguous=True, penalty=_FLAW_PENALTY))
    problem = "Another frequency fits as well, so this one may be an alias. Scan in finer steps, or take more shots."
    for alias in others:
        if _is_apart(alias, best):
            candidates.append(replace(candidate(alias), problem=problem, penalty=-_ALIAS_FAVOUR))
    return candidates


def plain_decay(points: Points, plain: Candidate, advice: str) -> Candidate:
    """No wave at all, but a decay: exponential, Gaussian or in between. Its values are those of `plain`."""
    start = max(points.start, 0)

    def decay(u: Reals, rate: Reals, power: Reals) -> tuple[Reals]:
        return (np.exp((rate * start) ** power - (rate * (np.abs(u) + start)) ** power),)

    grid = grid_of(np.geomspace(0.5, 30, 8), np.array([1.0, 2.0]))
    found = refine(points, decay, grid[misfits(points, decay, grid).argmin()], [(0.1, 100.0), (0.7, 3.0)])
    time = points.span / found.parameters[0]
    problem = (
        f"The scan shows no fringe: a plain decay, which falls to 1/e in {time:.3g}, explains it just as well. {advice}"
    )
    return Candidate(found, plain.estimates, problem, chance=found.chance(tries=3), penalty=-_DECAY_FAVOUR)


def pinned_waves(points: Points) -> list[Wave]:
    """The best few undamped cosines that have an extremum at x = 0, for a scan at x ≥ 0."""

    def cosine(u: Reals, cycles: Reals) -> tuple[Reals]:
        return (np.cos(2 * np.pi * cycles * (u + points.start)),)

    waves = []
    for found in _local_minima(points, cosine, 2 * _TRIES_PER_CYCLE * (1 + points.start), False, count=7, most=2):
        frequency = float(found.parameters[0]) / points.span, math.sqrt(found.covariance[0, 0]) / points.span
        waves.append(Wave(found, frequency, (0.0, 0.0), (0.0 if found.weights[1] > 0 else math.pi, 0.0)))
    return waves


def candidate_of(wave: Wave, read: Reading, min_cycles: float = _MIN_CYCLES) -> Candidate:
    points, estimates = wave.solution.points, read(wave)
    cycles, error = (part * points.span for part in wave.frequency)
    problem = None
    if cycles < min_cycles:
        problem = "The scan shows less than half a period. Scan further, or check that the steps are fine enough."
    elif cycles * points.step > 1 / _MIN_POINTS_PER_CYCLE:
        problem = "There are too few points in each period, so the frequency may be an alias. Scan in finer steps."
    elif error > _MAX_RELATIVE_ERROR * cycles:
        problem = f"The period is uncertain by over {_MAX_RELATIVE_ERROR:.0%}. Take more shots, or show more periods."
    tolerance = _MAX_RELATIVE_ERROR * next(iter(estimates.values()))[0]
    return Candidate(wave.solution, estimates, problem, tolerance=tolerance, chance=_chance(wave.solution))


def _chance(solution: Solution) -> float:
    """The probability that noise gives this wave. A faster wave was picked from more frequencies."""
    return solution.chance(tries=1 + 2 * solution.parameters[0])


def _wave(solution: Solution, decays: bool) -> Wave:
    """For any solution whose parameters begin with the cycles and the rate, and whose shapes with the quadratures."""
    points, covariance, first = solution.points, solution.covariance, len(solution.parameters) + 1
    errors = np.sqrt(covariance.diagonal())
    cosine, sine = solution.weights[1:3]
    lead_in = 2 * math.pi * points.start
    phase = math.remainder(math.atan2(-sine, cosine) - lead_in * solution.parameters[0], 2 * math.pi)
    gradient = np.zeros(len(covariance))
    gradient[0], gradient[first : first + 2] = -lead_in, np.array([sine, -cosine]) / (cosine**2 + sine**2 or 1)
    return Wave(
        solution,
        frequency=(solution.parameters[0] / points.span, errors[0] / points.span),
        rate=(solution.parameters[1] / points.span, errors[1] / points.span) if decays else (0.0, 0.0),
        phase=(phase, math.sqrt(abs(gradient @ covariance @ gradient))),
    )


def _is_apart(other: Solution, best: Solution) -> bool:
    return bool(abs(other.parameters[0] - best.parameters[0]) > max(0.5, 4 * math.sqrt(best.covariance[0, 0])))


def _quadratures(u: Reals, cycles: Reals, rate: Reals | float = 0.0) -> tuple[Reals, Reals]:
    envelope, angle = np.exp(-rate * u), 2 * np.pi * cycles * u
    return envelope * np.cos(angle), envelope * np.sin(angle)


def _bounds(points: Points, count: int) -> list[tuple[float, float]]:
    """The bounds of the cycles and the rate. The rate may be negative, so that a rate of zero has a valid error."""
    nyquist = min(0.5 / points.step, _MAX_CYCLES)
    return [(0.05, nyquist), (-2.0, nyquist + 20)][:count]


def _gaussian_wave(points: Points) -> Shapes:
    def shapes(u: Reals, cycles: Reals, rate: Reals) -> tuple[Reals, Reals]:
        return _quadratures(u, cycles, np.maximum(rate * np.abs(rate) * (u + 2 * points.start), -5))

    return shapes


def _under_a_gaussian(exponential: Solution) -> Solution | None:
    """Noise that is slow beside one shot, as a magnetic field's mostly is, makes the decay Gaussian."""
    points, (cycles, rate) = exponential.points, exponential.parameters
    if rate <= 0 or points.start < 0:
        return None
    gaussian = refine(points, _gaussian_wave(points), exponential.parameters, _bounds(points, 2))
    # Under a Gaussian, a far slower wave of absurd height can mimic a single swing.
    return gaussian if abs(gaussian.parameters[0] / cycles - 1) < _MAX_RELATIVE_ERROR else None


def _local_minima(
    points: Points, shapes: Shapes, tries_per_cycle: float, decays: bool, count: int = 3, most: float = math.inf
) -> list[Solution]:
    """The best fit in each of the deepest few valleys along the frequency axis, the best first."""
    bounds = _bounds(points, 1 + decays)
    cycles = np.arange(0.25, min(bounds[0][1], most), 1 / tries_per_cycle)
    grid = grid_of(cycles, _DECAYS) if decays else grid_of(cycles)
    left = misfits(points, shapes, grid).reshape(len(cycles), -1)
    depth = np.pad(left.min(axis=1), 1, constant_values=np.inf)
    valleys = np.flatnonzero((depth[1:-1] <= depth[:-2]) & (depth[1:-1] <= depth[2:]))
    deepest = valleys[np.argsort(depth[1:-1][valleys])[:count]]
    starts = grid[deepest * left.shape[1] + left[deepest].argmin(axis=1)]
    return sorted((refine(points, shapes, start, bounds) for start in starts), key=lambda found: found.misfit)


def _strongest_left(wave: Solution) -> float:
    """The cycles of the strongest oscillation in the residuals."""
    cycles = np.arange(0.5, _bounds(wave.points, 1)[0][1], 1 / _TRIES_PER_CYCLE)
    grid = grid_of(cycles, *(np.unique([0, rate / 2]) for rate in wave.parameters[1:]))
    return float(grid[misfits(wave.points, wave.shapes, grid, wave.residuals).argmin(), 0])


class _Flaw(NamedTuple):
    solution: Solution
    remark: str
    distortion: float = 0.0
    """The amplitude of the harmonics, as a fraction of the fundamental."""
    drift: float = 0.0
    """The drift of the frequency around its mean, as a fraction of the mean."""


def _on_a_background(wave: Solution, second: float) -> Iterator[_Flaw]:
    points, start, count = wave.points, wave.parameters, len(wave.parameters)
    bounds = _bounds(points, count)

    def sloping(u: Reals, *parameters: Reals) -> Sequence[Reals]:
        return *wave.shapes(u, *parameters), u

    def settling(u: Reals, *parameters: Reals) -> Sequence[Reals]:
        return *wave.shapes(u, *parameters[:-1]), u, np.exp(-parameters[-1] * u)

    # A background that is stronger than the wave has drawn the first fit to itself, and left the wave over.
    for seed in [start, *([np.r_[second, 1.0][:count]] if start[0] < _MIN_CYCLES_FOR_CURVES else [])]:
        if seed[0] > _MIN_CYCLES_FOR_FLAWS:
            yield _Flaw(refine(points, sloping, seed, bounds), "The background slopes.")
        if seed[0] > _MIN_CYCLES_FOR_CURVES and count > 1:
            yield _Flaw(refine(points, settling, [*seed, 3.0], [*bounds, (1.0, 30.0)]), _NOT_LEVEL)


def _distorted(wave: Solution) -> Iterator[_Flaw]:
    points, start, count = wave.points, wave.parameters, len(wave.parameters)
    bounds = _bounds(points, count)

    def bent(u: Reals, *parameters: Reals) -> Sequence[Reals]:
        """With the wave's square, whose mean is a shape of its own only if it decays."""
        cosine, sine = wave.shapes(u, *parameters)
        return cosine, sine, cosine**2 - sine**2, 2 * cosine * sine, *[cosine**2 + sine**2][: count - 1]

    def clipped(u: Reals, *parameters: Reals) -> Sequence[Reals]:
        cosine, sine, *squares = bent(u, *parameters)
        return cosine, sine, *squares, cosine * (cosine**2 - 3 * sine**2), sine * (sine**2 - 3 * cosine**2)

    def chirped(u: Reals, cycles: Reals, *others: Reals) -> Sequence[Reals]:
        """`cycles` stays the number of cycles in the whole scan."""
        return wave.shapes(u, cycles + others[-1] * (u - 1), *others[:-1])

    if start[0] <= _MIN_CYCLES_FOR_FLAWS:
        return
    for shapes in (bent, clipped):
        found = refine(points, shapes, start, bounds)
        harmonics = np.linalg.norm(np.r_[found.weights[3:5], found.weights[4 + count :]])
        distortion = min(float(harmonics / (np.hypot(*found.weights[1:3]) or 1)), 1)
        yield _Flaw(found, "The oscillation is distorted, as if the detector's response were not linear.", distortion)
    found = refine(points, chirped, [*start, 0.0], [*bounds, (-start[0] / 3, start[0] / 3)])
    yield _Flaw(found, "The frequency drifts.", drift=abs(found.parameters[-1] / found.parameters[0]) / 2)


def _two_waves(wave: Solution, second: float) -> Solution | None:
    """Two frequencies under one envelope. The stronger comes first, unless it is so slow as to be a background."""
    points, (cycles, *rate) = wave.points, wave.parameters
    bounds = [*_bounds(points, len(wave.parameters)), *_bounds(points, 1)]

    def shapes(u: Reals, first: Reals, *others: Reals) -> Sequence[Reals]:
        return *wave.shapes(u, first, *others[:-1]), *wave.shapes(u, others[-1], *others[:-1])

    # One wave fits a beat with the mean frequency and a fast decay, so that both must be looked for around it.
    splits = np.array([0.3, 0.5, 0.8, 1.2, 2.0])
    starts = [[cycles, *np.multiply(rate, slower), second] for slower in (1, 0.3)]
    starts += [[cycles - split, *np.multiply(rate, 0.3), cycles + split] for split in splits[splits < cycles]]
    pair = refine(points, shapes, starts[misfits(points, shapes, np.array(starts)).argmin()], bounds)
    one, *rate, other = pair.parameters
    if abs(one - other) < _RESOLVED / 2 or max(one, other) < _MIN_CYCLES_FOR_FLAWS:
        return None
    is_weaker = np.hypot(*pair.weights[1:3]) < np.hypot(*pair.weights[3:])
    if one < _MIN_CYCLES_FOR_FLAWS or (is_weaker and other > _MIN_CYCLES_FOR_FLAWS):
        one, other = other, one
    return solve(points, shapes, np.array([one, *rate, other]))


def _two_tones(wave: Solution) -> Solution | None:
    """Two close frequencies of like strength that begin in step, as they do when one pulse drives both.

    With its phases free, such a pair slides into one frequency that drifts. The parameters are the stronger one's
    cycles, the rate, the weaker one's strength beside it, and its cycles.
    """
    points, (cycles, rate) = wave.points, wave.parameters

    def shapes(u: Reals, first: Reals, rate: Reals, strength: Reals, second: Reals) -> tuple[Reals, Reals]:
        beat = 1 + strength * np.exp(2j * np.pi * (second - first) * (u + points.start))
        both = np.exp((2j * np.pi * first - rate) * u) * beat
        return both.real, both.imag

    gaps = np.outer([-1, 1], np.geomspace(0.5, 2, 5)).ravel()
    starts = np.array(
        [[cycles - gap / 3, rate * slower, 0.7, cycles + gap / 1.5] for gap in gaps for slower in (0.3, 0.6)]
    )
    bounds = [*_bounds(points, 2), (0.0, 1.0), *_bounds(points, 1)]
    if cycles < _MIN_CYCLES_FOR_CURVES or (left := misfits(points, shapes, starts)).min() > 2 * wave.misfit:
        return None
    tones = refine(points, shapes, starts[left.argmin()], bounds)
    first, rate, strength, second = tones.parameters
    return tones if strength > _LIKE_STRENGTH and _do_beat(first, second, rate) else None


def _do_beat(one: float, other: float, rate: float = 0.0) -> bool:
    """Whether two frequencies fall out of step within the scan, and before they decay. That takes half a beat."""
    return bool(2 * abs(one - other) > max(1, rate))


def _both_frequencies(pair: Solution) -> str:
    first, second = pair.parameters[[0, -1]] / pair.points.span
    return f"{first:.4g} and {second:.4g} cycles per unit of the setting"


def _blurred(pair: Solution, single: Candidate, read: Reading) -> Candidate:
    """Two frequencies that decay before they beat count as one, with errors that reach towards the nearer."""
    if np.argmin(np.abs(pair.parameters[[0, -1]] - single.solution.parameters[0])):
        pair = solve(pair.points, pair.shapes, pair.parameters[::-1])
    nearer = read(_wave(pair, decays=len(pair.parameters) > 2))
    model_error = {name: abs(nearer[name][0] - value) / 2 for name, (value, _) in single.estimates.items()}
    remark = "The decay is uneven, as if the frequency were spread or had drifted."
    return replace(single, solution=pair, model_error=model_error, remark=remark, is_distortion=True)


def _with_second_wave(candidate: Candidate) -> Candidate:
    pair = candidate.solution
    first, second = pair.parameters[[0, -1]]
    strength = np.hypot(*pair.weights[3:]) / (np.hypot(*pair.weights[1:3]) or 1)
    seen = _both_frequencies(pair)
    problem = candidate.problem
    if abs(second - first / 2) < 0.15 and strength > _FOLDED_STRENGTH and second > 1:
        problem = (
            f"Every second oscillation differs, so the scan holds {seen}. This happens if the signal is the magnitude "
            "of something that changes sign. Save a signal that is linear in the probability."
        )
    elif strength > _LIKE_STRENGTH:
        problem = _SEVERAL.format(seen)
    remark = f"The scan holds a second, weaker frequency: {seen}."
    return replace(candidate, problem=problem, remark=remark, is_ambiguous=bool(strength > _LIKE_STRENGTH))
