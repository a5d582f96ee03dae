"""What a run is expected to cost, before it starts and as it goes."""

import math
from dataclasses import dataclass

from jqa_core.traits import Traits
from jqa_lab.algorithm.block_effort import effort_for
from jqa_lab.algorithm.effort import Effort
from jqa_lab.algorithm.goal import usual_phase_error
from jqa_lab.algorithm.price import computer_seconds, least_stage
from jqa_lab.algorithm.tuning import MAX_SHOTS, Tuning, is_fitted
from jqa_lab.inference.errors import BOUND_SIGMAS
from jqa_sessions.state import RunState

OVERHEAD = 1.8
"""For learning the bench, and for its noise."""
PAIRS_WITH_ALL_LEVELS = 0.5
"""Where further levels cost nothing they are usually all reported, and a search teaches more."""
POWERS_GAIN = 2.3
"""Of plain powers of M, for the gaps between random eigenvalues."""
CLIMB_READING_ONE, CLIMB_READING_ALL = 40, 14
"""Shots over a power of d, for the opening and the stages that lead up to the longest circuits."""
KNOWN_BENCH, BY_PAIRS = 0.35, 1.6
"""The share of that climb which is left after `start_from`, and what sweeps cost against a free choice of circuits."""
OPENING = 0.3
"""The opening is this share of the climb, over √d."""
INFIDELITY_SHOTS, MOST_USEFUL_USES = 0.4, 16
"""An infidelity with an error of 1 takes so many shots a level, over the uses of M in a shot. A noisy M fades beyond so
many uses."""
CIRCUITS_A_NUMBER, SEARCH_CIRCUITS = 26, 6
STAGES = 8
"""Of a run whose stages may be as small as they like."""
RESUME_SHARE = 0.4
"""Of a whole run, that it takes to show afresh that τ is still below the target."""


@dataclass(frozen=True)
class Forecast:
    shots: float
    circuits: float
    seconds: float
    """The whole wait: for the bench, its jobs and the computer. Zero where the driver declares no pace."""
    least_shots: float = 0.0
    """What a whole run would take if stages cost nothing but their shots."""


def forecast(traits: Traits, settings: Tuning, state: RunState | None = None) -> Forecast:
    """The cost of what is still to do. Without a state, of a whole run on a random M."""
    state, settings = state or RunState(traits.dimension), settings.on(traits)
    if not is_fitted(settings, traits.dimension):
        return _counted(traits, settings, state)
    whole = _fitted(traits, settings, effort_for(traits, settings, state))
    left = 1 - settings.target_tau / state.fit.tau_bound if state.fit and state.fit.tau_bound else 1.0
    share = min(max(left, RESUME_SHARE), max(settings.max_shots - state.shots, 0) / whole.shots)
    return Forecast(share * whole.shots, share * whole.circuits, share * whole.seconds, whole.least_shots)


def strategies(traits: Traits, settings: Tuning) -> dict[str, Forecast]:
    """The quickest first. The three ways to choose pairs differ by less than a forecast can tell."""
    by_pairs = settings.pivoting if settings.turns_pairs else "threshold"
    names = (by_pairs, "block", *(["amplified"] if is_fitted(settings, traits.dimension) else []))
    unlimited = {"block_size": None, "max_shots": MAX_SHOTS}
    costs = {name: forecast(traits, settings.model_copy(update=unlimited | {"pivoting": name})) for name in names}
    return dict(sorted(costs.items(), key=lambda item: (item[1].seconds, item[1].shots, item[1].circuits)))


def _fitted(traits: Traits, settings: Tuning, effort: Effort) -> Forecast:
    """The least shots that theory allows each kind of circuit, times what the benchmarks have found."""
    d, repeats, pivoting = traits.dimension, traits.max_repeats, settings.pivoting
    entries, is_free = d * (d - 1), not traits.seconds_per_window
    reading_all = OVERHEAD * d * entries / (2 * settings.target_tau) * (1 + BOUND_SIGMAS * math.sqrt(2 / entries))
    reading_one, levels_read, circuits = reading_all * (d - 1), 1, CIRCUITS_A_NUMBER * d * d + 100.0
    if pivoting == "block":
        shots, levels_read, circuits = reading_all * math.sqrt(d / effort.levels_read), effort.levels_read, circuits / 2
    elif pivoting != "amplified" and (pivoting != "threshold" or repeats == 1):
        shots = reading_one * (PAIRS_WITH_ALL_LEVELS if is_free else 1)
    else:
        reads_all = is_free and pivoting == "amplified"
        gain = repeats**2 if traits.can_interleave else min(repeats, POWERS_GAIN)
        shots = (reading_all if reads_all else reading_one) / gain
        climb = (CLIMB_READING_ALL * (d + 5) if reads_all else CLIMB_READING_ONE * d**1.5) * d * d
        shots += climb * (KNOWN_BENCH if settings.knows_the_bench else 1)
        if repeats > 1:  # a coarse target is met before the climb is over
            shots = min(shots, (reading_all if reads_all else reading_one) + climb * OPENING / d**0.5)
        shots *= BY_PAIRS if pivoting == "threshold" and not is_free else 1
        circuits /= 1 + reads_all
    windows = shots * (levels_read - 1)
    if error := settings.phase_error_rad or usual_phase_error(settings, traits):
        shots += OVERHEAD * (d - 1) / (error * repeats) ** 2
    if error := settings.infidelity_error:
        shots = max(shots, INFIDELITY_SHOTS * d / min(repeats, MOST_USEFUL_USES) / error**2)
    scale = max(effort.handicap, circuits * effort.spend(1) / shots)
    stage = least_stage(traits, least := scale * shots)
    stages = min(STAGES, 2 + least / stage) if stage else STAGES
    shots = max(least, (stages - 0.5) * stage)
    seconds = (
        traits.seconds(shots, circuits, jobs=max(stages + 1, circuits / traits.capacity))
        + scale * windows * traits.seconds_per_window
    )
    return Forecast(shots, circuits, seconds and seconds + stages * computer_seconds(traits), least)


def _counted(traits: Traits, settings: Tuning, state: RunState) -> Forecast:
    d = traits.dimension
    effort = effort_for(traits, settings, state)
    tau = d - 1.0 if state.tau is None else state.tau
    fringes = 0 if effort.has_spectrum_from_fit else 8 * min(effort.pairs, 4 * d)
    shots: float = fringes * effort.spend(effort.spectrum_shots() / max(fringes, 1))
    shots += 8 * effort.spend(effort.witness_shots) + 2 * d * effort.spend(effort.tau_shots(effort.aim))
    circuits: float = fringes + 4 * d + 8
    windows = 0.0
    for _ in range(settings.max_sweeps):
        if tau < settings.target_tau:
            break
        goal = effort.goal(tau)
        sweep_shots, sweep_circuits = effort.sweep_cost(goal)
        shots, circuits = shots + sweep_shots, circuits + sweep_circuits + 4 * d
        windows += sweep_shots * (effort.levels_read - 1)
        tau, before = effort.left_by_a_sweep(tau) + goal, tau
        if tau > 0.9 * before:
            break
    share = min(max(effort.shots_left, 0) / shots, 1.0) if shots else 1.0
    jobs = circuits / min(traits.capacity, SEARCH_CIRCUITS * (d // 2))
    seconds = traits.seconds(share * shots, circuits, jobs=jobs) + share * windows * traits.seconds_per_window
    return Forecast(share * shots, circuits, seconds)
