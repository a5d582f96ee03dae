"""Calibrating a bench: scans, fits, and the history of calibrations."""
