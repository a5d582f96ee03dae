"""Noise that the bench draws once a shot, such as the drive's frequency and the magnetic field.

A draw z detunes the levels by z · pattern in every pulse. An M that is made of the same pulses feels it too, and
becomes M·exp(i z K) for some Hermitian K. Such noise adds up as the square of the number of uses.
"""

import math
from collections.abc import Iterator

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.operations import M, Named
from jqa_core.records import Finding
from jqa_lab.model.bench import Scope
from jqa_lab.model.hardware import Lines
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.term import Coupling, Generator, Known, Noise, Quantity, Term
from jqa_lab.model.terms.kicks import entries, hamiltonians, noise_of_kicks
from jqa_lab.model.trains import Trains

MOST_LEVELS = 10
"""K has d² numbers, so on a larger qudit M's slow noise stands for it."""


class Jitter(Term):
    def __init__(self, parameters: Parameters, scope: Scope, device: int, name: str, pattern: Reals) -> None:
        self.device, self._name, self._lines, d = device, name, scope.lines, scope.dimension
        self._variance = parameters.add("dephasing", [name], device, fixed=0.005)
        self.source = source, _ = f"{name}@{device}", self._variance
        # The driver says how the field moves each level. How the drive does is only a guess.
        usual = 0.0 if name == "field" else 0.5
        self._pattern = parameters.add(
            f"{name}_pattern", range(d), device, mean=pattern, fixed=1e-3, usual=usual, source=source, is_lasting=False
        )
        subjects = entries(d) if d <= MOST_LEVELS else []
        kicks = parameters.add(f"{name}_on_M", subjects, device, usual=0.7, least=0.03, source=source, is_lasting=False)
        self._kicks = [Generator(kicks, 1j * hamiltonians(d))] if subjects else []

    def couplings(self, trains: Trains) -> Iterator[Coupling]:
        yield trains.on_every_train("detunings", self._pattern)

    def generators(self, gate: Named) -> list[Generator]:
        return self._kicks if gate == M else []

    def quantities(self) -> Iterator[Quantity]:
        scale, unit = self._lines.field_unit if self._name == "field" else self._lines.frequency
        yield Quantity(f"{self._name}_noise", "", {self._variance.first: 1.0}, scale**2, unit)

    def findings(self, known: Known) -> Iterator[Finding]:
        """The width, for the variance. The pattern's own size counts, since the two are known only as a product."""
        pattern, mean = known.values[self._pattern.columns], self._pattern.mean
        spread = float(np.var(pattern)) / (float(np.var(mean)) or 1.0)
        for found in super().findings(known):
            width = math.sqrt(max(found.value * spread, 0))
            yield found._replace(value=width, error=math.sqrt(width**2 + found.error * spread) - width)

    def noise(self, known: Known, frame: Complexes) -> Iterator[Noise]:
        if self._kicks and not self.device:
            kind = self._name if self._lines.field is not None else "drive"
            yield noise_of_kicks(kind, "", self._kicks, self._variance, known.values, frame)


def jitters(parameters: Parameters, scope: Scope, device: int) -> Iterator[Jitter]:
    yield Jitter(parameters, scope, device, "laser", _sides(scope.lines) / 2)
    if scope.lines.field is not None:
        yield Jitter(parameters, scope, device, "field", scope.lines.field)


def _sides(lines: Lines) -> Reals:
    """A laser moves the two ends of every line against each other. On a star, that is the hub against the rest."""
    side = np.eye(lines.dimension)[0]
    for _ in range(lines.dimension):
        for p, q in lines.pairs:
            side[p], side[q] = side[p] or -side[q], side[q] or -side[p]
    return np.asarray(side)
