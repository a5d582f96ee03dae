"""Small changes of a unitary, as d² real numbers.

A change is M → M exp(iH). The Hermitian H is written row by row: H_pp on the diagonal, √2 Re H_pq above it, and
√2 Im H_pq below it. In M's own eigenbasis, the squares of the numbers off the diagonal then add up to τ.
"""

import math

import numpy as np
from scipy.linalg import schur
from scipy.optimize import linear_sum_assignment

from jqa_core.arrays import Complexes, Flags, Reals
from jqa_core.unitaries import hermitian as hermitian


def numbers_of(matrix: Complexes) -> Reals:
    """The numbers of the Hermitian part of `matrix`. They are also the slopes of Re tr(matrix · H)."""
    d = matrix.shape[-1]
    above, below = matrix.real + matrix.real.swapaxes(-1, -2), matrix.imag - matrix.imag.swapaxes(-1, -2)
    square = np.where(np.tri(d, k=-1, dtype=bool), below, above) * np.where(np.eye(d), 0.5, math.sqrt(0.5))
    return np.asarray(square.reshape(*matrix.shape[:-2], d * d))


def off_diagonal_numbers(d: int) -> Flags:
    return ~np.eye(d, dtype=bool).ravel()


def change_of_basis(turn: Complexes) -> Reals:
    """The orthogonal matrix that takes the numbers of H to those of turn† H turn."""
    return numbers_of(turn.conj().T @ hermitian(np.eye(len(turn) ** 2)) @ turn).T


def eigenbasis(unitary: Complexes, near: Complexes) -> tuple[Complexes, Reals]:
    """Eigenvectors and eigenphases, each vector in the column, and with the phase, that is closest to `near`."""
    triangle, vectors = schur(unitary, output="complex")
    overlaps = near.conj().T @ vectors
    order = linear_sum_assignment(np.abs(overlaps) ** 2, maximize=True)[1]
    phases = np.exp(-1j * np.angle(overlaps[np.arange(len(near)), order]))
    return vectors[:, order] * phases, np.angle(triangle.diagonal()[order])


def nearest_unitary(matrix: Complexes) -> Complexes:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def distance(origin: Complexes, unitary: Complexes, origin_frame: Complexes, frame: Complexes) -> tuple[Reals, Reals]:
    """The traceless G in unitary = origin exp(iG), in `origin_frame`, and its slopes with an H written in `frame`."""
    d = len(origin)
    triangle, vectors = schur(origin.conj().T @ unitary, output="complex")
    angles = np.angle(triangle.diagonal())
    # A global phase is free, so the cut of the logarithm goes into the widest gap.
    ordered = np.sort(angles)
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    angles = (angles - ordered[gaps.argmax()] - gaps.max() / 2) % (2 * np.pi)
    angles -= angles.mean()
    spread = angles[:, None] - angles
    stretch = np.exp(0.5j * spread) / np.sinc(spread / (2 * np.pi))
    into, out = frame.conj().T @ vectors, vectors.conj().T @ origin_frame
    slopes = out.conj().T @ (stretch * (into.conj().T @ hermitian(np.eye(d * d)) @ into)) @ out
    return numbers_of(out.conj().T * angles @ out), numbers_of(slopes).T
