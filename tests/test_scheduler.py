"""However a run ends, the device is made safe, and the session is whole and says why."""

import signal
import threading

import numpy as np
import pytest

from jqa_core.records import Acquisition, Notice
from jqa_drivers import DeviceError, InputError, OperatorNeeded, TransientError
from jqa_lab import Control, diagonalize, open_session
from jqa_lab.running import station
from tests.qudits import PlainQudit, assert_every_shot_is_kept

MID_RUN = 20


class Eventful(PlainQudit):
    """`events` maps the number of a call of `measure_B` to an error to raise, a thing to do, or a reply to give."""

    def __init__(self, events=(), **keywords):
        super().__init__(**{"dimension": 2} | keywords)
        self.events, self.calls, self.made_safe_after = dict(events), 0, []

    def measure_B(self, shots):
        self.calls += 1
        event = self.events.get(self.calls)
        if isinstance(event, BaseException):
            raise event
        reply = event(shots) if event else None
        return super().measure_B(shots) if reply is None else reply

    def safe_state(self):
        self.made_safe_after.append(self.calls)


@pytest.fixture(autouse=True)
def _retry_at_once(monkeypatch):
    monkeypatch.setattr(station, "RETRY_DELAYS", (0.0,) * len(station.RETRY_DELAYS))


def run(device, status, **keywords):
    result = diagonalize(device, session="run.h5", **keywords)
    assert result.status == status, result.message
    assert device.made_safe_after == [device.calls]
    assert_every_shot_is_kept(device)
    assert open_session("run.h5").result.to_json() == result.to_json()
    return result


@pytest.mark.parametrize(
    "reply",
    [
        lambda shots: np.zeros((shots, 2), int),
        lambda shots: np.zeros(shots - 1, int),
        lambda shots: np.full(shots, 0.5),
        lambda shots: np.full(shots, 2),
        lambda shots: np.full(shots, -3),
        lambda shots: np.full(shots, 256),
        lambda shots: {0: shots},
        lambda shots: shots,
    ],
    ids=["table", "short", "floats", "too high", "too low", "wraps to 0", "histogram", "scalar"],
)
def test_impossible_outcomes_stop_the_run_and_name_the_driver(reply):
    device = Eventful({MID_RUN: reply})
    message = run(device, "failed").message
    assert "Eventful" in message
    assert "measure_B" in message
    assert device.calls == MID_RUN


@pytest.mark.parametrize("call", [1, MID_RUN])
@pytest.mark.parametrize("kind", [DeviceError, OperatorNeeded, ZeroDivisionError, OSError, InputError])
def test_a_lasting_fault_stops_the_run_at_once(kind, call):
    device = Eventful({call: kind("The ion is gone.")})
    result = run(device, "failed")
    assert "Eventful" in result.message
    assert "The ion is gone." in result.message
    assert result.eigenphases is None
    assert device.calls == call


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    return diagonalize(Eventful(), session=tmp_path_factory.mktemp("steady") / "run.h5")


@pytest.mark.parametrize(("kind", "max_batch"), [(TransientError, 8), (TimeoutError, 1), (ConnectionResetError, 1)])
def test_passing_faults_cost_no_shot(kind, max_batch, steady):
    device = Eventful({call: kind("No reply.") for call in range(30) if call % 3})
    device.max_batch = max_batch
    result = run(device, "converged")
    assert result.shots == steady.shots
    np.testing.assert_array_equal(result.eigenphases, steady.eigenphases)


def test_retries_are_bounded():
    device = Eventful({call: TransientError("No reply.") for call in range(MID_RUN, 1000)})
    assert "Eventful: No reply." in run(device, "failed").message
    assert device.calls == MID_RUN + len(station.RETRY_DELAYS)


def test_an_attended_run_waits_for_the_operator():
    control, heard = Control(attended=True), []

    def operator(record):
        if isinstance(record, Notice) and "Reload the ion." in record.text:
            heard.append(control.paused)
            control.proceed()

    run(Eventful({MID_RUN: OperatorNeeded("Reload the ion.")}), "converged", control=control, on_record=operator)
    assert heard == [True]


@pytest.mark.parametrize(("ending", "status"), [(Control.proceed, "converged"), (Control.abort, "aborted")])
def test_a_paused_run_leaves_the_device_alone(ending, status):
    control, calls_when_released = Control(), []

    def release():
        calls_when_released.append(device.calls)
        ending(control)

    def pause(_):
        control.pause()
        timer.start()

    timer, device = threading.Timer(0.1, release), Eventful({MID_RUN: pause})
    run(device, status, control=control)
    timer.join()
    assert calls_when_released == [MID_RUN]


def test_an_abort_keeps_the_circuit_in_hand():
    control = Control()
    device = Eventful({MID_RUN: lambda _: control.abort()})
    run(device, "aborted", control=control)
    assert len(device.returned) == MID_RUN


def test_ctrl_c_lets_the_circuit_finish():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        device = Eventful({MID_RUN: lambda _: signal.raise_signal(signal.SIGINT)})
        run(device, "aborted")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(device.returned) == MID_RUN


@pytest.mark.parametrize("call", [1, MID_RUN])
def test_an_interrupt_inside_the_driver_aborts(call):
    assert run(Eventful({call: KeyboardInterrupt()}), "aborted").eigenphases is None


@pytest.mark.parametrize("fault", [OSError("The shutter is stuck."), KeyboardInterrupt()])
@pytest.mark.parametrize(("events", "status"), [({}, "converged"), ({MID_RUN: DeviceError("No light.")}, "failed")])
def test_a_failing_safe_state_warns_and_hides_nothing(events, status, fault):
    class Stuck(Eventful):
        def safe_state(self):
            super().safe_state()
            raise fault

    result = run(Stuck(events), status, bench_model="none")
    assert any("Stuck could not be made safe" in warning for warning in result.warnings)


def test_a_script_that_exits_leaves_the_device_safe_and_the_shots_kept():
    device = Eventful({MID_RUN: SystemExit(1)})
    with pytest.raises(SystemExit):
        diagonalize(device, session="run.h5")
    assert device.made_safe_after == [MID_RUN]
    assert open_session("run.h5").result.shots == sum(map(len, device.returned))


def test_a_failing_display_is_dropped(caplog):
    def display(record):
        if isinstance(record, Acquisition):
            raise RuntimeError("The window has gone.")

    run(Eventful(), "converged", on_record=display, bench_model="none")
    assert caplog.text.count("The window has gone.") == 1


@pytest.mark.parametrize(
    ("max_shots", "shots"), [(1, "adaptive"), (50, "adaptive"), (3000, "adaptive"), (30_000, "adaptive"), (30_000, 100)]
)
def test_the_budget_is_never_exceeded(max_shots, shots):
    result = run(Eventful(dimension=3), "budget", target_tau=1e-5, max_shots=max_shots, shots=shots)
    assert result.shots <= max_shots
    assert max_shots < 3000 or result.eigenphases is not None


@pytest.mark.parametrize("max_batch", [1, 8])
@pytest.mark.parametrize(
    "given", [lambda n: n + 50, lambda n: 2 * n, lambda n: -(-n // 64) * 64], ids=["+", "*", "bin"]
)
def test_surplus_shots_count_against_the_budget(given, max_batch):
    class Generous(Eventful):
        def detect(self, shots):
            return super().detect(given(shots))

    device = Generous(dimension=3)
    device.max_batch = max_batch
    result = run(device, "budget", target_tau=1e-5, max_shots=50_000)
    assert result.shots <= 50_000
    assert result.eigenphases is not None


def test_a_fault_on_one_device_makes_them_all_safe():
    devices = [Eventful(), Eventful({5: DeviceError("No light.")})]
    result = diagonalize(devices, session="run.h5")
    assert result.status == "failed"
    assert "No light." in result.message
    assert all(device.made_safe_after == [device.calls] for device in devices)
    assert result.shots == sum(len(outcomes) for device in devices for outcomes in device.returned)
