"""A state is a ket, or a density matrix where some term has jumps. The rest of the model serves both.

States are arrays of node by entry by row. A bra is an array of the same shape, and stands for Re Σ bra · state.
"""

from abc import ABC, abstractmethod

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_lab.model.generators import hermitian


class Space(ABC):
    columns: int
    """A state's entries are column by level. A ket has one column."""
    inputs: Complexes
    """A basis of states, one in each row."""
    probes: Complexes
    """A basis of bras over the real numbers, one in each row."""
    diagonal: Integers
    """The entry of each level."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension

    @property
    def size(self) -> int:
        return self.columns * self.dimension

    @abstractmethod
    def acting(self, matrix: Complexes) -> Complexes:
        """What a matrix on kets does to these states."""

    @abstractmethod
    def generating(self, generator: Complexes) -> Complexes:
        """The same for a small change of such a matrix."""

    @abstractmethod
    def on_kets(self, cotangent: Complexes) -> Complexes:
        """The transpose of `generating`, for an array whose first two axes are those of the matrix."""

    @abstractmethod
    def populations(self, states: Complexes) -> Reals: ...

    @abstractmethod
    def bras(self, states: Complexes, weights: Reals) -> Complexes:
        """The derivative of Σ weights · populations."""


class Kets(Space):
    def __init__(self, dimension: int) -> None:
        super().__init__(dimension)
        self.columns, self.diagonal = 1, np.arange(dimension)
        self.inputs = np.eye(dimension, dtype=complex)
        self.probes = np.vstack([self.inputs, 1j * self.inputs])

    def acting(self, matrix: Complexes) -> Complexes:
        return matrix

    def generating(self, generator: Complexes) -> Complexes:
        return generator

    def on_kets(self, cotangent: Complexes) -> Complexes:
        return cotangent

    def populations(self, states: Complexes) -> Reals:
        return states.real**2 + states.imag**2

    def bras(self, states: Complexes, weights: Reals) -> Complexes:
        return 2 * states.conj() * weights


class Densities(Space):
    def __init__(self, dimension: int) -> None:
        super().__init__(dimension)
        self.columns, self.diagonal = dimension, np.arange(dimension) * (dimension + 1)
        self.inputs = hermitian(np.eye(self.size)).reshape(self.size, self.size)
        self.probes = self.inputs.conj()

    def acting(self, matrix: Complexes) -> Complexes:
        return np.asarray(np.kron(matrix.conj(), matrix), complex)

    def generating(self, generator: Complexes) -> Complexes:
        one = np.eye(self.dimension)
        return np.asarray(np.kron(one, generator) + np.kron(generator.conj(), one), complex)

    def on_kets(self, cotangent: Complexes) -> Complexes:
        split = cotangent.reshape(*4 * [self.dimension], *cotangent.shape[2:])
        return np.asarray(np.einsum("cjck...->jk...", split) + np.einsum("cjkj...->ck...", split).conj())

    def populations(self, states: Complexes) -> Reals:
        return states[..., self.diagonal, :].real

    def bras(self, states: Complexes, weights: Reals) -> Complexes:
        bras = np.zeros((len(weights), *states.shape), complex)
        bras[..., self.diagonal, :] = weights
        return bras
