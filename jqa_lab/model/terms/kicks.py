"""What several terms need for a small Hamiltonian on a gate."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from jqa_core.arrays import Complexes, Reals
from jqa_lab.model.generators import hermitian
from jqa_lab.model.parameters import Block
from jqa_lab.model.term import Generator, Noise


def entries(dimension: int) -> list[str]:
    return [f"{p},{q}" for p in range(dimension) for q in range(dimension)]


@cache
def hamiltonians(dimension: int) -> csr_array:
    """The traceless part of the Hermitian matrix of each of the d² numbers, flattened."""
    one = np.eye(dimension).ravel()
    return csr_array(hermitian(np.eye(len(one))).reshape(len(one), -1) - np.outer(one, one) / dimension)


def noise_of_kicks(
    kind: str, subject: str, kicks: Sequence[Generator], variance: Block | None, values: Reals, frame: Complexes
) -> Noise:
    """Of M·exp(zG), where z has this variance, or is 1. The infidelity is z²|G|²/d."""
    d, scale = len(frame), 1.0 if variance is None else values[variance.first]
    flat = sum(values[block.columns] @ stack for block, stack in kicks)
    turned = frame.conj().T @ np.reshape(flat, (d, d)) @ frame
    parts = np.array([turned / d, *(turned * np.outer(1 - level, level) for level in np.eye(d))])
    squares, slopes = np.sum(parts.conj() * turned, axis=(1, 2)).real, np.zeros((d + 1, len(values)))
    pulls = (frame @ parts @ frame.conj().T).conj().reshape(d + 1, -1)
    for block, stack in kicks:
        slopes[:, block.columns] = 2 * scale * (stack @ pulls.T).real.T
    if variance is not None:
        slopes[:, variance.first] = squares
    return Noise(kind, subject, scale * squares, slopes)
