"""Power meters: the emulator against two other clients, our client against it, and a user's own class."""

import math
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import pyvisa
from pymeasure.instruments.thorlabs import ThorlabsPM100USB
from ThorlabsPM100.ThorlabsPM100 import ThorlabsPM100

from benchmarks.mesh import Wired, calibrated, diagonalized, judged
from benchmarks.trials import random_unitary
from jqa_core.records import Acquisition
from jqa_drivers import DeviceError, InputError, OperatorNeeded, QuditDevice, TransientError, check_driver
from jqa_drivers.emulators.emulation import Faults
from jqa_drivers.emulators.loopback import HOST, serving
from jqa_drivers.emulators.photonic import MeteredBench
from jqa_drivers.emulators.thorlabs import FAULTS, EmulatedMeter
from jqa_drivers.instruments import thorlabs
from jqa_drivers.instruments.thorlabs import ThorlabsMeters, ThorlabsSettings
from jqa_drivers.photonic.driver import PhotonicMesh
from jqa_lab import diagonalize, open_session, resume
from jqa_lab.running.verifying import verify
from tests.qudits import rotation

MODELS = ("PM100D2", "PM100D")
OFFSET_W = 1.5e-6
"""Five times the usual offset of an emulated meter that has not been zeroed."""


class Rig:
    """Two meters of different models, with their light in the test's hands."""

    def __init__(self):
        self.light, self.faults = [2e-5, 3e-4], Faults("drop", "delay", *FAULTS)
        self.meters = [EmulatedMeter(lambda n=n: self.light[n], n, 0, self.faults, MODELS[n]) for n in range(2)]

    def client(self, **keys):
        return closing(ThorlabsMeters(ThorlabsSettings(**{"addresses": self.addresses, "wavelength_nm": 1550} | keys)))


@pytest.fixture
def rig(monkeypatch):
    monkeypatch.setattr(thorlabs, "RANGING_SECONDS", 0)
    rig = Rig()
    with serving(rig.meters[0].talk) as first, serving(rig.meters[1].talk) as second:
        rig.addresses = [f"TCPIP::{HOST}::{port}::SOCKET" for port in (first, second)]
        yield rig


def first_reading(client):
    return next(client.readings())


@pytest.mark.filterwarnings("ignore:It is not known whether:FutureWarning")
def test_pymeasure_drives_the_emulator(rig):
    with rig.client() as ours:
        first_reading(ours)
    theirs = ThorlabsPM100USB(rig.addresses[1], visa_library="@py", read_termination="\n", write_termination="\n")
    try:
        assert (theirs.sensor_name, theirs.is_power_sensor, theirs.wavelength_max) == ("S154C", True, 1700)
        assert theirs.power == pytest.approx(3e-4, rel=0.01)
        theirs.wavelength = 1310
        assert (theirs.wavelength, theirs.check_errors()) == (1310, [])
    finally:
        theirs.adapter.connection.close()


def test_the_package_thorlabspm100_drives_the_emulator(rig):
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(rig.addresses[0], read_termination="\n", write_termination="\n") as link:
        theirs = ThorlabsPM100(link)
        theirs.sense.average.count, theirs.sense.correction.wavelength = 2, 1550
        theirs.sense.power.dc.unit, theirs.sense.power.dc.reference.state = "W", 0
        theirs.input.pdiode.filter.lpass.state = 0
        theirs.sense.power.dc.range.upper = 1e-4
        theirs.configure.scalar.power()
        assert theirs.read == pytest.approx(2e-5, abs=OFFSET_W)
        rig.light[0] = 1e-2
        theirs.initiate.immediate()
        assert (theirs.fetch, theirs.sense.power.dc.range.auto) == (9.9e37, 0)
        rig.light[0] = 0
        theirs.sense.correction.collect.zero.initiate()
        assert theirs.sense.correction.collect.zero.state == 1
        assert link.query("SYST:ERR?") == '+0,"No error"'


def test_meters_that_were_left_in_any_state_give_watts_through_every_change_of_range(rig):
    with rig.client(averaging=2) as client:
        rig.light[:] = 0, 0
        client.zero()
        for rig.light[:] in ((2e-5, 3e-4), (4e-3, 2e-7), (0, 4e-4)):
            for reading in islice(client.readings(), 2):
                assert reading == pytest.approx(rig.light, rel=0.01, abs=1e-8)
        assert "PM100D" in client.identity()[0]
    assert [(meter.averaging, meter.is_filtered) for meter in rig.meters] == [(2, False)] * 2


@pytest.mark.parametrize(("keys", "light", "words"), [({}, 1.0, "laser down.$"), ({"range_w": 1e-4}, 2e-3, "range_w")])
def test_an_overload_is_never_taken_for_a_power(rig, keys, light, words):
    rig.light[1] = light
    with rig.client(**keys) as client, pytest.raises(OperatorNeeded, match=f"meter 1 .* overloaded.*{words}"):
        first_reading(client)


def test_a_range_that_never_settles_is_named(rig):
    flicker = iter([1e-6, 1e-3] * 50)
    rig.meters[0]._light = lambda: next(flicker)
    with rig.client() as client, pytest.raises(TransientError, match=r"meter 0 .* keeps changing its range"):
        first_reading(client)


def test_zeroing_in_the_light_asks_for_the_dark(rig):
    with rig.client() as client, pytest.raises(OperatorNeeded, match="light is blocked"):
        client.zero()


def test_the_wavelength_is_set_whatever_the_model_means_by_its_flags(rig):
    with rig.client() as client:
        client.identity()
    assert [meter.wavelength_nm for meter in rig.meters] == [1550, 1550]


def test_one_meter_in_two_spellings_is_refused():
    with pytest.raises(ValueError, match="twice"):
        ThorlabsSettings(
            addresses=["USB0::0x1313::0x8078::P1::INSTR", "USB0::4883::32888::P1::0::INSTR"], wavelength_nm=800
        )


def test_a_wavelength_beyond_the_sensor_is_refused(rig):
    with rig.client(wavelength_nm=633) as client, pytest.raises(DeviceError, match="800 to 1700 nm"):
        client.identity()


def test_a_meter_that_hung_up_is_set_up_again(rig):
    with rig.client() as client:
        first_reading(client)
        rig.faults.inject("drop")
        with pytest.raises(TransientError):
            first_reading(client)
        rig.meters[0].unit = "DBM"
        assert first_reading(client) == pytest.approx(rig.light, abs=2 * OFFSET_W)


@contextmanager
def mesh(**keys):
    bench = MeteredBench(random_unitary(2, 0), 1)
    with bench.served() as emulation:
        device = {key: value for key, value in emulation.device.items() if key != "driver"}
        with closing(PhotonicMesh(**device | keys)) as driver:
            yield driver, bench, emulation


def test_a_run_stops_at_an_overload_and_resumes_with_its_powers_stored():
    waiting = [None] * 3
    with mesh() as (device, bench, emulation):

        def strike(record):
            if isinstance(record, Acquisition) and waiting and not waiting.pop() and not waiting:
                bench.faults.inject("overload")

        assert check_driver(device, 8)
        stopped = diagonalize(device, "run.h5", on_record=strike, max_shots=400, bench_model="none")
        assert (stopped.status, "overloaded" in stopped.message, bench.chip.currents_ma.any()) == (
            "failed",
            True,
            False,
        )
        emulation.actions["repair"]()
        assert resume("run.h5", device).status != "failed"
    verify(session := open_session("run.h5"))
    for circuit, readings, _ in session.readings():
        assert (readings.powers.shape, readings.outcomes.size) == ((circuit.taken, 2), 0)
        assert 4e-5 < readings.powers.sum(axis=1).min() < 1.2e-4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"meters": None}, "exactly one"),
        ({"detectors": {"host": "detectors.invalid"}}, "exactly one"),
        ({"meters": {"addresses": ["ASRL1::INSTR"] * 2, "wavelength_nm": 1550}}, "twice"),
    ],
)
def test_detectors_that_cannot_work_are_refused(keys, words):
    with pytest.raises(InputError, match=words), mesh(**keys):
        pass


def own_reader(body, **options):
    Path("diodes.py").write_text(
        f"class Diodes:\n    def __init__(self, **options):\n        vars(self).update(options)\n{body}"
    )
    return {"meters": None, "power_reader": {"source": "diodes.py:Diodes", "options": options}}


def test_photodiodes_with_offsets_and_gains_of_their_own_calibrate_and_run(monkeypatch):
    bench, rng = Wired(random_unitary(3, 1), 1, "meters"), np.random.default_rng(0)

    def volts():
        bench.seconds += 0.002
        return bench.chip.powers_w() * [2e4, 3e4, 1.5e4] + [0.3, -0.9, 0.05] + rng.normal(0, 2e-3, 3)

    monkeypatch.setattr(math, "volts", volts, raising=False)  # a way into the user's file
    keys = own_reader("    def read(self):\n        import math\n        return list(math.volts())\n")
    assert calibrated(bench, Path("kept"), **keys).result.status == "converged"
    result = diagonalized(bench, Path("kept"), **keys)
    assert (result.status, np.abs(judged(bench.chip.unknown, result).misses).max() < 0.03) == ("converged", True)


@pytest.mark.parametrize(
    ("body", "error", "words"),
    [
        ("    pass", InputError, "needs a method read"),
        ("    def read(self): return 'dark'", DeviceError, "one number for each detector"),
        ("    def read(self): return [[1, 2], [3]]", DeviceError, "one number for each detector"),
        ("    def read(self): return [1.0]", DeviceError, "names detector 1"),
        ("    def read(self): return [1.0, float('nan')]", DeviceError, "nan"),
        ("    def read(self): return 1 / self.gain", DeviceError, "ZeroDivisionError.*diodes.py, line 4"),
    ],
)
def test_a_faulty_reader_is_named(body, error, words):
    with pytest.raises(error, match=words), mesh(**own_reader(body, gain=0)) as (device, _, _):
        check_driver(device, 4)


def test_a_reader_that_fails_to_close_does_not_keep_the_bench_locked():
    body = "    def read(self): return [1.0, 1.0]\n    def close(self): raise OSError('stuck')"
    with mesh(**own_reader(body)) as (device, _, _):
        device.identity()
        with pytest.raises(DeviceError, match="stuck"):
            device.close()
        with closing(PhotonicMesh(**device.settings.model_dump())) as second:
            second.lock.take()


class Interferometer(QuditDevice):
    dimension, reads_powers, angles = 3, True, 1

    def prepare(self, j):
        self.light = np.eye(3, dtype=complex)[j]

    def rotate(self, pair, gen, phi):
        self.light = rotation(3, pair, {"R": 0, "I": np.pi / 2}.get(gen, gen), self.angles * phi) @ self.light

    def apply_unknown(self):
        self.light = np.roll(self.light, 1)

    def measure_B(self, shots):
        return np.random.default_rng(shots).normal(np.abs(self.light) ** 2, 1e-3, (shots, 3))


def test_the_conventions_of_a_driver_that_reads_powers_are_checked():
    device = Interferometer()
    assert check_driver(device)
    device.angles = 2
    with pytest.raises(DeviceError, match="doubled"):
        check_driver(device)
