"""The circuits that the fit asks for: an opening that needs no knowledge, and then stages that are designed."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jqa_core.arrays import Flags, Reals
from jqa_core.circuit import Circuit, Pair
from jqa_core.records import Request
from jqa_core.traits import Traits
from jqa_lab.algorithm.candidates import LINES, Candidate, Candidates, random_ket, survey_train
from jqa_lab.algorithm.context import Context
from jqa_lab.inference.design import Design
from jqa_lab.inference.posterior import Posterior

OPENING, SEARCH = "opening", "search"
OPENING_RATES = 10
"""The opening reads so many rates for each of M's d² numbers. That is ample for the fit to find the true minimum."""
OPENING_SURVEYS = (2, 4, 8)
"""The pulses in the first surveys of a line. Longer ones could be misread before the line's errors are known."""
MOST_OPENING_SHOTS = 10_000
"""More shots on one circuit of the opening would only show how little a setting repeats."""
CONTRAST_EVERY = 12
"""One circuit in so many is also played watching its predicted state, which shows how much contrast is left."""
SETTING_SHARE = 0.08
"""The share of a stage's time that may go into changing circuits."""
LEAST_RATES, MOST_RATES = 2, 6
"""The rates that a stage reads for each of M's numbers. Fewer would leave some unmeasured, and more slow the fit."""
FLAWED_SPREAD = 4
"""A flaw that the model lacks averages out over many different circuits, so a stage then has so many times more."""
LEAST_SHOTS = 4
"""A circuit with fewer shots costs the fit more time than it is worth."""
LEAST_GROWTH = 0.1
"""A stage smaller than this share of the shots so far is not worth a fit."""


def opening(context: Context, share: float, least_shots: float = 0.0, *, knows_lines: bool = False) -> list[Request]:
    """Random states in and out, and short surveys of the lines. A run with a guess needs only a `share` of it."""
    d, traits, compiler, group = context.dimension, context.traits, context.compiler, context.new_group()
    rng = np.random.default_rng([group, context.state.shots])
    is_free = context.effort.reads_all and not traits.seconds_per_window and not context.settings.turns_pairs
    read = tuple(range(d)) if is_free else (context.level,)

    def between_random_states(repeats: int) -> Circuit:
        before, after = compiler.prepare(random_ket(d, rng)), compiler.watch(random_ket(d, rng), context.level)
        return Circuit(compiler.hub, before, repeats, after + compiler.prepare(random_ket(d, rng)) * is_free, read, 0)

    usual = d + 4  # a random state is found in one level once in d shots, and each rate should have a count or so
    shots = context.effort.spend(2 * usual if is_free else usual)
    if not traits.can_omit_unknown and traits.seconds_per_shot and not traits.reads_powers:
        # With M always in the path, only these circuits tell the bench from M. Count for as long as a setting takes.
        shots = max(
            shots, context.effort.spend(min(traits.seconds_per_setting / traits.seconds_per_shot, MOST_OPENING_SHOTS))
        )
    # Circuits that have many shots anyway need not be so many.
    rates = OPENING_RATES * d * d * share * max(min(4 * usual / shots, not traits.reads_powers), 0.5)
    circuits = [(OPENING, between_random_states(1)) for _ in range(math.ceil(rates / len(read)) + 4)]
    for line in compiler.lines if traits.can_omit_unknown else ():
        for length in OPENING_SURVEYS[-1:] if knows_lines else OPENING_SURVEYS:
            for back in range(2 if is_free else 4):
                body = between_random_states(0)
                train = survey_train(line, length, rng, back=bool(back % 2))
                circuits.append((LINES, replace(body, before=body.before + train)))
    rng.shuffle(circuits)
    allowance = context.effort.shots_left / 2
    shots = max(int(min(max(shots, least_shots / len(circuits)), allowance / len(circuits))), 1)
    return _requests(context, group, [(Candidate(*entry), shots) for entry in circuits], allowance)


def designed(
    context: Context,
    posterior: Posterior,
    goal: Reals,
    fraction: float,
    shots_span: tuple[float, float],
    pairs: Flags | None = None,
) -> list[Request]:
    """The cheapest circuits that bring the goal to this `fraction`, or as near as the least and most shots allow.

    With `pairs`, they are a sweep, which searches those pairs alone.
    """
    traits, d, group = context.traits, context.dimension, context.new_group()
    rng = np.random.default_rng([group, context.state.shots])
    design = Design(posterior)
    offer = Candidates(context, design, rng, pairs)
    candidates, seen = offer.aimed(), posterior.data
    costs = np.array([_shot_cost(traits, candidate.circuit) for candidate in candidates])
    taken = float(np.ptp(seen.clock)) + 1
    kept = seen.shots.sum() / taken
    least, most = shots_span
    span = min(max(LEAST_GROWTH * taken, least), most) * kept, most * kept
    shots = design.allot([one.circuit for one in candidates], costs, goal, fraction, span) / kept

    time, rates = shots * costs, np.array([max(len(one.circuit.read) - 1, 1) for one in candidates])
    unknowns = d * d + 2 * d + 8  # M, a gain and a detuning for each level, and a few for the noise and the readout
    numbers = unknowns / np.average(rates, weights=time)
    count = MOST_RATES * numbers * (FLAWED_SPREAD if not posterior.solution.passes else 1)
    if traits.seconds_per_setting:
        count = min(
            count, max(SETTING_SHARE * time.sum() * _unit(traits) / traits.seconds_per_setting, LEAST_RATES * numbers)
        )
    count = max(min(count, shots.sum() / context.effort.spend(LEAST_SHOTS)), LEAST_RATES * numbers / 2)
    # A chip repeats a setting only so well. Past that, it takes more circuits and not more shots.
    most = max(2 * seen.saturation, context.effort.spend(1))
    count = max(count, min(shots.sum() / most, FLAWED_SPREAD * MOST_RATES * numbers))
    # Systematic sampling: each circuit is drawn as often as its share of the time calls for.
    marks = (rng.random() + np.arange(math.ceil(count))) / math.ceil(count)
    draws = np.bincount(np.searchsorted(time.cumsum() / time.sum(), marks).clip(max=len(time) - 1), minlength=len(time))
    each = time.sum() / draws.sum() / costs
    chosen: list[tuple[Candidate, float]] = [
        (candidates[n], draws[n] * each[n]) for n in rng.permutation(np.flatnonzero(draws))
    ]
    chosen += [(offer.contrast(one), size / 2) for one, size in chosen[::CONTRAST_EVERY]]
    entries = [
        (one if pairs is not None else replace(one, pair=None), min(size, most) + rng.random()) for one, size in chosen
    ]
    rng.shuffle(entries)
    return _requests(context, group, entries, context.effort.shots_left)


def searched_pair(request: Request) -> Pair | None:
    if request.purpose != SEARCH:
        return None
    return min(request.prepared, *request.watched), max(request.prepared, *request.watched)


def _unit(traits: Traits) -> float:
    return traits.seconds_per_shot or 1e-9


def _shot_cost(traits: Traits, circuit: Circuit) -> float:
    """In shots that read one level and have no pulses."""
    if not traits.seconds_per_shot:
        return 1.0
    times = traits.pi_times_us

    def seconds(pulses: Sequence[tuple[int, int, float, float]]) -> float:
        microseconds = sum(abs(angle) * (times.get((p, q)) or times.get((q, p), 0)) for p, q, _, angle in pulses)
        return microseconds / (math.pi / 2e-6)  # a π pulse has the angle π/2

    playing = seconds(circuit.before + circuit.after) + (circuit.repeats - 1) * seconds(circuit.between) if times else 0
    return (traits.seconds(1, 0, len(circuit.read)) + playing) / traits.seconds_per_shot


def _requests(context: Context, group: int, entries: list[tuple[Candidate, float]], allowance: float) -> list[Request]:
    """As many of the entries, with their shots, as the allowance pays for."""
    requests: list[Request] = []
    for number, (one, shots) in enumerate(entries):
        each, copies = context.effort.split(max(shots, 1))
        if (allowance := allowance - each * copies) < 0:
            break
        # Each has a setting and a place of its own, so that several devices share them out.
        circuit = replace(one.circuit, shots=each)
        request = Request(circuit, one.purpose, group, number % context.dimension, circuit.read, number)
        if one.pair:
            request = replace(request, purpose=SEARCH, prepared=one.pair[0], watched=one.pair[1:])
        requests += [request] * copies
    return requests
