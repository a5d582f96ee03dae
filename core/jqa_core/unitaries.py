"""Unitaries made by formula."""

import math

import numpy as np

from jqa_core.arrays import Complexes, Reals


def named(name: str, dimension: int) -> Complexes:
    levels = np.arange(dimension)
    roots = np.exp(2j * np.pi * np.outer(levels, levels) / dimension)
    identity = np.eye(dimension, dtype=complex)
    gates: dict[str, Complexes] = {
        "shift": np.roll(identity, 1, axis=0),
        "clock": np.diag(roots[1]),
        "fourier": roots / np.sqrt(dimension),
        "identity": identity,
    }
    return gates[name]


def haar(dimension: int, rng: np.random.Generator) -> Complexes:
    shape = (dimension, dimension)
    q, r = np.linalg.qr(rng.normal(size=shape) + 1j * rng.normal(size=shape))
    return np.asarray(q * np.sign(r.diagonal()), dtype=complex)


def evolution(hamiltonian: Complexes, time: float) -> Complexes:
    """exp(-iHt)."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    return np.asarray(vectors * np.exp(-1j * energies * time) @ vectors.conj().T, dtype=complex)


def hermitian(numbers: Reals) -> Complexes:
    """The matrix H of each row of `numbers`: H_pp on the diagonal, √2 Re H_pq above it, and √2 Im H_pq below it."""
    d = math.isqrt(numbers.shape[-1])
    square = numbers.reshape(*numbers.shape[:-1], d, d)
    half = (np.triu(square, 1) + 1j * np.tril(square, -1)) / math.sqrt(2)
    return np.asarray(half + half.conj().swapaxes(-1, -2) + square * np.eye(d))


def off_diagonal(matrix: Complexes) -> float:
    """The sum of |entry|² off the diagonal: the paper's τ."""
    return float(np.sum(np.abs(matrix - np.diag(matrix.diagonal())) ** 2))


def wrap(phases: Reals) -> Reals:
    """Bring phases into the range (-π, π]."""
    return np.pi - (np.pi - phases) % (2 * np.pi)
