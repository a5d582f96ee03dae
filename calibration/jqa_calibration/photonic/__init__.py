"""Calibrating a photonic bench from its counts and its heaters' voltages."""

from jqa_calibration.photonic.procedure import calibrate_photonic

__all__ = ["calibrate_photonic"]
