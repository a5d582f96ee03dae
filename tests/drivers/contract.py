"""The contract's physics, written from its words with scipy and sharing no code with the drivers."""

import numpy as np
from scipy.linalg import expm

from jqa_drivers import QuditDevice


def rotation(d, pair, gen, phi):
    p, q = pair
    real, imaginary = np.zeros((2, d, d), complex)
    real[p, q] = real[q, p] = 1
    imaginary[p, q], imaginary[q, p] = -1j, 1j
    g = {"R": real, "I": imaginary}[gen] if isinstance(gen, str) else np.cos(gen) * real + np.sin(gen) * imaginary
    return expm(1j * phi * g)


def played(d, pulses):
    matrix = np.eye(d, dtype=complex)
    for p, q, axis, angle in pulses:
        matrix = rotation(d, (p, q), axis, angle) @ matrix
    return matrix


def graph(name, d):
    if name == "full":
        return None
    return frozenset((level, 0 if name == "star" else level - 1) for level in range(1, d))


class Minimal(QuditDevice):
    """`dimension` and the four methods, and nothing else. M shifts the levels."""

    dimension = 3

    def prepare(self, j):
        self.state = np.eye(self.dimension, dtype=complex)[j]

    def rotate(self, pair, gen, phi):
        self.state = rotation(self.dimension, pair, gen, phi) @ self.state

    def apply_unknown(self):
        self.state = np.roll(self.state, 1)

    def measure_B(self, shots):
        return np.random.default_rng(0).choice(self.dimension, shots, p=np.abs(self.state) ** 2)
