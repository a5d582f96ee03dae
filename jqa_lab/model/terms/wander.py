"""The levels wander during a run, as a random walk. They follow the field if the driver says how, or else go alone."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from jqa_core.arrays import Reals
from jqa_core.records import FIELD
from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Parameters
from jqa_lab.model.term import Coupling, Known, Term
from jqa_lab.model.trains import Trains

STEPS, LEAST_INTERVALS = 32, 3
"""The path has about so many parameters."""
USUAL = 0.03
"""How far a level may wander in a whole run, in rad a π pulse."""
AHEAD = 0.3
"""Circuits that are still to be played see one more step, which lasts this share of the run so far."""


class Wander(Term):
    """Its parameters are the steps of the path. The detunings are those at its end."""

    def __init__(self, parameters: Parameters, scope: Scope, device: int) -> None:
        assert scope.span
        self.device, self._lines = device, scope.lines
        self._patterns = np.eye(scope.dimension)[1:] if scope.lines.field is None else scope.lines.field[None]
        count = max(STEPS // len(self._patterns), LEAST_INTERVALS)
        self._knots = np.linspace(scope.span[0], scope.span[1] + 1, count + 1)
        usual = USUAL * np.sqrt(np.append(np.full(count, 1 / count), AHEAD)).repeat(len(self._patterns))
        self._block = parameters.add("wander", range(len(usual)), device, usual=usual, is_lasting=False)
        self._basis = csr_array(kron(eye_array(count + 1), self._patterns.T))

    def couplings(self, trains: Trains) -> Iterator[Coupling]:
        yield Coupling("detunings", self._block, self._ramps(trains.clock), self._basis)

    def carry(self, earlier: Term, old: Reals, new: Reals) -> None:
        assert isinstance(earlier, Wander)
        steps = old[earlier._block.columns].reshape(-1, len(earlier._patterns))
        path = earlier._ramps(self._knots) @ steps
        fits = path.shape[1] == len(self._patterns)
        new[self._block.columns] = -np.diff(path, axis=0, append=path[-1:]).ravel() if fits else 0.0

    def track(self, known: Known) -> Reals:
        if not known.is_seen(self._block):
            return super().track(known)
        count, own = len(self._patterns), self._block.columns
        scale, unit = self._lines.field_unit
        levels, scale = ([FIELD], scale) if unit == "µG" else (range(1, count + 1), 1.0)
        sums = np.kron(self._ramps(self._knots), np.eye(count))
        variances = np.einsum("ks,st,kt->k", sums, known.covariance[own, own], sums).reshape(-1, count)
        path = (sums @ known.values[own]).reshape(-1, count)
        return np.array(
            [
                (shots, level, scale * path[k, n], scale * math.sqrt(max(variances[k, n], 0)))
                for n, level in enumerate(levels)
                for k, shots in enumerate(self._knots)
            ]
        )

    def _ramps(self, clock: Reals) -> Reals:
        """How much of each step still lay ahead at these times. Rows without a time are still to be played."""
        ramps = np.clip((self._knots[1:] - clock[:, None]) / np.diff(self._knots), 0, 1)
        return np.column_stack([np.nan_to_num(ramps), np.isnan(clock)])
