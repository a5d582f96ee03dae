"""The driver against Perceval's own simulator. The remote platform here is an object, and nothing uses a network."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

from jqa_drivers import Circuit, DeviceError, InputError, Pulse, TransientError, check_driver
from jqa_drivers.perceval_modes import PercevalModes
from jqa_lab import diagonalize
from tests.drivers.contract import played
from tests.stacks.judging import assert_honest, demo

pcvl = pytest.importorskip("perceval")
saving = pytest.importorskip("perceval.serialization")

GATE = "import perceval as pcvl\ndef gate(): return pcvl.Circuit(3) // pcvl.BS.H(0.7) // (1, pcvl.BS.Ry(1.9, 0.4))\n"
BEFORE, BETWEEN, AFTER = (Pulse(1, 0, 0.3, 0.8),), (Pulse(1, 2, -2.0, -0.6),), (Pulse(2, 1, 1.1, 2.5),)
ECHO = Circuit(1, BEFORE, 2, AFTER, (0, 1, 2), 20_000, between=BETWEEN)


def gate():
    exec(GATE, names := {})
    return names["gate"]()


def assert_follows_the_echo(readings):
    unknown = np.array(gate().compute_unitary())
    state = (played(3, AFTER) @ unknown @ played(3, BETWEEN) @ unknown @ played(3, BEFORE))[:, 1]
    kept = readings.outcomes[readings.outcomes >= 0]
    assert readings.taken == ECHO.shots
    np.testing.assert_allclose(np.bincount(kept, minlength=3) / len(kept), abs(state) ** 2, atol=0.02)


class Cloud:
    """What a RemoteProcessor asks of its handler. A job gives 15,000 shots at most."""

    name, url, token, proxies, headers, request_timeout = "qpu:test", "", "", None, None, 1

    def __init__(self, status="completed"):
        self.status, self.jobs, self.cancelled, self.waiting_at_first_result = status, [], [], None

    def fetch_platform_details(self):
        return {"status": "available", "type": "physical", "specs": {"available_commands": ["sample_count"]}}

    def create_job(self, request):
        self.jobs.append(saving.deserialize(request["payload"], strict=False))
        return len(self.jobs)

    def get_job_status(self, number):
        return {"status": self.status, "status_message": "The source is off"}

    def cancel_job(self, number):
        self.cancelled.append(number)

    def get_job_results(self, number):
        self.waiting_at_first_result = self.waiting_at_first_result or len(self.jobs)
        job = self.jobs[number - 1]
        samples = pcvl.Processor("SLOS", job["experiment"]).probs()["results"].sample(min(job["max_shots"], 15_000))
        return {"results": json.dumps(saving.serialize({"results": pcvl.samples_to_sample_count(samples)}))}


def on_the_cloud(cloud, **keys):
    return PercevalModes(circuit=gate(), processor=pcvl.RemoteProcessor(rpc_handler=cloud), seed=0, **keys)


def test_the_demo_diagonalizes_an_unseen_gate():
    np.save("gate.npy", unknown := unitary_group.rvs(3, random_state=5))
    assert_honest(demo("perceval", "gate.npy"), unknown, infidelity=0)


def test_the_conventions_hold():
    check_driver(PercevalModes(unknown={"haar": 1}, dimension=4, max_repeats=2, seed=0))


@pytest.mark.parametrize("keys", [{"unknown": {"file": "m.npy"}}, {"circuit": "m.json"}, {"function": "m.py:gate"}])
def test_each_way_of_giving_m_is_the_same_gate_and_lost_photons_are_kept(keys):
    np.save("m.npy", gate().compute_unitary())
    saving.serialize_to_file(gate(), "m.json")
    Path("m.py").write_text(GATE)
    [readings] = PercevalModes(**keys, noise={"transmittance": 0.6}, seed=0).run([ECHO])
    assert_follows_the_echo(readings)
    assert np.mean(readings.outcomes == -1) == pytest.approx(0.4, abs=0.02)


def test_a_users_processor_keeps_its_noise_and_detectors():
    processor = pcvl.Processor("CliffordClifford2017", 4, noise=pcvl.NoiseModel(transmittance=0.7, g2=0.05))
    processor.add(0, pcvl.Detector.threshold())
    [readings] = PercevalModes(circuit=gate(), processor=processor, seed=0).run([ECHO])
    assert_follows_the_echo(readings)
    assert np.mean(readings.outcomes == -1) == pytest.approx(0.3, abs=0.03)
    assert processor.experiment.detectors[0] is not None


def test_loss_inside_m_is_its_infidelity():
    lossy = pcvl.Experiment(3).add(0, gate())
    for mode in range(3):
        lossy.add(mode, pcvl.LC(0.03))
    device = PercevalModes(circuit=lossy, max_repeats=4, seed=0)
    result = diagonalize(device, "run.h5", pivoting="amplified", tau_of="unitary_part")
    assert_honest(result, np.array(gate().compute_unitary()), infidelity=0.03)


def test_remote_jobs_queue_together_and_a_short_one_is_made_up():
    device = on_the_cloud(cloud := Cloud())
    for readings in device.run([ECHO] * 3):
        assert_follows_the_echo(readings)
    assert (cloud.waiting_at_first_result, [job["max_shots"] for job in cloud.jobs]) == (3, [20_000] * 3 + [5000] * 3)
    assert (device.identity()["simulated"], device.seconds_per_job > 0, len(device.cautions())) == (False, True, 1)


def test_a_failed_remote_job_is_worth_another_try():
    with pytest.raises(TransientError, match="The source is off"):
        list(on_the_cloud(Cloud("error")).run([ECHO]))


def test_jobs_that_never_end_are_withdrawn():
    device = on_the_cloud(cloud := Cloud("waiting"), timeout_s=0.1)
    with pytest.raises(DeviceError, match="timeout_s"):
        list(device.run([ECHO] * 2))
    device.safe_state()
    assert sorted(cloud.cancelled) == [1, 2]


@pytest.mark.parametrize(
    ("keys", "returned", "words"),
    [
        ({}, "", "exactly one of"),
        ({"circuit": "m.py"}, "0", "not a circuit that Perceval has saved"),
        ({"function": "m.py:other"}, "0", "no function other"),
        ({"function": "m.py:f"}, "1 / 0", "ZeroDivisionError.*line 2"),
        ({"function": "m.py:f"}, "3", "not int"),
        ({"function": "m.py:f"}, "pcvl.PS(1)", "has 1 modes"),
        ({"function": "m.py:f", "dimension": 3}, "pcvl.BS()", "needs 3"),
        ({"function": "m.py:f"}, "pcvl.BS(pcvl.P('x'))", "without values: x"),
        ({"function": "m.py:f"}, "pcvl.PBS()", "polarization"),
        ({"unknown": {"haar": 0}, "dimension": 2, "processor": "m.py:f"}, "None", "not NoneType"),
        ({"unknown": {"haar": 0}, "dimension": 2, "processor": "m.py:f"}, "pcvl.Processor('SLOS', pcvl.BS())", "empty"),
    ],
)
def test_bad_input_is_refused(keys, returned, words):
    Path("m.py").write_text(f"import perceval as pcvl\ndef f(): return {returned}")
    with pytest.raises(InputError, match=words):
        PercevalModes(**keys)
