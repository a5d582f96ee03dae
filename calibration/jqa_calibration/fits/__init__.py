"""Fits that need no starting values. Each gives errors and a verdict."""

from jqa_calibration.fits.fringe import fit_fringe
from jqa_calibration.fits.line import fit_line
from jqa_calibration.fits.rabi import fit_rabi
from jqa_calibration.fits.ramsey import fit_ramsey
from jqa_calibration.fits.readout import fit_readout
from jqa_calibration.fits.resistance import fit_resistance

__all__ = ["fit_fringe", "fit_line", "fit_rabi", "fit_ramsey", "fit_readout", "fit_resistance"]
