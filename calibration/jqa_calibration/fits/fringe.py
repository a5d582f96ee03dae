"""A heater's π power and phase offset, from the light at one output as its power is scanned."""

import math

import numpy as np
from numpy.typing import ArrayLike

from jqa_calibration.fits.least_squares import Points
from jqa_calibration.fits.oscillation import find_oscillation
from jqa_calibration.fits.scan import Finding, ScanKind
from jqa_drivers.calibration_file import Fit

_FRINGE = ScanKind("fringe", ("pi_power", "phase_offset", "visibility"), "heater power", "optical signal")


def fit_fringe(power: ArrayLike, signal: ArrayLike) -> Fit:
    """Fit signal = B + A cos(π · power / `pi_power` + `phase_offset`), with A > 0 and the offset in [-π, π].

    `visibility` is A / |B|, so it means what it says only if the signal is zero in the dark.
    """
    return _FRINGE.fit(power, signal, _find)


def _find(points: Points) -> Finding:
    fringe = find_oscillation(points, decays=False)
    frequency, frequency_error = fringe.frequency
    mean, cosine, sine = fringe.solution.weights
    amplitude = math.hypot(cosine, sine)
    # A balanced detector's mean is zero, and its other two values are good all the same.
    mean, amplitude = (size or 1e-9 * float(np.ptp(points.y)) for size in (mean, amplitude))
    visibility = amplitude / abs(mean)
    gradient = visibility * np.array([-1 / mean, cosine / amplitude**2, sine / amplitude**2])
    estimates = {
        "pi_power": (0.5 / frequency, 0.5 * frequency_error / frequency**2),
        "phase_offset": fringe.phase,
        "visibility": (visibility, math.sqrt(abs(gradient @ fringe.solution.covariance()[-3:, -3:] @ gradient))),
    }
    return Finding(fringe.solution, estimates, fringe.problem)
