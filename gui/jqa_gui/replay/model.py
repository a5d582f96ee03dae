"""What the views draw, folded from records. Live view, following and replay all feed this, and it needs no Qt."""

from collections import deque
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import scipy.optimize  # noqa: F401  `result_of` would load it on first need, and freeze the window for that long.

from jqa_core.arrays import Flags, Reals
from jqa_core.records import (
    Acquisition,
    Comparison,
    Drift,
    Fit,
    Magnitudes,
    Notice,
    Record,
    Start,
    Step,
    Stop,
    Tau,
    Turn,
)
from jqa_sessions.comparing import cautions
from jqa_sessions.curve import TauCurve
from jqa_sessions.origin import IMPORTED
from jqa_sessions.progress import Ending, Progress, ending_of, is_calibration, milestone, progress_of
from jqa_sessions.result import Result, result_of
from jqa_sessions.state import BLOCK, CALIBRATION, RunState

MAX_ENTRIES = 300


class Entry(NamedTuple):
    """A line of the log."""

    time: float
    kind: Literal["event", "warning", "error"]
    text: str


class RunModel:
    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.state = RunState(dimension)
        self.curve = TauCurve()
        self.revision = 0
        """How many records have been added."""
        self.move: Step | Turn | None = None
        """The latest change of frame."""
        self.last_known: Reals = self.state.magnitudes.copy()
        """Each |M_ij|² as it last stood in the state, which forgets an entry once its vectors are turned."""
        self.is_counted: Flags = np.zeros((dimension, dimension), bool)
        """The entries of M that were measured in the present frame. The others are estimates."""
        self.acquisition: Acquisition | None = None
        self.entries: deque[Entry] = deque(maxlen=MAX_ENTRIES)
        """The latest notices and milestones."""
        self.starts = 0
        """One, and one more for each resume."""
        self.ending: Ending | None = None
        self.warnings = 0
        """How many have been logged."""

    @property
    def is_calibration(self) -> bool:
        return is_calibration(self.state)

    @property
    def is_imported(self) -> bool:
        return self.state.start is not None and self.state.start.strategy == IMPORTED

    @cached_property
    def result(self) -> Result:
        return result_of(self.state)

    @cached_property
    def progress(self) -> Progress:
        return progress_of(self.state)

    def add(self, record: Record) -> None:
        is_resumed, frame = self.state.start is not None, self.state.frame
        self.state.add(record)
        self.curve.add(record, self.state)
        self.revision += 1
        for outdated in ("result", "progress"):
            vars(self).pop(outdated, None)
        np.copyto(self.last_known, self.state.magnitudes, where=~np.isnan(self.state.magnitudes))
        if self.state.frame is not frame:
            turned = (self.state.frame != frame).any(axis=0)
            self.is_counted[turned] = self.is_counted[:, turned] = False
        match record:
            case Acquisition():
                self.acquisition = record
            case Step():
                self.move = record
                self.is_counted[record.p, record.q] = self.is_counted[record.q, record.p] = False
            case Turn():
                self.move = record
                if record.reason != BLOCK:
                    self._log(record, "No pair could be improved, so the whole frame was turned at random.")
            case Magnitudes():
                self.is_counted |= ~np.isnan(record.values)
            case Drift(afresh=True, significant=True):
                self.is_counted.fill(False)
            case Fit() if self.is_imported:
                self._log(record, f"Fitted τ = {self.progress.tau_text}")
            case Tau() | Fit():
                self.is_counted |= np.eye(self.dimension, dtype=bool) & isinstance(record, Tau)
                self._log(record, milestone(record))
            case Start() if self.is_imported:
                self.starts += 1
                self._log(record, f"Imported: {self.dimension} levels, target τ = {record.target_tau:g}.")
            case Start():
                self.ending, self.starts = None, self.starts + 1
                aim = f"{record.strategy} pivoting, target τ = {record.target_tau:g}"
                what = CALIBRATION if self.is_calibration else aim
                self._log(record, f"{'Resumed' if is_resumed else 'Started'}: {self.dimension} levels, {what}.")
            case Notice():
                self._log(record, record.text, "warning" if record.is_warning else "event")
            case Comparison():
                for caution in cautions(record):
                    self._log(record, caution, "warning")
            case Stop():
                self.ending = ending = ending_of(self.state)
                assert ending is not None
                self._log(record, ending.text, "error" if ending.tone == "fault" else "event")

    def _log(self, record: Record, text: str, kind: Literal["event", "warning", "error"] = "event") -> None:
        self.warnings += kind == "warning"
        self.entries.append(Entry(record.time, kind, text))
