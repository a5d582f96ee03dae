"""Whether M would be the gate under another convention: another order of the levels, or another sense of the matrix."""

from collections.abc import Callable, Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.records import Comparison, Fit
from jqa_lab.inference.comparison import unitary_of_fit

SENSES: dict[str, tuple[Callable[[Complexes], Complexes], str]] = {
    "": (np.asarray, ""),
    "conjugated": (np.conjugate, "the sign of phases"),
    "transposed": (np.transpose, "whether rows and columns are swapped"),
    "inverted": (lambda gate: gate.conj().T, "the sign of angles or of time"),
}
"""What may have been done to the gate, and what to check."""
EVERY_ORDER = 6
"""Up to so many levels, all their orders are tried."""
CLOSE = 0.1
"""A convention must leave less than this share of the infidelity."""
CHANCE = 0.01
"""How often an error in a random direction may pass for a mix-up."""
ALIKE = 2.0
"""Conventions whose infidelities are within this factor fit alike."""


class _Convention(NamedTuple):
    sense: str
    order: tuple[int, ...]
    """The gate's level for each level of M."""
    infidelity: float

    @property
    def moved(self) -> int:
        return sum(level != own for own, level in enumerate(self.order))

    @property
    def changes(self) -> int:
        return bool(self.sense) + bool(self.moved)


def mixup(fit: Fit, gate: Complexes | Fit, comparison: Comparison) -> str | None:
    """A sentence that names the simplest conventions under which M fits, if it fits far better than by chance.

    Errors have d² − 1 directions. So one of the infidelity r comes within r′ of a given one with a chance of about
    (r′/r)^((d² − 1)/2).
    """
    unitary, d = unitary_of_fit(fit), len(fit.frame)
    fits = [fit, gate] if isinstance(gate, Fit) else [fit]
    matrix = unitary_of_fit(gate) if isinstance(gate, Fit) else gate
    tried = list(_conventions(unitary, matrix, comparison.free_phases))
    own, least = 1 - comparison.fidelity, max(min(each.infidelity for each in tried), sum(map(_noise, fits)))
    if least > CLOSE * own or len(tried) * (least / own) ** ((d * d - 1) / 2) > CHANCE:
        return None
    alike = sorted((each for each in tried if each.infidelity <= ALIKE * least), key=_plainness)
    simplest: dict[str, _Convention] = {}
    for each in alike:
        if each.changes == alike[0].changes:
            simplest.setdefault(each.sense, each)
    ways = ", or ".join(map(_in_words, simplest.values()))
    checks = [SENSES[sense][1] for sense in simplest if sense]
    checks += ["how the levels are numbered"] * any(each.moved for each in simplest.values())
    return f"M would fit the gate {ways}. The fidelity would be {1 - least:.4g}. Check {', and '.join(checks)}."


def _noise(fit: Fit) -> float:
    """The infidelity that shot noise gives the fitted M. Its overall phase does not count."""
    d = len(fit.frame)
    own, phase = fit.covariance[: d * d, : d * d], np.eye(d).ravel()
    return float(own.trace() - phase @ own @ phase / d) / d


def _conventions(unitary: Complexes, gate: Complexes, free_phases: bool) -> Iterator[_Convention]:
    for sense, (change, _) in SENSES.items():
        changed = change(gate)
        orders = _orders(unitary, changed)
        weights = changed[orders[:, :, None], orders[:, None, :]].conj() * unitary
        if free_phases:
            # If M is D† G D, these weights are D† |G|² D, whose leading eigenvector has the phases of D.
            values, vectors = np.linalg.eig(weights)
            leading = vectors[np.arange(len(orders)), :, np.abs(values).argmax(axis=1)]
            phases = np.exp(1j * np.angle(leading))
            weights = weights * phases.conj()[:, :, None] * phases[:, None, :]
        losses = 1 - np.abs(weights.sum(axis=(1, 2)) / len(gate)) ** 2
        for order, loss in zip(orders.tolist(), losses.tolist(), strict=True):
            yield _Convention(sense, tuple(order), loss)


def _orders(unitary: Complexes, gate: Complexes) -> Integers:
    """Beyond a few levels: counted from another level or backward, with qubits swapped, or matched by their sizes."""
    d = len(gate)
    if d <= EVERY_ORDER:
        return np.array(list(permutations(range(d))))
    matched = linear_sum_assignment(cdist(_signatures(unitary), _signatures(gate)))[1]
    turned = [np.roll(np.arange(d)[::way], shift) for way in (1, -1) for shift in range(d)]
    return np.array([*turned, *_qubit_orders(d), matched])


def _signatures(matrix: Complexes) -> Reals:
    """Of each level, numbers that do not depend on the order of the others."""
    sizes = np.abs(matrix)
    return np.column_stack([sizes.diagonal(), np.sort(sizes), np.sort(sizes.T)])


def _qubit_orders(d: int) -> dict[tuple[int, ...], tuple[int, ...]]:
    """For each order of the levels that only moves qubits, the order of those. Qubit 0 is the lowest bit."""
    count = d.bit_length() - 1
    return {
        tuple(sum((level >> own & 1) << qubit for own, qubit in enumerate(qubits)) for level in range(d)): qubits
        for qubits in (permutations(range(count)) if d == 2**count else ())
    }


def _plainness(convention: _Convention) -> tuple[int, bool, int]:
    return convention.changes, convention.order not in _qubit_orders(len(convention.order)), convention.moved


def _in_words(convention: _Convention) -> str:
    sense, order, _ = convention
    if not convention.moved:
        return sense
    words = f"with its levels in the order {', '.join(map(str, order))}"
    if qubits := _qubit_orders(len(order)).get(order):
        which = "reverse order" if list(qubits) == sorted(qubits)[::-1] else f"the order {', '.join(map(str, qubits))}"
        words = f"with its qubits in {which} (levels {', '.join(map(str, order))})"
    return f"{sense} and {words}" if sense else words
