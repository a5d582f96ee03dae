"""The errors of τ, of the eigenphases and of the eigenvectors, from the covariance of M's numbers."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from jqa_core.arrays import Integers, Reals
from jqa_core.unitaries import wrap
from jqa_lab.model.generators import off_diagonal_numbers

BOUND_SIGMAS = 3.0
"""The bound on τ lies so many errors above it. Two would be too few, since τ has a long tail and is looked at often."""
NOISE_GAP = 6.0
"""Noise of variance v in an entry adds this times v to the square of a gap: 4 v off the diagonal, and 2 v on it."""


class Errors:
    """`covariance` is that of the d² numbers of H in M = M_fit exp(iH), in the eigenbasis of M_fit.

    `powers` gives, for each number of uses of M in a row, the share of the eigenphases that rests on such circuits.
    `rivals` is the part of the covariance that stands for other minima, whose own eigenphases are in it already.
    """

    def __init__(self, phases: Reals, covariance: Reals, powers: Mapping[int, float], rivals: Reals) -> None:
        self.phases, d = phases, len(phases)
        self._covariance, self._is_off = covariance[: d * d, : d * d], off_diagonal_numbers(d)
        self.entries = _entries(self._covariance, d)
        """The expected |M_pq|² off the diagonal."""
        self._noise = np.maximum(self.entries - _entries(rivals, d), 0)
        self._gaps = wrap(phases[:, None] - phases)
        self.chords: Reals = 2 * np.abs(np.sin(self._gaps / 2))
        """The distances between the eigenvalues."""
        self._pushed = sum(share / np.maximum(uses * self.chords / 2, 1) for uses, share in powers.items())
        """How much of that noise reaches the eigenphases. One use shows M's diagonal, but a high power shows them."""

    @cached_property
    def tau(self) -> float:
        """Of the true M, in the fitted frame. It cannot exceed that of a random frame."""
        linear, d = float(self.entries.sum()), len(self.phases)
        return -(d - 1) * math.expm1(-linear / (d - 1))

    @cached_property
    def tau_error(self) -> float:
        linear = math.sqrt(2 * np.sum(self._covariance[np.ix_(self._is_off, self._is_off)] ** 2))
        return min(linear, len(self.phases) / 2)

    @property
    def tau_bound(self) -> float:
        return self.tau + BOUND_SIGMAS * self.tau_error

    @cached_property
    def phase_covariance(self) -> Reals:
        """Noise off the diagonal pushes close eigenvalues apart. Where they are equal, that is their whole spread."""
        gaps = self.chords
        pushes = (gaps - np.sqrt(np.maximum(gaps**2 - 8 * self._noise, 0))) / 2 * np.cos(self._gaps / 2)
        push = np.sum(np.sign(self._gaps) * pushes * self._pushed, axis=1) / 2
        return np.asarray(self._covariance[np.ix_(~self._is_off, ~self._is_off)] + np.outer(push, push))

    @cached_property
    def phase_errors(self) -> Reals:
        return errors_and_clusters(self.phases, self.phase_covariance)[0]

    @cached_property
    def clusters(self) -> Integers:
        felt = self._noise * self._pushed**2
        noise = np.diag(felt.max(axis=1, where=self.chords**2 < 30 * felt, initial=0.0))
        return errors_and_clusters(self.phases, self.phase_covariance + noise)[1]

    @cached_property
    def mixing(self) -> Reals:
        """How much of true vector q is expected in column p, for each unit of p itself."""
        squares = np.maximum(self.chords**2 - NOISE_GAP * self.entries, 0)
        return np.asarray(self.entries / (squares + self.entries + 1e-300))

    @property
    def vector_errors(self) -> Reals:
        mixed = self.mixing.sum(axis=1)
        return np.asarray(np.sqrt(mixed / (1 + mixed)))


def _entries(covariance: Reals, d: int) -> Reals:
    variances = covariance.diagonal().reshape(d, d)
    return np.asarray(np.where(np.eye(d), 0.0, variances + variances.T) / 2)


def errors_and_clusters(phases: Reals, covariance: Reals) -> tuple[Reals, Integers]:
    """The errors of the phases against phase 0, and one label for each set that is equal within three errors."""
    spread = np.sqrt(np.maximum(covariance.diagonal()[:, None] + covariance.diagonal() - 2 * covariance, 0))
    equal = np.abs(wrap(phases[:, None] - phases)) <= 3 * spread + 1e-12
    return np.minimum(spread[0], math.pi), connected_components(equal, directed=False)[1]
