"""Any jumps within M: it becomes M·exp(L), with L(ρ) = Σ χ_ab (F_a ρ F_b − ½{F_b F_a, ρ}).

The F are a basis of the traceless Hermitian matrices. χ is a common rate, which depolarizes, and deviations from it that
are free in sign. The infidelity is tr χ / d.

M turns the qudit while the jumps happen, so χ does not show them in the lab's levels. But dephasing has Hermitian jump
operators and a real χ in any basis, while the χ of relaxation has an imaginary part as large as its real part.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.linalg import null_space

from jqa_core.arrays import Complexes, Reals
from jqa_lab.model.bench import Scope
from jqa_lab.model.generators import hermitian, numbers_of
from jqa_lab.model.operations import M, Named
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.term import Generator, Known, Noise, Term
from jqa_lab.model.terms.mixing import add_decay


class Lindblad(Term):
    def __init__(self, parameters: Parameters, scope: Scope) -> None:
        self._d = d = scope.dimension
        self._decay = add_decay(parameters)
        self._rates = parameters.add("jump", range((d * d - 1) ** 2), usual=0.01)
        self._columns = slice(self._decay.first, self._rates.columns.stop)

    def generators(self, gate: Named) -> list[Generator]:
        stack = _stack(self._d)
        return [Generator(self._decay, stack[:1]), Generator(self._rates, stack[1:])] if gate == M else []

    def noise(self, known: Known, frame: Complexes) -> Iterator[Noise]:
        d, own, stack = self._d, self._columns, _stack(self._d).reshape(-1, self._d**2, self._d**2)
        whole = np.zeros((d + 1, len(known.values)))
        projectors = (frame.T.conj()[:, :, None] * frame.T[:, None]).reshape(d, -1)
        whole[0, own] = -np.einsum("pii->p", stack).real / d**2
        whole[1:, own] = -np.einsum("ja,pab,jb->jp", projectors.conj(), stack, projectors).real
        if not known.is_seen(self._rates):
            yield Noise("unresolved", "relaxation, dephasing, depolarizing", whole @ known.values, whole)
            return
        twists, axes = np.linalg.eigh(1j * hermitian(known.values[self._rates.columns]).imag)
        relaxing = np.zeros_like(whole)
        relaxing[0, self._rates.columns] = numbers_of(axes * np.sign(twists.round(12)) @ axes.conj().T) / d
        drift = (np.tensordot(known.values[own], stack, 1) @ np.eye(d).ravel())[:: d + 1].real
        yield Noise("relaxation", str(drift.argmin()), relaxing @ known.values, relaxing)
        yield Noise("dephasing", "", (whole - relaxing) @ known.values, whole - relaxing)


@cache
def _stack(d: int) -> Complexes:
    """L for the common rate, and then for each number of the traceless part of χ."""
    basis: Reals = null_space(np.eye(d).reshape(1, -1)).T
    jumps, one = hermitian(basis), np.eye(d)
    products = np.einsum("bij,ajk->abik", jumps, jumps)
    # The entries of a density matrix are column by level.
    terms = np.einsum("aij,blk->abkilj", jumps, jumps)
    terms -= (np.einsum("abij,kl->abkilj", products, one) + np.einsum("ablk,ij->abkilj", products, one)) / 2
    count = len(jumps)
    chis = hermitian(np.eye(count**2))
    chis -= np.einsum("paa,bc->pbc", chis, np.eye(count)) / count
    return np.asarray(
        np.concatenate([np.eye(count)[None] / d, chis]).reshape(-1, count**2) @ terms.reshape(count**2, -1)
    )
