"""The chip in a run's fit, judged against the emulated chip's hidden M."""

from pathlib import Path

import numpy as np
from scipy.linalg import sqrtm

from benchmarks.mesh import Wired, calibrated, diagonalized, judged
from benchmarks.trials import random_unitary
from jqa_lab import open_session, resume
from jqa_lab.running.analysing import analyse
from jqa_lab.running.verifying import verify

KEPT = Path("kept")


def test_a_drift_since_the_calibration_is_in_the_errors_of_the_run_and_of_a_later_analysis():
    bench = Wired(random_unitary(3, 2), 2)
    calibrated(bench, KEPT)
    fresh = diagonalized(bench, KEPT, "fresh.h5")
    bench.chip._offset_phases += np.random.default_rng(0).normal(0, 0.08, bench.chip.heaters)
    drifted = diagonalized(bench, KEPT, "drifted.h5")
    assert fresh.status == "converged"
    assert (drifted.status != "converged", "jqa calibrate" in drifted.message) == (True, True)
    assert drifted.eigenphase_errors.max() > 3 * fresh.eigenphase_errors.max()
    for result in (fresh, drifted):
        assert np.abs(judged(bench.chip.unknown, result).pulls).max() < 3
        assert not any("singular values" in warning for warning in result.warnings)
    session = open_session(KEPT / "drifted.h5")
    verify(session)
    np.testing.assert_allclose(analyse(session).eigenphase_errors, drifted.eigenphase_errors, rtol=0.3)


def test_a_resume_keeps_the_chip_in_its_errors_after_a_new_calibration():
    bench = Wired(random_unitary(3, 2), 2, "meters")
    calibrated(bench, KEPT)
    bench.chip._offset_phases += np.random.default_rng(0).normal(0, 0.08, bench.chip.heaters)
    first = diagonalized(bench, KEPT)
    (KEPT / "log.h5").unlink()
    calibrated(bench, KEPT)
    with bench.plugged_in():
        resumed = resume(KEPT / "run.h5")
    assert (first.status != "converged", resumed.status) == (True, "converged")
    assert resumed.eigenphase_errors[1] < first.eigenphase_errors[1] / 2
    assert np.abs(judged(bench.chip.unknown, resumed).pulls).max() < 3
    verify(open_session(KEPT / "run.h5"))


def test_uneven_loss_in_m_is_reported_with_its_singular_values():
    turn, values = random_unitary(3, 5), np.array([1, 0.85, 0.6])
    unknown = random_unitary(3, 4) @ sqrtm(turn * values**2 @ turn.conj().T)
    bench = Wired(unknown, 3, "meters")
    calibrated(bench, KEPT)
    result = diagonalized(bench, KEPT)
    found = [one["value"] for one in result.bench["findings"] if one["kind"] == "singular_value"]
    np.testing.assert_allclose(found, values, atol=0.02)
    assert (result.status, "loses more light in some modes" in result.message) == ("noise_floor", True)
    assert any("singular values" in warning for warning in result.warnings)
    assert np.abs(judged(unknown, result).misses).max() < 0.03
