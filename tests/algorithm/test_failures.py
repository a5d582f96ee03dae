"""A fit that is lost, or a bench that is broken, says so. The long statistics are in benchmarks/."""

import numpy as np
import pytest

from benchmarks import faults, random_benches
from benchmarks.trials import random_unitary, trial, trial_on
from jqa_core.circuit import Circuit, Pulse
from jqa_core.records import Acquisition, Request, Start
from jqa_core.unitaries import wrap
from jqa_drivers.mock import MockQudit
from jqa_lab import diagonalize, open_session
from jqa_lab.inference.cautions import cautions
from jqa_lab.inference.fitting import Fitter
from jqa_lab.inference.segments import opening_records, segments_of
from jqa_lab.inference.undetermined import undetermined
from jqa_lab.model.hardware import Hardware
from jqa_lab.running.verifying import verify

PHASE_GATE = np.diag(np.exp([-0.45j, 0.45j]))


@pytest.mark.parametrize("check", ["dead-threshold", "dead-amplified", "stuck-threshold", "stuck-amplified"])
@pytest.mark.parametrize("number", [0, 1])
def test_a_broken_bench_is_named_and_stops_the_run_early(check, number):
    verdict = faults.CHECKS[check](number)
    assert (verdict.has_passed, verdict.run.status) == (True, "failed")


@pytest.mark.parametrize("fault", [{"jump_rad": 0.3}, {"gain_jump": 0.2}])
def test_a_jump_is_dated_and_the_result_is_of_the_later_m(fault):
    device = MockQudit(unknown=random_unitary(3, 0), seed=0, noise=fault | {"fault_after_shots": 6000})
    result = diagonalize(device, "run.h5", pivoting="amplified")
    assert result.status == "converged"
    assert result.bench["first_shot"] == pytest.approx(6000, abs=2500)
    assert any("describes M from that shot on" in warning for warning in result.warnings)
    assert abs(np.vdot(result.unitary, device.unitary_part())) / 3 > 0.995
    verify(open_session("run.h5"))


def test_an_uneven_readout_is_shown_as_its_matrix_and_m_is_not_blamed():
    matrix = [[0.97, 0.02, 0.01], [0.15, 0.80, 0.05], [0.10, 0.25, 0.65]]
    result = trial(random_unitary(3, 0), 0, {"noise": {"misread": matrix}}).result
    found = [one for one in result.bench["findings"] if one["kind"] == "confusion"]
    np.testing.assert_allclose([one["value"] / 100 for one in found], np.ravel(matrix), atol=0.06)
    assert (result.status, result.warnings) == ("converged", [])
    assert abs(result.infidelity) < 4 * result.infidelity_error


@pytest.mark.parametrize("seed", range(3))
def test_a_perfect_bench_with_power_meters_converges_without_a_warning(seed):
    unknown = random_unitary(3, seed)
    run = trial_on(random_benches.Meters(unknown=unknown, seed=seed, max_repeats=8), unknown, pivoting="amplified")
    assert (run.result.status, run.result.warnings) == ("converged", [])
    assert np.abs(run.phase_pulls).max() < 4


@pytest.mark.parametrize("repeats", [32, 512])
def test_many_repeats_stay_on_the_right_fringe(repeats):
    run = trial(PHASE_GATE, repeats, {"max_repeats": repeats}, pivoting="amplified", phase_error_rad=0.002)
    assert (run.result.status, run.result.warnings) == ("converged", [])
    assert np.abs(run.phase_misses).max() < 0.008


def fitted(circuits, device):
    seen, shots = [], 0
    for circuit in circuits:
        [readings] = device.run([circuit])
        counts, shots = np.bincount(readings.outcomes, minlength=4).astype(float), shots + circuit.shots
        seen.append(Acquisition(Request(circuit, "any", len(seen)), 0, circuit.shots, counts, shots=shots))
    return Fitter(Hardware(2, {}), np.eye(2) + 0j).fit(seen)


def fringes(uses, shots):
    half = [Pulse(0, 1, axis, np.pi / 4) for axis in np.arange(4) * np.pi / 2]
    return [Circuit(0, (first,), uses, (second,), (0, 1), shots) for first in half[:2] for second in half]


def test_a_rival_fringe_is_in_the_errors_until_shorter_circuits_rule_it_out():
    device = MockQudit(unknown=PHASE_GATE, seed=0, max_repeats=64)
    basics = [Circuit(j, (), uses, (), (0, 1), 200) for j in (0, 1) for uses in (1, 2)]
    torn = fitted([*basics, *fringes(1, 10), *fringes(64, 200)], device)
    assert torn.errors.phase_errors[1] > 0.02
    assert any("Another M" in caution for caution in cautions(torn))
    sure = fitted([*basics, *(c for uses in (1, 2, 4, 8, 16, 32, 64) for c in fringes(uses, 100))], device)
    assert list(cautions(sure)) == []
    assert abs(wrap(sure.phases[1] - sure.phases[0])) == pytest.approx(0.9, abs=0.003)


def test_what_the_circuits_leave_open_is_called_undetermined_and_not_a_drift():
    posterior = fitted([Circuit(0, (), 1, (), (0,), 500)] * 12, MockQudit(unknown=np.eye(2), seed=0))
    assert any("of M's 3 numbers undetermined" in text for text in undetermined(posterior))
    assert list(cautions(posterior)) == []


def test_a_later_fit_knows_the_hardware_that_the_run_knew():
    hardware = Hardware(3, {(0, 1): 10.0, (1, 2): 30.0}, gap_us=5.0, spacing_us=14.0)
    start = Start("amplified", 0.01, np.eye(3), np.eye(3), np.nan, 0.0)
    [segment] = segments_of([start, *opening_records(hardware, None)])
    assert segment.hardware == hardware
