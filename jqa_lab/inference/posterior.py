"""What a fit knows: the best model, its errors, and what casts doubt on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.records import SEEN
from jqa_lab.inference.dataset import Dataset
from jqa_lab.inference.doubts import Doubt
from jqa_lab.inference.errors import Errors
from jqa_lab.inference.noise import Budget
from jqa_lab.inference.prior import Guess, inverse_of, turned
from jqa_lab.inference.solver import Solution
from jqa_lab.model.generators import change_of_basis, eigenbasis, off_diagonal_numbers
from jqa_lab.model.model import Model

USABLE_TAU = 0.25
"""A fit whose τ is above this share of that of a random frame may sit in a false minimum, and is no guess."""
ENDLESS = 30.0
"""What so many times the circuits so far would not tell counts as beyond any circuit."""


@dataclass(frozen=True)
class Posterior:
    """Covariances are of the model's parameters, which has M's numbers in the lab's basis."""

    solution: Solution
    doubts: Sequence[Doubt] = ()
    jumps: Sequence[Doubt] = ()
    """Those that were seen. The rows before the last one serve only as a guess."""

    @property
    def model(self) -> Model:
        return self.solution.model

    @property
    def data(self) -> Dataset:
        return self.solution.residuals.data

    @cached_property
    def _eigensystem(self) -> tuple[Complexes, Reals]:
        return eigenbasis(self.model.unitary, self.model.terms.scope.frame)

    @property
    def frame(self) -> Complexes:
        return self._eigensystem[0]

    @property
    def phases(self) -> Reals:
        return self._eigensystem[1]

    @cached_property
    def to_the_frame(self) -> Reals:
        """Takes M's numbers to its eigenbasis."""
        return change_of_basis(self.frame)

    @cached_property
    def statistical(self) -> Reals:
        """The covariance that more shots shrink. It includes the doubts that they would settle."""
        covariance, own = self.solution.covariance - self._irreducible, slice(self.frame.size)
        covariance[own, own] += sum(doubt.covariance for doubt in self.doubts if not doubt.is_seen)
        covariance[own, own] += self._hidden * self.solution.passes
        if self.solution.status != "converged":
            covariance += np.outer(self.solution.step, self.solution.step)
        return covariance

    @cached_property
    def covariance(self) -> Reals:
        covariance, own = self.statistical + self._irreducible, slice(self.frame.size)
        covariance[own, own] += self._systematic
        return covariance

    @cached_property
    def errors(self) -> Errors:
        return self.errors_of(self.covariance)

    def errors_of(self, covariance: Reals) -> Errors:
        own = slice(self.frame.size)
        rivals = sum(
            (one.covariance for one in self.doubts if one.kind in ("rival", "mirror")), 0 * covariance[own, own]
        )
        turn = partial(turned, turn=self.to_the_frame)
        return Errors(self.phases, turn(covariance[own, own]), self._powers, turn(rivals))

    @property
    def widening(self) -> float:
        """The factor by which the misfit and the disagreements that were seen have widened M's errors."""
        solution = self.solution
        if not np.any(self._systematic):
            return 1.0
        slopes = (
            solution.linearization.slopes * np.sqrt(self.data.shots / solution.worth)[solution.linearization.owners]
        )
        bare = inverse_of(slopes @ slopes.T + solution.prior.pull_and_precision(self.model)[1])
        return math.sqrt(max(self.errors.entries.sum() / self.errors_of(bare).entries.sum(), 1.0))

    @cached_property
    def budget(self) -> Budget:
        unexplained = self.solution.misfit.of_a_search() / max(self.data.uses.max(), 1)
        # What the model cannot predict looks like noise to it, in all rows alike, so lower weights do not allow for it.
        known, whole = self.solution.known, self.solution.checks[0]
        scale = 1.0 if self.solution.passes else max(whole.chi2 / whole.dof, 1.0)
        return Budget(self.model.terms, replace(known, covariance=scale * known.covariance), self.frame, unexplained)

    @property
    def sees_a_floor(self) -> bool:
        """A frame that is off by τ loses contrast just as noise does, at the second order that the covariance lacks."""
        return self.budget.floor - SEEN * self.budget.floor_error > self.errors.tau

    @property
    def is_rough(self) -> bool:
        return self.errors.tau > USABLE_TAU * (len(self.frame) - 1)

    @property
    def remedy(self) -> str:
        return next((bench.remedy for bench in self.data.benches if bench.remedy), "")

    def as_guess(self) -> Guess | None:
        names, covariance = tuple(self.model.terms.parameters.names), turned(self.covariance, self.to_the_frame)
        return None if self.is_rough else Guess(self.frame, self.phases, names, self.model.values, covariance)

    @cached_property
    def _powers(self) -> dict[int, float]:
        linear, d = self.solution.linearization, len(self.frame)
        slopes = self.to_the_frame[:: d + 1] @ linear.slopes[: d * d]
        powers, which = np.unique([row.power for row in self.data.rows], return_inverse=True)
        shares = np.bincount(which[linear.owners], np.sum(slopes**2, axis=0), len(powers)) + 1e-300
        return dict(zip(powers.tolist(), (shares / shares.sum()).tolist(), strict=True))

    @cached_property
    def _hidden(self) -> Reals:
        phases, vectors = self.solution.misfit.hidden(self.data.uses.max())
        return turned(np.diag(np.where(off_diagonal_numbers(len(self.frame)), vectors, phases)), self.to_the_frame.T)

    @cached_property
    def _systematic(self) -> Reals:
        seen = [doubt.covariance for doubt in self.doubts if doubt.is_seen]
        return np.asarray(sum(seen, self._hidden * (not self.solution.passes)))

    @cached_property
    def _irreducible(self) -> Reals | float:
        """Where no circuit can tell some errors of the bench from M."""
        if not self.remedy:
            return 0.0
        solution = self.solution
        precision = solution.prior.sharpest().pull_and_precision(self.model)[1]
        return (1 - 1 / ENDLESS) * inverse_of(ENDLESS * solution.linearization.information + precision)
