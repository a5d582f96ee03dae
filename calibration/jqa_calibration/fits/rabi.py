"""The π time, from a scan of the pulse length."""

import math

from numpy.typing import ArrayLike
from scipy import stats

from jqa_calibration.fits.least_squares import Points
from jqa_calibration.fits.oscillation import Oscillation, find_oscillation, find_pinned_oscillation
from jqa_calibration.fits.scan import Finding, ScanKind
from jqa_drivers.calibration_file import Fit

_RABI = ScanKind("rabi", ("pi_time", "dead_time"), "pulse length")
_SHORT_SCAN = 0.9
"""In periods."""
_MIN_REACH = 0.55
"""In periods from zero length. A scan must pass the first extremum, or any slope would do for one."""
_RARE = 1e-4
"""For the F test of what a dead time and a decay add to the fit."""


def fit_rabi(x: ArrayLike, y: ArrayLike) -> Fit:
    """`pi_time` is half the period of the flopping, which begins `dead_time` into the pulse. Both in the unit of x.

    A scan of less than a period cannot tell the two apart. There `dead_time` is zero, unless the points forbid it.
    """
    return _RABI.fit(x, y, _find)


def _flopping(points: Points) -> Oscillation:
    free = find_oscillation(points)
    frequency, error = free.frequency
    # Far from zero length, a short scan does not show how many flops went before it.
    if (frequency - 2 * error) * points.span > _SHORT_SCAN or not 0 <= points.start <= 1:
        return free
    pinned = find_pinned_oscillation(points)
    frequency, error = pinned.frequency
    is_enough = stats.f.sf(free.solution.lead_over(pinned.solution) / 2, 2, free.solution.freedom) > _RARE
    return pinned if is_enough and (frequency - 2 * error) * points.x[-1] > _MIN_REACH else free


def _find(points: Points) -> Finding:
    flopping = _flopping(points)
    frequency, frequency_error = flopping.frequency
    phase, phase_error = flopping.phase
    pi_time = 0.5 / frequency
    # The curve may begin by rising or by falling, so its start is the extremum nearest to zero length.
    delay, delay_error = math.remainder(-phase, math.pi) / math.pi or 0.0, phase_error / math.pi
    problem = flopping.problem
    if not problem and delay + 3 * delay_error < -0.25:
        problem = "The flopping seems to begin before the pulse, as an alias would. Scan from zero in finer steps."
    estimates = {
        "pi_time": (pi_time, pi_time * frequency_error / frequency),
        "dead_time": (pi_time * delay, pi_time * delay_error),
    }
    return Finding(flopping.solution, estimates, problem)
