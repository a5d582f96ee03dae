"""What a driver returns is checked where it arrives, and powers become counts that claim no more than was measured."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from jqa_core.circuit import LOST
from jqa_core.counting import tally
from jqa_core.records import SET_ASIDE, Notice
from jqa_drivers import InputError, Readings
from jqa_lab import diagonalize, open_session, resume
from jqa_lab.running.verifying import verify
from tests.qudits import PlainQudit, assert_every_shot_is_kept, true_tau

RESPONSIVITY, OFFSET = np.array([1.0, 0.6, 1.3]), np.array([2e-5, -1e-5, 4e-5])


def read(shares, repeats, rng, noise=0.01):
    """In watts, from a laser that wanders by a fifth."""
    laser = 1e-3 * rng.uniform(0.8, 1.2, (repeats, 1))
    powers = RESPONSIVITY * (laser * shares + 1e-3 * noise * rng.normal(size=(repeats, 3))) + OFFSET
    return Readings(powers=powers, efficiency=RESPONSIVITY, dark=OFFSET)


class Metered(PlainQudit):
    reads_powers = True
    labels = ("upper", "=middle", "<lower>")

    def run(self, circuits):
        for circuit in circuits:
            self.repeats = max(circuit.shots, 8)
            for _ in super().run([circuit]):
                yield self.readings

    def detect(self, shots):
        self.readings = read(np.abs(self.state) ** 2, self.repeats, self.rng)
        return self.readings.powers


class Faulty(PlainQudit):
    def __init__(self, **fault):
        super().__init__(dimension=2)
        self.fault = fault

    def run(self, circuits):
        for readings in super().run(circuits):
            yield replace(readings, **self.fault) if len(self.returned) == 5 else readings


@pytest.mark.parametrize(
    "fault",
    [
        {"efficiency": [1.0]},
        {"efficiency": [1.0, 0.0]},
        {"efficiency": "high"},
        {"dark": [0.0, np.nan]},
        {"meters": [1.0]},
        {"meters": (("volts", "high"),)},
        {"calibration": "today"},
        {"raw": np.array([[3 * 10**9]])},
        {"raw": np.array([0.5])},
    ],
    ids=str,
)
def test_a_faulty_reading_is_named_and_loses_no_outcome(fault):
    result = diagonalize(device := Faulty(**fault), "run.h5")
    assert result.status == "failed"
    assert f"Faulty: Readings.{next(iter(fault))} must be" in result.message
    assert_every_shot_is_kept(device)
    *_, last = open_session("run.h5").circuits()
    assert last.total == 0 < last.taken
    assert verify(open_session("run.h5"))["circuits"] == 5


def test_a_run_goes_on_once_the_fault_has_passed():
    diagonalize(device := Faulty(efficiency=[0, 0]), "run.h5", target_tau=0.05)
    assert resume("run.h5", device).status == "converged"
    assert verify(open_session("run.h5"))


def test_the_same_device_is_not_taken_twice():
    with pytest.raises(InputError, match="twice"):
        diagonalize([device := PlainQudit(), device])


@pytest.mark.parametrize(
    ("returned", "words"),
    [([[1.0, np.nan, 0.0]], "level 1"), ([[9.9e37, 1, 1]], "overloaded"), ([1.0, 0.0, 0.0], "one row of 3 powers")],
)
def test_what_is_not_a_table_of_powers_is_refused(returned, words):
    device = type("Meters", (PlainQudit,), {"reads_powers": True, "detect": lambda self, shots: returned})()
    assert words in diagonalize(device, "run.h5").message


@pytest.mark.parametrize("model", ["fitted", "none"])
def test_powers_are_stored_as_measured_and_give_the_answer(model):
    result = diagonalize(device := Metered(), "run.h5", target_tau=0.02, bench_model=model)
    assert (result.status, result.labels) == ("converged", list(Metered.labels))
    assert true_tau(device.unknown, result.eigenvectors) < 0.02
    with h5py.File("run.h5") as file:
        assert np.array_equal(file["shots/powers"][:].reshape(-1, 3), np.concatenate(device.returned))
        assert not len(file["shots/outcome"])
    assert result.shots == sum(map(len, device.returned))
    assert verify(open_session("run.h5"))["powers"] == 2 * len(device.returned)


def test_offset_responsivity_and_the_lasers_power_are_taken_out():
    counts, power, scatter = tally(read(shares := np.array([0.5, 0.3, 0.2]), 50, np.random.default_rng(0), 0), 3)
    np.testing.assert_allclose([counts[:3] / counts.sum(), power / power.sum()], [shares, shares])
    assert scatter.max() < 1e-20
    assert counts.sum() < 1e10


@pytest.mark.parametrize(("repeats", "held"), [(5, 1), (40, 1), (10, 5)])
@pytest.mark.parametrize("shares", [[1 / 3] * 3, [0.9, 0.08, 0.02], [1.0, 0.0, 0.0]])
def test_the_weight_of_powers_never_claims_less_noise_than_there_is(shares, repeats, held):
    rng, shares, pulls = np.random.default_rng(1), np.array(shares), []
    for _ in range(300):
        readings = read(shares, repeats, rng)
        counts = tally(replace(readings, powers=readings.powers.repeat(held, axis=0)), 3).counts
        pulls.append((counts[:3] - shares * counts.sum()) / np.sqrt(counts.sum() * shares * (1 - shares) + 0.3))
    assert 0.4 < np.sqrt(np.mean(np.square(pulls), axis=0)).max() < 1.15


def test_no_light_is_a_loss():
    counts = tally(read(np.zeros(3), 20, np.random.default_rng(0)), 3).counts
    assert counts.sum() == counts[LOST] == 20


class Shaded(Metered):
    """`rows` of the circuits numbered in `circuits` see only an offset that was not taken out."""

    def __init__(self, circuits, rows=slice(None)):
        super().__init__()
        self.circuits, self.rows, self.dark = circuits, rows, 0

    def detect(self, shots):
        powers = super().detect(shots)
        if len(self.returned) in self.circuits:
            powers[self.rows] = OFFSET + self.rng.normal([1e-5, 0, 0], 1e-8, powers[self.rows].shape)
            self.dark += len(powers[self.rows])
        return powers


@pytest.mark.parametrize(("model", "rows"), [("fitted", slice(None)), ("none", slice(None)), ("fitted", slice(2, 5))])
def test_readings_with_the_beam_blocked_are_left_out_and_counted(model, rows):
    result = diagonalize(device := Shaded({3, 4, 9, 20}, rows), "run.h5", target_tau=0.02, bench_model=model)
    assert result.status == "converged"
    assert true_tau(device.unknown, result.eigenvectors) < 0.02
    session = open_session("run.h5")
    assert sum(it.taken for it in session.circuits() if it.request.purpose == SET_ASIDE) == device.dark > 0
    assert any(isinstance(it, Notice) and f"{device.dark:,} left out" in it.text for it in session.records())
    assert verify(session)


def test_a_beam_that_stays_blocked_calls_the_operator():
    assert "lost their light" in diagonalize(Shaded(range(3, 1000)), "run.h5").message


def test_negative_powers_are_named():
    in_dbm = {"reads_powers": True, "detect": lambda self, shots: np.tile([-3.0, -20.0, -40.0], (shots, 1))}
    assert "powers are negative" in diagonalize(type("Meters", (PlainQudit,), in_dbm)(), "run.h5").message
