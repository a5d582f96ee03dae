"""Counts that other labs measured."""

from pathlib import Path

import numpy as np
import pytest

from jqa_core.circuit import Pulse, unitary_of
from jqa_core.exchange import counts_json, read_counts
from jqa_core.operations import M
from tests.exchange.played import QUBIT, played, read

TRANSMONS = """
dimension: 4
unknown: Gcz
gates:
  Gxpi2:Q0: [[0, 2, 3.141593, 0.785398], [1, 3, 3.141593, 0.785398]]
  Gxpi2:Q1: [[0, 1, 3.141593, 0.785398], [2, 3, 3.141593, 0.785398]]
  Gypi2:Q0: [[0, 2, 4.712389, 0.785398], [1, 3, 4.712389, 0.785398]]
  Gypi2:Q1: [[0, 1, 4.712389, 0.785398], [2, 3, 4.712389, 0.785398]]
outcomes: {00: 0, 01: 1, 10: 2, 11: 3, 02: -1, 12: -1, 20: -1, 21: -1, 22: -1}
"""


def read_real(lab_data, name):
    gates = Path("gates.yaml")
    gates.write_text(QUBIT if name.startswith("sandia") else TRANSMONS)
    return read_counts(lab_data / "counts" / name, gates if name.endswith(".txt") else None)


@pytest.mark.parametrize(
    ("name", "circuits"),
    [
        ("sandia_gst.txt", 2347),
        ("sandia_rpe.txt", 64),
        *((f"transmon_cz_{run}.txt", 36) for run in (1, 2, 3)),
        ("barium_5_levels.json", 51),
        ("barium_9_levels.json", 91),
    ],
)
def test_every_circuit_is_read_and_survives_our_json(lab_data, name, circuits):
    counts = read_real(lab_data, name)
    assert (len(counts.circuits), counts.left_out) == (circuits, [])
    for before, after in zip(counts.circuits, read(counts_json(counts)).circuits, strict=True):
        assert (before.id, before.ops, before.counts.tolist()) == (after.id, after.ops, after.counts.tolist())


def test_ideal_gates_explain_the_short_circuits_of_the_ion(lab_data):
    x90 = [(0, 1, np.pi, np.pi / 4)]
    for circuit in read_real(lab_data, "sandia_gst.txt").circuits[:100]:
        pulses = [Pulse(*pulse) for gate in played(circuit.ops) for pulse in (x90 if gate == M else gate.pulses)]
        chances = np.abs(unitary_of(pulses, 2)[:, 0]) ** 2
        np.testing.assert_allclose(circuit.counts[:2] / circuit.counts.sum(), chances, atol=0.12)
