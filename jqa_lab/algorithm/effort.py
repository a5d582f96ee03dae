"""How many shots each stage deserves: few while τ is large, many only where they count, and all within the budget."""

import math
from functools import cached_property

from jqa_core.traits import Traits
from jqa_lab.algorithm.tuning import USUAL_TAU, Tuning
from jqa_sessions.goal import phase_error_for
from jqa_sessions.state import RunState

CONFIDENCE_Z = 2.25
"""One-sided 95 % would be 1.64 for a single look. τ is looked at several times, so each look must be stricter."""
NOISE_PER_PAIR = 0.375
"""A sweep with N shots on each ±π/8 circuit leaves this much τ a pair, over N."""
ZERO_SHARE = 0.15
"""Near the diagonal the point at angle 0 says little, and gets this share of N."""
SHOTS_PER_PAIR = 2 * (4 + 2 * ZERO_SHARE)
"""Two searches, in units of N."""
LEAST_SHOTS = 24
"""With fewer ideal shots on a circuit, a search's angle is mostly noise."""
LEAST_READINGS, USUAL_READING_WORTH = 8, 1000.0
"""Power meters need a few readings to tell their noise. Until they have, each counts as so many photons."""
FRINGE_VARIANCE = 1.5
"""The variance of a fringe's phase at full contrast, times its shots."""
FIRST_SWEEP_GAIN = 40
"""No sweep aims at less than τ over this, since a sweep far from the diagonal leaves that much anyway."""
NEAR_THE_AIM, FINEST_AIM = 1.5, 16
"""A sweep within this factor of the aim was meant to be the last. Later ones go at most this factor below the aim."""
RETRY = 0.7
"""A sweep that follows one that fell short aims at this share of its noise."""
AIMS = tuple(0.8**n for n in range(7))
"""The shares of the clean aim among which the cheapest is chosen."""
TAU_RESERVE, SPECTRUM_RESERVE = 0.08, 0.2
"""The largest shares of the budget that are kept back for the last τ, and for the eigenphases."""
WITNESSES = 4
"""The circuits that watch for drift."""
WITNESS_SHARE, LEAST_WITNESS_SHOTS, WITNESS_BUDGET = 1 / 150, 500, 1 / 200
"""Each takes this share of a last sweep, but enough to see 0.1 rad, and at most this share of the budget."""
BACKGROUND_NOISE = 30
"""How much a background of τ over d² adds to a sweep's noise. It is empirical, and set by close eigenvalues."""


class Effort:
    def __init__(self, traits: Traits, settings: Tuning, state: RunState) -> None:
        self._traits, self._settings, self._state = traits, settings, state
        self._d = traits.dimension
        self.pairs = self._d * (self._d - 1) // 2
        self.is_adaptive = settings.shots == "adaptive"
        self.is_exact = settings.shots == "exact"
        self.levels_read = 1
        """By each circuit of a pivot."""
        self.reads_all = True
        """Whether the driver can tell all levels apart in one shot."""

    @cached_property
    def _floor(self) -> float:
        """The least shots a circuit. Those that take less time than changing the setting are nearly free."""
        setting, shot = self._traits.seconds_per_setting, self._traits.seconds_per_shot
        if self._traits.reads_powers:
            return LEAST_READINGS
        if not setting:
            return 1.0
        free, useful = setting / shot / 2 if shot else math.inf, 4 * self._clean_noise / self._clean_aim
        return max(min(free, useful, self._settings.max_shots / (400 * self.pairs + 800)), 1.0)

    def split(self, shots: float) -> tuple[int, int]:
        """Shots a circuit, and copies of the circuit, for about this many shots."""
        if isinstance(fixed := self._settings.shots, int):
            return fixed, max(int(shots / fixed), 1)
        return (0 if self.is_exact else int(max(shots, self._floor))), 1

    def spend(self, shots: float) -> int:
        """What asking for `shots` on one circuit really takes."""
        return math.prod(self.split(shots))

    @property
    def shots_left(self) -> float:
        return math.inf if self.is_exact else self._settings.max_shots - self._state.shots

    @property
    def shots_for_sweeps(self) -> float:
        """What is left, less what the last τ, the eigenphases and the last look for drift will need."""
        tau = min(self.tau_shots(self.aim) * 2 * self._d, TAU_RESERVE * self._settings.max_shots)
        return self.shots_left - max(tau, 3 * self._d * self.spend(1)) - self.spectrum_reserve

    @property
    def spectrum_reserve(self) -> float:
        wanted = min(1.1 * self.spectrum_shots(), SPECTRUM_RESERVE * self._settings.max_shots)
        return max(wanted, 8 * self._d * self.spend(1)) + WITNESSES * self.spend(self.witness_shots)

    @property
    def background(self) -> float:
        return self._state.measured.background if self._state.measured else 0.0

    @property
    def handicap(self) -> float:
        """How many shots on this bench do the work of one ideal shot."""
        measured = self._state.measured
        worth = (self._state.reading_worth or USUAL_READING_WORTH) if self._traits.reads_powers else 1.0
        return (1 / max(measured.contrast**2 * measured.kept, 1e-3) if measured else 1.0) / worth

    @property
    def _clean_aim(self) -> float:
        """Far enough below the target for one sweep to reach it. Few pairs scatter more, and need more room."""
        return 0.72 * self._settings.target_tau / (1 + 1.3 / math.sqrt(self.pairs))

    @property
    def aim(self) -> float:
        """The goal of the last sweep. On a noisy bench a lower τ is much cheaper to confirm, so it pays to go lower."""

        def shots(aim: float) -> float:
            return self.sweep_shots(aim) + 2 * self._d * self.tau_shots(aim)

        return min((self._clean_aim * share for share in AIMS), key=shots)

    def search_shots(self, goal: float) -> float:
        """N, for a sweep whose shot noise is to leave a τ of `goal`."""
        if isinstance(self._settings.shots, int):
            return self._settings.shots
        return max(self._sweep_noise / goal, LEAST_SHOTS * self.handicap, self._floor)

    def sweep_shots(self, goal: float) -> float:
        return self._sweep_size * self.search_shots(goal)

    def pivot_shots(self, shots: float) -> float:
        """What one pivot really takes, for an N of `shots`."""
        return 8 * self.spend(shots) + 4 * self.spend(ZERO_SHARE * shots)

    def sweep_cost(self, goal: float) -> tuple[float, float]:
        """The shots and the circuits that a sweep really takes."""
        return self.pairs * self.pivot_shots(self.search_shots(goal)), 12 * self.pairs

    @property
    def _sweep_size(self) -> float:
        """A sweep's shots, in units of N."""
        return self.pairs * SHOTS_PER_PAIR

    @property
    def _clean_noise(self) -> float:
        """The τ that a sweep leaves on an ideal bench, times N."""
        return NOISE_PER_PAIR * self.pairs

    @property
    def _sweep_noise(self) -> float:
        return self._clean_noise * self.handicap * (1 + BACKGROUND_NOISE * self.background / self._d**2)

    @property
    def _convergence(self) -> float:
        """Near the diagonal, a sweep leaves τ² over this. It is empirical."""
        return 2.5 * math.sqrt(self._d)

    def left_by_a_sweep(self, tau: float) -> float:
        """Beside its shot noise, on a random M: a share of τ at first, then its square. The factors are empirical."""
        return tau * min(0.16 * math.log(self._d + 1), tau / self._convergence)

    def goal(self, tau: float) -> float:
        """The τ to aim for in the next sweep. Noise far below what the sweep leaves anyway would be wasted."""
        aim, trend = self.aim, self._state.trend
        # From this τ, one sweep reaches the aim. Until then, it is enough to get well below it.
        launch = math.sqrt(0.3 * aim * self._convergence)
        goal = aim if tau < launch else max(min(tau / FIRST_SWEEP_GAIN, self.left_by_a_sweep(tau)), launch / 3, aim)
        if trend:
            is_slowing = len(trend) > 1 and tau > 0.7 * trend[-2][1].tau
            goal = max(min(goal, trend[-1][0] / (4 if is_slowing else 1)), aim)
        if trend and trend[-1][0] <= NEAR_THE_AIM * aim and tau < 10 * aim:
            goal = max(min(RETRY * trend[-1][0], aim), aim / FINEST_AIM)  # the last sweep fell just short
        if isinstance(self._settings.shots, int):
            return self._sweep_noise / self._settings.shots
        return min(goal, self._sweep_noise / self._floor)

    def affordable(self, goal: float) -> float:
        """`goal`, or the best that the budget allows."""
        if not self.is_adaptive or self.sweep_shots(goal) <= self.shots_for_sweeps:
            return goal
        return self._sweep_noise * self._sweep_size / max(self.shots_for_sweeps, 1)

    def affords_pivots(self, count: int, goal: float) -> bool:
        return count * self.pivot_shots(self.search_shots(goal)) <= self.shots_for_sweeps

    def tau_shots(self, tau: float) -> float:
        """Shots a column that should show a τ this small to be below the target."""
        target = self._settings.target_tau
        return (CONFIDENCE_Z / (target - tau)) ** 2 * (target + 2 * self.background) * self.handicap

    def sweep_beats_proof(self, tau: float, taken: float) -> bool:
        """Whether to sweep again rather than prove a τ near the target, with `taken` shots a column already spent.

        Only if the last sweep began far above the target: otherwise τ may be a floor, which no sweep lowers.
        """
        measured, target = self._state.measured, self._settings.target_tau
        if not self.is_adaptive or measured is None or measured.tau < 2 * target or tau < self.aim:
            return False
        proof = self.tau_shots(min(tau, 0.8 * target)) - taken
        return 2 * self._d * (proof - self.tau_shots(self.aim)) > 2 * self.sweep_shots(RETRY * self.aim)

    def rough_tau_shots(self, tau: float) -> float:
        """Shots a column that give τ to a tenth, or to a quarter where the background dominates."""
        return max((100 * tau + 32 * self.background) / tau**2, LEAST_SHOTS) * self.handicap

    @property
    def has_spectrum_from_fit(self) -> bool:
        """Whether the sweeps give the eigenphases too, so that no fringes are needed."""
        return False

    def spectrum_shots(self, gain: float = 1.0, reached: float = 0.0) -> float:
        """Repeats of M sharpen a phase by `gain`. That saves shots if an error was asked for.

        Otherwise it makes the phases finer.
        A frame that has `reached` only a τ above a tight target does not deserve the fine phases of that target.
        """
        asked, tau = self._settings.phase_error_rad, max(self._settings.target_tau, min(reached, USUAL_TAU))
        error = asked * gain if asked else phase_error_for(tau)
        return FRINGE_VARIANCE * (self._d - 1) * self.handicap / error**2

    @property
    def witness_shots(self) -> float:
        """On each of the circuits that watch for drift."""
        return min(
            max(WITNESS_SHARE * self.sweep_shots(self._clean_aim), LEAST_WITNESS_SHOTS),
            WITNESS_BUDGET * self._settings.max_shots,
        )
