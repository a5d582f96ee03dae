"""Measuring τ: how much of each frame vector M sends elsewhere.

Errors of pulses and readout look like τ. So the same circuits are also played without M, watching the prepared vector
(bright) and another one (dark), and what is seen with M is read as a mixture of those two. Where M cannot be left
out, a small τ is held against crossed circuits, which send another vector through M and so show what a miss looks like.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.errors import DeviceError
from jqa_core.plan import Plan, measure
from jqa_core.records import Acquisition, Request, Tau
from jqa_lab.algorithm.context import Context, Label, Overlaps
from jqa_lab.algorithm.effort import CONFIDENCE_Z

SURVIVAL, BRIGHT, DARK, CROSSED = "tau", "bright", "dark", "crossed"
FINEST = 0.08
"""Rather than measure τ more finely than this share of the target, sweep again."""
LEAST_CONTRAST = 0.05
"""With less contrast between a state and an orthogonal one, the bench is taken to be broken."""
COUNT_SHOTS = 32
"""The fewest on each column, in a count that decides nothing."""
CROSSED_SHOTS = 400
"""In all columns together."""


def measure_tau(context: Context) -> Plan[None]:
    """Look, and look again with more shots, until τ is shown to be below the target or is not going to be."""
    state, effort, target = context.state, context.effort, context.settings.target_tau
    guess = 1.0 if state.tau is None else max(state.tau, effort.aim)
    shots = effort.rough_tau_shots(guess) if guess > 2 * target else effort.tau_shots(min(guess, effort.aim))
    background = effort.background if state.measured else guess
    group, sweep = context.new_group(), state.sweep.sweep if state.sweep else 0
    allowance = max(effort.shots_left - effort.spectrum_reserve, effort.shots_left / 4)
    if state.tau is None:  # a small budget must not go on the starting point
        shots = min(shots, allowance / (10 * context.dimension))
    acquisitions: list[Acquisition] = []
    taken = 0.0
    while True:
        reference_share = max(math.sqrt(background / (background + guess)), 0.25)
        shots = min(shots, allowance / (context.dimension * (1.25 + reference_share)))
        requests = _look(context, group, shots, reference_share, with_dark=not acquisitions or background > 0)
        if acquisitions and sum(request.circuit.shots for request in requests) > allowance:
            break
        seen = yield from measure(requests)
        acquisitions += seen
        allowance -= sum(acquisition.taken for acquisition in seen)
        taken += effort.spend(shots)
        found = estimate_tau(acquisitions, state.frame, sweep)
        is_unchecked = not (context.traits.can_omit_unknown or any(a.request.purpose == CROSSED for a in acquisitions))
        if is_unchecked and found.tau < 0.1 * context.dimension:
            requests = _crossed(context, group, min(CROSSED_SHOTS, effort.shots_left / 4) / context.dimension)
            acquisitions += yield from measure(requests)
            found = estimate_tau(acquisitions, state.frame, sweep)
        background, guess = found.background, max(found.tau, effort.aim)
        excess = found.tau_error / _error_needed(found, target)
        if excess <= 1 or effort.is_exact or allowance < taken or effort.sweep_beats_proof(found.tau, taken):
            break
        # Near the target, the shots needed hang on a noisy τ, and so are not taken all at once.
        shots = taken * min(max(1.1 * excess**2 - 1, 0.6), 1.2 if found.tau_error < target / 2 else 7)
    yield found


def count_tau(context: Context, shots: float) -> Plan[None]:
    """One look with about so many shots in all, beside a fit that decides. It is left out if they cannot be spared."""
    state, group = context.state, context.new_group()
    each = max(shots / (1.5 * context.dimension), COUNT_SHOTS)
    requests = _look(context, group, each, 0.5, with_dark=True)
    if not context.traits.can_omit_unknown and state.fit is not None:
        requests += _crossed(context, group, max(each / 4, COUNT_SHOTS))
    if sum(request.circuit.shots for request in requests) > context.effort.shots_left / (1 if state.fit else 8):
        return
    seen = yield from measure(requests)
    if sum(acquisition.kept for acquisition in seen) < COUNT_SHOTS * context.dimension / 2:
        seen = seen + (
            yield from measure(requests * min(8, int(context.effort.shots_left // (8 * sum(a.taken for a in seen)))))
        )
    yield estimate_tau(seen, state.frame, state.sweep.sweep if state.sweep else 0)


def _error_needed(found: Tau, target: float) -> float:
    if found.tau_bound < target:
        return math.inf
    if found.tau - found.tau_error > target * (1 - CONFIDENCE_Z * FINEST):
        return 0.3 * found.tau
    if found.tau_error <= FINEST * target:
        return math.inf
    return max(found.tau_error * (target - found.tau) / (found.tau_bound - found.tau), 0.99 * FINEST * target)


def _look(context: Context, group: int, shots: float, reference_share: float, *, with_dark: bool) -> list[Request]:
    vectors, requests = context.state.frame.T, []
    for j, vector in enumerate(vectors):
        requests += context.overlap(Label(SURVIVAL, group, j), vector, vector, shots, watched=j)
        if context.traits.can_omit_unknown:
            bright = reference_share * shots
            requests += context.overlap(Label(BRIGHT, group, j), vector, vector, bright, watched=j, repeats=0)
            if with_dark:
                other, dark = (j + 1) % len(vectors), max(shots / 16, min(shots / 4, 32))
                requests += context.overlap(
                    Label(DARK, group, other), vectors[other], vector, dark, watched=j, repeats=0
                )
    return requests


def _crossed(context: Context, group: int, shots: float) -> list[Request]:
    vectors, requests = context.state.frame.T, []
    for j, vector in enumerate(vectors):
        other = (j + 1) % len(vectors)
        requests += context.overlap(Label(CROSSED, group, other), vectors[other], vector, shots, watched=j)
    return requests


def _pure_miss(seen: Reals, crossed: list[Overlaps]) -> tuple[Reals, Reals]:
    """What a column that M sends wholly elsewhere would give, against 1 for a hit, and its covariance.

    Both kinds of circuit lie on the line from a pure hit to a pure miss, whatever τ is.
    """
    rates, covariance = _rates(crossed, 0.5)
    hits, misses = rates.mean(axis=0)
    if misses < LEAST_CONTRAST * (hits + misses) or hits >= seen[0]:
        raise DeviceError(
            "Orthogonal states are read alike, whatever is sent through M. The readout is stuck, or the pulses do "
            "nothing. Check both."
        )
    scale = max(misses - seen[1], LEAST_CONTRAST * misses) / (seen[0] - hits)
    slope = np.array([scale, 1.0]) / (seen[0] - hits)
    return np.tile([0.0, scale], (len(crossed), 1)), np.diag([0.0, slope @ covariance @ slope])


def estimate_tau(acquisitions: Iterable[Acquisition], frame: Complexes, sweep: int) -> Tau:
    d, group = len(frame), 0
    tallies: dict[str, list[Overlaps]] = defaultdict(lambda: [Overlaps() for _ in range(d)])
    for acquisition in acquisitions:
        group = acquisition.request.group
        tallies[acquisition.request.purpose][acquisition.request.watched[0]].add(acquisition)
    seen, seen_covariance = _rates(tallies[SURVIVAL], 0.5)
    ideal = np.zeros((2, 2))
    bright, bright_covariance = (
        _rates(tallies[BRIGHT], 0.05) if BRIGHT in tallies else (np.tile([1.0, 0.0], (d, 1)), ideal)
    )
    dark, dark_covariance = _rates(tallies[DARK], 0.05) if DARK in tallies else (np.tile([0.0, 1.0], (d, 1)), ideal)
    if CROSSED in tallies:
        dark, dark_covariance = _pure_miss(seen.mean(axis=0), tallies[CROSSED])
    s, b, k = seen.mean(axis=0), bright.mean(axis=0), dark.mean(axis=0)
    if min(s.sum(), b.sum()) <= 0:
        raise DeviceError("Every shot is lost. Check the detection.")
    if k.sum() <= 0:  # a driver that cannot tell the other levels from a loss
        raise DeviceError("Every shot that misses the watched level is reported lost (-1). Report those as -2.")
    contrast = b[0] / b.sum() - k[0] / k.sum()
    if contrast < LEAST_CONTRAST:
        raise DeviceError(
            f"Even without M, a state is hardly told from an orthogonal one (contrast {contrast:.2f}). "
            "The readout is stuck, or the pulses do nothing. Check both with `jqa check`."
        )

    # seen = stayed · bright + left · dark, by Cramer's rule. Only the ratio counts, so common loss drops out.
    left, stayed = _cross(b, s), _cross(s, k)
    whole = left + stayed
    leak = float(left / whole)
    slopes = (
        (stayed * _normal(b) + left * _normal(k), seen_covariance),
        (stayed * _normal(s), bright_covariance),
        (left * _normal(s), dark_covariance),
    )
    variance = d**2 * sum(float(slope @ covariance @ slope) for slope, covariance in slopes) / float(whole) ** 4
    # Were τ larger, its variance would be too. A bound that ignores this is too low when misses are few.
    growth = CONFIDENCE_Z**2 / (np.mean([tally.total for tally in tallies[SURVIVAL]]) * s.sum() * contrast) / 2
    bound = d * leak + growth + math.sqrt(growth**2 + CONFIDENCE_Z**2 * variance)
    background = max(d * b[1] / b.sum(), 0.0)  # dark counts or offsets have been subtracted, so b[1] can be negative
    residuals = _cross(bright.T, seen.T) / whole
    return Tau(sweep, group, frame, d * leak, math.sqrt(variance), bound, residuals, background, contrast, s.sum())


def _rates(tallies: list[Overlaps], unseen: float) -> tuple[Reals, Reals]:
    """(hits, misses) over all shots for each column, and the covariance of their mean, as if `unseen` more had come.

    A reference needs hardly any: a background too faint to be seen makes τ too large, never too small.
    """
    totals = np.array([max(tally.total, 1) for tally in tallies])
    rates = np.array([(tally.hits, tally.misses) for tally in tallies]) / totals[:, None]
    softened = (rates.clip(0, 1) * totals[:, None] + unseen / len(tallies)) / (totals[:, None] + 1 / len(tallies))
    covariance = sum((np.diag(p) - np.outer(p, p)) / total for p, total in zip(softened, totals, strict=True))
    return rates, np.asarray(covariance) / len(tallies) ** 2


def _cross(u: Reals, v: Reals) -> Reals:
    return np.asarray(u[0] * v[1] - u[1] * v[0])


def _normal(u: Reals) -> Reals:
    return np.array([-u[1], u[0]])
