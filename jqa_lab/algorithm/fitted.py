"""The method with a model of the bench: measure, fit M and the bench together, turn to the fitted frame, and repeat."""

import math
import time
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import TypeVar

from jqa_core.errors import DeviceError
from jqa_core.plan import Plan, measure
from jqa_core.records import Acquisition, Notice, Request, Stop
from jqa_lab.algorithm import stages
from jqa_lab.algorithm.background import Background, in_background
from jqa_lab.algorithm.context import Context
from jqa_lab.algorithm.deciding import COUNT_SHARE, Decider, Decision
from jqa_lab.algorithm.goal import Goal
from jqa_lab.algorithm.jacobi import STRATEGIES
from jqa_lab.algorithm.rehearsal import rehearsed
from jqa_lab.algorithm.repeated_search import repeated_sweep
from jqa_lab.algorithm.tau import count_tau
from jqa_lab.inference.cautions import cautions, failure
from jqa_lab.inference.fitting import Fitter
from jqa_lab.inference.posterior import USABLE_TAU, Posterior
from jqa_lab.inference.prior import Guess
from jqa_lab.inference.segments import Segment, fitter_of, opening_records
from jqa_lab.inference.summary import summarize
from jqa_lab.model.hardware import Hardware

T = TypeVar("T")

WARM_OPENING = 0.25
"""The share of the opening circuits that a run with a guess plays at first."""
MOST_REOPENINGS = 2
"""An opening that the fit cannot describe is played again, at most so often."""
SURELY_LOST = 200
"""So many shots without one that is kept are a fault of the bench, and not of the budget."""
MOST_TAIL = 0.3
"""The largest share of a stage that is played while the next one is being planned."""
PLANNING_GROWTH = 1.5
"""A fit takes up to so many times as long as the last one, since it has more circuits."""
PHASE_ERROR_SLACK = 1.05
"""Eigenphase errors that miss `phase_error_rad` by less than this factor are not worth a warning."""


def fitted(context: Context, past: Sequence[Segment] = (), guess: Guess | None = None) -> Plan[Stop]:
    """`past` is the session before a resume, and `guess` what a new run has been told to expect."""
    return (yield from _Run(context, past, guess).play())


class _Run:
    def __init__(self, context: Context, past: Sequence[Segment], guess: Guess | None) -> None:
        self._context, self._past, self._guess = context, past, guess
        self._state, self._settings = context.state, context.settings
        self._seen: list[Acquisition] = [seen for segment in past for seen in segment.acquisitions]
        self._is_warm = guess is not None or any(segment.fit for segment in past) or self._state.sweeps > 0
        self._decider, self._jumps = Decider(context, is_warm=self._is_warm), 0
        self._planning_seconds = 0.0

    def play(self) -> Plan[Stop]:
        context, state, hardware = self._context, self._state, Hardware.of(self._context.traits)
        for record in opening_records(hardware, self._guess):  # noqa: UP028 (a list cannot take the replies)
            yield record
        if not context.traits.answers_later:
            yield from context.survey()
        lines = frozenset((min(line), max(line)) for line in context.compiler.lines)
        reads = frozenset({context.level, None} if context.may_read_all else {context.level})
        self._fitter = Fitter(hardware, state.frame, self._guess, lines, reads)
        if self._past:
            self._fitter = fitter_of(self._past, hardware, lines, reads)
        self._fitter.prefers_full |= self._settings.infidelity_error is not None
        opening = self._first_round if context.traits.answers_later else self._open
        if (decision := (yield from opening())) is None:
            budget = f"The budget of {self._settings.max_shots:,} shots leaves too few for a fit."
            return Stop("budget", f"{budget} Resume with a larger max_shots.")
        while True:
            yield from self._report(decision)
            if decision.stop is not None:
                break
            if decision.stage:
                decision = yield from self._stage(decision)
            else:
                if state.measured is None or state.measured.sweep < state.sweeps:
                    yield from self._count()
                yield from self._sweep(decision.goal)
                decision = yield from self._fit_and_decide()
        yield from self._count()
        return decision.stop

    def _open(self) -> Plan[Decision | None]:
        """A guess saves most of the opening, unless the shots disagree with it."""
        context, state = self._context, self._state
        begins_by_sweeping = context.repeats_searches and state.fit is None and not context.traits.pays_for_jobs
        earlier, uses_sweeps = len(self._seen), self._decider.uses_sweeps or begins_by_sweeping
        if state.sweep is None and state.measured is None:
            yield from self._count()
        share = WARM_OPENING if self._is_warm else 1.0
        least = share * self._decider.least_stage / 2
        knows_lines = self._guess is not None and len(self._guess.names) > self._guess.frame.size
        yield from self._kept(measure(stages.opening(context, share, least, knows_lines=knows_lines)))
        if not _uses_m(self._seen[earlier:]):
            if self._decider.taken > SURELY_LOST:
                raise DeviceError("Every shot is lost. Check the detection.")
            return None
        is_far = state.tau is None or state.tau > USABLE_TAU * (context.dimension - 1)
        if uses_sweeps and state.sweep is not None and state.sweep_is_open:
            yield from self._kept(STRATEGIES[self._settings.pivoting](context, state.sweep))
        elif uses_sweeps and not self._is_warm and is_far and state.sweeps < self._settings.max_sweeps:
            yield from self._sweep(None)
        posterior = yield from in_background(lambda: self._fitter.fit(self._seen))
        return (yield from self._reopen(posterior))

    def _first_round(self) -> Plan[Decision | None]:
        """Each round is dear. So a resume goes on from the answers that it has, and a guess is trusted to plan them."""
        context, guess = self._context, self._guess
        if not _uses_m(self._seen):
            if guess is None:
                requests = stages.opening(context, 1.0, self._decider.least_stage / 2)
            else:
                requests = yield from in_background(lambda: rehearsed(context, copy(self._fitter), guess.unitary))
            yield from self._kept(measure(requests))
        if not _uses_m(self._seen):
            if self._seen:
                raise DeviceError("The answers hold no shot that used M and was kept. Resume for a new round.")
            return None
        return (yield from self._reopen((yield from in_background(lambda: self._fitter.fit(self._seen)))))

    def _reopen(self, posterior: Posterior) -> Plan[Decision]:
        """At the start, and after a jump, a fit that is lost needs circuits that assume nothing."""
        traits, least = self._context.traits, self._decider.least_stage
        for _ in range(MOST_REOPENINGS):
            is_lost = posterior.is_rough or not (posterior.solution.checks[0].passed or traits.answers_later)
            if not is_lost or failure(posterior) or not (more := stages.opening(self._context, 1.0, least)):
                break
            yield from self._kept(measure(more))
            posterior = yield from in_background(lambda: self._fitter.fit(self._seen, afresh=True))
        self._jumps = len(posterior.jumps)
        return (yield from in_background(lambda: self._decider.decide(posterior)))

    def _sweep(self, goal: Goal | None) -> Plan[None]:
        began, tau = self._state.shots, self._context.dimension if self._state.tau is None else self._state.tau
        yield (sweep := self._decider.next_sweep(self._decider.sweep_noise(goal), tau))
        yield from self._kept(STRATEGIES[self._settings.pivoting](self._context, sweep))
        self._decider.note_sweep(sweep.goal, goal.errors.tau if goal else math.inf, self._state.shots - began)

    def _stage(self, decision: Decision) -> Plan[Decision]:
        """On a bench that takes its time, the last circuits play while the next stage is planned without them."""
        context, requests, began = self._context, list(decision.stage), time.monotonic()
        if (sweep := decision.sweep) is not None:
            yield (sweep := replace(sweep, forecast_shots=self._state.forecast_shots))
            if context.repeats_searches:
                yield from self._kept(repeated_sweep(context, sweep, decision.posterior, requests))
                return (yield from self._fit_and_decide())
        is_whole = decision.may_be_last or context.traits.pays_for_jobs
        early = len(requests) - (0 if is_whole else round(MOST_TAIL * len(requests)))
        yield from self._kept(measure(requests[:early]))
        pace = (time.monotonic() - began) / early
        declared = self._context.traits.seconds(_shots(requests[:early]), early) / early
        is_in_real_time = pace > declared / 2 > 0  # a simulated bench is far quicker than it declares
        tail = math.ceil(PLANNING_GROWTH * self._planning_seconds / pace) if is_in_real_time else 0
        late = max(len(requests) - tail, early)
        yield from self._kept(measure(requests[early:late]))
        decision = yield from self._fit_and_decide(meanwhile=requests[late:])
        is_outdated = decision.stop or _shots(decision.stage) > self._context.effort.shots_left
        return (yield from self._fit_and_decide()) if requests[late:] and is_outdated else decision

    def _fit_and_decide(self, meanwhile: list[Request] | None = None) -> Plan[Decision]:
        seen = list(self._seen)
        with Background(lambda: self._decider.decide(self._fitter.fit(seen))) as job:
            yield from self._kept(measure(meanwhile or []))
            decision = yield from job.result()
        self._planning_seconds = job.seconds
        return (
            decision if len(decision.posterior.jumps) == self._jumps else (yield from self._reopen(decision.posterior))
        )

    def _report(self, decision: Decision) -> Plan[None]:
        state, left = self._state, self._context.effort.shots_left
        sweep, counts_noise = state.sweep.sweep if state.sweep else 0, self._settings.tau_of == "whole"
        fit = summarize(decision.posterior, sweep, counts_noise=counts_noise, whole=decision.stop is not None)
        more = 0.0 if decision.stop else min(self._decider.shots_to_go(decision.goal), left)
        yield replace(fit, forecast_shots=state.shots + more)
        if decision.stop is None:
            return
        for caution in cautions(decision.posterior):
            yield Notice(caution)
        asked = self._settings.phase_error_rad
        if asked and (error := fit.phase_errors.max()) > PHASE_ERROR_SLACK * asked:
            yield Notice(
                f"The eigenphases' errors are up to {error:.2g} rad, where phase_error_rad asks for {asked:g}."
            )

    def _count(self) -> Plan[None]:
        """The count of τ decides nothing, so it is left out where its job would cost more than its shots."""
        traits, shots = self._context.traits, COUNT_SHARE * self._decider.taken
        if not traits.answers_later and traits.seconds_per_job <= shots * traits.seconds_per_shot:
            yield from self._kept(count_tau(self._context, shots))

    def _kept(self, plan: Plan[T]) -> Plan[T]:
        """Play `plan`, and keep its circuits for the fit."""
        reply = None
        while True:
            try:
                wanted = plan.send(reply)
            except StopIteration as end:
                return end.value  # type: ignore[no-any-return]
            reply = yield wanted
            self._seen += reply or []


def _uses_m(acquisitions: Sequence[Acquisition]) -> bool:
    return any(seen.kept and seen.request.circuit.repeats for seen in acquisitions)


def _shots(requests: Sequence[Request]) -> int:
    return sum(request.circuit.shots for request in requests)
