"""The π time, from a scan of the pulse length."""

import math

from numpy.typing import ArrayLike

from jqa_calibration.fits.least_squares import Points
from jqa_calibration.fits.oscillation import find_oscillation
from jqa_calibration.fits.scan import Finding, ScanKind
from jqa_drivers.calibration_file import Fit

_RABI = ScanKind("rabi", ("pi_time", "dead_time"), "pulse length")


def fit_rabi(x: ArrayLike, y: ArrayLike) -> Fit:
    """`pi_time` is half the period of the flopping, which begins `dead_time` into the pulse. Both in the unit of x."""
    return _RABI.fit(x, y, _find)


def _find(points: Points) -> Finding:
    flopping = find_oscillation(points)
    frequency, frequency_error = flopping.frequency
    phase, phase_error = flopping.phase
    pi_time = 0.5 / frequency
    # The curve may begin by rising or by falling, so its start is the extremum nearest to zero length.
    delay, delay_error = -math.remainder(phase, math.pi) / math.pi, phase_error / math.pi
    problem = flopping.problem
    if not problem and delay + 3 * delay_error < -0.25:
        problem = "The flopping seems to begin before the pulse, as an alias would. Scan from zero in finer steps."
    estimates = {
        "pi_time": (pi_time, pi_time * frequency_error / frequency),
        "dead_time": (pi_time * delay, pi_time * delay_error),
    }
    return Finding(flopping.solution, estimates, problem)
