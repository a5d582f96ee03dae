"""Noise of M's own that holds still during a shot: M becomes M·exp(i z K), with z drawn once a shot.

K begins with entries of one size in M's eigenbasis, so that the variance of z has a slope while it is still zero. As
the noise is seen, the shots shape K. Its diagonal dephases the eigenvectors as the square of the number of uses. The
rest does not add up unless M is echoed, so it has one common factor, whose doubt is in the infidelity's error.
"""

from collections.abc import Iterator

import numpy as np

from jqa_core.arrays import Complexes
from jqa_core.operations import M, Named
from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.term import Generator, Known, Noise, Term
from jqa_lab.model.terms.kicks import entries, hamiltonians, noise_of_kicks

SOURCE = "slow"
MOST_LEVELS = 5
"""Up to this dimension, every entry of K is free."""


class SlowNoise(Term):
    def __init__(self, parameters: Parameters, scope: Scope) -> None:
        d, frame = scope.dimension, scope.frame
        self._variance = parameters.add("slow", usual=0.01, least=0.01)
        self.source, size = (SOURCE, self._variance), d**-0.5
        steps = np.linspace(-1, 1, d)
        phases = parameters.add("slow_phase", range(d), mean=size * steps / steps.std(), fixed=size, source=SOURCE)
        projectors = frame.T[:, :, None] * frame.T.conj()[:, None] - np.eye(d) / d
        upper = np.triu(size * np.exp(1j * np.arange(d * d).reshape(d, d) ** 2), 1)
        hopping = frame @ (upper + upper.conj().T) @ frame.conj().T
        self._kicks = [
            Generator(phases, 1j * projectors.reshape(d, -1)),
            Generator(parameters.add("slow_hopping", mean=1.0, fixed=0.5, source=SOURCE), 1j * hopping.reshape(1, -1)),
        ]
        if d <= MOST_LEVELS:
            rest = parameters.add("slow_entry", entries(d), usual=size, least=0.1, source=SOURCE)
            self._kicks.append(Generator(rest, 1j * hamiltonians(d)))

    def generators(self, gate: Named) -> list[Generator]:
        return self._kicks if gate == M else []

    def noise(self, known: Known, frame: Complexes) -> Iterator[Noise]:
        yield noise_of_kicks(SOURCE, "", self._kicks, self._variance, known.values, frame)


class SlowPhase(Term):
    """One eigenvector's phase has slow noise of its own. While no slow noise is seen, K has only the shape that it
    began with, and noise of any other shape would pass for jumps, which would swell the infidelity."""

    def __init__(self, parameters: Parameters, scope: Scope, column: int) -> None:
        vector, source = scope.frame[:, column], f"{SOURCE} {column}"
        self._variance = parameters.add("slow_alone", [column], usual=0.003, least=0.1)
        self.source, size = (source, self._variance), parameters.add("slow_size", [column], mean=1.0, source=source)
        phase = np.outer(vector, vector.conj()) - np.eye(len(vector)) / len(vector)
        self._kicks = [Generator(size, 1j * phase.reshape(1, -1))]

    def generators(self, gate: Named) -> list[Generator]:
        return self._kicks if gate == M else []

    def noise(self, known: Known, frame: Complexes) -> Iterator[Noise]:
        yield noise_of_kicks(SOURCE, "", self._kicks, self._variance, known.values, frame)
