"""Naming a unitary in a configuration: the mock's hidden M, or the gate that an experimenter expects."""

from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, model_validator

from jqa_core.arrays import Complexes
from jqa_core.config.schema import FilePath, Section
from jqa_core.errors import InputError
from jqa_core.files.matrix import Layout, read_hermitian, read_unitary
from jqa_core.unitaries import evolution, haar, named

GateName = Literal["shift", "clock", "fourier", "identity"]


class Gate(Section):
    """One of `haar`, `gate`, `file` and `hamiltonian`."""

    haar: NonNegativeInt | None = None
    """The seed of a Haar-random unitary."""
    gate: GateName | None = None
    """A named gate."""
    file: FilePath | None = None
    """A file that holds the unitary."""
    nearest_unitary: bool = False
    """Use the unitary nearest to the file's matrix, however far that is."""
    hamiltonian: FilePath | None = None
    """A file that holds H, for exp(-iHt)."""
    time: NonNegativeFloat | None = None
    """t in exp(-iHt), in the inverse of the unit of H."""
    variable: str | None = None
    """Which array to take from a file that holds several."""
    layout: Layout | None = None
    """How a table of n by 2n numbers holds real and imaginary parts."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key for key in ("haar", "gate", "file", "hamiltonian") if getattr(self, key) is not None]
        if len(given) != 1:
            excess = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give one of haar, gate, file and hamiltonian{excess}.")
        if (self.hamiltonian is None) != (self.time is None):
            raise ValueError("hamiltonian and time go together. Give both, or neither.")
        if self.nearest_unitary and self.file is None:
            raise ValueError("nearest_unitary goes with file. Remove it, or name a file.")
        return self

    def matrix(self, dimension: int | None) -> Complexes:
        """The unitary. `dimension` may be None where a file fixes it."""
        if self.file is not None:
            matrix = read_unitary(
                self.file, nearest_unitary=self.nearest_unitary, variable=self.variable, layout=self.layout
            )
        elif self.hamiltonian is not None and self.time is not None:
            matrix = evolution(read_hermitian(self.hamiltonian, variable=self.variable, layout=self.layout), self.time)
        elif dimension is None:
            raise InputError("device.dimension is missing. It may be left out only if the matrix comes from a file.")
        else:
            matrix = named(self.gate, dimension) if self.gate else haar(dimension, np.random.default_rng(self.haar))
        if dimension not in (None, len(matrix)):
            path = self.file or self.hamiltonian
            raise InputError(f"{path} holds a {len(matrix)}×{len(matrix)} matrix, but the dimension is {dimension}.")
        return matrix
