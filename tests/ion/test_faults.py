"""Whatever the bench does, the session holds only counts that the ion gave, each in its own window."""

import numpy as np
import pytest

from jqa_core.records import Acquisition, Notice
from jqa_drivers import Circuit, DeviceError, InputError, Pulse, TransientError
from jqa_drivers.emulators.ion import EmulatedIon
from jqa_drivers.emulators.keysight import Bench
from jqa_lab import Control, diagonalize, open_session, resume
from jqa_lab.running import station
from tests.ion.benches import EMULATORS, SEED, SHIFT, bench, calibrated

both = pytest.mark.parametrize("kind", EMULATORS)
SHORT = {"shots": 20, "max_shots": 400, "bench_model": "none"}
CIRCUITS = [Circuit(level, (), 1, (), (0, 1, 2), 4) for level in (0, 1)]


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(station, "RETRY_DELAYS", (0,) * len(station.RETRY_DELAYS))


@pytest.fixture
def given(monkeypatch):
    """The counts of each burst of shots that the ion was there for."""
    bursts, shots = [], EmulatedIon.shots

    def watched(ion, *arguments):
        counts = shots(ion, *arguments)
        bursts.append(counts.ravel().tolist() if ion._trapped else [-1])
        return counts

    monkeypatch.setattr(EmulatedIon, "shots", watched)
    return bursts


def assert_true_counts(tables, bursts):
    """Each table is the beginning of successive bursts, and no burst is used twice."""
    start = 0
    for table in tables:
        counts = table.ravel().tolist()
        starts = [n for n in range(start, len(bursts)) if np.concatenate(bursts[n:])[: len(counts)].tolist() == counts]
        assert starts
        start = starts[0] + 1


def recorded(session):
    tables = [readings.raw for _, readings, _ in open_session(session).readings()]
    assert tables
    return tables


def after_the_first_circuit(action):
    waiting = [action]
    return lambda record: isinstance(record, Acquisition) and waiting and waiting.pop()()


@both
@pytest.mark.parametrize("fault", ["delay", "drop", "miss_gate"])
def test_a_run_outlives_a_passing_fault(kind, fault, given):
    with bench(kind, timeout_s=1.0) as (device, emulation):
        strike = after_the_first_circuit(lambda: emulation.faults.inject(fault))
        result = diagonalize(device, "run.h5", on_record=strike, **SHORT)
        assert not emulation.faults.strikes(fault)
    assert result.status == "budget"
    assert_true_counts(recorded("run.h5"), given)


@pytest.mark.parametrize(("kind", "chances"), [("ion", range(0, 90, 4)), ("artiq", range(6))])
def test_a_drop_at_any_message_gives_true_counts_or_none(kind, chances, given):
    with bench(kind) as (device, emulation):
        for chance in chances:
            given.clear()
            emulation.faults.inject("drop", chance)
            try:
                readings = list(device.run(CIRCUITS))
            except TransientError:
                readings = list(device.run(CIRCUITS))
            assert_true_counts([reading.raw for reading in readings], given)
            for _ in range(chance + 1):
                emulation.faults.strikes("drop")  # one that came too late must not carry over
            device.close()


@both
def test_a_fault_that_lasts_stops_the_run_and_it_resumes(kind, given):
    with bench(kind) as (device, emulation):
        strike = after_the_first_circuit(lambda: [emulation.faults.inject("miss_gate", n) for n in range(5)])
        stopped = diagonalize(device, "run.h5", on_record=strike, **SHORT)
        assert (stopped.status, "5 times in a row" in stopped.message) == ("failed", True)
        assert resume("run.h5", device).shots > stopped.shots
    assert_true_counts(recorded("run.h5"), given)


@both
def test_a_lost_ion_stops_a_run_that_nobody_attends(kind, given):
    with bench(kind) as (device, emulation):
        strike = after_the_first_circuit(lambda: emulation.faults.inject("lose_ion", 1))
        stopped = diagonalize(device, "run.h5", on_record=strike, **SHORT)
        assert (stopped.status, "The ion is lost" in stopped.message) == ("failed", True)
        emulation.actions["reload"]()
        assert resume("run.h5", device).status == "budget"
    assert_true_counts(recorded("run.h5"), given)


@both
def test_a_lost_ion_pauses_until_it_is_reloaded(kind, given):
    control, pauses = Control(attended=True), []

    def operator(record):
        if isinstance(record, Notice) and control.paused:
            pauses.append(record.text)
            emulation.actions["reload"]()
            control.proceed()

    with bench(kind) as (device, emulation):
        emulation.faults.inject("lose_ion", 2)
        assert diagonalize(device, "run.h5", control=control, on_record=operator, **SHORT).status == "budget"
    assert ["The ion is lost" in text for text in pauses] == [True]
    assert_true_counts(recorded("run.h5"), given)


def test_a_stray_gate_spoils_no_count(monkeypatch):
    emulated = Bench(SHIFT, SEED)
    gates = emulated.counter.gates
    monkeypatch.setattr(emulated.counter, "gates", lambda photons: gates(np.insert(photons, 1, 0)))
    refusal = pytest.raises(TransientError, match="saw 13 gates of 12")
    with emulated.served() as emulation, calibrated(emulation) as device, refusal:
        list(device.run(CIRCUITS))


@pytest.mark.parametrize("ending", ["budget", "aborted", "lose_ion", "drop"])
def test_the_outputs_are_off_at_every_ending(ending):
    emulated, control, were_on = Bench(SHIFT, SEED), Control(), []

    def outputs():
        return [emulated.generator.sync_on, *(channel.on for channel in emulated.generator.channels.values())]

    def strike():
        were_on.extend(outputs())
        if ending in ("aborted", "drop"):
            control.abort()
        if ending in ("lose_ion", "drop"):
            emulation.faults.inject(ending)

    with emulated.served() as emulation, calibrated(emulation) as device:
        result = diagonalize(device, "run.h5", control=control, on_record=after_the_first_circuit(strike), **SHORT)
        assert result.status == {"lose_ion": "failed", "drop": "aborted"}.get(ending, ending)
        assert (were_on, outputs()) == ([True] * 3, [False] * 3)


def test_outputs_that_cannot_be_reached_are_reported():
    with bench("ion") as (device, emulation):
        list(device.run(CIRCUITS))
        for chance in range(3):
            emulation.faults.inject("drop", chance)
        with pytest.raises(DeviceError, match="switch them off by hand"):
            device.safe_state()


@both
@pytest.mark.parametrize(
    ("circuit", "words"),
    [
        (Circuit(0, (Pulse(1, 0, 0.0, 50.0),), 0, (), (0,), 1), "max_pulse_us"),
        (Circuit(0, (), 0, (), (0,), 1, (("wait_us", 2e6),)), "max_shot_ms"),
        (Circuit(1, (), 0, (), (0,), 1, (("frequency_mhz.1", 900.0),)), "local_oscillator_mhz"),
        (Circuit(0, (Pulse(1, 2, 0.0, 1.0),), 0, (), (0,), 1), "no line"),
    ],
)
def test_nothing_is_sent_of_a_batch_that_breaks_a_limit(kind, circuit, words):
    with bench(kind, limits={"max_pulse_us": 500}) as (device, emulation):
        emulation.faults.inject("drop")
        with pytest.raises(InputError, match=words):
            list(device.run([*CIRCUITS, circuit]))
        assert emulation.faults.strikes("drop"), "a message reached the bench"


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        ([0.2, -0.7], "max_amplitude"),
        ([[0.1, 0.2], [0.1, 0.2]], "one row"),
        ([0.1j, 0], "real"),
        ([0.1] * 40_000, "max_pulse_us"),
    ],
    ids=range(4),
)
def test_a_waveform_beyond_the_limits_is_refused(samples, words):
    np.save("m.npy", samples)
    keys = {"unknown": {"waveform": "m.npy"}, "limits": {"max_amplitude": 0.5, "max_pulse_us": 100}}
    with pytest.raises(InputError, match=words), bench("ion", **keys):
        pass
