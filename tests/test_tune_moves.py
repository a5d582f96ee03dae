"""The moves of a tuning, against error generators with known Gaussian noise. No shot is taken."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import logm

from benchmarks.tuning import gate_of, infidelity
from jqa_core.records import Finding
from jqa_lab.configuration import TuneSettings
from jqa_lab.model.generators import hermitian
from jqa_lab.running.tune_moves import Moves, first_visit
from jqa_lab.running.tune_probes import Look
from jqa_sessions.tune import Verdict, Visit

AIM = 2e-4
RIGHT = np.array([0.7, 0.3, 0.9, -1.0, 0.6, 2.0])
WANTED = gate_of(RIGHT)


def look_at(visit, gate, rng):
    generator, error = 1j * logm(gate @ WANTED.conj().T), np.sqrt(visit.variance / 8)
    generator = generator + hermitian(error * rng.standard_normal(9))
    generator -= np.eye(3) * generator.trace() / 3
    found = max((np.sum(np.abs(generator) ** 2) - visit.variance) / 3, 0)
    comparison = SimpleNamespace(
        error_generator=generator,
        generator_errors=error * np.where(np.eye(3), 1, (1 + 1j) / np.sqrt(2)),
        fidelity=1 - found,
        fidelity_error=np.sqrt(12 * found * error**2 + 16 * error**4) / 3,
        terms=(Finding(0, "phase", "2-1", 0.1, 0.01, "rad"),),
    )
    return Look(visit, comparison)


def tune(make, start, ranges, seed):
    """The verdict, the true 1 − F at the last point that was no probe, all the points, and the warnings."""
    keys, rng, looks = [f"device.k{n}" for n in range(len(start))], np.random.default_rng(seed), []
    settings = TuneSettings(infidelity=AIM, knobs=dict(zip(keys, ranges, strict=True)))
    move = first_visit(dict(zip(keys, start, strict=True)))
    while isinstance(move, Visit):
        values = np.array(list(move.values.values()))
        assert all(least <= value <= most for value, (least, most) in zip(values, ranges, strict=True))
        looks.append(look_at(move, make(values), rng))
        if move.purpose != "probe":
            truth = infidelity(make(values), WANTED)
        move = (moves := Moves(settings, looks)).next()
    return move, truth, [look.visit for look in looks], moves.warnings()


def around(values, width):
    return [(value - width, value + width) for value in values]


@pytest.mark.parametrize(("width", "unit"), [(0.3, 1e6), (3.0, 1e-6)])
def test_knobs_of_any_range_and_unit_are_tuned(width, unit):
    start = unit * (RIGHT + 0.1 * np.array([1, -1, 1, 1, -1, -1]))
    verdict, truth, visits, warnings = tune(lambda x: gate_of(x / unit), start, around(start, unit * width), 0)
    assert (verdict.status, visits[-1].purpose, warnings) == ("converged", "confirm", [])
    assert truth < AIM


def test_an_idle_knob_is_named_and_left_alone_and_twin_knobs_do_no_harm():
    start = [0.1, 0.0, 0.4]
    verdict, truth, visits, warnings = tune(lambda x: gate_of(RIGHT + x[0] + x[1]), start, around(start, 0.3), 1)
    assert (verdict.status, truth < AIM, visits[-1].values["device.k2"]) == ("converged", True, 0.4)
    assert [warning.split()[0] for warning in warnings] == ["device.k2"]


def test_an_error_that_no_knob_reaches_is_named():
    stray = np.diag([1, 1, np.exp(0.1j)])
    verdict, *_ = tune(lambda x: stray @ gate_of(RIGHT + np.eye(6)[0] * x), [0.1], [(-0.5, 0.5)], 2)
    assert verdict.status == "noise_floor"
    assert "No knob reaches what is left. Its largest part is a phase on level 2" in verdict.message


def test_a_range_that_is_too_short_is_named():
    verdict, _, visits, _ = tune(lambda x: gate_of(RIGHT + np.eye(6)[0] * x), [0.3], [(0.1, 0.5)], 3)
    assert (verdict.status, "device.k0 is at the end of its range" in verdict.message) == ("noise_floor", True)
    assert 0.1 in [visit.values["device.k0"] for visit in visits]


def test_luck_seldom_confirms_a_gate_that_just_misses_the_aim_however_often_it_is_tried():
    gate, rng = gate_of(RIGHT + np.eye(6)[0] * np.sqrt(1.5 * AIM)), np.random.default_rng(4)
    assert infidelity(gate, WANTED) == pytest.approx(AIM, rel=0.01)
    settings = TuneSettings(infidelity=AIM, knobs={"device.k": (0, 1)})
    visit = Visit(purpose="confirm", values={"device.k": 0.5}, variance=AIM / 3)
    settings, lucky = settings.model_copy(update={"max_steps": 0}), 0
    for _ in range(100):
        looks = [look_at(visit, gate, rng) for _ in range(6)]
        verdicts = [Moves(settings, looks[:tries]).next() for tries in range(1, 7)]
        lucky += any(isinstance(verdict, Verdict) and verdict.status == "converged" for verdict in verdicts)
    assert lucky <= 12
