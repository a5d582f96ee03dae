"""Following eigenvectors and eigenphases from one point of a series to the next."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_lab.model.generators import nearest_unitary

MAX_TURNS = 64
"""How many whole turns an eigenphase may have made at the shortest evolution time."""
PHASE_ALLOWANCE_RAD = 0.01
"""Added to each error when turns are counted, so that a slight bias or drift does not rule out the true count."""
FALSE_ALARM = 1e-5
"""The chance that the true count of turns is ruled out by noise."""


class Spectrum(NamedTuple):
    vectors: Complexes
    phases: Reals
    errors: Reals
    tau: float


class Match(NamedTuple):
    order: Integers
    """The point's own column for each column of the series."""
    vectors: Complexes
    """In that order, each with the phase that is nearest to the vector before it."""
    overlap: float
    """The least squared overlap of a vector with the one before it."""


class Energies(NamedTuple):
    values: Reals
    """Less that of column 0."""
    errors: Reals
    phases: Reals
    """Those that were given, with their whole turns."""
    ambiguity: float
    """The least change of an energy that would fit as well. Infinite if none would."""


def match_columns(spectra: Sequence[Spectrum]) -> Iterator[Match]:
    """Where eigenphases cross, the vectors found are any mixture, so those from before the crossing are carried on."""
    guide = spectra[0].vectors
    for spectrum in spectra:
        overlaps = guide.conj().T @ spectrum.vectors
        rows, order = linear_sum_assignment(np.abs(overlaps) ** 2, maximize=True)
        vectors = spectrum.vectors[:, order] * np.exp(-1j * np.angle(overlaps[rows, order]))
        carried, labels = vectors.copy(), _unresolved(spectrum)[order]
        for label in np.unique(labels):
            span = vectors[:, labels == label]
            carried[:, labels == label] = span @ nearest_unitary(span.conj().T @ guide[:, labels == label])
        yield Match(order, vectors, float(np.min(np.abs(np.sum(guide.conj() * carried, axis=0)) ** 2)))
        guide = carried


def unwrap(knob: Reals, phases: Reals) -> Reals:
    """Add whole turns to each row, so that it is nearest to the line through the two rows before it."""
    unwrapped = phases.copy()
    for n in range(1, len(phases)):
        guess = unwrapped[n - 1]
        if n > 1 and knob[n - 1] != knob[n - 2]:
            guess = guess + (guess - unwrapped[n - 2]) * (knob[n] - knob[n - 1]) / (knob[n - 1] - knob[n - 2])
        unwrapped[n] = _nearest(phases[n], guess)
    return unwrapped


def fit_energies(times: Reals, phases: Reals, errors: Reals) -> Energies | None:
    """The E in phase = −E t, for each column. None if a column's phase is not proportional to the time.

    Where several counts of turns fit, as they always do for evenly spaced times, the narrowest spectrum is taken.
    """
    fitting = [np.zeros(1), *(_fitting_energies(times, *pair) for pair in zip(phases.T[1:], errors.T[1:], strict=True))]
    if not all(map(len, fitting)):
        return None
    lowest = [energy for energy in np.concatenate(fitting) if energy <= 0]
    choices = [np.array([options[options >= floor].min(initial=math.inf) for options in fitting]) for floor in lowest]
    rough = min(choices, key=np.ptp)
    unwrapped = _nearest(phases, -np.outer(times, rough))
    weights = times[:, None] / np.maximum(errors, np.finfo(float).eps) ** 2
    information = times @ weights
    values, value_errors = 0.0 - np.sum(weights * unwrapped, axis=0) / information, information**-0.5
    value_errors[0] = 0.0
    distances = np.concatenate([np.abs(options - energy) for options, energy in zip(fitting, rough, strict=True)])
    return Energies(values, value_errors, unwrapped, float(distances[distances > 0].min(initial=math.inf)))


def _fitting_energies(times: Reals, phases: Reals, errors: Reals) -> Reals:
    """Each count of turns at the shortest time gives an energy, which then counts the turns at the longer times."""
    order = np.argsort(times)
    times, phases, weights = times[order], phases[order], 1 / (errors[order] ** 2 + PHASE_ALLOWANCE_RAD**2)
    unwrapped = np.empty((2 * MAX_TURNS + 1, len(times)))
    unwrapped[:, 0] = phases[0] + math.tau * np.arange(-MAX_TURNS, MAX_TURNS + 1)
    slopes = unwrapped[:, 0] / times[0]
    for n in range(1, len(times)):
        unwrapped[:, n] = _nearest(phases[n], slopes * times[n])
        leverage = (weights * times)[: n + 1]
        slopes = unwrapped[:, : n + 1] @ leverage / (leverage @ times[: n + 1])
    chi2 = (unwrapped - np.outer(slopes, times)) ** 2 @ weights
    return np.asarray(-slopes[chi2 < chdtri(len(times) - 1, FALSE_ALARM)])


def _nearest(phases: Reals, guess: Reals) -> Reals:
    return np.asarray(phases + math.tau * np.round((guess - phases) / math.tau))


def _unresolved(spectrum: Spectrum) -> Integers:
    """One label for columns whose gap is too small to fix their vectors. Those mix by up to √τ over the gap."""
    gaps = np.abs(np.angle(np.exp(1j * (spectrum.phases[:, None] - spectrum.phases))))
    blur = math.sqrt(spectrum.tau) + 3 * np.hypot(spectrum.errors[:, None], spectrum.errors)
    return np.asarray(connected_components(gaps <= blur, directed=False)[1])
