"""M's error in terms of its pulses, and the hints at another convention."""

import json
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from jqa_core.circuit import Pulse, unitary_of
from jqa_core.errors import InputError
from jqa_drivers.mock import MockQudit
from jqa_lab import compare, diagonalize, open_session
from jqa_lab.cli import main
from jqa_lab.inference import comparison
from jqa_lab.inference.explaining import explain
from jqa_lab.inference.mixups import mixup
from jqa_lab.inference.segments import posterior_of, segments_of
from jqa_lab.inference.sparse import sparsest
from tests.test_comparison import fit_near, generator

MEANT = (Pulse(1, 0, 0.0, 0.8), Pulse(2, 0, 1.0, 0.6), Pulse(1, 0, 2.0, 0.7), Pulse(2, 0, -2.2, 0.9))
PLAYED = (MEANT[0]._replace(angle=0.8 * 1.15), MEANT[1], MEANT[2]._replace(axis=2.2), MEANT[3])
GATE = unitary_of(MEANT, 3)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("explaining") / "run.h5"
    with patch("jqa_drivers.mock.simulation.as_pulses", return_value=(PLAYED, np.eye(3, dtype=complex))):
        device = MockQudit(preset="shielded", unknown=GATE, unknown_as_pulses=True, seed=2)
    diagonalize(device, path, target_tau=3e-4, pivoting="amplified", tau_of="unitary_part", expected=GATE, pulses=MEANT)
    return path


@pytest.fixture(scope="module")
def posterior(session):
    return posterior_of(segments_of(open_session(session).records()))


@pytest.mark.parametrize("listed", [MEANT, PLAYED])
def test_two_faults_come_out_as_two_whether_they_were_played_or_written(posterior, listed):
    found = explain(posterior, listed, GATE)
    assert [(each.pulse, each.kind, each.is_written) for each in found.faults] == [
        (0, "length", listed is PLAYED),
        (2, "phase", listed is PLAYED),
    ]
    assert all(abs(each.value - true) < 4 * each.error for each, true in zip(found.faults, (0.15, 0.2), strict=True))
    assert found.is_complete


def test_pulses_that_cannot_be_told_apart_are_said_to_be_so(posterior):
    half = MEANT[0]._replace(angle=0.4)
    fault = explain(posterior, (half, half, *MEANT[1:]), GATE).faults[0]
    assert {(fault.pulse, fault.kind), *fault.rivals} >= {(0, "length"), (1, "length")}


def test_what_no_pulse_can_cause_is_left_unexplained(posterior):
    pulses = (Pulse(1, 0, 0.0, 0.8), Pulse(2, 1, 0.0, 0.1))
    unitary = expm(-1j * generator(0.1)) @ unitary_of(pulses, 3)
    with patch.object(type(posterior), "model", replace(posterior.model, unitary=unitary)):
        found = explain(posterior, pulses, unitary_of(pulses, 3))
    assert (found.is_complete, found.unfitted, found.causes[-1].kind) == (False, (1,), "unexplained")
    assert found.causes[-1].value > 5 * found.causes[-1].error


def test_the_terminal_the_json_and_the_report_name_the_faults(session, capsys):
    for words in (["compare", "--json"], ["report", "-o", "report.html"]):
        with pytest.raises(SystemExit):
            main([*words, str(session)])
    faults = json.JSONDecoder().raw_decode(capsys.readouterr().out)[0]["explanation"]["faults"]
    assert [(each["pulse"], each["kind"]) for each in faults] == [(1, "length"), (3, "phase")]
    assert "% too long" in Path("report.html").read_text(encoding="utf-8")
    assert "written off in phase" in repr(compare(session, pulses=np.array(PLAYED)))


@pytest.mark.parametrize("pulses", ["[]", "[1, 0, 0, 1]", "[[3, 0, 0, 1]]", "[[1, 0", "no.yaml", 3, [[1, 0, "R", 1]]])
def test_bad_pulses_are_refused(session, pulses):
    with pytest.raises(InputError, match="pulses"):
        compare(session, pulses=pulses)


def test_the_sparse_fit_finds_what_is_there_and_seldom_more():
    rng, wrong, pulls = np.random.default_rng(0), 0, []
    for _ in range(30):
        slopes, true, noise = 100 * rng.normal(size=(15, 18)), np.zeros(18), rng.normal(size=15)
        true[places := rng.choice(18, 3, replace=False)] = rng.choice([-0.1, 0.1], 3)
        found = sparsest(lambda values, a=slopes, b=slopes @ true + noise: (b - a @ values, a), 18)
        if set(found.rivals) == set(places):
            pulls += list((found.values - true)[places] / np.sqrt(found.covariance.diagonal()[places]))
        else:
            wrong += 1
    assert wrong <= 3
    assert 0.7 < np.std(pulls) < 1.3


def hint(unitary, gate, free_phases=False):
    fit = fit_near(unitary, 1e-3)
    return mixup(fit, gate, comparison.compare(fit, gate, free_phases=free_phases))


def reordered(gate, order):
    return gate[np.ix_(order, order)]


@pytest.mark.parametrize(
    ("d", "change", "words"),
    [
        (2, np.conjugate, "conjugated"),
        (3, np.transpose, "transposed"),
        (3, np.linalg.inv, "inverted"),
        (3, lambda gate: reordered(gate, [1, 2, 0]).conj(), "conjugated and with its levels in the order 1, 2, 0"),
        (4, lambda gate: reordered(gate, [0, 2, 1, 3]), "qubits in reverse order"),
        (9, lambda gate: reordered(gate, [4, 1, 8, 3, 0, 2, 6, 5, 7]), "order 4, 1, 8, 3, 0, 2, 6, 5, 7"),
    ],
)
def test_another_convention_is_named(d, change, words):
    gate = unitary_group.rvs(d, random_state=d)
    assert words in hint(expm(-1j * generator(0.02, d)) @ change(gate), gate)


def test_on_a_mesh_it_is_named_whatever_the_phases_of_the_ports():
    gate, ports = unitary_group.rvs(4, random_state=1), np.exp(1j * np.arange(4) ** 2)[:, None]
    assert "order 3, 2, 1, 0" in hint(ports * reordered(gate, [3, 2, 1, 0]) * ports.conj().T, gate, free_phases=True)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_a_gate_that_is_merely_wrong_seldom_gets_a_hint(d):
    gates = [*unitary_group.rvs(d, 10, random_state=d), np.eye(d), np.roll(np.eye(d), 1, axis=0)]
    hints = [
        hint(expm(-1j * generator(size, d, seed)) @ gate, gate + 0j)
        for seed, gate in enumerate(gates)
        for size in (0, 0.05, 0.5, 2)
    ]
    assert sum(map(bool, hints)) <= (2 if d == 2 else 0)


def test_a_run_gives_the_hint_itself():
    gate = unitary_group.rvs(2, random_state=2)
    result = diagonalize(MockQudit(unknown=gate.conj(), seed=1), "run.h5", expected=gate, target_tau=1e-3)
    assert any("would fit the gate conjugated" in warning for warning in result.warnings)
