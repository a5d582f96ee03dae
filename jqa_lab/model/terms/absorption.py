"""M loses some states more than others: it becomes M·exp(−A), for a traceless Hermitian A."""

from collections.abc import Iterator

import numpy as np

from jqa_core.arrays import Complexes
from jqa_core.operations import M, Named
from jqa_core.records import Finding
from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.term import Generator, Known, Noise, Term
from jqa_lab.model.terms.kicks import entries, hamiltonians, noise_of_kicks

MOST_LEVELS = 6
"""On a larger qudit that counts its lost shots, A is diagonal."""


class Absorption(Term):
    def __init__(self, parameters: Parameters, scope: Scope) -> None:
        self._d, self._is_light = (d := scope.dimension), scope.is_light
        kept = np.arange(0, d * d, 1 if scope.is_light or d <= MOST_LEVELS else d + 1)
        self._block = parameters.add("absorption", [entries(d)[n] for n in kept], usual=0.3 if scope.is_light else 0.02)
        self._loss = Generator(self._block, -hamiltonians(d)[kept])

    def generators(self, gate: Named) -> list[Generator]:
        return [self._loss] if gate == M else []

    def noise(self, known: Known, frame: Complexes) -> Iterator[Noise]:
        """Where lost shots are counted, the mean loss is the infidelity. With light, only the uneven part is known."""
        if self._is_light:
            yield noise_of_kicks("leakage", "uneven", [self._loss], None, known.values, frame)

    def findings(self, known: Known) -> Iterator[Finding]:
        if not self._is_light:
            return
        own, d = self._block.columns, self._d
        rates, vectors = np.linalg.eigh(-(known.values[own] @ self._loss.stack).reshape(d, d))
        values = np.abs((1 - rates / 2) / (1 + rates / 2))
        projectors = (vectors.conj()[:, None] * vectors).reshape(d * d, d)
        slopes = (self._loss.stack @ projectors).real / (1 - rates**2 / 4)
        slopes -= slopes[:, :1]
        errors = np.sqrt(np.maximum(np.einsum("ns,nm,ms->s", slopes, known.covariance[own, own], slopes), 0))
        for number, (value, error) in enumerate(zip(values / values[0], errors, strict=True)):
            yield Finding(0, "singular_value", str(number), float(value), float(value * error), "")

    def cautions(self, known: Known) -> Iterator[str]:
        if self._is_light and known.is_seen(self._block):
            listed = ", ".join(f"{found.value:.3f}" for found in self.findings(known))
            yield (
                f"M's loss differs between modes: its singular values are {listed}, as shares of the largest. "
                "The eigenvectors and eigenphases are those of its unitary part."
            )
