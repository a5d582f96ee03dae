"""The detuning and the coherence time, from a scan of the wait between two π/2 pulses."""

from numpy.typing import ArrayLike

from jqa_calibration.fits.least_squares import Points
from jqa_calibration.fits.oscillation import find_oscillation
from jqa_calibration.fits.scan import Finding, ScanKind
from jqa_drivers.calibration_file import Fit

_RAMSEY = ScanKind("ramsey", ("fringe_frequency", "t2"), "wait")


def fit_ramsey(x: ArrayLike, y: ArrayLike) -> Fit:
    """`fringe_frequency` is positive, in cycles per unit of x. The contrast falls by 1/e in `t2`.

    Where the scan shows no decay, `t2` is the longest that it could have shown, and its error is as large as itself.
    """
    return _RAMSEY.fit(x, y, _find)


def _find(points: Points) -> Finding:
    fringes = find_oscillation(points)
    rate, rate_error = fringes.rate
    shown = max(rate, rate_error)
    estimates = {"fringe_frequency": fringes.frequency, "t2": (1 / shown, rate_error / shown / shown)}
    return Finding(fringes.solution, estimates, fringes.problem)
