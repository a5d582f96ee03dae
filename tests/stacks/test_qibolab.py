"""The driver against Qibolab's own emulator."""

import signal
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

from jqa_drivers import Circuit, InputError, Pulse
from jqa_drivers.qibolab_transmon import QibolabTransmon
from tests.drivers.contract import played
from tests.stacks.judging import assert_honest, demo, emulated_truth

qibolab = pytest.importorskip("qibolab")
transmon = pytest.importorskip("jqa_drivers.emulators.transmon")

PLATFORM = "jqa_drivers.emulators.transmon:create"
GATE = """
from qibolab import VirtualZ
def gate(platform, qubit):
    natives = platform.natives.single_qubit[qubit]
    return natives.R(1.0, 0.5) | natives.RX12() | [("0/drive12", VirtualZ(phase=0.9))]
"""
BEFORE, BETWEEN = (Pulse(1, 0, 0.3, 0.5), Pulse(1, 2, 1.0, 0.4)), (Pulse(2, 1, -2.0, -0.6),)
AFTER = Pulse(2, 1, 1.1, 0.5), Pulse(0, 1, 2.0, 1.9)


@pytest.fixture
def platform(monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # else the platform takes over pytest's Ctrl-C
    return transmon.create()


def infidelity(one, other):
    return 1 - abs(np.vdot(one, other) / len(one)) ** 2


def test_the_demo_diagonalizes_an_unseen_gate(platform):
    np.save("gate.npy", unknown := unitary_group.rvs(3, random_state=5))
    truth = emulated_truth(platform, QibolabTransmon(platform=platform, unknown={"file": "gate.npy"}).unknown_steps)
    assert infidelity(truth.unitary, unknown) < 0.02  # the pulses shift the levels
    assert_honest(demo("qibolab", "gate.npy"), truth.unitary, truth.infidelity)


def test_native_pulses_turn_about_x(platform):
    truth = emulated_truth(platform, QibolabTransmon(platform=platform, pulses=["RX90", "RX12"]).unknown_steps)
    assert infidelity(truth.unitary, played(3, [(0, 1, 0, -np.pi / 4), (1, 2, 0, -np.pi / 2)])) < 0.02


@pytest.mark.parametrize("keys", [{"unknown": {"haar": 3}}, {"function": "m.py:gate"}])
def test_both_frames_carry_over_from_one_use_of_m_to_the_next_and_each_level_can_be_watched(platform, keys):
    Path("m.py").write_text(GATE)
    device = QibolabTransmon(platform=platform, seed=0, **keys)
    unknown = emulated_truth(platform, device.unknown_steps).unitary
    whole = played(3, AFTER) @ unknown @ played(3, BETWEEN) @ unknown @ played(3, BEFORE)
    circuits = [Circuit(2 - j, BEFORE, 2, AFTER, (j,), 5000, between=BETWEEN) for j in range(3)]
    for j, readings in enumerate(device.run(circuits)):
        assert set(readings.outcomes) <= {j, -2}
        assert np.mean(readings.outcomes == j) == pytest.approx(abs(whole[j, 2 - j]) ** 2, abs=0.07)


def test_mirrored_electronics_get_the_opposite_phases(platform):
    plain, mirrored = (QibolabTransmon(platform=platform, unknown={"haar": 3}, mirrored=one) for one in (False, True))
    gates = [emulated_truth(platform, device.unknown_steps).unitary for device in (plain, mirrored)]
    flip = np.diag([1, -1, 1])
    assert infidelity(gates[0], flip @ gates[1].conj() @ flip) < 0.05


def test_a_qubit_needs_no_rx12(platform):
    platform.update({"native_gates.single_qubit.0.RX12": None})
    with pytest.raises(InputError, match=r"no native RX12.*dimension to 2"):
        QibolabTransmon(platform=platform, pulses=["RX"])
    device = QibolabTransmon(platform=platform, pulses=["RX"], dimension=2, seed=0)
    [readings] = device.run([Circuit(0, (), 1, (), (0, 1), 100)])
    assert np.mean(readings.outcomes == 1) > 0.95


def test_iq_centres_read_all_levels_and_similar_circuits_share_a_job(platform):
    centres, jobs = [[0, 0], [1, 0], [0.5, 0.8]], []

    def execute(sequences, nshots, acquisition_type, **_):
        assert acquisition_type is qibolab.AcquisitionType.INTEGRATION
        jobs.append((len(sequences), nshots))
        return {one.acquisitions[0][1].id: np.resize(centres, (nshots, 2)) + 0.1 for one in sequences}

    platform.execute = execute
    device = QibolabTransmon(
        platform=platform, pulses=["RX"], iq_centres=centres, seconds_per_job=1, seconds_per_shot=1e-3
    )
    readings = list(device.run([Circuit(0, (), 1, (), (0, 1, 2), shots) for shots in (3, 6, 5000)]))
    assert (jobs, readings[0].outcomes.tolist()) == ([(2, 6), (1, 5000)], [0, 1, 2, 0, 1, 2])


def test_a_named_platform_is_found_and_leaves_ctrl_c_alone(monkeypatch):
    Path("cold").mkdir()
    Path("cold/platform.py").write_text(Path(transmon.__file__).read_text(encoding="utf-8"), encoding="utf-8")
    monkeypatch.setenv("QIBOLAB_PLATFORMS", str(Path.cwd()))
    handler = signal.getsignal(signal.SIGINT)
    assert QibolabTransmon(platform="cold", pulses=["RX"]).identity()["simulated"] is True
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pulses": None}, "exactly one of"),
        ({"platform": None}, "platform is missing"),
        ({"platform": "nowhere"}, "could not load the platform 'nowhere'"),
        ({"platform": "os:getcwd"}, "must return a Qibolab Platform"),
        ({"qubit": "B2"}, "no qubit B2. It has: 0"),
        ({"pulses": [[0, 2, 0, 1]]}, "no such line"),
        ({"iq_centres": [[0, 0], [1, 0]]}, "3 different points"),
        ({"pulses": None, "unknown": {"file": "four.npy"}}, "4 levels"),
        ({"pulses": None, "function": "m.py:measured"}, "no measurement"),
    ],
)
def test_bad_input_is_refused(keys, words):
    np.save("four.npy", np.eye(4))
    Path("m.py").write_text("def measured(platform, qubit): return platform.natives.single_qubit[qubit].MZ()")
    with pytest.raises(InputError, match=words):
        QibolabTransmon(**{"platform": PLATFORM, "pulses": ["RX"]} | keys)
