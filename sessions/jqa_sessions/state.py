"""The state of a run, folded from its records.

The algorithm, the displays and `resume` all read this one fold, so a run can continue from its records alone.
"""

import math
from collections import defaultdict

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import Pair
from jqa_core.counting import FEWEST_REPEATS
from jqa_core.jacobi import carry_through_block, carry_through_step, gain_of_block, turned
from jqa_core.records import (
    Acquisition,
    Comparison,
    Drift,
    Fit,
    Magnitudes,
    Notice,
    Prior,
    Record,
    Request,
    Round,
    Skip,
    Spectrum,
    Start,
    Step,
    Stop,
    Sweep,
    Tau,
    Turn,
)

WITNESS = "witness"
BLOCK = "block"
ROUND = "round"
"""Stands for the purpose of the latest circuit while a round is out."""
NEWEST_SHARE = 0.1
"""Of one circuit in the running mean of what a reading is worth. Its own estimate is rough."""
CALIBRATION = "calibration"
IMPORTED = "imported"
"""The strategy of a session whose counts were taken elsewhere, and the purpose of its circuits."""


class RunState:
    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.start: Start | None = None
        self.stop: Stop | None = None
        self.shots = 0
        self.seconds = 0.0
        """Time spent running; the gaps before a resume are left out."""
        self.forecast_shots = 0.0
        self.purpose = ""
        """That of the latest circuit."""
        self.warnings: list[str] = []
        self.earlier_warnings = 0
        """How many of them came before the last resume."""
        self.frame: Complexes = np.eye(dimension, dtype=complex)

        self.sweep: Sweep | None = None
        """The latest sweep to have begun."""
        self.sweep_is_open = False
        self.moves: list[Step | Skip | Turn] = []
        """What that sweep has done so far."""
        self.block_gain = 0.0
        """How much of τ its block pivots have removed, by their estimates."""
        self.pivots = 0
        self.stalls = 0
        self.pair_gains: dict[Pair, dict[int, float]] = defaultdict(dict)
        """For each pair and sweep, how much of τ its rotations could have removed. Infinite where it was skipped."""

        self.tau: float | None = None
        """The running estimate."""
        self.measured: Tau | None = None
        """The latest measurement of τ, unless M has changed since."""
        self.measured_is_current = False
        self.trend: list[tuple[float, Tau]] = []
        """(goal, τ) of each sweep since the last fresh beginning: a new target, a changed M, a stall or a floor."""
        self.magnitudes: Reals = np.full((dimension, dimension), np.nan)
        """|M_ij|² as last measured and carried through the rotations since; NaN where unknown."""
        self.magnitude_errors: Reals = self.magnitudes.copy()
        self.spectrum: Spectrum | None = None
        """The eigenphases, if they are as good as this run wants them."""
        self.measured_spectrum: Spectrum | None = None
        """The eigenphases that go with `measured`. They outlast a resume that is stopped before it does better."""

        self.fit: Fit | None = None
        """The latest fit of M and the bench. Where there is one, the result is a fit's and not `measured`."""
        self.ended_on: Fit | None = None
        """The last fit of an earlier segment. It outlasts a resume that is stopped before it does better."""
        self.is_fitted = False
        """Whether the present segment fits M and the bench."""

        self.comparison: Comparison | None = None
        """Of that fit with the expected gate."""

        self.round: Round | None = None
        """The latest that went out to a lab that answers later."""
        self._settled = 0
        """How many of its circuits need no answer any more."""

        self.next_group = 0
        self.witnesses: list[Acquisition] = []
        """The circuits that later ones are compared with, to see M drift."""
        self.blocks: list[Acquisition] = []
        """The circuits of full blocks, which are fitted together."""
        self.whole_estimate: Turn | None = None
        """Their latest fit."""
        self._pending_witnesses: list[Acquisition] = []
        self._time = 0.0
        self.reading_worth: float | None = None
        """The photons whose shot noise equals the noise of the latest readings of power meters, each."""

    @property
    def sweeps(self) -> int:
        """Sweeps completed."""
        return 0 if self.sweep is None else self.sweep.sweep - self.sweep_is_open

    @property
    def is_imported(self) -> bool:
        return self.start is not None and self.start.strategy == IMPORTED

    @property
    def pending(self) -> tuple[Request, ...]:
        """The circuits of that round whose answers are still to be recorded."""
        return self.round.requests[self._settled :] if self.round else ()

    def add(self, record: Record) -> None:
        if not isinstance(record, Start):
            self.seconds += max(record.time - self._time, 0.0)
        self._time, self.shots = record.time, record.shots
        match record:
            case Acquisition():
                self._acquired(record)
            case Step():
                self._stepped(record)
            case Skip():
                self.moves.append(record)
                self.pair_gains[record.p, record.q][record.sweep] = math.inf
            case Turn():
                self._turned(record)
            case Start():
                self._started(record)
            case Sweep():
                self.sweep, self.sweep_is_open, self.moves, self.block_gain = record, True, [], 0.0
                self.forecast_shots = record.forecast_shots
            case Tau():
                self._measured(record)
            case Magnitudes():
                seen = ~np.isnan(record.values)
                self.magnitudes[seen], self.magnitude_errors[seen] = record.values[seen], record.errors[seen]
            case Spectrum():
                self.spectrum = self.measured_spectrum = record
            case Fit():
                self._fitted(record)
                self.comparison = None
            case Comparison():
                self.comparison = record
            case Round():
                self.round, self._settled, self.purpose = record, 0, ROUND
                self.next_group = max([self.next_group, *(request.group + 1 for request in record.requests)])
            case Prior():
                self.is_fitted = True
            case Drift(afresh=True):
                self._began_afresh(record)
            case Notice(is_warning=True):
                self.warnings.append(record.text)
            case Stop():
                self.stop = record

    def forget_magnitudes(self) -> None:
        self.magnitudes.fill(np.nan)
        self.magnitude_errors.fill(np.nan)

    def _started(self, start: Start) -> None:
        before = self.start or start
        if (start.target_tau, start.strategy) != (before.target_tau, before.strategy):
            self.trend, self.stalls, self.spectrum = [], 0, None
        if self.stop is not None and self.stop.status == "noise_floor":
            self.trend = []  # the experimenter may have cured its cause
        self.start, self.stop, self.frame, self.is_fitted = start, None, start.frame, False
        self.forecast_shots = start.forecast_shots
        self._pending_witnesses, self.earlier_warnings = [], len(self.warnings)

    def _acquired(self, acquisition: Acquisition) -> None:
        request = acquisition.request
        self.purpose = request.purpose
        if self.round and self._settled < len(asked := self.round.requests):
            # Any other circuit means that the session has gone on with another driver, and given the round up.
            self._settled = self._settled + 1 if request == asked[self._settled] else len(asked)
        if acquisition.power is not None and acquisition.taken >= FEWEST_REPEATS and acquisition.kept > 0:
            worth = acquisition.kept / acquisition.taken
            self.reading_worth = math.pow(self.reading_worth or worth, 1 - NEWEST_SHARE) * worth**NEWEST_SHARE
        self.next_group = max(self.next_group, request.group + 1)
        if request.purpose == WITNESS:
            self._pending_witnesses.append(acquisition)
        elif request.purpose == BLOCK and request.setting == self.dimension:
            self.blocks.append(acquisition)

    def _stepped(self, step: Step) -> None:
        p, q = step.p, step.q
        self._moved(step, turned(self.frame, (p, q), step.axis, step.angle) if step.angle else self.frame)
        self.pivots += step.axis == "I"
        pair_gains = self.pair_gains[p, q]
        pair_gains[step.sweep] = pair_gains.get(step.sweep, 0.0) + step.gain + step.doubt
        carry_through_step(self.magnitudes, self.magnitude_errors, step)

    def _turned(self, turn: Turn) -> None:
        before = self.frame
        self._moved(turn, turn.frame)
        if turn.reason != BLOCK:
            self.stalls += 1
            self.trend = []
            self.forget_magnitudes()
            return
        self.pivots += 1
        if turn.levels.all():
            self.whole_estimate = turn
        self.block_gain += gain_of_block(before, turn)
        noise = turn.tau if turn.levels.all() or self.sweep is None else self.sweep.goal
        carry_through_block(self.magnitudes, self.magnitude_errors, before, turn, noise)

    def _moved(self, move: Step | Turn, frame: Complexes) -> None:
        self.moves.append(move)
        self.tau = move.tau
        if frame is not self.frame:
            self.frame, self.measured_is_current, self.spectrum = frame, False, None

    def _fitted(self, fit: Fit) -> None:
        if fit.covariance.size or (self.ended_on and fit.tau_bound < self.ended_on.tau_bound):
            self.ended_on = fit if fit.covariance.size else None
        self.fit, self.frame, self.tau, self.forecast_shots = fit, fit.frame, fit.tau, fit.forecast_shots
        self.sweep_is_open, self.measured_is_current, self.spectrum, self.trend = False, False, None, []
        # An entry's square is spread like an exponential, whose standard deviation is its mean.
        self.magnitudes, self.magnitude_errors = fit.entries.copy(), np.minimum(fit.entries, 1 - fit.entries)

    def _measured(self, measured: Tau) -> None:
        if self.is_fitted and self.fit is not None:
            self.measured, self.measured_spectrum = measured, None
            return
        self.fit = self.ended_on = None
        if self.sweep is not None and self.sweep_is_open:
            self.trend.append((self.sweep.goal, measured))
        if not self.measured_is_current:
            self.measured_spectrum = None
        self.frame, self.tau = measured.frame, measured.tau
        self.measured, self.measured_is_current, self.sweep_is_open = measured, True, False
        np.fill_diagonal(self.magnitudes, 1 - measured.residuals)

    def _began_afresh(self, drift: Drift) -> None:
        self.witnesses = [seen for seen in self._pending_witnesses if seen.request.group == drift.group]
        if drift.significant:
            self.measured, self.measured_is_current, self.spectrum, self.tau = None, False, None, None
            self.trend, self.blocks, self.stalls, self.sweep_is_open, self.whole_estimate = [], [], 0, False, None
            self.pair_gains.clear()
            self.forget_magnitudes()
