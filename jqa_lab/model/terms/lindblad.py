"""Any jumps within M: it becomes M·exp(L), with L(ρ) = Σ χ_ab (F_a ρ F_b − ½{F_b F_a, ρ}).

The F are a basis of the traceless Hermitian matrices, and the infidelity is tr χ / d. χ is a common rate, which
depolarizes, and deviations from it that are free in sign. The rates at which M's eigenvectors dephase and hop make up
the whole trace, so they have a wide prior: otherwise uneven jumps could pass for slow noise, and the infidelity for a
fraction of what it is.

M turns the qudit while the jumps happen, so χ does not show them in the lab's levels. But in any basis, dephasing
leaves the fully mixed state alone, and relaxation moves it. So the size of that drift, L(1), tells the two apart.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np
from scipy.linalg import null_space

from jqa_core.arrays import Complexes, Reals
from jqa_core.operations import M, Named
from jqa_lab.model.bench import Scope
from jqa_lab.model.generators import hermitian
from jqa_lab.model.parameters import PRESENT, Parameters
from jqa_lab.model.term import Generator, Known, Noise, Term
from jqa_lab.model.terms.mixing import add_decay

UNEVENNESS = 0.6
"""The usual size of χ's deviations, as a share of those of a single jump operator that gives the same infidelity."""
EIGENVECTOR_RATE = 0.1
"""The width of the prior of each rate of dephasing and hopping."""
LEAST_DRIFT, MOST_DRIFT = 1.4, 2.8
"""The drift is so many times the infidelity of the relaxation behind it. Decay down a ladder gives 2.3 to 2.8 while
the qudit waits, and as little as 1.4 while M turns it in many directions."""
DRIFT = 2 / (1 / LEAST_DRIFT + 1 / MOST_DRIFT)


class Lindblad(Term):
    def __init__(self, parameters: Parameters, scope: Scope) -> None:
        self._d = d = scope.dimension
        count, (basis, dissipators), vectors = d * d - 1, _dissipators(d), scope.frame.T
        usual = UNEVENNESS * d * scope.noise / count
        halves = [np.outer(p, q.conj()) for p, q in combinations(vectors, 2)]
        dephasing = [np.outer(p, p.conj()) - np.outer(q, q.conj()) for p, q in combinations(vectors, 2)]
        parts, numbers = np.einsum("aij,nji->na", basis, halves + dephasing), hermitian(np.eye(count**2))
        rates = (parts[..., None] * parts.conj()[:, None]).real
        # The χ that give one unit of drift along each F, and nothing else that could be left out.
        drifts = np.einsum(
            "pab,abk,nk->np", numbers, _of_the_mixed_state(dissipators, d), basis.reshape(count, -1)
        ).real
        drifting = np.tensordot(np.linalg.pinv(drifts).T, numbers, 1)
        self._blocks = [
            add_decay(parameters),
            parameters.add("eigenvector_jump", range(len(rates)), fixed=EIGENVECTOR_RATE),
            parameters.add("drift", range(count), usual=DRIFT * scope.noise / math.sqrt(count), least=PRESENT / 3),
            parameters.add("jump", range(count**2), usual=usual, least=PRESENT / 3),
        ]
        uneven = np.concatenate([rates, drifting, numbers - np.tensordot(drifts.T, drifting, 1)])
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
        relaxing, shape = np.zeros_like(whole), np.eye(len(known.values))[self._blocks[2].columns] / DRIFT
        value, relaxing[0], ambiguity = self._relaxing(known, whole[0])
        values = np.eye(d + 1)[0] * value
        drift = (np.tensordot(known.values[own], stack, 1) @ np.eye(d).ravel())[:: d + 1].real
        level = str(drift.argmin()) * known.is_seen(self._blocks[2])
        yield Noise("relaxation", level, values, relaxing, ambiguity, shape)
        kind = "depolarizing" if self._is_even(known) else "dephasing"
        yield Noise(kind, "", whole @ known.values - values, whole - relaxing, ambiguity)

    def _relaxing(self, known: Known, whole: Reals) -> tuple[float, Reals, float]:
        """The infidelity that is relaxation, its slopes, and its ambiguity. `whole` are the slopes of all jumps' sum.

        It is equally likely anywhere in the range that the drift allows, up to that sum.
        """
        own, by_drift = self._blocks[2].columns, np.zeros(len(whole))
        seen, unseen = float(known.values[own] @ known.values[own]), float(known.covariance[own, own].trace())
        drift, total = math.sqrt(seen + unseen + 1e-300), float(whole @ known.values)
        by_drift[own] = known.values[own] / drift
        ends = [(drift / factor, by_drift / factor) for factor in (MOST_DRIFT, LEAST_DRIFT)]
        (least, lower), (most, upper) = ((total, whole) if total < end[0] else end for end in ends)
        ambiguity = math.hypot((most - least) / math.sqrt(12), unseen / drift / DRIFT / 2)
        return (least + most) / 2, (lower + upper) / 2, ambiguity

    def _is_even(self, known: Known) -> bool:
        """Whether χ is known to be far more even than that of dephasing would be."""
        own, flat = self._columns, self._chis[1:].reshape(len(self._chis) - 1, -1)
        uneven = slice(own.start + 1, own.stop)
        square = np.sum(np.abs(known.values[uneven] @ flat) ** 2)
        square += np.sum(known.covariance[uneven, uneven] @ flat * flat.conj()).real
        return bool(math.sqrt(square) < UNEVENNESS / 4 * self._d * known.values[own.start])


@cache
def uneven_jumps(d: int) -> Complexes:
    """The flattened L of each of χ's numbers, less what depolarizes."""
    count = d * d - 1
    chis = hermitian(np.eye(count**2))
    chis -= np.einsum("paa,bc->pbc", chis, np.eye(count)) / count
    return np.asarray(chis.reshape(len(chis), -1) @ _dissipators(d)[1])


def _of_the_mixed_state(dissipators: Complexes, d: int) -> Complexes:
    """L(1), for each entry of χ."""
    return np.asarray(dissipators.reshape(d * d - 1, d * d - 1, d * d, d * d) @ np.eye(d).ravel())


@cache
def _dissipators(d: int) -> tuple[Complexes, Complexes]:
    """The basis F, and the flattened L of each entry of χ. The entries of a density matrix are column by level."""
    basis, one = hermitian(null_space(np.eye(d).reshape(1, -1)).T), np.eye(d)
    products = np.einsum("bij,ajk->abik", basis, basis)
    terms = np.einsum("aij,blk->abkilj", basis, basis)
    terms -= (np.einsum("abij,kl->abkilj", products, one) + np.einsum("ablk,ij->abkilj", products, one)) / 2
    return basis, terms.reshape(len(basis) ** 2, -1)
