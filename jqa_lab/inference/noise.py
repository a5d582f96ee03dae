"""M's infidelity, its parts, and what it adds to τ."""

import math
from itertools import combinations

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.records import SEEN, Finding
from jqa_lab.model.model import Terms
from jqa_lab.model.term import Known, Noise
from jqa_lab.model.terms.leakage import LOST

UNRESOLVED = "unresolved"
STANDS_OUT, TOGETHER = 2.0, 0.75
"""Two causes cannot be told apart if neither is so many errors from zero, and their sum has less than this share of
the error of each."""


class Budget:
    """`unexplained` is the infidelity that a flaw which the model lacks could feign."""

    def __init__(self, terms: Terms, known: Known, frame: Complexes, unexplained: float) -> None:
        self._covariance, d = known.covariance, len(frame)
        causes: dict[tuple[str, str], Noise] = {}
        for part in (part for term in terms.every for part in term.noise(known, frame) if part.slopes.any()):
            same = causes.get(key := (part.kind, part.subject))
            causes[key] = _sum([same, part]) if same else part
        self._parts = list(causes.values())
        whole = _sum(self._parts)
        # The rates are first orders. Taking them as exponents keeps a large noise from passing 1.
        self._slope = math.exp(-max(whole.values[0], 0))
        self.infidelity = _saturated(float(whole.values[0]), 1.0)
        self.error = math.hypot(self._slope * self._error(whole.slopes[0]), unexplained)
        self.slopes: Reals = whole.slopes[0]
        self.shapes = [part.shape for part in self._parts if part.shape is not None]
        """The slopes of the numbers that tell the causes apart."""
        self.escapes: Reals = np.array([_saturated(rate, 1.0) for rate in whole.values[1:]])
        self.escape_errors = np.hypot([self._error(slopes) for slopes in whole.slopes[1:]], unexplained)

        # A shot that is lost is in no other eigenvector.
        within = _sum([part for part in self._parts if part.subject != LOST])
        self.floor, self.floor_slopes = _saturated(float(within.values[1:].sum()), d - 1), within.slopes[1:].sum(axis=0)
        slope = 1 - max(self.floor, 0) / (d - 1)
        self.floor_error = math.hypot(slope * self._error(self.floor_slopes), d * unexplained)

    @property
    def is_seen(self) -> bool:
        return self.infidelity > SEEN * self.error or any(map(self._is_seen, self._parts))

    def findings(self) -> tuple[Finding, ...]:
        """The largest first. Causes that the shots cannot tell apart are given as one."""
        parts = self._parts
        while pairs := [pair for pair in combinations(parts, 2) if not any(map(self._stands_out, pair))]:
            if self._confusion(pair := min(pairs, key=self._confusion)) > TOGETHER:
                break
            parts = [part for part in parts if part is not pair[0] and part is not pair[1]] + [_sum(list(pair))]
        total = sum(float(part.values[0]) for part in parts)
        scale = self.infidelity / total if total else 1.0
        return tuple(
            Finding(0, part.kind, part.subject, scale * float(part.values[0]), scale * self._own_error(part), "")
            for part in sorted(parts, key=lambda part: -part.values[0])
        )

    def _confusion(self, pair: tuple[Noise, Noise]) -> float:
        return self._own_error(_sum(list(pair))) / (min(map(self._own_error, pair)) + 1e-300)

    def _is_seen(self, part: Noise) -> bool:
        return bool(part.values[0] > SEEN * self._own_error(part))

    def _stands_out(self, part: Noise) -> bool:
        return bool(part.values[0] > STANDS_OUT * self._own_error(part))

    def _own_error(self, part: Noise) -> float:
        return math.hypot(self._error(part.slopes[0]), part.ambiguity)

    def _error(self, slopes: Reals) -> float:
        return math.sqrt(max(float(slopes @ self._covariance @ slopes), 0.0))


def _sum(parts: list[Noise]) -> Noise:
    named = (part.subject.split(", ") if part.kind == UNRESOLVED else [part.kind] for part in parts)
    kinds = list(dict.fromkeys(kind for some in named for kind in some))
    kind, subject = (kinds[0], "") if len(kinds) == 1 else (UNRESOLVED, ", ".join(kinds))
    return Noise(kind, subject, np.sum([part.values for part in parts], 0), np.sum([part.slopes for part in parts], 0))


def _saturated(rate: float, most: float) -> float:
    return -most * math.expm1(-rate / most) if rate > 0 else rate
