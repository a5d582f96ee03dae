"""The calibration, judged against the numbers hidden in the emulated chip. The sockets are left out, for speed."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.mesh import Wired, calibrated, diagonalized, fidelities, judged
from benchmarks.trials import random_unitary
from jqa_core.records import Acquisition, Notice
from jqa_drivers.calibration_file import numbered
from jqa_drivers.photonic.chip import Chip
from jqa_drivers.photonic.layout import Layout
from jqa_drivers.photonic.operator_requests import MARKER
from jqa_lab import Control
from jqa_lab.running.calibrating import calibrate
from jqa_lab.running.run import RunHooks


def chip(modes=2, seed=0, **kind):
    return Wired(random_unitary(modes, seed), seed, **kind)


def attended(bench, person):
    """Calibrate with no stand-in for the operator."""
    control = Control(attended=True)
    with bench.plugged_in():
        configuration = bench.configuration(Path("kept"), operator=None)
        return calibrate(configuration, Path("log.h5"), RunHooks(control, [lambda record: person(record, control)]))


@pytest.mark.parametrize("further_gates", [[]])
def test_a_chip_is_learnt_from_counts_alone(further_gates):
    bench, folder = chip(3, 7, flaws=0), Path("kept")
    outcome, truth = calibrated(bench, folder), bench.chip
    found, wiring = Chip.of(Layout(3), outcome.calibration.values), truth.nominal["wiring"]
    channels = [cell[angle] for cell in wiring["state"] + wiring["basis"] for angle in ("theta", "phi")]
    np.testing.assert_allclose(found.pi_power_mw, truth.pi_powers_mw[channels], rtol=0.01)
    efficiencies = truth.efficiencies[wiring["detectors"]]
    np.testing.assert_allclose(found.efficiency / found.efficiency[0], efficiencies / efficiencies[0], rtol=0.01)
    np.testing.assert_allclose(found.dark_hz, truth.dark_hz[wiring["detectors"]], atol=80)
    assert (truth.slot, truth.blocked, truth.currents_ma.any()) == ("unknown", False, False)
    assert min(fidelities(bench, folder, 5)) > 0.998 > fidelities(bench, None, 2)[0]

    for number, unknown in enumerate([truth.unknown, *further_gates]):
        truth.unknown = unknown
        result = diagonalized(bench, folder, f"{number}.h5")
        assert result.status == "converged"
        assert np.abs(judged(truth.unknown, result).misses).max() < 0.03
        assert any("up to one phase per mode" in warning for warning in result.warnings)


def test_wrong_wiring_fails_and_changes_nothing():
    bench = chip(3)
    wiring = bench.chip.nominal["wiring"]
    wiring["basis"].reverse()
    outcome = calibrated(bench, Path("kept"), wiring=wiring)
    assert (outcome.result.status, "Check the wiring" in outcome.result.message) == ("failed", True)
    assert (numbered(Path("kept")), bench.chip.slot) == ({}, "unknown")


def test_a_person_is_asked_for_each_action_in_turn():
    bench, asked = chip(), []
    actions = {"Take M out": "reference", "Block the": "block", "Let the light": "unblock", "put M back": "unknown"}

    def person(record, control):
        if isinstance(record, Notice) and control.paused:
            asked.extend(action for words, action in actions.items() if words in record.text)
            bench.do(asked[-1])
            control.proceed()

    assert attended(bench, person).result.status == "converged"
    assert asked == list(actions.values())
    assert not Path("kept", MARKER).exists()


@pytest.mark.parametrize("has_swapped", [False, True])
def test_no_run_mistakes_a_reference_that_was_left_in_for_m(has_swapped):
    bench = chip()

    def person(record, control):
        if isinstance(record, Acquisition) or (control.paused and not has_swapped):
            control.abort()
        elif control.paused:
            bench.do("reference")
            control.proceed()

    assert attended(bench, person).result.status == "aborted"
    stopped = diagonalized(bench, Path("kept"), operator=None)
    assert (stopped.status, stopped.shots, "put M back" in stopped.message) == ("failed", 0, True)
