"""What a fitted run does after each fit: stop, sweep, or play a stage of circuits that the fit has designed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jqa_core.records import Request, Stop, Sweep
from jqa_lab.algorithm import stages
from jqa_lab.algorithm.block_effort import FullBlockEffort
from jqa_lab.algorithm.context import Context
from jqa_lab.algorithm.forecast import forecast
from jqa_lab.algorithm.goal import Goal, goal_of
from jqa_lab.algorithm.pivoting import eta_for
from jqa_lab.algorithm.price import least_stage
from jqa_lab.algorithm.tuning import MAX_SHOTS
from jqa_lab.inference.cautions import failure
from jqa_lab.inference.posterior import Posterior

STAGE_GAIN, SWEEP_GAIN = 2.2, 4.0
"""The most by which a stage, or a sweep, lowers the goal's variance before the next fit."""
MARGIN, LEAST_GAIN = 0.94, 1.12
"""A last stage aims a little beyond the goal, and never for less than this gain, so that one more is seldom needed."""
STAGE_GROWTH = 2.5
"""A stage takes at most so many times the shots that the fit rests on."""
STAGE_OVERRUN = 1.1
"""A stage takes up to this factor more shots than were designed, since it adds circuits that measure the contrast."""
FIRST_SWEEP_NOISE = 1 / 40
"""The τ a level that the first sweep's shot noise may leave. That sweep only has to bring the frame near."""
TOP_UP = 0.3
"""After a sweep, the fit may add this share of its shots, where it sees the most to gain."""
WORTH_A_SWEEP = 1.6
"""A τ that is short by less than this factor is left to the fit's own circuits."""
COUNT_SHARE = 0.02
"""The share of the shots so far that goes into counting τ directly."""
PATIENCE, LEAST_PROGRESS, GROWTH_TO_JUDGE = 4, 0.75, 4
"""A run gives up where so many fits leave this share of the shortfall, although the shots grew by this factor."""
SETBACK = 2.0
"""A shortfall that grows by this factor comes of news, such as a floor or a doubt. Progress is counted anew from it."""
HOPELESS = 4
"""An eigenvector is given up if even the longest circuits would need so many times the shots that are left."""
MOST_JUMPS = 3
"""After more jumps than this in one segment, M is drifting, and no stretch is long enough to measure it."""
LEAST_ADVICE = 0.25
"""A run that is out of budget advises at least this share more, so that the resume does not end the same way."""


@dataclass(frozen=True)
class Decision:
    posterior: Posterior
    goal: Goal
    stop: Stop | None = None
    stage: Sequence[Request] = ()
    """Empty if a sweep of the paper's own searches comes next."""
    sweep: Sweep | None = None
    """That which the stage counts as, if it is to lower τ."""
    may_be_last: bool = True


class _Sweep(NamedTuple):
    noise: float
    tau_before: float
    top_up_shots: float


class _Standing(NamedTuple):
    shots: int
    shortfall: float


class Decider:
    """Remembers how one segment has gone so far. It plays no circuit, so it can work beside the bench."""

    def __init__(self, context: Context, *, is_warm: bool) -> None:
        self._context, self._is_warm = context, is_warm
        self._state, self._settings, self._traits = context.state, context.settings, context.traits
        self._first_shot, self._since = self._state.shots, 0
        self.uses_sweeps = self._settings.pivoting != "amplified" and not context.repeats_searches
        """Whether sweeps of the paper's own searches go on once there is a fit."""
        self.least_stage = least_stage(self._traits, forecast(self._traits, self._settings).least_shots)
        fit = self._state.fit
        self._had_converged = fit is not None and fit.tau_bound < self._settings.target_tau
        """A frame that had met the target needs proof that it still does, and no sweep."""
        self._last_sweep: _Sweep | None = None
        """Until the fit after it has been judged."""
        self._fit_advantage = 1.0
        """How much more the fit learns from a sweep than its searches do. Every level that is read adds to it."""
        self._standings: list[_Standing] = []
        self._setbacks = 0

    @property
    def taken(self) -> int:
        """The shots of this segment."""
        return self._state.shots - self._first_shot

    @property
    def _fitted(self) -> int:
        """The shots that the fit rests on, which are those since the last jump."""
        return self._state.shots - self._since

    def sweep_noise(self, goal: Goal | None) -> float:
        """The τ that the next sweep's shot noise may leave, given what the fit knows already."""
        effort = self._context.effort
        is_full_block = isinstance(effort, FullBlockEffort)
        if goal is None:
            noise = max(FIRST_SWEEP_NOISE * self._context.dimension, self._settings.target_tau)
        else:
            gain = min(goal.tau_shortfall / MARGIN, SWEEP_GAIN)
            noise = goal.errors.tau * (1 / gain if is_full_block else self._fit_advantage / (gain - 1))
        if isinstance(self._settings.shots, int) and not is_full_block:
            noise = effort.goal(noise)
        return effort.affordable(noise)

    def next_sweep(self, noise: float, tau: float) -> Sweep:
        number = self._state.sweep.sweep + 1 if self._state.sweep else 1
        return Sweep(number, noise, eta_for(self._context, noise, tau), self._state.forecast_shots)

    def note_sweep(self, noise: float, tau_before: float, shots: int) -> None:
        self._last_sweep = _Sweep(noise, tau_before, TOP_UP * max(shots, (self.taken - shots) / 2))

    def decide(self, posterior: Posterior) -> Decision:
        swept, self._last_sweep = self._last_sweep, None
        self._since = posterior.jumps[-1].shot if posterior.jumps else 0
        fresh = 1.0 if self._traits.answers_later else self.taken / max(self._fitted, 1)
        context, goal = self._context, goal_of(self._settings, self._traits, posterior, fresh)
        if swept:
            advantage = swept.noise * (1 / goal.errors.tau - 1 / swept.tau_before)
            self._fit_advantage = min(max(advantage, 1.0), context.dimension)
        if fault := failure(posterior):
            return Decision(posterior, goal, Stop("failed", fault))
        if sum(jump.shot > self._first_shot for jump in posterior.jumps) > MOST_JUMPS:
            return Decision(
                posterior, goal, goal.verdict("M, or the bench, keeps changing faster than it is measured.")
            )
        if goal.shortfall <= 1:
            return Decision(posterior, goal, goal.verdict(""))
        if obstacle := self._obstacle(goal):
            return Decision(posterior, goal, goal.verdict(obstacle))
        most = max(STAGE_GROWTH * self._fitted, self.least_stage)
        if self._needs_a_sweep(goal, posterior):
            if not swept:
                return Decision(posterior, goal)
            most = swept.top_up_shots
        most = min(most, context.effort.shots_left * (1 - COUNT_SHARE) / STAGE_OVERRUN)
        gain = min(max(goal.shortfall / MARGIN, LEAST_GAIN), STAGE_GAIN)
        sweep, pairs = None, None
        if goal.tau_shortfall > 1 and not self.uses_sweeps:
            sweep = self.next_sweep(goal.errors.tau / min(goal.tau_shortfall, STAGE_GAIN), goal.errors.tau)
            pairs = goal.errors.entries >= sweep.eta**2 if context.repeats_searches else None
        if stage := stages.designed(context, posterior, goal.weights(), 1 / gain, (self.least_stage, most), pairs):
            return Decision(posterior, goal, None, stage, sweep, may_be_last=gain < STAGE_GAIN)
        return Decision(posterior, goal, goal.verdict(self._out_of_budget(goal)))

    def shots_to_go(self, goal: Goal) -> float:
        """Variances fall at least as one over the shots, and much faster while circuits can still grow longer."""
        unlimited = self._settings.model_copy(update={"max_shots": MAX_SHOTS})
        slowest = self._fitted * (goal.shortfall / MARGIN - 1)
        usual = forecast(self._traits, unlimited).shots - self._fitted
        least = min(slowest / 2, self._fitted) if usual > 0 or self._traits.max_repeats > 1 else slowest
        return max(min(usual, slowest), least)

    def _needs_a_sweep(self, goal: Goal, posterior: Posterior) -> bool:
        if not self.uses_sweeps or goal.tau_shortfall <= WORTH_A_SWEEP:
            return False
        if self._is_warm and goal.tau_shortfall < goal.shortfall:
            return False  # after a warm start, the circuits for the eigenphases often bring τ down by themselves
        if self._had_converged and not any(jump.shot >= self._first_shot - 1 for jump in posterior.jumps):
            return False
        return self._context.effort.affords_pivots(1, math.inf)

    def _obstacle(self, goal: Goal) -> str | None:
        """Why the run should end short of its goal, or None if it should go on."""
        sweep, most_sweeps, left = self._state.sweep, self._settings.max_sweeps, self._context.effort.shots_left
        if self._standings and goal.shortfall > SETBACK * self._standings[-1].shortfall and self._setbacks < PATIENCE:
            self._standings, self._setbacks = [], self._setbacks + 1
        self._standings.append(_Standing(self._fitted, goal.shortfall))
        if goal.tau_shortfall > 1 and (sweep.sweep if sweep else 0) >= most_sweeps:
            return f"The run has had its {most_sweeps} sweeps. Resume with a larger max_sweeps to go on."
        if left < max(2 * COUNT_SHARE * self.taken, 1):
            return self._out_of_budget(goal)
        reach = HOPELESS * self._traits.max_repeats**2 * left
        if goal.is_below_target and self._fitted * (goal.least_vector_shortfall - 1) > reach:
            return (
                "Its eigenphase is too close to another for this budget to tell their eigenvectors apart. "
                "If the two eigenphases are equal, any mixture of their eigenvectors is an eigenvector too."
            )
        if self._has_stalled(goal):
            return "More shots have stopped helping. Mend what the warnings name, or ask for less precision."
        return None

    def _has_stalled(self, goal: Goal) -> bool:
        earlier = [
            then.shortfall for then in self._standings[:-PATIENCE] if GROWTH_TO_JUDGE * then.shots < self._fitted
        ]
        # The errors of two eigenvectors stay large until their eigenphases have been told apart.
        is_splitting_a_cluster = (
            goal.is_below_target
            and goal.shortfall == goal.vector_shortfalls.max()
            and goal.errors.clusters.max() + 1 < self._traits.dimension
        )
        return bool(earlier) and goal.shortfall > LEAST_PROGRESS * earlier[-1] and not is_splitting_a_cluster

    def _out_of_budget(self, goal: Goal) -> str:
        more = max(self.shots_to_go(goal), LEAST_ADVICE * self._state.shots)
        return (
            f"The budget of {self._settings.max_shots:,} shots is spent. "
            f"It would take about {float(f'{more:.1e}'):,.0f} more: resume with a larger max_shots."
        )
