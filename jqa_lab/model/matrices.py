"""Operations that the pass treats as matrices: gates, and sequences that are repeated.

Each has a `matrix` for every node, and can `pull` a cotangent X back to its parameters. X stands for
Re Σ X · matrix, and is an array of node by entry by entry by outcome by row.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, Protocol

import numpy as np

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_lab.model.generators import numbers_of
from jqa_lab.model.nodes import Conditions
from jqa_lab.model.parameters import Block, Slopes
from jqa_lab.model.pulses import Pulses
from jqa_lab.model.term import Generator
from jqa_lab.model.trains import Trains

MOST_ENTRIES = 2_000_000
"""The pass back through repeated trains holds about so many entries at a time."""
SPLITTING = 1e-8
"""A matrix is disturbed by this much before its eigenvectors are sought, so that no two eigenvalues are equal."""


class Backward:
    """One pass back: the nodes that it follows, and what it has gathered."""

    def __init__(self, nodes: Integers, factors: Mapping[str | None, Reals], outcomes: int, rows: int) -> None:
        self.nodes, self.factors, self.shape, self.slopes = nodes, factors, (outcomes, rows), Slopes()
        self.gathered: dict[object, Any] = {}

    def gather(self, key: object, part: Any, rows: Integers) -> None:
        if key not in self.gathered:
            self.gathered[key] = np.zeros((*part.shape[:-2], *self.shape), part.dtype)
        self.gathered[key][..., rows] += part


class Matrix(Protocol):
    matrix: Complexes

    def pull(self, cotangent: Complexes, rows: Integers, back: Backward) -> None: ...


class Gate:
    """U·exp(G), with exp(G) in Cayley's form (1 + G/2)/(1 − G/2), whose derivative is exact and simple.

    `change` holds the numbers of H in U → U·exp(iH), where U itself is fitted.
    """

    def __init__(
        self, unitary: Complexes, change: Block | None, generators: Sequence[Generator], conditions: Conditions
    ) -> None:
        space, nodes = conditions.space, conditions.nodes
        d, n = space.dimension, space.size
        self._space, self._change, self._unitary = space, change, space.acting(unitary)
        self._generators = [one for one in generators if len(one.block) and one.stack.shape[1] <= n * n]
        total = np.zeros((nodes.count, n, n), complex)
        for block, stack in self._generators:
            flat = conditions.of(block) @ stack
            each = space.generating(flat.reshape(d, d)) if len(flat) == d * d else flat.reshape(n, n)
            total += nodes.factors(block.source)[:, None, None] * each
        self._resolvent: Any = np.linalg.inv(np.eye(n) - total / 2)
        self.matrix: Complexes = self._unitary @ (2 * self._resolvent - np.eye(n))

    def pull(self, cotangent: Complexes, rows: Integers, back: Backward) -> None:
        back.gather(self, cotangent, rows)

    def finish(self, back: Backward) -> None:
        if (cotangent := back.gathered.pop(self, None)) is None:
            return
        d, resolvent = self._space.dimension, self._resolvent[back.nodes]
        inside = _from_left(self._unitary[None], cotangent)
        half = _from_right(resolvent, inside)
        if self._change is not None:
            whole = self._space.on_kets(2 * half.sum(axis=0) - inside.sum(axis=0))
            back.slopes.add(self._change, np.moveaxis(numbers_of(1j * whole.transpose(2, 3, 1, 0)), -1, 0))
        acting = [one for one in self._generators if one.block.source in back.factors]
        by_generator = _from_left(resolvent, half) if acting else half
        sources = {one.block.source for one in acting}
        summed = {source: np.tensordot(back.factors[source], by_generator, 1) for source in sources}
        for block, stack in acting:
            own = summed[block.source]
            own = self._space.on_kets(own) if stack.shape[1] == d * d else own
            slopes: Any = stack @ own.reshape(stack.shape[1], -1)
            back.slopes.add(block, slopes.real.reshape(-1, *back.shape))


class TrainMatrices:
    """The trains inside repeated sequences. Many rows share each, so each is played once, on a basis of states."""

    def __init__(self, trains: Trains, conditions: Conditions) -> None:
        self._space = space = conditions.space
        self._pulses, self._blocks = Pulses(trains, conditions), list[Block]()
        self._count = max(len(trains.line), 1)
        shape = (space.size, conditions.nodes.count, space.size, trains.count)
        outputs = self._pulses.forward(np.broadcast_to(space.inputs[:, None, :, None], shape))
        self.matrices: Complexes = outputs.transpose(3, 1, 2, 0) @ space.inputs.conj()

    def pull(self, number: int, cotangent: Complexes, rows: Integers, back: Backward) -> None:
        space, jacobian = self._space, self._jacobian(back)[number]
        parts = _from_left(space.probes.conj().T[None], _from_right(space.inputs.conj()[None], cotangent)).real
        slopes = jacobian @ parts.astype(np.float32).reshape(jacobian.shape[1], -1)
        back.gather(self, slopes.reshape(-1, *cotangent.shape[-2:]), rows)

    def finish(self, back: Backward) -> None:
        if (slopes := back.gathered.pop(self, None)) is not None:
            for block, own in zip(
                self._blocks, np.split(slopes, np.cumsum(list(map(len, self._blocks)))), strict=False
            ):
                back.slopes.add(block, own)

    def _jacobian(self, back: Backward) -> Any:
        """Train by parameter by node, probe and input."""
        if (self, "jacobian") not in back.gathered:
            space, by_node = self._space, []
            chunks = math.ceil(len(space.probes) * space.size**2 * self._count / MOST_ENTRIES)
            for n, probes in product(range(len(back.nodes)), np.array_split(space.probes, min(chunks, space.size))):
                shape, slopes = (len(probes), space.size, 1, space.size, len(self.matrices)), Slopes()
                factors = {source: each[n : n + 1] for source, each in back.factors.items()}
                bras = np.broadcast_to(probes[:, None, None, :, None], shape)
                self._pulses.backward(bras, back.nodes[n : n + 1], factors, slopes)
                self._blocks = list(slopes)
                by_node.append(np.concatenate(list(slopes.values()), dtype=np.float32).transpose(2, 0, 1))
            back.gathered[self, "jacobian"] = np.concatenate(by_node, axis=2)
        return back.gathered[self, "jacobian"]


class TrainMatrix:
    def __init__(self, every: TrainMatrices, number: int) -> None:
        self._every, self._number, self.matrix = every, number, every.matrices[number]

    def pull(self, cotangent: Complexes, rows: Integers, back: Backward) -> None:
        self._every.pull(self._number, cotangent, rows, back)


class Product:
    """Two operations, one after the other."""

    def __init__(self, first: Matrix, second: Matrix) -> None:
        self._first, self._second, self.matrix = first, second, second.matrix @ first.matrix

    def pull(self, cotangent: Complexes, rows: Integers, back: Backward) -> None:
        self._first.pull(_from_left(self._second.matrix[back.nodes], cotangent), rows, back)
        self._second.pull(_from_right(self._first.matrix[back.nodes], cotangent), rows, back)


class Powers:
    """An operation that each row repeats some number of times. In its eigenbasis, the sum over them is geometric."""

    def __init__(self, germ: Matrix, counts: Integers) -> None:
        self._germ, (self._counts, self._which) = germ, np.unique(counts, return_inverse=True)
        self._powers = [np.linalg.matrix_power(germ.matrix, count) for count in self._counts.tolist()]
        self.matrix = self._powers[0]

    def forward(self, states: Complexes) -> Complexes:
        self._states = states
        return self._applied(self._powers, states)

    def backward(self, bras: Complexes, rows: Integers, back: Backward) -> Complexes:
        before, after = self._states[back.nodes], bras.transpose(1, 2, 0, 3)
        if self._counts.tolist() == [1]:
            self._germ.pull(after[:, :, None] * before[:, None, :, None], rows, back)
        else:
            roots, basis, inverse = self._eigensystem(back.nodes)
            cotangent = _from_left(basis, after)[:, :, None] * (inverse @ before)[:, None, :, None]
            self._pull(cotangent, roots, basis, inverse, rows, back)
        return self._applied([power[back.nodes].swapaxes(1, 2) for power in self._powers], bras)

    def pull(self, cotangent: Complexes, rows: Integers, back: Backward) -> None:
        roots, basis, inverse = self._eigensystem(back.nodes)
        self._pull(_from_left(basis, _from_right(inverse, cotangent)), roots, basis, inverse, rows, back)

    def _pull(self, cotangent: Complexes, roots: Any, basis: Any, inverse: Any, rows: Integers, back: Backward) -> None:
        raised, gaps = roots[..., None] ** self._counts, roots[:, :, None] - roots[:, None] + np.eye(roots.shape[1])
        sums = (raised[:, :, None] - raised[:, None]) / gaps[..., None]
        np.einsum("naak->nak", sums)[...] = self._counts * roots[..., None] ** (self._counts - 1)
        cotangent *= sums.take(self._which, axis=-1)[:, :, :, None]
        self._germ.pull(_from_left(inverse, _from_right(basis, cotangent)), rows, back)

    def _eigensystem(self, nodes: Integers) -> tuple[Any, Any, Any]:
        n = self._germ.matrix.shape[-1]
        roots, basis = np.linalg.eig(
            self._germ.matrix[nodes] + SPLITTING * np.sin(np.arange(n * n) ** 2.0).reshape(n, n)
        )
        return roots, basis, np.linalg.inv(basis)

    def _applied(self, powers: list[Complexes], states: Complexes) -> Complexes:
        if len(powers) == 1:
            return powers[0] @ states
        moved = np.empty(states.shape, complex)
        for number, power in enumerate(powers):
            own = np.flatnonzero(self._which == number)
            moved[..., own] = power @ states.take(own, axis=-1)
        return moved


def _from_left(matrix: Complexes, cotangent: Complexes) -> Complexes:
    """The cotangent of S, given that of matrix · S."""
    moved = matrix.swapaxes(1, 2) @ cotangent.reshape(*cotangent.shape[:2], -1)
    return moved.reshape(*moved.shape[:2], *cotangent.shape[2:])


def _from_right(matrix: Complexes, cotangent: Complexes) -> Complexes:
    """The cotangent of S, given that of S · matrix."""
    return (matrix[:, None] @ cotangent.reshape(*cotangent.shape[:3], -1)).reshape(cotangent.shape)
