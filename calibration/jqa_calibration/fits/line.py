"""The centre of a line, from a scan of the frequency."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy import ndimage

from jqa_calibration.fits.least_squares import Points, Shapes, Solution, grid_of, misfits, refine, solve
from jqa_calibration.fits.scan import ScanKind
from jqa_calibration.fits.verdict import Candidate, likeliest
from jqa_core.arrays import Reals
from jqa_drivers.calibration_file import Fit

Bounds = list[tuple[float, float]]
"""The bounds of the centre and the width, in scaled settings."""

_LINE = ScanKind("line", ("centre",), "frequency")
_MAX_CENTRES = 400
_AREAS = (0.3, 1.6)
"""The least and the greatest area of a square pulse, in units of π."""
_LONG_AREAS = (1.6, 2.6)
_LONG_PULSE_PENALTY = 5.0
_EDGE_HEIGHT = 0.7
"""A line that is still this high at an end of the scan has not been seen whole."""
_LIKE_HEIGHT = 0.35
"""A second line with this fraction of the first one's height might be the one that the user wants."""
_BACKGROUND_WIDTHS = 4.0
"""A feature that is this many times as wide as another is the background of that one."""
_MIN_HUMP = 0.15
"""A feature narrower than this fraction of the scan is never taken for background."""
_FAINTEST = 0.04
"""A narrow feature with less than this fraction of a broad line's height is treated as a flaw of that line."""
_BACKGROUND_DEGREE = 6
_MIN_POINTS_FOR_POLYNOMIAL = 40
_MAX_WINDOW = 300
_SAME_CENTRE = 0.25
"""Two shapes whose centres are closer than this many widths of the narrower one are treated as one line."""
_SLIGHT_SKEW = 0.15
"""A skew that moves the centre by less than this many widths only widens the error of the symmetric fit."""
_LOPSIDED = "The line is not symmetric, so its centre depends on the shape that is assumed."


class _Peak(NamedTuple):
    """In scaled settings, and the signal's own unit."""

    centre: float
    width: float
    height: float


def fit_line(x: ArrayLike, y: ArrayLike) -> Fit:
    """`centre` of a peak or a dip, in the unit of x. It may lie on a slope, or on a far broader hump."""
    return _LINE.fit(x, y, _explain)


def _lorentzian(u: Reals, centre: Reals, width: Reals) -> tuple[Reals]:
    return (1 / (1 + (2 * (u - centre) / width) ** 2),)


def _gaussian(u: Reals, centre: Reals, width: Reals) -> tuple[Reals]:
    return (np.exp2(-np.minimum((2 * (u - centre) / width) ** 2, 100)),)


def _square_pulse(u: Reals, centre: Reals, width: Reals, area: Reals) -> tuple[Reals]:
    """Rabi's formula. A π pulse of length t has a full width at half height of 0.8/t."""
    return (np.sinc(np.hypot(area / 2, 0.8 * (u - centre) / width)) ** 2,)


def _fano(u: Reals, centre: Reals, width: Reals) -> tuple[Reals, Reals]:
    """A resonance that interferes with a background, as a resonator's does."""
    [absorption] = _lorentzian(u, centre, width)
    return absorption, absorption * 2 * (u - centre) / width


def _on_a_slope(shapes: Shapes) -> Shapes:
    return lambda u, *parameters: (*shapes(u, *parameters), u)


def _explain(points: Points) -> list[Candidate]:
    bounds = [(-0.5, 1.5), (max(points.step / 2, 1e-4), 4.0)]
    level = _shapes_from(points, _search(points, _gaussian), bounds)
    plain = [_candidate(solution) for solution in level]
    start = _search(points, _on_a_slope(_gaussian))
    shape = likeliest(plain).solution
    if abs(start[0] - shape.parameters[0]) < shape.parameters[1] / 2 and start[1] > shape.parameters[1] / 3:
        sloping = [refine(points, _on_a_slope(shape.shapes), shape.parameters, _with_area(bounds, shape.parameters))]
    else:
        sloping = _shapes_from(points, start, bounds, sloping=True)
    candidates = [*plain, *(_candidate(solution, "The background slopes.", background=1) for solution in sloping)]
    single = likeliest(candidates).solution
    for background, shapes in enumerate((_fano, _on_a_slope(_fano))):
        fano = refine(points, shapes, single.parameters[:2], bounds)
        candidates.append(_lopsided(_candidate(fano, _LOPSIDED, background), single))
    sharpest = _search(points, _gaussian, _fine_detail(points))
    pairs = _pairs(single, sharpest, bounds)
    candidates += [_two_lines(pair, single) for pair in pairs if _shows_each(pair, 2)]
    two = min(pairs, key=lambda pair: pair.misfit)
    for count in (2, 3):
        candidates += _several_lines(_multiplet(single, two, count, bounds))
    candidates += _long_pulse(two, bounds)
    return [*candidates, *_on_any_background(points, sharpest, bounds)]


def _multiplet(single: Solution, pair: Solution, count: int, bounds: Bounds) -> Solution:
    """Lines of one shape and width. The parameters are the first centre, the width, and the other centres."""
    points, (centre, width) = single.points, single.parameters[:2]

    def lines_of(shape: Shapes) -> Shapes:
        return lambda u, first, width, *others: [shape(u, place, width)[0] for place in (first, *others)]

    # The single line lies across all of them, or the pair has found two neighbours.
    steps, (one, one_width, other, other_width) = np.arange(count), pair.parameters
    combs = [(centre + gap * (steps - steps.mean()), 0.8 * gap) for gap in width * np.geomspace(0.25, 0.8, 5)]
    combs += [(one + (other - one) * (steps - first), min(one_width, other_width)) for first in range(count - 1)]
    starts = np.array([[places[0], each, *places[1:]] for places, each in combs])
    kinds = [lines_of(_lorentzian), lines_of(_gaussian)]
    left = np.array([misfits(points, shapes, starts) for shapes in kinds])
    kind, start = np.unravel_index(left.argmin(), left.shape)
    return refine(points, kinds[kind], starts[start], [*bounds, *(count - 1) * bounds[:1]])


def _several_lines(multiplet: Solution) -> list[Candidate]:
    """The rival to any account with one line. It counts only if all go one way, and its curve has several summits."""
    points, (first, width, *others) = multiplet.points, multiplet.parameters
    heights = multiplet.weights[1:]
    heights = heights / (heights[np.abs(heights).argmax()] or 1)
    summed = heights @ np.array(multiplet.shapes(np.linspace(0, 1, _MAX_CENTRES), *multiplet.parameters))
    summits = np.sum((summed[1:-1] > summed[:-2]) & (summed[1:-1] > summed[2:]))
    if heights.min() < _FAINTEST or summits < 2 or not _shows_each(multiplet, len(heights)):
        return []
    peaks = [_Peak(centre, width, height) for centre, height in zip((first, *others), heights, strict=True)]
    strongest, *weaker = sorted(peaks, key=lambda peak: -peak.height)
    found = solve(points, multiplet.shapes, np.array([strongest.centre, width, *(peak.centre for peak in weaker)]))
    candidate = _candidate(found, f"There is a second, weaker feature at {_place(weaker[0], points)}.")
    if weaker[0].height > _LIKE_HEIGHT:
        candidate = replace(candidate, problem=_like_lines(peaks, points), is_ambiguous=True)
    return [replace(candidate, penalty=2 * math.log(len(points.x)))]


def _like_lines(peaks: Sequence[_Peak], points: Points) -> str:
    *others, last = (_place(peak, points) for peak in sorted(peaks))
    return (
        f"The scan shows a second line of similar height: there are lines at {', '.join(others)} and {last}. Scan "
        "around one of them alone."
    )


def _long_pulse(pair: Solution, bounds: Bounds) -> list[Candidate]:
    """A pulse of about 2π brings the qudit back on resonance, so one line looks like two. Only side lobes tell."""
    points, (first, _, second, _) = pair.points, pair.parameters
    widths = max(abs(second - first), points.step) * np.geomspace(0.25, 0.7, 12)
    grid = grid_of(np.array([first + second]) / 2, widths, np.linspace(*_LONG_AREAS, 5))
    if (left := misfits(points, _square_pulse, grid)).min() > pair.misfit:
        return []
    found = refine(points, _square_pulse, grid[left.argmin()], [*bounds, _LONG_AREAS])
    remark = f"The pulse's area is about {found.parameters[2]:.1f}π, so the line has a notch at its centre."
    # Two lines are the safer account, so this one must beat them clearly.
    return [replace(_candidate(found, remark), penalty=4 * math.log(len(points.x)) + _LONG_PULSE_PENALTY)]


def _fine_detail(points: Points) -> Reals:
    """The signal minus its running median, which follows any background but no narrow line."""
    window = 2 * round(_MIN_HUMP * len(points.x) / 2) + 3
    run = -(-window // _MAX_WINDOW)  # a median over many points is slow
    smooth = ndimage.median_filter(points.signal[::run], window // run, mode="nearest")
    return np.asarray(points.signal - np.repeat(smooth, run)[: len(points.x)])


def _on_any_background(points: Points, start: Reals, bounds: Bounds) -> list[Candidate]:
    """A narrow line on a polynomial, which stands for a cable's ripple or the flanks of other lines."""

    def shapes(u: Reals, centre: Reals, width: Reals) -> Sequence[Reals]:
        return *_lorentzian(u, centre, width), *legvander(2 * u - 1, _BACKGROUND_DEGREE).T[1:]

    if start[1] > _MIN_HUMP or len(points.x) < _MIN_POINTS_FOR_POLYNOMIAL:
        return []
    found = refine(points, shapes, start, bounds)
    candidate = _candidate(found, "The line lies on an uneven background.", _BACKGROUND_DEGREE)
    if candidate.problem or found.parameters[1] > _MIN_HUMP:
        return []
    if abs(found.weights[1]) < _LIKE_HEIGHT * np.ptp(found.curve(points.x)):
        place = _place(_Peak(found.parameters[0], found.parameters[1], 0), points)
        problem = (
            f"The scan shows a faint narrow line at {place}, on top of a far stronger feature. Scan around one of "
            "them alone."
        )
        return [replace(candidate, problem=problem)]
    return [candidate]


def _with_area(bounds: Bounds, parameters: Reals) -> Bounds:
    """Add the bounds of the pulse area, for a square pulse. Its lobes must be wider than the scan's steps."""
    return bounds if len(parameters) == 2 else [bounds[0], (min(2.4 * bounds[1][0], 1), bounds[1][1]), _AREAS]


def _search(points: Points, shapes: Shapes, signal: Reals | None = None) -> Reals:
    """The best centre and width on a grid, which holds the point that stands out most, however many there are."""
    u, values = points.scaled(points.x), points.signal if signal is None else signal
    settings = np.unique(u)
    places = np.linspace(0, 1, min(2 * len(settings) - 1, _MAX_CENTRES))
    centres = np.r_[
        np.interp(places, np.linspace(0, 1, len(settings)), settings), u[[values.argmin(), values.argmax()]]
    ]
    grid = grid_of(centres, np.geomspace(max(points.step, 1e-3), 1, 8))
    return np.asarray(grid[misfits(points, shapes, grid, signal).argmin()])


def _shapes_from(points: Points, start: Reals, bounds: Bounds, *, sloping: bool = False) -> list[Solution]:
    shapes: list[Shapes] = [_lorentzian, _gaussian, _square_pulse]
    *smooth, square = map(_on_a_slope, shapes) if sloping else shapes
    solutions = [refine(points, shape, start, bounds) for shape in smooth]
    # Side lobes make false valleys, so the square pulse gets a search of its own.
    centre, width = solutions[-1].parameters
    grid = grid_of(
        centre + width * np.linspace(-0.3, 0.3, 7), width * np.geomspace(0.3, 1.7, 14), np.linspace(*_AREAS, 6)
    )
    start = grid[misfits(points, square, grid).argmin()]
    return [*solutions, refine(points, square, start, _with_area(bounds, start))]


def _candidate(line: Solution, remark: str | None = None, background: int = 0) -> Candidate:
    """For any solution whose first shape, and whose first two parameters, are those of the line."""
    points, (centre, width) = line.points, line.parameters[:2]
    u, error = points.scaled(points.x), math.sqrt(line.covariance[0, 0])
    *heights, peak = line.shapes(np.r_[u, centre], *line.parameters)[0]
    height = np.array(heights) / (max(peak, *heights) or 1)
    problem = None
    if not 0 < centre < 1 or max(height[0], height[-1]) > _EDGE_HEIGHT:
        problem = "The line is at the edge of the scan, or wider than it. Move or widen the scan."
    elif len(np.unique(u[height > 0.25])) < 2:
        problem = (
            "Only one point stands out. Check that the line lies within the scan, and that the steps are smaller "
            "than its width."
        )
    elif error > width / 4:
        problem = "The centre is uncertain by over a quarter of the line's width. Take more shots."
    estimates = {"centre": (points.x[0] + centre * points.span, error * points.span)}
    chance = line.chance(len(u), background)
    return Candidate(line, estimates, problem, remark, tolerance=width * points.span / 2, chance=chance)


def _lopsided(candidate: Candidate, symmetric: Solution) -> Candidate:
    """Widen the error towards the middle of the line, since the cause of the skew is not known."""
    gap = abs(candidate.solution.parameters[0] - symmetric.parameters[0])
    model_error = {"centre": gap * symmetric.points.span / 2}
    return replace(candidate, model_error=model_error, is_distortion=gap < _SLIGHT_SKEW * symmetric.parameters[1])


def _pairs(single: Solution, sharpest: Reals, bounds: Bounds) -> list[Solution]:
    """Two lines of any heights and widths: on a level background, and on a sloping one."""
    points, (centre, width) = single.points, single.parameters[:2]

    def pair_of(shape: Shapes) -> Shapes:
        return lambda u, *parameters: (*shape(u, *parameters[:2]), *shape(u, *parameters[2:]))

    # The single line has taken one of the two and left the other over, or it lies across both.
    beside = [centre, width, *_search(points, _gaussian, single.residuals)]
    across = [[centre - gap, narrow, centre + gap, narrow] for gap, narrow in width * grid_of(*2 * [np.r_[0.2:0.6:3j]])]
    start = across[misfits(points, pair_of(_lorentzian), np.array(across)).argmin()]
    seeds = [beside, start]
    if sharpest[1] < width / 2 and abs(sharpest[0] - beside[2]) + abs(sharpest[1] - beside[3]) > sharpest[1]:
        humps = np.array([[*hump, *sharpest] for hump in grid_of(np.linspace(0, 1, 11), np.array([0.2, 0.4, 0.8]))])
        seeds.append(humps[misfits(points, pair_of(_lorentzian), humps).argmin()])
    pairs = [refine(points, pair_of(_lorentzian), seed, 2 * bounds) for seed in seeds]
    best = min(pairs, key=lambda pair: pair.misfit)
    starts, others = np.array([best.parameters, *seeds]), (pair_of(_gaussian), _on_a_slope(pair_of(_lorentzian)))
    pairs = [refine(points, shapes, starts[misfits(points, shapes, starts).argmin()], 2 * bounds) for shapes in others]
    return [best, *pairs]


def _two_lines(pair: Solution, single: Solution) -> Candidate:
    """Which of the two is the line, if the scan can tell."""
    points = pair.points
    peaks = [_Peak(pair.parameters[2 * at], pair.parameters[2 * at + 1], _seen_height(pair, at)) for at in (0, 1)]
    narrow, broad = sorted(peaks, key=lambda peak: peak.width)
    weak, strong = sorted(peaks, key=lambda peak: abs(peak.height))

    def as_the_line(line: _Peak, other: _Peak, remark: str) -> Candidate:
        solution = solve(points, pair.shapes, np.array([*line[:2], *other[:2]]))
        # Noise gains this much χ² from a free choice of the second centre.
        return replace(_candidate(solution, remark, background=2), penalty=2 * math.log(len(points.x)))

    places = " and ".join(_place(peak, points) for peak in sorted(peaks))
    on_a_hump = as_the_line(narrow, broad, f"The line lies on a broad background, around {_place(broad, points)}.")
    stronger = as_the_line(strong, weak, f"There is a second, weaker feature at {_place(weak, points)}.")
    is_resolved = abs(narrow.centre - broad.centre) > _SAME_CENTRE * narrow.width
    if broad.width > _BACKGROUND_WIDTHS * narrow.width and not on_a_hump.problem:
        is_strong = abs(narrow.height) > _LIKE_HEIGHT * abs(broad.height)
        if (is_strong and broad.width > _MIN_HUMP) or (strong is broad and stronger.problem):
            return on_a_hump
        is_own_line = is_resolved or narrow.height * broad.height < 0
        if is_own_line and _FAINTEST < abs(narrow.height / (broad.height or 1)) < 1 / _LIKE_HEIGHT:
            problem = f"The scan shows a narrow line and a broad one, at {places}. Scan around one of them alone."
            return replace(on_a_hump, problem=problem)
    if abs(narrow.centre - broad.centre) < broad.width / 2 and (not is_resolved or narrow.width < broad.width / 1.5):
        # Two shapes that overlap so far are one line, whose shape is none of ours.
        whole = _candidate(single, _LOPSIDED if is_resolved else "The line has none of the usual shapes.")
        middle, error = whole.estimates["centre"]
        top = points.x[0] + points.span * (narrow if abs(narrow.height) > abs(broad.height) / 10 else broad).centre
        whole = replace(
            whole, estimates={"centre": ((middle + top) / 2, error)}, model_error={"centre": abs(middle - top) / 2}
        )
        return replace(whole, solution=pair, penalty=stronger.penalty, is_distortion=True)
    if abs(weak.height) > _LIKE_HEIGHT * abs(strong.height):
        return replace(stronger, problem=_like_lines(peaks, points))
    return replace(stronger, is_distortion=True)


def _seen_height(pair: Solution, at: int) -> float:
    """How far one of the two shapes rises within the scan."""
    shape: Sequence[Reals] = pair.shapes(pair.points.scaled(pair.points.x), *pair.parameters)
    return float(pair.weights[1 + at] * np.ptp(shape[at]))


def _shows_each(lines: Solution, count: int) -> bool:
    """Whether each of the first shapes covers more than one point. One that does not has only fitted an outlier."""
    u = np.unique(lines.points.scaled(lines.points.x))
    shapes = lines.shapes(u, *lines.parameters)[:count]
    return all((shape > shape.max() / 4).sum() > 1 and shape.max() > 0.5 for shape in shapes)


def _place(peak: _Peak, points: Points) -> str:
    """The peak's position as text, to a hundredth of the scan or a tenth of the width, whichever is finer."""
    decimals = -math.floor(math.log10(min(0.01, peak.width / 10) * points.span))
    return f"{points.x[0] + peak.centre * points.span:.{max(decimals, 0)}f}"
