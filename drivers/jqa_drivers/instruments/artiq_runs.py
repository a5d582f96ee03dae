"""Taking one run through an ARTIQ master's queue: it is submitted once, followed to its end, and cleared away.

Each submission carries a unique ticket. The ticket finds the run again if the master's reply is lost. The experiment
also returns it with its counts, so that the counts of another run are never taken for ours.
"""

import logging
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import Field, PositiveFloat

from jqa_core.config.schema import Port, Section
from jqa_core.errors import DeviceError, OperatorNeeded, TransientError
from jqa_drivers.instruments.artiq import RemoteError, Target

CLASS_NAME = "JqaBatch"
LOG_WARNINGS = 30
TRIES = 3
"""How often a call is tried, if repeating it does no harm."""

_log = logging.getLogger(__name__)

Name = Annotated[str, Field(min_length=1)]


class MasterSettings(Section):
    host: Name
    """The computer on which artiq_master runs."""
    port: Port = 3251
    """The master's control port."""
    experiment: Name = "repository/jqa_experiment.py"
    """The experiment's file on the master's machine, from the master's working directory."""
    pipeline: Name = "main"
    """The pipeline that the lab's other experiments on this core device use."""
    priority: int = 0
    """Runs with a higher priority go first."""
    timeout_s: Annotated[float, Field(gt=0, le=3600)] = 10.0
    """How long to wait for each reply."""
    seconds_per_job: Annotated[float, Field(ge=0, le=3600)] = 8.0
    """What the master needs to start a run and compile its kernel. The longer it is, the fewer runs are made."""
    queue_timeout_s: PositiveFloat = 120.0
    """How long a batch may wait behind other runs before it is withdrawn and tried again."""


class Master:
    def __init__(self, settings: MasterSettings) -> None:
        self._settings = settings
        self._schedule, self._datasets = (
            Target(settings.host, settings.port, (name, f"master_{name}"), settings.timeout_s)
            for name in ("schedule", "dataset_db")
        )
        self._ticket: str | None = None
        """Set for as long as a run of ours may be on the master."""
        self._rid: int | None = None
        self._stopping_s = settings.timeout_s + 2 * settings.seconds_per_job
        """A run cannot stop while it is being compiled."""
        self._has_warned = False

    def run(self, batch: str, seconds: float) -> object:
        """The counts that the experiment published for `batch`, which takes about `seconds` to play."""
        self.withdraw()
        try:
            rid = self._submit(batch)
            self._await(rid, seconds)
            report = self._dataset(f"jqa.counts.{rid}")
        except DeviceError:
            # If this fails too the ticket stays, and the next run or `withdraw` tries again.
            with suppress(DeviceError):
                self.withdraw()
            raise
        is_ours = isinstance(report, dict) and report.get("ticket") == self._ticket
        self._clear()
        if not is_ours:
            raise TransientError(
                f"ARTIQ run {rid} ended without counts. See the master's log, and check that device.experiment, "
                f"{self._settings.experiment}, is on its machine."
            )
        if report.get("terminated"):
            raise OperatorNeeded(f"ARTIQ run {rid} was terminated at the master. Continue when the bench is free.")
        if "error" in report:
            raise TransientError(f"ARTIQ run {rid} failed ({report['error']!s:.300}). See the master's log.")
        if not report.get("checks_rtio") and not self._has_warned:
            self._has_warned = True
            _log.warning(
                "%s does not report sequence or collision errors, so shots may lose pulses. Look in the master's log, "
                "and get a new file from `jqa init artiq`.",
                self._settings.experiment,
            )
        return report.get("counts")

    def withdraw(self) -> None:
        """End our run, if there is one. It is asked and never killed, so that its kernel turns the outputs off."""
        if self._ticket is None:
            return
        if self._rid is None:
            self._rid = self._find()
        if self._rid is not None:
            _ask(self._schedule, "request_termination", self._rid)
            if not self._ends_within(self._rid, self._stopping_s):
                raise DeviceError(f"ARTIQ run {self._rid} does not stop. Delete it in the dashboard.")
        self._clear()

    def identity(self) -> Mapping[str, object]:
        self._dataset("jqa.runs")
        return {
            "address": f"{self._settings.host}:{self._settings.port}",
            "description": str(self._datasets.greeting.get("description") or "ARTIQ master"),
            "experiment": self._settings.experiment,
        }

    def close(self) -> None:
        self._schedule.close()
        self._datasets.close()

    def _submit(self, batch: str) -> int:
        settings = self._settings
        self._ticket = uuid.uuid4().hex
        arguments = {"ticket": self._ticket, "batch": batch}
        expid = {"file": settings.experiment, "class_name": CLASS_NAME, "arguments": arguments}
        try:
            rid = self._schedule.call(
                "submit", settings.pipeline, expid | {"log_level": LOG_WARNINGS}, settings.priority
            )
        except TransientError:
            if not self._schedule.greeting:
                self._ticket = None  # the master was never reached, so nothing can be running
                raise
            # To submit again could play the batch twice.
            if (rid := self._find()) is None:
                raise
        if not isinstance(rid, int):
            raise TransientError("The ARTIQ master did not accept the run. It may be shutting down.")
        self._rid = rid
        return rid

    def _find(self) -> int | None:
        """The id of our run, found by its ticket.

        The queue is searched first, since a run that leaves it meanwhile is then among those that have reported.
        """
        for rid, run in self._queue().items():
            match run:
                case {"expid": {"arguments": {"ticket": self._ticket}}}:
                    return rid
        for entry in self._dataset("jqa.runs") or []:
            match entry:
                case [int(rid), self._ticket]:
                    return rid
        return None

    def _await(self, rid: int, seconds: float) -> None:
        patience = self._settings.queue_timeout_s
        if self._ends_within(rid, patience):
            return
        queue = self._queue()
        ahead = [n for n, run in queue.items() if n != rid and run.get("pipeline") == self._settings.pipeline]
        if ahead and queue.get(rid, {}).get("status") in ("pending", "preparing", "prepare_done"):
            raise TransientError(
                f"ARTIQ run {rid} waited {patience:g} s in a queue held by run {min(ahead)}. "
                "End that run, or raise device.priority or device.queue_timeout_s."
            )
        if not self._ends_within(rid, 2 * seconds + 3 * self._stopping_s):
            raise TransientError(f"ARTIQ run {rid} should take {seconds:.3g} s, but it hangs. Check the core device.")

    def _ends_within(self, rid: int, seconds: float) -> bool:
        began = time.monotonic()
        while True:
            try:
                # `get_status` would send everybody's arguments each time. This changes nothing, and is a few bytes.
                _ask(self._schedule, "check_pause", rid)
            except RemoteError as error:
                if error.kind == "KeyError":
                    return True
                raise
            if (waited := time.monotonic() - began) > seconds:
                return False
            time.sleep(min(0.002 + waited / 4, 0.05))

    def _queue(self) -> dict[int, dict[str, Any]]:
        queue = _ask(self._schedule, "get_status")
        if not isinstance(queue, dict) or not all(isinstance(run, dict) for run in queue.values()):
            raise DeviceError(
                "The ARTIQ master sent its schedule in a form that jqa-lab does not know. Check the ARTIQ version."
            )
        return queue

    def _dataset(self, key: str) -> Any:
        try:
            return _ask(self._datasets, "get", key)
        except RemoteError as error:
            if error.kind == "KeyError":
                return None
            raise

    def _clear(self) -> None:
        if self._rid is not None:
            # Counts in hand are not given up for this. What stays behind, the experiment sweeps away later.
            with suppress(DeviceError):
                _ask(self._datasets, "delete", f"jqa.counts.{self._rid}")
        self._ticket = self._rid = None


def _ask(target: Target, name: str, *args: object) -> Any:
    for _ in range(TRIES - 1):
        with suppress(TransientError):
            return target.call(name, *args)
    return target.call(name, *args)
