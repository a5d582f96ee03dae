"""The stopping rule: converged, on a plateau, stalled, or out of budget."""

from jqa_core.records import Skip, Step, Stop, Tau
from jqa_lab.algorithm.context import Context
from jqa_lab.algorithm.effort import FINEST_AIM, NEAR_THE_AIM
from jqa_sessions.state import RunState
from jqa_sessions.summary import with_error

STALL_TAU = 0.5
"""Jacobi rotations can stall only far from the diagonal."""
PATIENCE = 5
"""So many sweeps must bring a τ that is far above the target down to `LEAST_PROGRESS` of itself."""
STALLED, LEAST_PROGRESS, LEVELLED_OFF = 0.9, 0.8, 0.7
"""The shares of τ that sweeps must leave to count as stalled, as wandering, and as on a plateau."""
FAR_ABOVE = 10
"""A τ of so many times the aim cannot be put down to shot noise."""


def converged(tau: float, error: float, target: float) -> Stop:
    return Stop("converged", f"τ = {with_error(tau, error)} is below the target of {target:g} at 95 % confidence.")


def verdict(context: Context, measured: Tau) -> Stop | None:
    """Why to stop sweeping, if it is time."""
    settings, effort = context.settings, context.effort
    tau = f"τ = {with_error(measured.tau, measured.tau_error)}"
    if measured.tau_bound < settings.target_tau:
        return converged(measured.tau, measured.tau_error, settings.target_tau)
    if (_is_on_a_plateau(context) or _wanders(context)) and not has_stalled(context):
        by_shots = isinstance(settings.shots, int) and measured.tau < 3 * effort.goal(measured.tau)
        cause = (
            f"That is the shot noise of {settings.shots} shots a circuit: raise `shots`, or let it be adaptive."
            if by_shots
            else "More shots will not lower it: M is not quite unitary, or drifts, or the pulses need calibrating."
        )
        return Stop(
            "noise_floor", f"{tau} has stopped falling, short of the target of {settings.target_tau:g}. {cause}"
        )
    if context.state.sweeps >= settings.max_sweeps:
        return Stop("budget", f"{tau} after {settings.max_sweeps} sweeps. Resume with a larger max_sweeps to go on.")
    goal = effort.goal(measured.tau)
    is_useless = effort.affordable(goal) > max(goal, measured.tau / 2)
    if is_useless or not effort.affords_pivots(1, effort.affordable(goal)):
        return Stop(
            "budget",
            f"{tau}, and the budget of {settings.max_shots:,} shots allows no further sweep. "
            "Resume with a larger max_shots to go on.",
        )
    return None


def has_stalled(context: Context) -> bool:
    """No pair can be improved, yet τ is large. One random turn tells a stall from an M that decoheres."""
    state = context.state
    return not state.stalls and _is_stagnant(context, STALLED) and state.trend[-1][1].tau > STALL_TAU


def within_reach(state: RunState) -> float:
    """How much of τ the latest sweep found, or could have missed, that rotations can remove."""
    found = sum(move.gain + move.doubt for move in state.moves if isinstance(move, Step))
    found += state.block_gain + (state.sweep.goal if state.sweep and state.block_gain else 0.0)
    skipped = sum(isinstance(move, Skip) for move in state.moves)
    return found + (2 * state.sweep.eta**2 * skipped if state.sweep else 0.0)


def _is_stagnant(context: Context, ratio: float) -> bool:
    """The last sweep neither lowered τ nor found anything to gain."""
    trend = context.state.trend
    if len(trend) < 2:
        return False
    (_, before), (goal, now) = trend[-2:]
    gained = sum(move.gain - move.doubt for move in context.state.moves if isinstance(move, Step) and move.angle)
    gained += context.state.block_gain - 2 * (goal + trend[-2][0]) * bool(context.state.block_gain)
    return now.tau > ratio * before.tau and gained < max(0.1 * now.tau, 0 if context.effort.is_exact else 2 * goal)


def _wanders(context: Context) -> bool:
    """Where pulses are far from what was asked, every sweep finds much to gain, and gains nothing."""
    taus = [measured.tau for _, measured in context.state.trend]
    earlier, latest = taus[:-PATIENCE], taus[-PATIENCE:]
    return bool(earlier) and min(latest) > max(LEAST_PROGRESS * min(earlier), FAR_ABOVE * context.effort.aim)


def _is_on_a_plateau(context: Context) -> bool:
    trend = context.state.trend
    if not _is_stagnant(context, LEVELLED_OFF):
        return False
    goal, now = trend[-1]
    if context.effort.is_adaptive:
        # Close eigenvalues hide their entries in shot noise. That is no floor, so little of τ may be within reach.
        is_resolved = goal <= now.tau / 5 and (
            within_reach(context.state) < now.tau / 3 or goal <= context.effort.aim / FINEST_AIM
        )
        return max(goal, trend[-2][0]) <= NEAR_THE_AIM * context.effort.aim and is_resolved
    return len(trend) > 2 and now.tau > LEVELLED_OFF * trend[-3][1].tau
