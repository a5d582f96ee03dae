"""One device at work: batches, retries, pauses, and checks on what the driver returns."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from jqa_core.circuit import Circuit, Readings
from jqa_core.counting import Tally, require_positive, tally
from jqa_core.errors import DeviceError, JqaError, OperatorNeeded, TransientError
from jqa_core.records import EXACT_SHOTS, SET_ASIDE, Acquisition, Notice, Record, Request
from jqa_drivers.device import QuditDevice
from jqa_drivers.inspection import checked_readings
from jqa_drivers.user_code import describe
from jqa_lab.running.control import Control
from jqa_lab.running.darkness import Darkness

RETRY_DELAYS = (0.05, 0.2, 1.0, 3.0)
"""The seconds before each new try after a passing fault. They grow, so that a restarting instrument gets its time."""
MOST_SHOTS = 100_000
"""The most in one call of the driver. This bounds memory, and what a fault in mid-circuit can cost."""
BATCH_SECONDS = 2.0
"""How long a pause or an abort may have to wait, unless a setting or a job takes so long that this would waste time."""
UNDECLARED_SECONDS = 30.0
"""The same for a driver that declares no pace. Its time may be all overhead, so its circuits are cut less often."""
MOST_DARK_CIRCUITS = 20
"""If so many in a row have no light at all, the beam is not merely blocked for a moment."""


class Aborted(Exception):
    """The operator has asked the run to stop."""


@dataclass(frozen=True)
class Log:
    """The scheduler, as a station sees it."""

    write: Callable[[Record, Readings | None], None]
    reserve: Callable[[int, int], None]
    """Raises unless so many shots and circuits may be taken."""


class Station:
    def __init__(self, device: QuditDevice, number: int, control: Control, log: Log) -> None:
        self.device = device
        self.name = type(device).__name__
        self._number, self._control, self._log = number, control, log
        self._fastest_seen = math.inf
        self._darkness, self._dark_circuits, self._dark_readings = Darkness(), 0, 0

    def measure(self, requests: Iterable[Request]) -> None:
        before = self._dark_readings
        self._measure(deque(requests))
        if dark := self._dark_readings - before:
            told = f"{dark:,} readings had no light, and were taken again. That makes {self._dark_readings:,} left out."
            self._log.write(Notice(f"{self.name}: {told}"), None)

    def _measure(self, waiting: deque[Request]) -> None:
        failures = 0
        while waiting:
            self._control.wait()
            if self._control.aborted:
                raise Aborted
            batch = self._next_batch(waiting)
            self._log.reserve(sum(request.circuit.shots for request in batch), len(batch))
            try:
                for request, readings in self._play(list(batch)):
                    waiting.extend(self._keep(request, readings))
                    batch.popleft()
                    failures = 0
                self._require_light()
            except OperatorNeeded as error:
                if not self._control.attended:
                    raise
                self._control.pause()
                self._log.write(Notice(f"{self.name}: {error} The run is paused."), None)
            except TransientError as error:
                if failures == len(RETRY_DELAYS):
                    raise DeviceError(f"{error} It failed {failures + 1} times in a row.") from error
                self._log.write(Notice(f"{self.name}: {error} Trying again."), None)
                self._control.wait(RETRY_DELAYS[failures])
                failures += 1
            waiting.extendleft(reversed(batch))

    def _keep(self, request: Request, readings: Readings) -> list[Request]:
        """Write what was measured. Dark readings are set aside, and what is returned asks for them again."""
        # A calibration, which has knobs, blocks the light on purpose.
        if readings.powers is None or request.purpose == SET_ASIDE or request.circuit.knobs:
            self._write(request, readings)
            return []
        is_dark = self._darkness.among(readings)
        self._dark_readings += (dark := int(is_dark.sum()))
        self._dark_circuits = 0 if (lit := readings.taken - dark) else self._dark_circuits + 1
        if dark:
            aside = replace(_with_shots(request, dark), purpose=SET_ASIDE)
            self._write(aside, replace(readings, powers=readings.powers[is_dark]))
        if lit:
            kept = _with_shots(request, min(lit, request.circuit.shots))
            self._write(kept, replace(readings, powers=readings.powers[~is_dark]))
        if not self._darkness.knows_light:
            require_positive(readings)
        return [_with_shots(request, missing)] if (missing := request.circuit.shots - lit) > 0 else []

    def _require_light(self) -> None:
        if self._dark_circuits >= MOST_DARK_CIRCUITS:
            self._dark_circuits = 0
            raise OperatorNeeded(
                "The meters have lost their light. Check that the beam is not blocked. If the laser was turned down, "
                "stop the run and resume it."
            )

    def _write(self, request: Request, readings: Readings) -> None:
        self._log.write(self._acquisition(request, readings), readings)

    def seconds(self, circuit: Circuit) -> float:
        return circuit.shots * self._pace(circuit) + self.device.seconds_per_setting

    def _pace(self, circuit: Circuit) -> float:
        return self.device.seconds_per_shot + (len(circuit.read) - 1) * self.device.seconds_per_window

    def _next_batch(self, waiting: deque[Request]) -> deque[Request]:
        limit = max(BATCH_SECONDS, 20 * max(self.device.seconds_per_setting, self.device.seconds_per_job))
        batch: deque[Request] = deque()
        seconds = 0.0
        while waiting and len(batch) < self.device.max_batch and seconds < limit / 2:
            request = waiting.popleft()
            circuit, pace = request.circuit, self._pace(request.circuit)
            most = limit / pace if pace else max(UNDECLARED_SECONDS / self._fastest_seen, 10_000)
            if (pieces := math.ceil(circuit.shots / max(min(most, MOST_SHOTS), 1))) > 1:
                shots = math.ceil(circuit.shots / pieces)
                waiting.appendleft(_with_shots(request, circuit.shots - shots))
                request = _with_shots(request, shots)
            batch.append(request)
            seconds += self.seconds(request.circuit)
        return batch

    def _play(self, batch: list[Request]) -> Iterator[tuple[Request, Readings]]:
        """Whatever the driver raises or returns amiss comes out of here as one of our errors."""
        circuits, began = [request.circuit for request in batch], time.monotonic()
        try:
            if not circuits[0].shots:
                yield from ((request, Readings()) for request in batch)
                return
            returned = iter(self.device.run(circuits))
            for request in batch:
                readings, fault = checked_readings(next(returned, None), self.device)
                if readings.taken < request.circuit.shots:
                    kind = "outcomes" if readings.powers is None else "rows of powers"
                    raise DeviceError(f"measure_B({request.circuit.shots}) returned only {readings.taken} {kind}.")
                if fault:
                    yield replace(request, purpose=SET_ASIDE), readings
                    raise DeviceError(f"{fault} The shots of that circuit are saved, but not used.")
                yield request, readings
            if next(returned, None) is not None:
                raise DeviceError(f"run returned more readings than the {len(batch)} circuits it was given.")
        except DeviceError:
            raise
        except JqaError as error:
            raise DeviceError(str(error)) from error
        except (TimeoutError, ConnectionError) as error:
            raise TransientError(f"{type(error).__name__}: {str(error).rstrip('.')}.") from error
        except Exception as error:
            raise DeviceError(describe(error)) from error
        pace = max(time.monotonic() - began, 1e-9) / sum(circuit.shots for circuit in circuits)
        self._fastest_seen = min(self._fastest_seen, pace)

    def _acquisition(self, request: Request, readings: Readings) -> Acquisition:
        if request.purpose == SET_ASIDE:
            counts, power, scatter = Tally(np.zeros(self.device.dimension + 2))
        elif request.circuit.shots:
            counts, power, scatter = tally(readings, self.device.dimension)
        else:
            # Only a simulator has this method, and `shots: exact` is refused for other drivers.
            exact = self.device.probabilities(request.circuit)  # type: ignore[attr-defined]
            counts, power, scatter = Tally(EXACT_SHOTS * np.insert(exact, -1, 0.0))
        raw = readings.raw if request.needs_raw else None
        return Acquisition(
            request, self._number, readings.taken, counts, readings.meters, raw, power, scatter, readings.calibration
        )


def _with_shots(request: Request, shots: int) -> Request:
    return replace(request, circuit=replace(request.circuit, shots=shots))
