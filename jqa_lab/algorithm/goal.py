"""The one verdict of a fitted run: what its posterior still lacks of the goal, and how the run ends."""

import math
from functools import cached_property

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.records import Stop
from jqa_core.traits import Traits
from jqa_lab.algorithm.stopping import converged
from jqa_lab.algorithm.tuning import USUAL_TAU, Tuning
from jqa_lab.inference.errors import BOUND_SIGMAS
from jqa_lab.inference.posterior import Posterior
from jqa_lab.inference.prior import turned
from jqa_sessions.goal import LEAST_USEFUL_REPEATS, SUSPECT, SWEEP_AIM, phase_error_for
from jqa_sessions.summary import with_error

LEAST_ROOM = 0.08
"""A floor that leaves less than this share of the target is too close to call."""
CLOSER_LOOK = 1.6
"""Where M's noise counts toward τ, a floor that is suspected above the target is measured this much
better, again and again, until it is either seen or gone."""
SEEN_AGAIN = 6.0
"""The cause of a floor may have been cured before a resume, so the new shots alone must show it at so many errors."""
MET = 0.95
"""A part of the goal whose shortfall is below this gets no more shots."""
BELOW_A_FLOOR = 10
"""On a floor, the frame is improved until its own share of τ is so many times smaller than the floor."""


def usual_phase_error(settings: Tuning, traits: Traits) -> float | None:
    """A full block is chosen to save shots, so its eigenphases are as they come unless M can be repeated."""
    is_whole_block = settings.pivoting == "block" and settings.block_size in (None, traits.dimension)
    return (
        None if is_whole_block and traits.max_repeats < LEAST_USEFUL_REPEATS else phase_error_for(settings.target_tau)
    )


def goal_of(settings: Tuning, traits: Traits, posterior: Posterior, fresh: float = 1.0) -> "Goal":
    return Goal(settings, posterior, settings.phase_error_rad or usual_phase_error(settings, traits), fresh)


class Goal:
    """Each shortfall is the factor by which a variance must still fall. Below 1, that part of the goal is met."""

    def __init__(self, settings: Tuning, posterior: Posterior, phase_error: float | None, fresh: float = 1.0) -> None:
        """`fresh` is the share of the shots that were taken since the last resume."""
        self._fresh = fresh
        self._settings, self._posterior, self._phase_error = settings, posterior, phase_error
        self._d, self._budget, target = len(posterior.frame), posterior.budget, settings.target_tau
        self._own, self.errors = posterior.errors_of(posterior.statistical), posterior.errors
        self._counts_floor = settings.tau_of == "whole" and posterior.sees_a_floor
        self._floor = self._budget.floor * self._counts_floor
        self._floor_error = self._budget.floor_error * self._counts_floor
        self.tau, self.tau_error = self.errors.tau + self._floor, math.hypot(self.errors.tau_error, self._floor_error)
        self.is_below_target = self.tau + BOUND_SIGMAS * self.tau_error < target
        self._systematic = self.errors.tau - self._own.tau
        self.is_on_a_floor = self._floor - BOUND_SIGMAS * self._floor_error + self._systematic / 2 > target

    @cached_property
    def tau_shortfall(self) -> float:
        target, own = self._settings.target_tau, self._own
        if self.is_on_a_floor:
            return own.tau_bound / max(
                target, self._systematic / BELOW_A_FLOOR, min(self._floor / BELOW_A_FLOOR, USUAL_TAU)
            )
        fixed = self._floor + self.errors.tau_bound - own.tau_bound
        falling = own.tau + BOUND_SIGMAS * math.hypot(own.tau_error, self._floor_error)
        if fixed > target and self._posterior.remedy:
            return own.tau / max(self._systematic, self._floor)
        aim = target * (SWEEP_AIM if self._settings.turns_pairs else 1)
        return falling / max(aim - fixed, LEAST_ROOM * target)

    @cached_property
    def phase_shortfalls(self) -> Reals:
        if self._phase_error is None:
            return np.zeros(self._d)
        squares = self._own.phase_errors**2
        aims = np.maximum(self._phase_error**2, self.errors.phase_errors**2 - squares)
        is_asked = self._settings.phase_error_rad is not None
        return np.asarray(squares / aims if is_asked else np.full(self._d, np.mean(squares[1:] / aims[1:])))

    @cached_property
    def vector_shortfalls(self) -> Reals:
        asked = self._settings.vector_error
        return self.errors.mixing.sum(axis=1) * (1 - asked**2) / asked**2 if asked else np.zeros(self._d)

    @property
    def infidelity_shortfall(self) -> float:
        asked = self._settings.infidelity_error
        return (self._budget.error / asked) ** 2 if asked else 0.0

    @property
    def _may_hide_a_floor(self) -> bool:
        """Only circuits that differ in their uses of M can tell its noise from a poor readout."""
        return self._settings.tau_of == "whole" and not self._counts_floor and bool(np.ptp(self._posterior.data.uses))

    @property
    def floor_shortfall(self) -> float:
        if self.is_on_a_floor and self._fresh < min(
            (SEEN_AGAIN * self._floor_error / (self._floor or math.inf)) ** 2, 0.5
        ):
            return CLOSER_LOOK
        least = max(SUSPECT * self._budget.floor_error, self._settings.target_tau) + self.errors.tau
        return CLOSER_LOOK if self._may_hide_a_floor and self._budget.floor > least else 0.0

    @cached_property
    def shortfall(self) -> float:
        parts = self.tau_shortfall, self.infidelity_shortfall, self.floor_shortfall
        return float(max(*parts, *self.phase_shortfalls, *self.vector_shortfalls))

    @property
    def least_vector_shortfall(self) -> float:
        """If each gap between eigenvalues is as wide as its error allows."""
        asked, errors = self._settings.vector_error, self.errors
        widest = (errors.chords + 2 * BOUND_SIGMAS * np.sqrt(errors.entries)) ** 2 + 1e-300
        return float(np.max(np.sum(errors.entries / widest, axis=1))) / asked**2 if asked else 0.0

    def weights(self) -> Reals:
        """W, such that tr(W · covariance) is what the next stage should lower. Each part weighs as its shortfall²."""
        d, budget, covariance = self._d, self._budget, self._posterior.statistical
        differences = (np.eye(d) - np.eye(d)[0]) * self.phase_shortfalls[:, None]
        # Close eigenphases are uncertain through the entry between them, too.
        close = (
            np.minimum(self._own.entries / (self._own.chords**2 + 1e-300), 0.25) * self.phase_shortfalls[:, None] ** 2
        )
        phases = np.diag((close + close.T).ravel())
        phases[:: d + 1, :: d + 1] += differences.T @ differences
        by_pair = self.errors.mixing / (self.errors.entries + 1e-300) * self.vector_shortfalls[:, None] ** 2
        of_m = [np.diag(1 - np.eye(d).ravel()), phases, np.diag((by_pair + by_pair.T).ravel())]
        parts = [turned(np.pad(part, (0, len(covariance) - d * d)), self._posterior.to_the_frame.T) for part in of_m]
        parts += [np.outer(slopes, slopes) for slopes in (budget.slopes, budget.floor_slopes)]
        parts += [shape.T @ shape for shape in budget.shapes]
        # Ruling a floor out could cost far more than the frame, so it gets only a share of each stage.
        unknown = budget.floor_error**2 / (self._settings.target_tau * max(self._settings.target_tau, USUAL_TAU))
        floor = max(self.floor_shortfall, min(unknown, self.shortfall / 2) * self._may_hide_a_floor)
        if self._counts_floor and not self.is_on_a_floor:
            floor = self.tau_shortfall * math.sqrt(min(self._floor_error / self._own.tau, 10))
        shortfalls = [self.tau_shortfall, self.phase_shortfalls.max(), self.vector_shortfalls.max()]
        # Whoever asks for the infidelity also wants its cause.
        shortfalls += [self.infidelity_shortfall, floor] + [self.infidelity_shortfall] * len(budget.shapes)
        shares = np.square(shortfalls) / self.shortfall**2
        shares[:3] *= np.array(shortfalls[:3]) > MET * min(self.shortfall, 1)
        weighed = (part * share / np.sum(part * covariance) for part, share in zip(parts, shares, strict=True) if share)
        return np.asarray(sum(weighed))

    def verdict(self, obstacle: str) -> Stop:
        """`obstacle` says what ended the run, if that was not its goal."""
        target, tau = self._settings.target_tau, f"τ = {with_error(self.tau, self.tau_error)}"
        if self.is_below_target:
            if missed := self._missed():
                return Stop("budget", f"{tau} is below the target, but {missed}. {obstacle}")
            return converged(self.tau, self.tau_error, target)
        if self.is_on_a_floor:
            return Stop("noise_floor", f"{tau} cannot fall to the target of {target:g}. {self._cause()}")
        if self.tau_shortfall <= 1:
            return Stop(
                "budget",
                f"{tau} is too close to the target of {target:g} to call, and more shots would not settle it. "
                f"{self._cause()} Raise target_tau.",
            )
        is_held_up = self._floor + self._systematic > min(LEAST_ROOM * target, self._own.tau / 4)
        cause = f" {self._cause()}" if is_held_up else ""
        return Stop("budget", f"{tau} is not yet shown to be below the target of {target:g}.{cause} {obstacle}")

    def _missed(self) -> str:
        settings = self._settings
        if self.vector_shortfalls.max() > 1:
            worst = self.errors.vector_errors.max()
            return (
                f"the worst eigenvector's error is {worst:.2g}, where vector_error asks for {settings.vector_error:g}"
            )
        if self.infidelity_shortfall > 1:
            asked = f"infidelity_error asks for {settings.infidelity_error:g}"
            return f"the infidelity's error is {self._budget.error:.2g}, where {asked}"
        return ""

    def _cause(self) -> str:
        if self._systematic > self._floor:
            lacking = "The bench has a flaw that the model lacks, or M has changed during the run. See the warnings."
            return self._posterior.remedy or lacking
        percent = with_error(100 * self._budget.infidelity, 100 * self._budget.error)
        noise = f"M decoheres: its infidelity is {percent} %."
        if self._budget.findings()[0].subject == "uneven":
            noise = "M loses more light in some modes than in others, so no orthogonal frame makes it diagonal."
        return (
            f"{noise} The eigenvectors and eigenphases are those of its unitary part. "
            "With `tau_of: unitary_part`, τ and the verdict are of that part too."
        )
