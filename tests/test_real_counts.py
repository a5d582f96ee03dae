"""Counts from other labs' hardware give their authors' answers."""

import math

import numpy as np
import pytest

from benchmarks import real_counts
from jqa_core.unitaries import wrap


@pytest.mark.parametrize("gate", ["Gx"])
def test_sandia_s_gate_set_tomography(lab_data, tmp_path, gate):
    found = real_counts.sandia(lab_data / "counts", "gst", gate, tmp_path)
    (ours, error), (theirs, their_error) = found.excess_angle, real_counts.SANDIA[gate]
    assert abs(ours - theirs) < 3 * math.hypot(error, their_error)
    assert error < 1e-4
    assert not any(word in text for text in found.result.warnings for word in ("drift", "changed"))


def test_sandia_s_phase_estimation(lab_data, tmp_path):
    found = real_counts.sandia(lab_data / "counts", "rpe", "Gx", tmp_path)
    assert abs(found.excess_angle[0]) < 3e-4
    assert "undetermined" in found.result.message


def test_the_phases_of_a_cz_on_transmons(lab_data, tmp_path):
    phases, _ = real_counts.transmons(lab_data / "counts", 1, tmp_path).level_phases
    assert np.abs(wrap(phases - real_counts.TRANSMONS[1])).max() < 0.05


def test_ramsey_scans_of_barium_test_the_bench_and_leave_m_undetermined(lab_data, tmp_path):
    result = real_counts.barium(lab_data / "counts", 5, tmp_path).result
    assert result.status != "converged"
    assert result.message.startswith("M is undetermined")
    assert "esume" not in result.message
    assert result.bench["checks"][0]["passed"]
