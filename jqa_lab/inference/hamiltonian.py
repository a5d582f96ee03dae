"""One Hamiltonian for a whole series of times: M(t) = exp(−iH (t + offset)).

Each point counts with the covariance of its own fit, so a point at which two eigenphases meet says nothing of their
vectors, and a point at t = 0 measures the offset alone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert
from scipy.special import chdtrc

from jqa_core.arrays import Complexes, Reals
from jqa_core.evolution import Evolution, entry_errors, response
from jqa_core.unitaries import hermitian
from jqa_lab.inference.energies import FALSE_ALARM, LONGEST_OFFSET, Energies
from jqa_lab.model.generators import distance, numbers_of, off_diagonal_numbers

MOST_STEPS = 30
LEAST_GAIN = 1e-3
"""The fit ends when a step would lower χ² by less than this."""
LEAST_VARIANCE = 1e-18
"""Added to each point's, so that an exact run has a finite weight."""


class Hamiltonian(NamedTuple):
    matrix: Complexes
    errors: Complexes
    energies: Energies
    """Those that were given, as this fit has improved them."""
    widening: float
    """The factor by which the errors were widened, because the points scatter more than their own errors allow."""
    fits: bool
    """Whether that scatter may be chance."""


def fit_hamiltonian(points: Sequence[Evolution], vectors: Complexes, energies: Energies) -> Hamiltonian:
    """By Gauss-Newton steps from these eigenvectors and energies, which fix the branch."""
    basis = _traceless_basis(len(vectors))
    matrices = hermitian(basis)
    first = basis @ numbers_of(vectors * energies.values @ vectors.conj().T)
    values, whiteners = np.append(first, energies.offset), [_whitener(point, basis) for point in points]
    prior = np.eye(len(values))[-1:] / (LONGEST_OFFSET * max(point.time for point in points))
    for _ in range(MOST_STEPS):
        levels, frame = np.linalg.eigh(np.tensordot(values[:-1], matrices, 1))
        changes = frame.conj().T @ matrices @ frame
        parts = [_miss(point, levels, frame, changes, values[-1]) for point in points]
        rows = np.vstack([*map(np.matmul, whiteners, parts), np.append(prior, prior @ values)])
        slopes, misses = rows[:, :-1], rows[:, -1]
        inverse = np.linalg.pinv(slopes)
        values = values - inverse @ misses
        if np.sum((slopes @ (inverse @ misses)) ** 2) < LEAST_GAIN:
            break
    chi2, freedom = float(misses @ misses), len(misses) - len(values)
    widening = math.sqrt(max(chi2 / freedom, 1.0))
    covariance = widening**2 * inverse @ inverse.T
    matrix = np.tensordot(values[:-1], matrices, 1)

    levels, frame = np.linalg.eigh(matrix)
    order = energies.values.argsort().argsort()
    shifts = np.einsum("pj,apq,qj->ja", frame.conj(), matrices, frame, optimize=True).real[order]
    gaps = shifts - shifts[0]
    improved = energies._replace(
        values=levels[order] - levels[order[0]],
        errors=np.sqrt(np.sum(gaps @ covariance[:-1, :-1] * gaps, axis=1)),
        offset=float(values[-1]),
        offset_error=math.sqrt(covariance[-1, -1]),
    )
    errors = entry_errors(matrices, covariance[:-1, :-1])
    return Hamiltonian(matrix, errors, improved, widening, bool(chdtrc(freedom, chi2) > FALSE_ALARM))


def _miss(point: Evolution, levels: Reals, frame: Complexes, changes: Complexes, offset: float) -> Reals:
    """Columns: the slopes of the point's K with each change of H, that with the offset, and last K less its mean."""
    time, measured = point.time + offset, point.frame * np.exp(1j * point.phases) @ point.frame.conj().T
    miss, slopes = distance(measured, frame * np.exp(-1j * levels * time) @ frame.conj().T, point.frame, frame)
    moves = numbers_of(np.concatenate([response(levels, time) * changes, [-np.diag(levels)]]))
    return np.column_stack([slopes @ moves.T, miss - point.mean])


def _whitener(point: Evolution, basis: Reals) -> Reals:
    """Takes the numbers of K to independent ones of variance 1, leaving out M's overall phase."""
    variances, directions = np.linalg.eigh(basis @ point.covariance @ basis.T)
    return np.asarray((directions / np.sqrt(np.abs(variances) + LEAST_VARIANCE)).T @ basis)


def _traceless_basis(d: int) -> Reals:
    """Orthonormal rows that span the numbers of the traceless Hermitian matrices."""
    numbers, is_off = np.eye(d * d), off_diagonal_numbers(d)
    return np.vstack([numbers[is_off], helmert(d) @ numbers[~is_off]])
