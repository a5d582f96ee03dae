"""From what a device returned to the counts on which every estimate is based."""

from typing import NamedTuple

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.circuit import LOST, Readings
from jqa_core.errors import DeviceError

OVERLOAD = 9e37
"""A larger reading is no measurement: SCPI instruments answer 9.9e37 for an overload, and 9.91e37 for no reading."""
FEWEST_REPEATS = 4
"""With fewer readings of the powers, their noise cannot be estimated. Each reading then counts as one photon."""
FINEST_SHARE = 1e-5
"""The least error of a share of the light. A meter that always repeats its last digit is still not exact."""
STRAY_COUNTS = 0.3
"""The variance, in counts, that the estimates assume for a level that stays dark."""
MOST_CORRELATION = 0.9
"""The largest correlation assumed between successive readings. A short series cannot measure a larger one."""
LIGHT_IN_ERRORS = 3.0
"""A power that is within this many standard errors of zero counts as darkness."""


class Tally(NamedTuple):
    """The fields of an `Acquisition` that are computed from the readings."""

    counts: Reals
    power: Reals | None = None
    scatter: Reals | None = None


def tally(readings: Readings, dimension: int) -> Tally:
    """Count each outcome, with the corrections that the driver gave. Outcomes -2 and -1 are the last two entries."""
    if readings.powers is not None:
        return _tally_powers(readings.light())
    kinds = dimension + 2
    given = np.bincount(readings.outcomes % kinds, minlength=kinds) if readings.counts is None else readings.counts
    counts = given.astype(float)
    if readings.dark is not None:
        counts[:dimension] -= readings.dark
    if readings.efficiency is not None:
        counts[:dimension] /= readings.efficiency
    return Tally(counts)


def counts_of(readings: Readings, dimension: int) -> Reals:
    return tally(readings, dimension).counts


def require_positive(readings: Readings) -> None:
    """Raise if the powers add up to less than zero, by more than their noise. No loss of light can explain that."""
    totals = readings.light().sum(axis=1)
    if len(totals) >= FEWEST_REPEATS and totals.mean() < -LIGHT_IN_ERRORS * totals.std():
        raise DeviceError(
            f"The powers are negative: they add up to {totals.mean():.3g}. They must grow in proportion to the light. "
            "Check that the light is on, and look for a unit such as dBm, an inverting amplifier or a wrong offset."
        )


def _tally_powers(light: Reals) -> Tally:
    """Turn powers into counts. Each reading is divided by its own total, so a drifting laser adds no noise."""
    (repeats, dimension), totals, power = light.shape, light.sum(axis=1), light.mean(axis=0)
    counts, scatter = np.zeros(dimension + 2), np.full(dimension, np.nan)
    if not totals.mean() > (LIGHT_IN_ERRORS * totals.std() / np.sqrt(repeats) if repeats >= FEWEST_REPEATS else 0):
        counts[LOST] = repeats
        return Tally(counts, power, scatter)
    shares = power / totals.mean()
    deviations = (light - np.outer(totals, shares)) / totals.mean()
    if repeats > 1:
        scatter = np.sum(deviations**2, axis=0) / (repeats - 1)
    counts[:dimension] = shares * (_weight(shares, deviations) if repeats >= FEWEST_REPEATS else repeats)
    return Tally(counts, power, scatter)


def _weight(shares: Reals, deviations: Reals) -> float:
    """The largest number of photons whose shot noise is, in every level, at least the noise that the meters showed."""
    repeats, squares = len(deviations), np.sum(deviations**2, axis=0)
    # A meter that is asked faster than it averages gives readings that are not independent.
    correlation = np.sum(deviations[1:] * deviations[:-1]) / squares.sum() if squares.any() else 0.0
    correlation = min(max(correlation, 0.0), MOST_CORRELATION)
    # It is the inverse of the variance that must be unbiased, hence 3 where the variance itself would have 1.
    variances = squares / (repeats - 3) / repeats * (1 + correlation) / (1 - correlation) + FINEST_SHARE**2
    # The noise of a dark level must not pass for light, whose shot noise would allow a larger weight.
    binomial = np.maximum(shares * (1 - shares) - LIGHT_IN_ERRORS * np.sqrt(variances), 0)
    # The root N of variance = (binomial + STRAY_COUNTS / N) / N.
    return float(np.min((binomial + np.sqrt(binomial**2 + 4 * STRAY_COUNTS * variances)) / (2 * variances)))
