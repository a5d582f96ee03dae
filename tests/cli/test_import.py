"""Counts taken elsewhere become an ordinary session, and any session's counts can be taken elsewhere."""

import hashlib
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jqa_core.circuit import LOST, Pulse, unitary_of
from jqa_core.counts import Counted, Counts
from jqa_core.exchange import read_counts
from jqa_core.operations import M, Named, Repeat, Train, ops_of
from jqa_core.unitaries import wrap
from jqa_drivers.mock import MockQudit
from jqa_lab import analyse, diagonalize, import_counts, open_session
from jqa_lab.running.imported_circuits import STRETCHES, acquisitions_of, plain_shape
from jqa_sessions.export import export
from jqa_sessions.export.text import CSV_TABLES
from jqa_sessions.origin import Origin

GATE = "<b>1-9 on {x}"
"""A name that looks like markup, like a line, and like a format."""
ANGLE, GAIN = 1.1, 0.03


def write_counts(path, **keys):
    """A qubit whose M turns by ANGLE, and whose one named gate turns too far. The counts come from plain matrices."""
    random, meant = np.random.default_rng(1), Pulse(0, 1, math.pi / 2, math.pi / 4)
    gate, m = (
        unitary_of([meant._replace(angle=meant.angle * (1 + GAIN))], 2),
        unitary_of([Pulse(0, 1, 0.0, ANGLE / 2)], 2),
    )
    words = {(): np.eye(2), (GATE,): gate, (GATE, GATE): gate @ gate, ("M", GATE): gate @ m, (GATE, "M"): m @ gate}
    circuits = []
    for uses in (0, 1, 2, 5, 16):
        for before, first in words.items():
            for after, last in list(words.items())[:4]:
                chances = np.abs((last @ np.linalg.matrix_power(m, uses) @ first)[:, 0]) ** 2
                ops = [*before, {"repeat": uses, "ops": ["M"]}, *after]
                circuits.append({"ops": ops, "counts": random.multinomial(1000, chances / chances.sum()).tolist()})
    path.write_text(json.dumps({"dimension": 2, "gates": {GATE: [meant]}, "circuits": circuits} | keys))
    return path


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("imported")
    return import_counts(write_counts(folder / "lab.json", left_out=["Spoilt circuits: 2."]), folder / "lab.h5")


def test_the_import_finds_m_and_the_named_gate_s_error(imported):
    assert imported.status == "converged"
    assert abs(abs(imported.eigenphases[1]) - ANGLE) < 4 * imported.eigenphase_errors[1] < 0.01
    [gain] = (found for found in imported.bench["findings"] if found["kind"] == "gate_gain")
    assert abs(gain["value"] - 100 * GAIN) < 4 * gain["error"]
    assert f"The gate {GATE} turns" in str(imported)
    assert imported.warnings == ["Left out of lab.json: Spoilt circuits: 2."]


def test_the_session_keeps_its_source_and_invents_no_shots(imported):
    session = open_session(imported.session)
    digest = hashlib.sha256(imported.session.with_suffix(".json").read_bytes()).hexdigest()
    assert session.provenance()["source"].items() >= {"file": "lab.json", "sha256": digest}.items()
    assert not Origin.of(session).simulated
    assert imported.shots == 100_000
    assert not any(len(readings.outcomes) or seen.is_timed for seen, readings, _ in session.readings())


def test_it_is_an_ordinary_session(jqa, imported):
    path = imported.session
    assert jqa("show", path, "--json").json["eigenphases"] == imported.eigenphases.tolist()
    again = jqa("analyse", path, "--json").json
    assert (again["status"], again["warnings"]) == (imported.status, imported.warnings)
    assert "Verified" in jqa("replay", path, "--verify").out
    assert jqa("compare", path, "--expected", "identity").status == 0
    assert "from lab.json" in jqa("list", path.parent).out
    assert jqa("report", path, "-o", "page.html").status == 0
    page = Path("page.html").read_text(encoding="utf-8")
    assert GATE not in page
    assert "&lt;b&gt;1-9 on {x}" in page
    for suffix in (".json", ".npz", ".mat", ".qasm", ".h5"):
        assert jqa("export", path, "-o", f"out{suffix}").status == 0
    for table in CSV_TABLES:
        export(open_session(path), Path(f"{table}.csv"), table=table)
    refusal = jqa("resume", path)
    assert refusal.status == 2
    assert "imported counts" in refusal.err
    assert "--table counts" in jqa("import", "out.json").err


def test_its_counts_are_exported_as_they_came(jqa, imported):
    assert jqa("export", imported.session, "-o", "again.json", "--table", "counts").status == 0
    old, new = read_counts(imported.session.with_suffix(".json")), read_counts(Path("again.json"))
    assert [(c.ops, c.counts.tolist(), c.time) for c in new.circuits] == [
        (c.ops, c.counts.tolist(), c.time) for c in old.circuits
    ]
    assert jqa("export", imported.session, "-o", "again.csv", "--table", "counts").status == 2


def test_a_run_s_counts_give_its_result_again(jqa):
    device = MockQudit(dimension=2, unknown={"haar": 3}, seed=1, preset="barium")
    run = diagonalize(device, "run.h5", pivoting="amplified", tau_of="unitary_part", evolution_time=2.0)
    assert jqa("export", "run.h5", "-o", "counts.json", "--table", "counts").status == 0
    assert read_counts(Path("counts.json")).pi_times_us
    outcome = jqa("import", "counts.json", "-o", "again.h5", "--json")
    assert outcome.status == 0
    assert abs(abs(outcome.json["eigenphases"][1]) - abs(run.eigenphases[1])) < run.eigenphase_errors[1]
    assert outcome.json["energies"] is not None
    assert Origin.of(open_session("again.h5")).simulated
    assert not any(seen.request.ops for seen in open_session("again.h5").circuits())
    warm = diagonalize(device, "warm.h5", start_from="again.h5", pivoting="amplified", tau_of="unitary_part")
    assert warm.status == "converged"


@pytest.mark.parametrize("name", ["format_1/finished.h5", "format_1/killed.h5", "format_2/powers.h5"])
def test_the_counts_of_old_sessions_are_exported(name):
    shutil.copy(Path(__file__).parents[1] / "sessions" / name, "old.h5")
    export(open_session("old.h5"), Path("counts.json"), table="counts")
    kept = list(open_session("old.h5").circuits())
    for seen, _ in acquisitions_of(read_counts(Path("counts.json"))):
        assert any(np.array_equal(np.maximum(old.counts, 0), seen.counts) for old in kept)


def test_a_fit_that_fails_loses_no_count(jqa, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("jqa_lab.running.importing.posterior_of", lambda _: 1 / 0)
        assert jqa("import", write_counts(Path("lab.json")), "-o", "lab.h5").status == 1
    assert abs(wrap(abs(analyse("lab.h5").eigenphases[1]) - ANGLE)) < 0.01


@pytest.mark.parametrize(
    ("dimension", "circuit", "words"),
    [
        (2, {"ops": [[0, 1, 0, 1]], "counts": [1, 2]}, "no circuit that uses M"),
        (2, {"ops": ["M"], "counts": [0, 0], "other": 5}, "was lost"),
        (2, {"ops": ["M"], "counts": [0.3, 0.7]}, "probabilities"),
        (2, {"ops": ["M"], "counts": [0, 0], "read": [], "other": 5}, "no level"),
        (99, {"ops": ["M"], "counts": [1] * 99}, "has 99 levels"),
    ],
)
def test_what_cannot_be_fitted_is_refused_before_a_file_is_made(jqa, dimension, circuit, words):
    Path("lab.json").write_text(json.dumps({"dimension": dimension, "circuits": [circuit]}))
    outcome = jqa("import", "lab.json", "-o", "lab.h5")
    assert outcome.status == 2
    assert words in outcome.err
    assert not Path("lab.h5").exists()


def test_nothing_is_overwritten(jqa):
    text = write_counts(Path("lab.json")).read_text()
    assert jqa("import", "lab.json", "-o", "lab.json").status == 2
    assert Path("lab.json").read_text() == text


def test_stamped_circuits_are_put_in_order_and_in_stretches():
    circuits = [Counted("", 0, (M,), (0, 1), np.array([t, 1, 2, 3.0]), time=t, device=7) for t in range(100, 0, -1)]
    taken = [seen for seen, _ in acquisitions_of(Counts(2, circuits))]
    assert [seen.counts[0] for seen in taken] == [seen.meters[0][1] for seen in taken] == list(range(1, 101))
    assert len({seen.request.group for seen in taken}) == STRETCHES
    assert {(seen.is_timed, seen.device, seen.counts[LOST]) for seen in taken} == {(True, 0, 5)}


def unrolled(ops):
    for op in ops:
        if isinstance(op, Repeat):
            yield from list(unrolled(op.ops)) * op.count
        else:
            yield from op.pulses if isinstance(op, Train) else [op]


A, B = Train((Pulse(0, 1, 0.0, 0.1),)), Train((Pulse(0, 1, 0.0, 0.2),))
OPS = st.recursive(
    st.sampled_from([M, M, A, B, Named("G")]),
    lambda inner: st.builds(Repeat, st.lists(inner, min_size=1, max_size=3).map(tuple), st.integers(1, 3)),
    max_leaves=4,
)


@given(st.lists(OPS, max_size=4).map(tuple))
def test_a_plain_shape_plays_the_same(ops):
    if (circuit := plain_shape(ops)) is not None:
        assert list(unrolled(ops_of(circuit))) == list(unrolled(ops))


def test_an_echo_is_plain_however_it_is_folded():
    echo = plain_shape((Repeat((A, M), 10**7), B))
    assert (echo.before, echo.repeats, echo.between, echo.after) == (A.pulses, 10**7, A.pulses, B.pulses)
    assert plain_shape((M, A, M, B, M)) is None
