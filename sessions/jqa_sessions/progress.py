"""How far a run has come: its stage, its τ and its time left. The terminal, the window and `jqa watch` show these."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from jqa_core.records import Fit, Skip, Tau
from jqa_sessions.result import Result, result_of
from jqa_sessions.state import CALIBRATION, IMPORTED, ROUND, RunState
from jqa_sessions.summary import duration, status_name, verdict, with_error

Tone: TypeAlias = Literal["plain", "good", "caution", "fault"]

STAGES = {
    "survey": "checking the readout",
    "opening": "making a first estimate of M",
    "lines": "surveying the lines",
    "search": "searching for angles",
    "block": "estimating a block of M",
    "map": "mapping M",
    "amplified": "making amplified searches",
    "powers": "measuring powers of M",
    "echo": "repeating M, with echoes",
    "contrast": "measuring the contrast",
    "witness": "checking M for drift",
    "tau": "counting τ",
    IMPORTED: "reading counts that were taken elsewhere",
    ROUND: "waiting for the lab's answer",
    **dict.fromkeys(("reference", "bright", "dark", "crossed"), "taking references"),
    **dict.fromkeys(("fringe+", "fringe-"), "measuring eigenphases"),
}
"""What a run is doing, by the purpose of its latest circuit."""

UNKNOWN = "not known yet"
FORECAST_RESOLUTION = 0.15
"""A forecast is not good to a smaller share of the whole run, so it cannot count down the last part."""
USUAL_OVERRUN = 0.3
"""In that last part, the time left is given as a limit, which allows for this share of shots beyond the forecast."""
SETTLING_SECONDS = 30.0
"""At first, setting up and fitting take most of the time, so the rate of shots says little."""
FURTHEST_EARLY = 10
"""Until then, that rate is trusted for no more than this many times the shots that have been taken."""
NEGLIGIBLE_ERROR = 1e-5
"""An exact run's error is a smaller share of τ than this, and its digits are not worth reading."""


@dataclass(frozen=True)
class Progress:
    stage: str
    """Empty before the first circuit, and after the end."""
    sweep: int
    """The latest sweep to have begun; 0 before the first."""
    tau: float | None
    """Once the run has ended, that of its result."""
    tau_error: float | None
    """None while `tau` is only the running estimate between two measurements."""
    target_tau: float | None
    """None for a calibration, which has no sweeps."""
    skipped: int
    """Pairs passed over in this sweep."""
    shots: int
    seconds: float
    shots_per_second: float | None
    expected_shots: float | None
    """The forecast for the whole session. None if the run has ended or has no forecast."""
    is_imported: bool = False
    """Counts that were taken elsewhere have no sweeps, and no time that we know of."""

    @property
    def seconds_left(self) -> float | None:
        """None without a forecast, and NaN if it is too early or too late for the forecast to tell."""
        if self.expected_shots is None or not self.shots_per_second:
            return None
        left = self.expected_shots - self.shots
        is_early = self.seconds < SETTLING_SECONDS and left > FURTHEST_EARLY * self.shots
        return math.nan if is_early or left <= FORECAST_RESOLUTION * self.shots else left / self.shots_per_second

    @property
    def time_left(self) -> str:
        """In words that claim no more than the forecast knows. Empty without a forecast."""
        if (left := self.seconds_left) is None or not (self.expected_shots and self.shots_per_second):
            return ""
        if not math.isnan(left):
            return roughly(left)
        if self.expected_shots > FURTHEST_EARLY * self.shots:
            return UNKNOWN
        if self.shots > (1 + FORECAST_RESOLUTION) * self.expected_shots:
            return "more than was forecast"
        most_shots = (1 + USUAL_OVERRUN) * self.expected_shots - self.shots
        return f"probably under {_round_duration(most_shots / self.shots_per_second)}"

    @property
    def tau_text(self) -> str:
        if self.tau is None:
            return "not measured"
        return f"about {self.tau:.2g}" if self.tau_error is None else tau_with_error(self.tau, self.tau_error)

    def fallen(self, dimension: int) -> float:
        """How far τ has come from its greatest value, the dimension, to the target: 0 to 1, on a log scale."""
        if self.tau is None or self.target_tau is None:
            return 0.0
        if self.tau <= self.target_tau:
            return 1.0
        return math.log(dimension / self.tau) / math.log(dimension / self.target_tau) if self.tau < dimension else 0.0

    def figures(self) -> dict[str, str]:
        """Labels and values, leaving out what is not known."""
        figures = {} if self.is_imported else {"sweep": str(self.sweep)}
        if self.tau is not None:
            figures["τ"] = self.tau_text
        if self.skipped:
            figures["pairs skipped"] = str(self.skipped)
        figures = (figures if self.target_tau else {}) | {"shots": f"{self.shots:,}"}
        if self.shots_per_second:
            figures["shots/s"] = f"{self.shots_per_second:,.{0 if self.shots_per_second >= 10 else 2}f}"
        if left := self.time_left:
            figures["time left"] = left
        return figures | ({"now": self.stage} if self.stage else {})

    def overview(self, *, is_going: bool) -> dict[str, str]:
        """The figures for a window or a web page, which name the stage elsewhere. A killed run has no time left."""
        figures = {label: value for label, value in self.figures().items() if label not in ("now", "time left")}
        if is_going and self.expected_shots and (expected := float(f"{self.expected_shots:.2g}")) > self.shots:
            figures["shots"] += f" of about {expected:,.0f}"
        if not self.is_imported:
            figures["elapsed"] = duration(self.seconds)
        return figures | ({"time left": self.time_left} if is_going and self.time_left else {})


class Ending(NamedTuple):
    """How a run ended or stands, and how much that should worry its reader."""

    name: str
    text: str
    tone: Tone
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        """The text, and the first of the warnings."""
        if not self.warnings:
            return self.text
        count = "" if len(self.warnings) == 1 else f" (1 of {len(self.warnings)})"
        return f"{self.text}\nWarning{count}: {self.warnings[0]}"


def progress_of(state: RunState) -> Progress:
    # The shots of a round or an import are taken while no clock of ours is running.
    is_timed = state.shots and state.seconds and not (state.round or state.is_imported)
    rate = state.shots / state.seconds if is_timed else None
    tau, tau_error = _tau(state)
    return Progress(
        stage="" if state.stop or not state.purpose else stage_of(state, state.purpose),
        sweep=state.sweep.sweep if state.sweep else 0,
        tau=tau,
        tau_error=tau_error,
        target_tau=None if state.start is None or is_calibration(state) else state.start.target_tau,
        skipped=len({(move.p, move.q) for move in state.moves if isinstance(move, Skip)}),
        shots=state.shots,
        seconds=state.seconds,
        shots_per_second=rate,
        expected_shots=state.forecast_shots if not state.stop and 0 < state.forecast_shots < math.inf else None,
        is_imported=state.is_imported,
    )


def ending_of(state: RunState) -> Ending | None:
    """None while the run goes on, and for one that was killed."""
    return None if state.stop is None else ending(result_of(state), of_calibration=is_calibration(state))


def ending(result: Result, *, of_calibration: bool = False) -> Ending:
    is_good = result.status == "converged"
    if of_calibration:
        name, text = "Calibrated" if is_good else "Not calibrated", result.message
    else:
        name, text = status_name(result), verdict(result)
    tone: Tone = "fault" if result.status == "failed" else "good" if is_good and not result.warnings else "caution"
    return Ending(name, text, tone, tuple(result.warnings))


def milestone(record: Tau | Fit) -> str:
    """A count or a fit of τ, as a line of a log."""
    when = f"Sweep {record.sweep}" if record.sweep else "Before the first sweep"
    how = "counted" if isinstance(record, Tau) else "fitted"
    return f"{when}: {how} τ = {tau_with_error(record.tau, record.tau_error)}"


def stage_of(state: RunState, purpose: str) -> str:
    """What the circuits of this purpose are for."""
    return f"taking the {purpose} scan" if is_calibration(state) else STAGES.get(purpose, purpose)


def is_calibration(state: RunState) -> bool:
    return state.start is not None and state.start.strategy == CALIBRATION


def current_fit(state: RunState) -> Fit | None:
    """The latest fit, unless a rotation has moved the frame on since."""
    return state.fit if state.fit is not None and np.array_equal(state.fit.frame, state.frame) else None


def tau_with_error(tau: float, error: float) -> str:
    return f"{tau:.4g}" if error < NEGLIGIBLE_ERROR * tau else with_error(tau, error)


def _tau(state: RunState) -> tuple[float | None, float | None]:
    """A fit outranks a count of τ. Either holds until a rotation moves the frame on."""
    if state.stop is not None:
        result = result_of(state)
        return result.tau, result.tau_error
    if fit := current_fit(state):
        return fit.tau, fit.tau_error
    if state.measured is not None and state.measured_is_current:
        return state.measured.tau, state.measured.tau_error
    return state.tau, None


def roughly(seconds: float) -> str:
    return f"about {_round_duration(seconds)}"


def _round_duration(seconds: float) -> str:
    """In steps that grow with it, so that the figure claims no precision and does not flicker."""
    step = 1 if seconds < 20 else 10 if seconds < 120 else 60 if seconds < 3600 else 600
    return duration(step * max(round(seconds / step), 1))
