"""Playing a plan on the bench. The scheduler alone touches the devices, and every record passes through it."""

import logging
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from typing import TypeAlias

from jqa_core.circuit import Readings
from jqa_core.errors import DeviceError, JqaError, StorageError
from jqa_core.plan import Plan
from jqa_core.records import SET_ASIDE, Acquisition, Notice, Record, Request, Stop
from jqa_drivers.bench_lock import BenchLock
from jqa_drivers.device import QuditDevice
from jqa_lab.running.budget import BudgetSpent, Surplus
from jqa_lab.running.control import POLL_SECONDS, Control
from jqa_lab.running.rounds import Courier, Waiting, exchange_of
from jqa_lab.running.signals import abort_on_signals
from jqa_lab.running.station import Aborted, Log, Station
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.result import Result, result_of
from jqa_sessions.state import RunState

Display: TypeAlias = Callable[[Record], None]

logger = logging.getLogger(__name__)


class Scheduler:
    def __init__(
        self,
        devices: Sequence[QuditDevice],
        recorder: Recorder,
        state: RunState,
        control: Control,
        displays: Sequence[Display] = (),
        max_shots: float = math.inf,
    ) -> None:
        self._recorder, self._state, self._control, self._max_shots = recorder, state, control, max_shots
        self._displays = list(displays)
        for device in devices:
            if isinstance(lock := getattr(device, "lock", None), BenchLock):
                lock.name_session(recorder.path)
        self._stations = [
            Station(device, n, control, Log(self._write, self._reserve)) for n, device in enumerate(devices)
        ]
        exchange = exchange_of(devices)
        self._courier = Courier(exchange, recorder, state, control, self._write) if exchange else None
        # Each device is called from one thread only: this one, or its own where there are several.
        self._threads = [ThreadPoolExecutor(1, "jqa-device") for _ in devices] if len(devices) > 1 else []
        self._lock = threading.RLock()
        self._halted = False
        self._surplus = Surplus()
        self._acquired: list[Acquisition] = []

    def run(self, plan: Plan[Stop]) -> Result:
        """Play `plan` to its end. However it ends, the devices are made safe, and the session says why."""
        with abort_on_signals(self._control):
            try:
                stop = self._outcome(plan)
            finally:
                self._control.is_ending = True
                troubles = self._make_safe()
            try:
                for record in (*troubles, stop):
                    self._write(record)
                for warning in filter(
                    None, [self._recorder.finish(result_of(self._state)), *self._recorder.take_warnings()]
                ):
                    self.show(Notice(warning, time=time.time(), shots=self._state.shots))
            except StorageError as error:
                self.show(Stop("failed", str(error), time=time.time(), shots=self._state.shots))
        return result_of(self._state)

    def show(self, record: Record) -> None:
        """Fold in a record and display it. A display that fails is dropped, and the run goes on."""
        self._state.add(record)
        for display in list(self._displays):
            try:
                display(record)
            except Exception as error:
                self._displays.remove(display)
                logger.warning("A display failed and was turned off; the run goes on. %r", error)

    def _outcome(self, plan: Plan[Stop]) -> Stop:
        try:
            with closing(plan):  # which stops a fit that is under way
                return self._play(plan)
        except (Aborted, KeyboardInterrupt):
            return Stop("aborted", "Stopped by the operator. Every shot is saved.")
        except Waiting as waiting:
            return Stop("waiting", str(waiting))
        except BudgetSpent:
            return Stop("budget", f"The budget of {self._max_shots:,} shots is spent. Resume with a larger max_shots.")
        except JqaError as error:
            return Stop("failed", str(error))
        except Exception as error:
            logger.debug("The plan failed.", exc_info=True)
            return Stop("failed", f"A fault in jqa-lab itself: {error!r}. Every shot is saved; please report it.")

    def _play(self, plan: Plan[Stop]) -> Stop:
        reply: list[Acquisition] | None = None
        while True:
            try:
                wanted = plan.send(reply)
            except StopIteration as end:
                stop: Stop = end.value
                return stop
            if isinstance(wanted, Record):
                reply = None
                self._write(wanted)
            elif wanted:
                reply = self._exchange(self._courier, wanted) if self._courier else self._measure(wanted)
            else:  # the plan is busy, and yields only so that the operator can pause or abort
                reply = []
                self._control.wait()
                if self._control.aborted:
                    raise Aborted

    def _exchange(self, courier: Courier, requests: list[Request]) -> list[Acquisition]:
        """If a round is pending, `requests` are its circuits. Their answers are kept, whatever the budget."""
        self._acquired = []
        if not self._state.pending:
            if self._control.aborted:
                raise Aborted
            if self._state.shots + sum(request.circuit.shots for request in requests) > self._max_shots:
                raise BudgetSpent
            courier.send(requests)
        courier.collect()
        return self._acquired

    def _measure(self, requests: list[Request]) -> list[Acquisition]:
        requests = self._surplus.fit(requests, self._max_shots - self._state.shots)
        self._acquired = []
        if not self._threads:
            _measure_on(self._stations[0], requests)
            return self._acquired
        shares = zip(self._threads, self._stations, _shared_out(requests, self._stations), strict=True)
        jobs = [thread.submit(_measure_on, station, share) for thread, station, share in shares]
        try:
            while not all(job.done() for job in jobs):
                for job in wait(jobs, POLL_SECONDS, FIRST_EXCEPTION).done:
                    job.result()
        except BaseException:
            self._halted = True
            self._control.proceed()
            wait(jobs)  # the other devices finish their batches, and those shots are kept
            raise
        for job in jobs:
            job.result()
        return self._acquired

    def _reserve(self, shots: int, circuits: int) -> None:
        with self._lock:
            if self._halted:
                raise Aborted
            if self._state.shots + shots > self._max_shots:
                raise BudgetSpent
            self._recorder.reserve(shots, circuits)
            for warning in self._recorder.take_warnings():
                self._write(Notice(warning))

    def _write(self, record: Record, readings: Readings | None = None) -> None:
        with self._lock:
            taken = record.taken if isinstance(record, Acquisition) else 0
            record = replace(record, time=time.time(), shots=self._state.shots + taken)
            self._recorder.write(record, readings)
            if isinstance(record, Acquisition) and record.request.purpose != SET_ASIDE:
                self._acquired.append(record)
                self._surplus.note(record.request.circuit.shots, record.taken)
            self.show(record)

    def _make_safe(self) -> list[Notice]:
        troubles = []
        for number, station in enumerate(self._stations):
            try:
                if self._threads:
                    with self._threads[number] as thread:
                        thread.submit(station.device.safe_state).result()
                else:
                    station.device.safe_state()
            except (Exception, KeyboardInterrupt) as error:
                cause = str(error).rstrip(".") or type(error).__name__
                troubles.append(
                    Notice(f"{station.name} could not be made safe ({cause}). Turn its outputs off by hand.")
                )
        return troubles


def _measure_on(station: Station, requests: list[Request]) -> None:
    try:
        station.measure(requests)
    except DeviceError as error:
        raise DeviceError(f"{station.name}: {error}") from error


def _shared_out(requests: list[Request], stations: list[Station]) -> list[list[Request]]:
    """Longest first, each to the device that would finish it soonest.

    The points of one curve stay together, since a device's own loss would bend a curve that it shared.
    """
    curves: dict[object, list[Request]] = defaultdict(list)
    for request in requests:
        curves[request.group, request.prepared, request.watched].append(request)
    shares: list[list[Request]] = [[] for _ in stations]
    busy = [0.0] * len(stations)
    is_paced = all(station.device.seconds_per_shot for station in stations)
    for curve in sorted(curves.values(), key=lambda curve: -sum(request.circuit.shots for request in curve)):
        circuits = [request.circuit for request in curve]
        costs = [sum(station.seconds(c) if is_paced else c.shots + 1 for c in circuits) for station in stations]
        soonest = min(range(len(stations)), key=lambda n: busy[n] + costs[n])
        shares[soonest] += curve
        busy[soonest] += costs[soonest]
    return shares
