"""The Hamiltonian behind one measured M = exp(−iHt).

M fixes each energy only up to a multiple of 2π/t. One choice of those multiples is a branch.
"""

import math
from typing import NamedTuple

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.unitaries import hermitian


class Evolution(NamedTuple):
    """M = frame · exp(i phases) · exp(iK) · frame†. The d² numbers of K have this `mean` and `covariance`."""

    time: float
    frame: Complexes
    phases: Reals
    mean: Reals
    covariance: Reals

    def hamiltonian(self, phases: Reals) -> tuple[Complexes, Complexes]:
        """The traceless H and its errors, on the branch that `phases` give with their whole turns."""
        d = len(phases)
        energies = (phases.mean() - phases) / self.time
        changes = hermitian(np.eye(d * d)) / response(energies, self.time)
        changes -= np.trace(changes, axis1=1, axis2=2)[:, None, None] * np.eye(d) / d
        slopes = self.frame @ changes @ self.frame.conj().T
        matrix = self.frame * energies @ self.frame.conj().T + np.tensordot(self.mean, slopes, 1)
        return (matrix + matrix.conj().T) / 2, entry_errors(slopes, self.covariance)


def response(energies: Reals, time: float) -> Complexes:
    """In the eigenbasis of H, a small change δH makes M into M exp(iK), with K_pq = response_pq · δH_pq."""
    turns = (energies[:, None] - energies) * time / math.tau
    return np.asarray(-time * np.exp(1j * math.pi * turns) * np.sinc(turns))


def entry_errors(slopes: Complexes, covariance: Reals) -> Complexes:
    """For the Hermitian Σ x_a slopes[a]: the errors of its real parts, plus i times those of its imaginary parts."""
    real, imag = (np.sum(part * np.tensordot(covariance, part, 1), axis=0) for part in (slopes.real, slopes.imag))
    np.fill_diagonal(imag, 0.0)
    return np.asarray(np.sqrt(np.abs(real)) + 1j * np.sqrt(np.abs(imag)))


def narrowest(phases: Reals) -> Reals:
    """The phases with those whole turns that bring them closest together. Phase 0 is left as it is."""
    ordered = np.sort(phases % math.tau)
    gaps = np.diff(ordered, append=ordered[0] + math.tau)
    turns = np.floor((phases - ordered[gaps.argmax()] - gaps.max() / 2) / math.tau)
    return np.asarray(phases - math.tau * (turns - turns[0]))
