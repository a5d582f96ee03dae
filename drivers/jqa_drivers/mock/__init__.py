"""A simulated qudit, for tests and for trying settings before they cost lab time."""

from jqa_drivers.mock.qudit import MockQudit

__all__ = ["MockQudit"]
