"""Compiled gates, held against what the mock's true bench and the ion driver make of them."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from benchmarks.compiled import truth_of
from jqa_core.circuit import Circuit, Pulse, unitary_of
from jqa_core.config.schema import validate
from jqa_core.config.yaml_file import read_yaml
from jqa_core.errors import InputError
from jqa_core.unitaries import named
from jqa_drivers.ion.pulses import SCAN_READOUT, Sequencer, nominal_values
from jqa_drivers.ion.settings import IonSettings
from jqa_drivers.mock import MockQudit
from jqa_lab import compile_gate, diagonalize, import_counts
from jqa_lab.cli import main
from jqa_lab.inference.played import infidelity
from jqa_lab.model.hardware import Hardware
from jqa_lab.running.ion_pulses import as_tones, from_tones

BENCH = {"preset": "shielded", "dimension": 3, "seed": 5}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("compiling") / "run.h5"
    diagonalize(MockQudit(**BENCH), path, target_tau=1e-3, pivoting="amplified", tau_of="unitary_part")
    return path


@pytest.mark.parametrize("gate", [named("fourier", 3), named("shift", 3), unitary_of([Pulse(1, 0, 0.3, 0.8)], 3)])
def test_the_true_bench_makes_the_gate_as_well_as_stated(session, gate):
    compiled = compile_gate(session, gate)
    truth = truth_of(compiled.pulses, gate, **BENCH)
    assert infidelity(gate, truth.unitary) < 1 - compiled.fidelity + 6 * compiled.fidelity_error
    assert compiled.fidelity > max(compiled.uncorrected_fidelity, 0.999)
    assert abs(truth.infidelity - compiled.noise) < 4 * compiled.noise_error


def test_the_identity_takes_no_pulse(session):
    assert compile_gate(session, "identity").pulses == ()


def test_the_command_writes_the_same_pulses_in_each_form_and_overwrites_nothing(session, capsys):
    for status in (0, 2):
        with pytest.raises(SystemExit) as ending:
            main(["compile", str(session), "--gate", "clock", "-o", "clock.yaml", "--json"])
        assert ending.value.code == status
    answer = json.loads(capsys.readouterr().out)
    assert read_yaml(Path("clock.yaml")).data == {"unknown": {"pulses": answer["ion_pulses"]}}
    assert answer["ditqasm"].count("rxy") == len(answer["pulses"]) == len(answer["ion_pulses"])


def test_an_ion_plays_the_tones_just_as_it_would_the_pulses():
    pulses = (Pulse(0, 1, 0.4, 0.7), Pulse(2, 0, -1.1, -0.5), Pulse(1, 0, 2.0, 1.2))
    levels = [{"label": "D"}, {"label": "S", "bright": True}, {"label": "F"}]
    lines = [
        {"lower": "S", "upper": "D", "frequency_mhz": 80, "pi_time_us": 10},
        {"lower": "D", "upper": "F", "frequency_mhz": 90, "pi_time_us": 30},
    ]
    scheme = {"levels": levels, "lines": [{"lower": 1, "upper": 0}, {"lower": 0, "upper": 2}]}
    device = {"class": "jqa_drivers.ion.artiq.ArtiqIon", "identity": {"scheme": scheme}}
    hardware = Hardware(3, {(0, 1): 10.0, (0, 2): 30.0})
    tones = as_tones(pulses, hardware, device, ())
    settings = validate(IonSettings, {"levels": levels, "lines": lines, "unknown": {"pulses": tones}})

    values, circuit = nominal_values(settings), Circuit(0, pulses, 1, (), (0,), 1)
    events = Sequencer(settings, values, 0.0).program(circuit, SCAN_READOUT, values).events[-7:-1]
    played = [(tone.duration_us, tone.frequency_mhz, np.exp(1j * tone.phase_rad)) for tone in events]
    np.testing.assert_allclose(played[:3], played[3:], atol=1e-9)
    np.testing.assert_allclose(unitary_of(from_tones(tones, hardware, device), 3), unitary_of(pulses, 3), atol=1e-12)
    assert from_tones([tones[0] | {"detuning_khz": 1.0}], hardware, device) is None


@pytest.mark.parametrize(
    ("gate", "words"), [("nope", "gate: there is no file"), (np.eye(2), "the gate has 2"), ([[1, 1], [1, 1]], "gate")]
)
def test_a_bad_gate_is_refused(session, gate, words):
    with pytest.raises(InputError, match=words):
        compile_gate(session, gate)


def test_a_session_that_cannot_say_is_refused():
    class Mesh(MockQudit):
        knows_level_phases = False

    diagonalize(Mesh(dimension=2, seed=1), "mesh.h5", max_shots=100)
    with pytest.raises(InputError, match="mesh"):
        compile_gate("mesh.h5", "shift")
    for name, pulses, words in (("bare", [], "no line"), ("few", [[1, 0, 0.0, math.pi / 4]], "too few shots")):
        circuits = [{"id": "c", "start": 0, "ops": [*pulses, "M"], "counts": [3, 2]}]
        Path(f"{name}.json").write_text(json.dumps({"dimension": 2, "circuits": circuits}), encoding="utf-8")
        with pytest.raises(InputError, match=words):
            compile_gate(import_counts(f"{name}.json", f"{name}.h5"), "shift")
