"""What a run is expected to cost, before it starts and as it goes."""

from dataclasses import dataclass

from jqa_drivers.traits import Traits
from jqa_lab.algorithm.effort import ZERO_SHARE, Effort
from jqa_lab.algorithm.tuning import Tuning
from jqa_sessions.history import History


@dataclass(frozen=True)
class Forecast:
    shots: float
    circuits: float
    seconds: float
    """Zero where the driver declares no pace."""


def forecast(traits: Traits, settings: Tuning, history: History | None = None) -> Forecast:
    """The cost of what is still to do. Without a history, of a whole clean run on a random M."""
    d, history = traits.dimension, history or History(traits.dimension)
    effort = Effort(traits, settings, history)
    tau = d - 1.0 if history.tau is None else history.tau
    fringes = 8 * min(effort.pairs, 4 * d)
    shots: float = fringes * effort.spend(effort.spectrum_shots() / fringes) + 8 * effort.spend(effort.witness_shots)
    shots += 2 * d * effort.spend(effort.tau_shots(effort.aim))
    circuits = fringes + 4 * d + 8
    for _ in range(settings.max_sweeps):
        if tau < settings.target_tau:
            break
        goal = effort.goal(tau)
        n = effort.search_shots(goal)
        shots += effort.pairs * (8 * effort.spend(n) + 4 * effort.spend(ZERO_SHARE * n))
        circuits += 12 * effort.pairs + 4 * d
        tau, before = effort.left_by_a_sweep(tau) + goal, tau
        if tau > 0.9 * before:
            break
    shots = min(shots, effort.shots_left)
    return Forecast(shots, circuits, traits.seconds(shots, circuits))
