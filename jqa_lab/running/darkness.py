"""Telling the readings that power meters took while the beam was blocked from those that saw light."""

from collections import deque

import numpy as np

from jqa_core.arrays import Flags
from jqa_core.circuit import Readings

DARK_SHARE = 0.05
"""A reading with less than this share of the usual total is dark."""
FEWEST_READINGS, KEPT_READINGS = 8, 200
"""The usual total is the median of the latest readings that were not dark."""
STEADY = 4.0
"""A total that is not this many times its own scatter may be mere noise, and nothing is judged by it."""


class Darkness:
    def __init__(self) -> None:
        self._totals: deque[float] = deque(maxlen=KEPT_READINGS)

    @property
    def knows_light(self) -> bool:
        return len(self._totals) >= FEWEST_READINGS and _usual(list(self._totals)) is not None

    def among(self, readings: Readings) -> Flags:
        """Which of these readings are dark. The others are remembered."""
        totals = readings.light().sum(axis=1)
        usual = _usual([*self._totals] if self.knows_light else [*self._totals, *totals])
        is_dark = np.zeros(len(totals), bool) if usual is None else totals < DARK_SHARE * usual
        self._totals.extend(totals[~is_dark])
        return is_dark


def _usual(totals: list[float]) -> float | None:
    median = float(np.median(totals))
    is_steady = len(totals) >= FEWEST_READINGS and median > STEADY * np.median(np.abs(np.subtract(totals, median)))
    return median if is_steady else None
