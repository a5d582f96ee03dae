"""Following eigenvectors and eigenphases from one point of a series to the next."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.unitaries import wrap
from jqa_lab.model.generators import nearest_unitary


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


def match_columns(spectra: Sequence[Spectrum]) -> Iterator[Match]:
    """Where eigenphases cross, the vectors found are any mixture, so those from before the crossing are carried on.

    If the series begins on a crossing, as it does at a time of 0, they are first carried back from a later point.
    """
    start = int(np.argmax([len(set(_unresolved(spectrum))) for spectrum in spectra]))
    guide = spectra[start].vectors
    for spectrum in reversed(spectra[: start + 1]):
        match, guide = _matched(guide, spectrum)
    guide = guide[:, np.argsort(match.order)]
    for spectrum in spectra:
        match, guide = _matched(guide, spectrum)
        yield match


def _matched(guide: Complexes, spectrum: Spectrum) -> tuple[Match, Complexes]:
    """The match, and the guide for the next point."""
    overlaps = guide.conj().T @ spectrum.vectors
    rows, order = linear_sum_assignment(np.abs(overlaps) ** 2, maximize=True)
    vectors = spectrum.vectors[:, order] * np.exp(-1j * np.angle(overlaps[rows, order]))
    carried, labels = vectors.copy(), _unresolved(spectrum)[order]
    for label in np.unique(labels):
        span = vectors[:, labels == label]
        carried[:, labels == label] = span @ nearest_unitary(span.conj().T @ guide[:, labels == label])
    return Match(order, vectors, float(np.min(np.abs(np.sum(guide.conj() * carried, axis=0)) ** 2))), carried


def unwrap(knob: Reals, phases: Reals) -> Reals:
    """Add whole turns to each row, so that it is nearest to the line through the two rows before it."""
    unwrapped = phases.copy()
    for n in range(1, len(phases)):
        guess = unwrapped[n - 1]
        if n > 1 and knob[n - 1] != knob[n - 2]:
            guess = guess + (guess - unwrapped[n - 2]) * (knob[n] - knob[n - 1]) / (knob[n - 1] - knob[n - 2])
        unwrapped[n] = nearest_turn(phases[n], guess)
    return unwrapped


def crossings(before: Spectrum, after: Spectrum) -> Iterator[tuple[int, int, float, float]]:
    """Two columns whose unwrapped phases pass each other, the gap that their vectors suggest, and its resolution.

    At a distance Δ from an avoided crossing with the gap g, the two vectors are mixed by the angle g / 2Δ, and in
    opposite senses on its two sides. Where a point has fallen on the crossing, there is nothing to suggest.
    """
    first, second = (one.phases[:, None] - one.phases for one in (before, after))
    chords = 2 * np.abs(np.sin(np.array([first, second]) / 2))
    resolution = np.maximum(_blur(before), _blur(after))
    have_passed = (np.floor(first / math.tau) != np.floor(second / math.tau)) & (chords.min(axis=0) > resolution)
    overlaps = np.abs(before.vectors.conj().T @ after.vectors)
    for p, q in np.argwhere(np.triu(have_passed)).tolist():
        yield p, q, float((overlaps[p, q] + overlaps[q, p]) / np.sum(1 / chords[:, p, q])), float(resolution[p, q])


def clearest(spectra: Sequence[Spectrum]) -> Spectrum:
    """The one whose vectors are best fixed by the gaps between its eigenphases."""
    return min(spectra, key=lambda one: float(np.sum(1 / (1 + (_gaps(one) / _blur(one)) ** 2))))


def nearest_turn(phases: Reals, guess: Reals) -> Reals:
    """The phases with the whole turns that bring them nearest to `guess`."""
    return np.asarray(phases + math.tau * np.round((guess - phases) / math.tau))


def _unresolved(spectrum: Spectrum) -> Integers:
    """One label for columns whose gap is too small to fix their vectors. Those mix by up to √τ over the gap."""
    return np.asarray(connected_components(_gaps(spectrum) <= _blur(spectrum), directed=False)[1])


def _gaps(spectrum: Spectrum) -> Reals:
    return np.abs(wrap(spectrum.phases[:, None] - spectrum.phases))


def _blur(spectrum: Spectrum) -> Reals:
    errors = np.hypot(spectrum.errors[:, None], spectrum.errors)
    return np.asarray(math.sqrt(spectrum.tau) + 3 * errors + np.finfo(float).eps)
