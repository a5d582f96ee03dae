"""Any jumps within M: it becomes M·exp(L), with L(ρ) = Σ χ_ab (F_a ρ F_b − ½{F_b F_a, ρ}).

The F are a basis of the traceless Hermitian matrices, and the infidelity is tr χ / d. χ is a common rate, which
depolarizes, and deviations from it that are free in sign. The rates at which M's eigenvectors dephase and hop make up the
whole trace, so they have a wide prior: otherwise uneven jumps could pass for slow noise, and the infidelity for a
fraction of what it is.

M turns the qudit while the jumps happen, so χ does not show them in the lab's levels. But dephasing has Hermitian jump
operators and a real χ in any basis, while the χ of relaxation has an imaginary part as large as its real part.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations, permutations

import numpy as np
from scipy.linalg import null_space

from jqa_core.arrays import Complexes, Reals
from jqa_lab.model.bench import Scope
from jqa_lab.model.generators import hermitian
from jqa_lab.model.operations import M, Named
from jqa_lab.model.parameters import PRESENT, Parameters
from jqa_lab.model.term import Generator, Known, Noise, Term
from jqa_lab.model.terms.mixing import add_decay

UNEVENNESS = 0.6
"""The usual size of χ's deviations, as a share of those of a single jump operator that gives the same infidelity."""
EIGENVECTOR_RATE = 0.1
"""The width of the prior of each rate of dephasing and hopping."""
AMBIGUITY = 0.3
"""Jumps that M has turned in many directions partly hide one another's imaginary parts, by about this share."""


class Lindblad(Term):
    def __init__(self, parameters: Parameters, scope: Scope) -> None:
        self._d = d = scope.dimension
        count, (basis, dissipators), vectors = d * d - 1, _dissipators(d), scope.frame.T
        usual, is_imaginary = UNEVENNESS * d * scope.noise / count, np.tri(count, k=-1, dtype=bool).ravel()
        jumps = [np.outer(to, start.conj()) for to, start in permutations(vectors, 2)]
        jumps += [(np.outer(p, p.conj()) - np.outer(q, q.conj())) / math.sqrt(2) for p, q in combinations(vectors, 2)]
        parts, numbers = np.einsum("aij,nji->na", basis, jumps), hermitian(np.eye(count**2))
        self._blocks = [
            add_decay(parameters),
            parameters.add("eigenvector_jump", range(len(jumps)), fixed=EIGENVECTOR_RATE),
            parameters.add("jump", range(np.sum(~is_imaginary)), usual=usual, least=PRESENT / 3),
            parameters.add("twist", range(np.sum(is_imaginary)), usual=usual, least=PRESENT / 3),
        ]
        uneven = np.concatenate([parts[..., None] * parts.conj()[:, None], numbers[~is_imaginary], numbers[is_imaginary]])
        uneven -= np.einsum("paa,bc->pbc", uneven, np.eye(count)) / count
        self._chis = np.concatenate([np.eye(count)[None] / d, uneven])
        self._stack = self._chis.reshape(len(self._chis), -1) @ dissipators
        self._columns = slice(self._blocks[0].first, self._blocks[-1].columns.stop)

    def generators(self, gate: Named) -> list[Generator]:
        stacks = np.split(self._stack, np.cumsum(list(map(len, self._blocks))))
        return list(map(Generator, self._blocks, stacks)) if gate == M else []

    def noise(self, known: Known, frame: Complexes) -> Iterator[Noise]:
        d, own, stack = self._d, self._columns, self._stack.reshape(-1, self._d**2, self._d**2)
        whole = np.zeros((d + 1, len(known.values)))
        projectors = (frame.T.conj()[:, :, None] * frame.T[:, None]).reshape(d, -1)
        whole[0, own] = -np.einsum("pii->p", stack).real / d**2
        whole[1:, own] = -np.einsum("ja,pab,jb->jp", projectors.conj(), stack, projectors, optimize=True).real
        relaxing, ambiguity = self._relaxing(known, whole)
        drift = (np.tensordot(known.values[own], stack, 1) @ np.eye(d).ravel())[:: d + 1].real
        yield Noise("relaxation", str(drift.argmin()), relaxing @ known.values, relaxing, ambiguity)
        kind = "depolarizing" if self._is_even(known) else "dephasing"
        yield Noise(kind, "", (whole - relaxing) @ known.values, whole - relaxing, ambiguity)

    def _relaxing(self, known: Known, whole: Reals) -> tuple[Reals, float]:
        """The slopes of the infidelity that is relaxation, and its ambiguity.

        It is the sum of the sizes of the eigenvalues of Im χ, over d. What the shots leave open of Im χ may be more.
        """
        own, imaginary = self._columns, self._chis.imag
        twists, axes = np.linalg.eigh(1j * np.tensordot(known.values[own], imaginary, 1))
        signs, slopes = axes * np.sign(twists.round(12)) @ axes.conj().T, np.zeros_like(whole)
        slopes[0, own] = np.einsum("pab,ba->p", 1j * imaginary, signs).real / self._d
        flat = imaginary.reshape(len(imaginary), -1)
        unseen = float(np.sum(known.covariance[own, own] @ flat * flat)) * len(twists) / self._d**2
        seen = float(slopes[0] @ known.values)
        return slopes, math.hypot(AMBIGUITY * seen, (math.sqrt(seen**2 + max(unseen, 0) / 2) - seen) / 2)

    def _is_even(self, known: Known) -> bool:
        """Whether χ is known to be far more even than that of dephasing would be."""
        own, flat = self._columns, self._chis[1:].reshape(len(self._chis) - 1, -1)
        uneven = slice(own.start + 1, own.stop)
        square = np.sum(np.abs(known.values[uneven] @ flat) ** 2)
        square += np.sum(known.covariance[uneven, uneven] @ flat * flat.conj()).real
        return bool(math.sqrt(square) < UNEVENNESS / 2 * self._d * known.values[own.start])


@cache
def _dissipators(d: int) -> tuple[Complexes, Complexes]:
    """The basis F, and the flattened L of each entry of χ. The entries of a density matrix are column by level."""
    basis, one = hermitian(null_space(np.eye(d).reshape(1, -1)).T), np.eye(d)
    products = np.einsum("bij,ajk->abik", basis, basis)
    terms = np.einsum("aij,blk->abkilj", basis, basis)
    terms -= (np.einsum("abij,kl->abkilj", products, one) + np.einsum("ablk,ij->abkilj", products, one)) / 2
    return basis, terms.reshape(len(basis) ** 2, -1)
