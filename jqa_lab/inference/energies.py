"""Counting the whole turns in the eigenphases of a series of times: phase = −E (t + offset) for each column."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from jqa_core.arrays import Reals
from jqa_core.records import SEEN
from jqa_core.unitaries import wrap
from jqa_lab.inference.tracking import nearest_turn

MAX_TURNS = 4096
"""How many whole turns an eigenphase may make between the shortest time and the longest."""
MOST_LINES = 129
"""Of the lines that fit a column, so many of the flattest are kept."""
MOST_OFFSETS = 256
LONGEST_OFFSET = 0.5
"""As a share of the longest time."""
PHASE_ALLOWANCE_RAD = 0.01
"""Added to each error when turns are counted, so that a slight bias or drift does not rule out the true count."""
FALSE_ALARM = 1e-5
"""The chance that the true count of turns is ruled out by noise."""
RIVAL_COST = 6.0
"""A branch whose cost is within this of the best is more than a twentieth as likely."""


class Energies(NamedTuple):
    values: Reals
    """Less that of column 0."""
    errors: Reals
    offset: float
    """M evolves for this much longer than the stated time."""
    offset_error: float
    phases: Reals
    """Those that were given, with their whole turns."""
    ambiguity: float
    """The least change of an energy that would fit as well. Infinite if none would."""


class _Branch(NamedTuple):
    cost: float
    """−2 ln of its probability, up to a constant."""
    energies: Reals
    offset: float
    ambiguity: float
    """Among the energies that fit with this same offset."""


class _Lines:
    """The straight lines that fit one column's phases, one for each count of turns, with the flattest first."""

    def __init__(self, times: Reals, phases: Reals, errors: Reals) -> None:
        weights, first, last = 1 / (errors**2 + PHASE_ALLOWANCE_RAD**2), times.argmin(), times.argmax()
        self._weight, self._middle = weights.sum(), weights @ times / weights.sum()
        lags = times - self._middle
        self._leverage, self._most_chi2 = weights @ lags**2, chdtri(len(times) - 1, FALSE_ALARM)
        rough = (phases[last] - phases[first] + math.tau * np.arange(-MAX_TURNS, MAX_TURNS + 1)) / np.ptp(times)
        unwrapped = nearest_turn(phases, phases[first] + np.outer(rough, times - times[first]))
        slopes, heights = unwrapped @ (weights * lags) / self._leverage, unwrapped @ weights / self._weight
        chi2 = (unwrapped - heights[:, None] - np.outer(slopes, lags)) ** 2 @ weights
        order = np.argsort(np.abs(slopes))
        kept = order[chi2[order] < self._most_chi2][:MOST_LINES]
        self._slopes, self._heights, self._chi2 = slopes[kept], heights[kept], chi2[kept]

    @property
    def period(self) -> float:
        """The least change of the energy that the steps between the times cannot show."""
        return float(np.diff(np.sort(self._slopes)).min(initial=math.inf))

    def offsets(self) -> Reals:
        """For each line, the least offset that puts its phase at a whole turn when the evolution begins."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(wrap(self._heights - self._slopes * self._middle) / self._slopes)

    def fitting(self, offset: float) -> tuple[Reals, Reals]:
        """The energies that fit with this offset, and their χ²."""
        reach = self._middle + offset
        miss, variance = wrap(self._heights - self._slopes * reach), 1 / self._weight + reach**2 / self._leverage
        energies, chi2 = -self._slopes - miss * reach / self._leverage / variance, self._chi2 + miss**2 / variance
        return energies[chi2 < self._most_chi2], chi2[chi2 < self._most_chi2]


def fit_energies(times: Reals, phases: Reals, errors: Reals) -> Energies | None:
    """None if no energies and offset fit the phases.

    Where several counts of turns fit, as they always do for evenly spaced times, a narrow spectrum and a small offset
    are preferred.
    """
    columns = [_Lines(times, *pair) for pair in zip(phases.T[1:], errors.T[1:], strict=True)]
    offsets = np.concatenate([[0.0], *(lines.offsets()[: MOST_OFFSETS // len(columns)] for lines in columns)])
    possible = offsets[np.abs(offsets) <= LONGEST_OFFSET * times.max()]
    if not (branches := [branch for offset in possible for branch in _narrowest_at(offset, columns)]):
        return None
    best = min(branches, key=lambda branch: branch.cost)
    shifts = [np.abs(one.energies - best.energies).max() for one in branches if one.cost < best.cost + RIVAL_COST]
    ambiguity = min([best.ambiguity, *(shift for shift in shifts if shift * np.ptp(times) > math.pi)])
    period = max(lines.period for lines in columns)
    if best.offset:  # only the steps between the times are then known
        ambiguity = min(ambiguity, period)
    unwrapped = nearest_turn(phases, -np.outer(times + best.offset, best.energies))
    values, offset, spread = _refined(times, unwrapped[:, 1:], errors[:, 1:], best)
    # Some far branch and offset can mimic any constant phase, so the two together are no evidence of either.
    if abs(offset) > SEEN * spread[-1] and np.ptp(best.energies) > period:
        return None
    return Energies(np.append(0.0, values), np.append(0.0, spread[:-1]), offset, spread[-1], unwrapped, ambiguity)


def _narrowest_at(offset: float, columns: Sequence[_Lines]) -> Iterator[_Branch]:
    """The narrowest spectrum that fits with this offset, if any does.

    Its cost takes every order of magnitude to be as likely as the next, for the spectrum's width and for the offset.
    """
    fitting = [(np.zeros(1), np.zeros(1)), *(lines.fitting(offset) for lines in columns)]
    if not all(len(options) for options, _ in fitting):
        return
    floors = np.concatenate([options[options <= 0] for options, _ in fitting])[:, None]
    choices = np.array([np.where(options >= floors, options, math.inf).min(axis=1) for options, _ in fitting]).T
    energies = choices[np.ptp(choices, axis=1).argmin()]
    distances = np.concatenate([np.abs(options - own) for (options, _), own in zip(fitting, energies, strict=True)])
    chi2 = np.concatenate([chi2 for _, chi2 in fitting])[distances == 0].sum()
    width = max(np.ptp(energies), np.finfo(float).tiny)
    cost = chi2 + 2 * len(energies) * math.log(width) + 2 * math.log1p(abs(offset) * width / PHASE_ALLOWANCE_RAD)
    yield _Branch(cost, energies, offset, float(distances[distances > 0].min(initial=math.inf)))


def _refined(times: Reals, phases: Reals, errors: Reals, start: _Branch) -> tuple[Reals, float, Reals]:
    """One step of least squares. Returns the energies, the offset, and the errors of both in one array."""
    energies, lasted, errors = start.energies[1:], times + start.offset, np.maximum(errors, 1e-9)
    slopes = np.dstack([lasted[:, None, None] * np.eye(len(energies)), np.tile(energies, (len(times), 1))])
    slopes = (slopes / errors[..., None]).reshape(errors.size, -1)
    misses = ((phases + np.outer(lasted, energies)) / errors).ravel()
    prior = np.eye(len(energies) + 1)[-1] / (LONGEST_OFFSET * times.max())
    inverse = np.linalg.pinv(np.vstack([slopes, prior]))
    step = -inverse @ np.append(misses, prior[-1] * start.offset)
    return energies + step[:-1], start.offset + step[-1], np.linalg.norm(inverse, axis=1)
