"""How many shots block pivots deserve."""

import math
from functools import cache

import numpy as np

from jqa_core.arrays import Flags
from jqa_core.traits import Traits
from jqa_lab.algorithm.block_fit import excess_variance
from jqa_lab.algorithm.effort import LEAST_SHOTS, WITNESSES, Effort
from jqa_lab.algorithm.tuning import Tuning
from jqa_sessions.goal import LEAST_USEFUL_REPEATS
from jqa_sessions.state import RunState

FIRST_SHARE = 0.25
"""The share of a whole block's shots that is taken before it is known what a shot is worth."""
REFINEMENT = 0.6
"""Each further sweep aims at no more than this share of the last one's τ, so that it always makes progress."""
LEAST_ADDITION = 0.08
"""Further rounds with less than this share of the shots so far are not worth a fit."""


def effort_for(traits: Traits, settings: Tuning, state: RunState) -> Effort:
    if settings.pivoting != "block":
        return Effort(traits, settings, state)
    is_whole = settings.block_size in (None, traits.dimension)
    return (FullBlockEffort if is_whole else BlockEffort)(traits, settings, state)


@cache
def cover(d: int, k: int) -> list[Flags]:
    """Blocks of k levels that hold every pair, chosen greedily."""
    left, blocks = ~np.eye(d, dtype=bool), []
    while left.any():
        levels = np.arange(d) == left.sum(axis=1).argmax()
        for _ in range(k - 1):
            levels[np.where(levels, -1, d * left[levels].sum(axis=0) + left.sum(axis=0)).argmax()] = True
        left[np.ix_(levels, levels)] = False
        blocks.append(levels)
    return blocks


class BlockEffort(Effort):
    def __init__(self, traits: Traits, settings: Tuning, state: RunState) -> None:
        super().__init__(traits, settings, state)
        self._k = self.levels_read = settings.block_size or self._d
        self.blocks = cover(self._d, self._k)
        self.rounds = 12 if self._k < 6 else 8
        """With fewer, the fit finds false minima."""

    def pivot_shots(self, shots: float) -> float:
        return self.rounds * self._circuits_a_round * self.spend(shots)

    def sweep_cost(self, goal: float) -> tuple[float, float]:
        return len(self.blocks) * self.pivot_shots(self.search_shots(goal)), self._sweep_size

    @property
    def _circuits_a_round(self) -> int:
        return self._k if self.reads_all else self._k**2

    @property
    def _sweep_size(self) -> float:
        return len(self.blocks) * self.rounds * self._circuits_a_round

    @property
    def _clean_noise(self) -> float:
        return self.pairs * (self._k + 1) / (self.rounds * self._k) * excess_variance(self.rounds, self._k)


class FullBlockEffort(BlockEffort):
    """All shots are fitted together, so a sweep only adds what its goal still needs."""

    def __init__(self, traits: Traits, settings: Tuning, state: RunState) -> None:
        super().__init__(traits, settings, state)
        self.is_adaptive = not self.is_exact  # where a circuit's shots are fixed, the number of circuits adapts

    def goal(self, tau: float) -> float:
        known = self._state.whole_estimate
        goal = min(self.aim, REFINEMENT * known.tau) if known else self.aim
        return min(goal, REFINEMENT * self._state.trend[-1][0]) if self._state.trend else goal

    def left_by_a_sweep(self, tau: float) -> float:
        return 0.0

    def sweep_shots(self, goal: float) -> float:
        return self._sweep_size * self._sweep_noise / goal

    def sweep_cost(self, goal: float) -> tuple[float, float]:
        least = self.rounds * self._circuits_a_round
        is_enough = self.is_exact or least * self.spend(1) >= self.sweep_shots(goal)
        return max(self._still_needed(goal), least * self.spend(1)), least * (1 if is_enough else 1 + self._breadth)

    def affordable(self, goal: float) -> float:
        needed, spent = self._still_needed(goal), self._spent
        if self.is_exact or needed <= self.shots_for_sweeps:
            return goal
        return goal * (spent + needed) / max(spent + self.shots_for_sweeps, 1)

    def affords_pivots(self, count: int, goal: float) -> bool:
        return self.pivot_shots(1) <= self.shots_for_sweeps

    def next_rounds(self, goal: float) -> tuple[int, float]:
        """How many rounds to take now, and the shots on each circuit. No rounds once the goal is met."""
        known, size = self._state.whole_estimate, self._circuits_a_round
        if self.is_exact:
            return (0 if known and self._state.moves else self.rounds), 0
        shots = min(self._still_needed(goal), self.shots_for_sweeps)
        if shots <= LEAST_ADDITION * self._spent * bool(known) or not self.affords_pivots(1, goal):
            return 0, 0
        if known is None:
            shots = min(max(FIRST_SHARE * shots, LEAST_SHOTS * self.rounds * size), self.shots_for_sweeps)
            return self.rounds, shots / (self.rounds * size)
        rounds = min(math.ceil(shots / (size * self.spend(LEAST_SHOTS))), self._breadth * self.rounds)
        return rounds, shots / (rounds * size)

    @property
    def has_spectrum_from_fit(self) -> bool:
        """Fringes are better only where M can be repeated, or where finer phases were asked for than the fit gives."""
        known, asked = self._state.whole_estimate, self._settings.phase_error_rad
        if asked:
            return math.sqrt((known.tau if known else self.aim) / self.pairs) <= asked
        return self._traits.max_repeats < LEAST_USEFUL_REPEATS

    @property
    def spectrum_reserve(self) -> float:
        return WITNESSES * self.spend(self.witness_shots) if self.has_spectrum_from_fit else super().spectrum_reserve

    def spectrum_shots(self, gain: float = 1.0, reached: float = 0.0) -> float:
        """Blocks are chosen to save shots, so repeats of M are spent on that."""
        shots = super().spectrum_shots(gain, reached)
        return shots / (1 if self._settings.phase_error_rad else self._traits.max_repeats**2)

    @property
    def _breadth(self) -> int:
        """More rounds use shots a little better, but each is d settings, and at large d a great many pulses."""
        return 3 if self._d <= 16 and self._floor <= LEAST_SHOTS else 1

    @property
    def _spent(self) -> float:
        return sum(seen.taken for seen in self._state.blocks)

    def _still_needed(self, goal: float) -> float:
        known = self._state.whole_estimate
        if known is None:
            return max(self.sweep_shots(goal) - self._spent, 1)
        fitted = sum(seen.taken for seen in self._state.blocks if seen.request.group <= known.group)
        # Further rounds also make up for the first ones being too few to use their shots well.
        rounds = len({seen.request.group for seen in self._state.blocks})
        relief = excess_variance(rounds + self._breadth * self.rounds / 2, self._d) / excess_variance(rounds, self._d)
        return fitted * known.tau / goal * relief - self._spent
