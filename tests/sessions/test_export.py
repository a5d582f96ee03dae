import csv
import errno
import json
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.qasm import QASM
from scipy.io import loadmat
from scipy.stats import unitary_group

from jqa_core.errors import InputError, StorageError
from jqa_lab import diagonalize
from jqa_sessions.destination import new_file
from jqa_sessions.export import export, formats, hdf5
from jqa_sessions.export.ditqasm import gates
from jqa_sessions.export.text import CSV_TABLES
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.session import Session
from tests.qudits import PlainQudit, true_tau
from tests.sessions import runs

NOTES = "=SUM(A1:A3), τ;+B2\n@home"


class Ladder(PlainQudit):
    couplings = frozenset({(2, 0), (2, 3), (1, 3)})
    labels = ("S", "=D", "D′", "P")

    def identity(self):
        return {"serial": "-A1", "offset": -1.5}


@pytest.fixture(scope="module")
def device():
    return Ladder(4, seed=2)


@pytest.fixture(scope="module")
def session(tmp_path_factory, device):
    path = tmp_path_factory.mktemp("export") / "run.h5"
    diagonalize(device, path, target_tau=0.05, notes=NOTES, evolution_time=2.0)
    return Session(path)


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """Ended before its first circuit."""
    runs.record(path := tmp_path_factory.mktemp("export") / "bare.h5", 0, finished=False)
    return Session(path)


def sheet(session, table=None):
    [path] = export(session, Path(f"{table}.csv"), table=table)
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def played_by_mqt(text):
    """The circuit's matrix, and the pairs that it drives."""
    program = QASM().parse_ditqasm2_str(text)
    [(_, dimension)] = program["sitemap"].values()
    circuit, matrix, pairs = QuantumCircuit(1, [dimension], 0), np.eye(dimension), set()
    for instruction in program["instructions"]:
        make, levels = {"rxy": (circuit.r, 2), "virtrz": (circuit.virtrz, 1)}[instruction["name"]]
        numbers = instruction["params"]
        matrix = make(0, [*map(int, numbers[:levels]), *numbers[levels:]]).to_matrix() @ matrix
        pairs |= {frozenset(numbers[:2])} if levels == 2 else set()
    return matrix, pairs


def test_the_default_sheet_has_a_row_for_each_eigenvector_to_full_precision(session):
    rows, result = sheet(session), session.result
    assert [float(row["eigenphase_rad"]) for row in rows] == result.eigenphases.tolist()
    assert [float(row["energy_error"]) for row in rows] == result.energy_errors.tolist()
    assert {(row["status"], float(row["tau"])) for row in rows} == {(result.status, result.tau)}
    vectors = [[complex(*(float(row[f"level_{k}_{p}"]) for p in ("real", "imag"))) for row in rows] for k in range(4)]
    assert np.array_equal(vectors, result.eigenvectors)
    assert float(sheet(session, "eigenvectors")[1]["vector_2_imag"]) == result.eigenvectors[1, 2].imag


def test_text_cannot_become_a_formula_and_numbers_stay_numbers(session):
    assert sheet(session)[0]["notes"] == "'=SUM(A1:A3), τ;'+B2\n'@home"
    entries = {row["key"]: row["value"] for row in sheet(session, "provenance")}
    assert (entries["devices.0.identity.serial"], entries["devices.0.identity.offset"]) == ("'-A1", "-1.5")


def test_the_counts_are_those_that_the_device_returned(session, device):
    counts = [[float(row[f"counts_{level}"]) for level in range(4)] for row in sheet(session, "circuits")]
    assert counts == [np.bincount(outcomes, minlength=4).tolist() for outcomes in device.returned]


def test_json_numpy_and_matlab_hold_the_same(session):
    for name in ("a.json", "a.npz", "a.MAT"):
        export(session, Path(name))
    result, counts = session.result, [circuit.counts[:4] for circuit in session.circuits()]
    text = json.loads(Path("a.json").read_bytes(), parse_constant=pytest.fail)
    assert text.items() >= result.to_json().items()
    assert np.array_equal([row["counts"] for row in text["circuits"]], counts)
    with np.load("a.npz") as archive:
        for loaded in (archive, loadmat("a.MAT", simplify_cells=True)):
            assert np.array_equal(loaded["eigenvectors"], result.eigenvectors)
            assert np.array_equal(loaded["circuits"]["counts"], counts)
            assert np.array_equal(loaded["tau_history"]["tau"], session.tau_history().tau)
            assert list(loaded["steps"]["axis"]) == [row["axis"] for row in text["steps"]]
            assert (loaded["status"], loaded["notes"], loaded["shots"]) == (result.status, NOTES, result.shots)


def test_what_the_fit_found_is_in_every_format(session):
    result, (*_, last) = session.result, session.result.bench["findings"]
    assert [float(row["eigenvector_error"]) for row in sheet(session)] == result.eigenvector_errors.tolist()
    assert float(sheet(session, "unitary")[1]["column_2_imag"]) == result.unitary[1, 2].imag
    assert sheet(session, "findings")[-1].items() >= {"kind": last["kind"], "value": str(last["value"])}.items()
    assert [row["subject"] for row in sheet(session, "checks")] == [each["subject"] for each in result.bench["checks"]]
    assert [row["label"] for row in sheet(session, "eigenvectors")] == ["S", "'=D", "D′", "P"]
    assert float(sheet(session, "counted_tau")[-1]["tau"]) == result.bench["counted_tau"]
    for name in ("a.npz", "a.mat"):
        export(session, Path(name))
    with np.load("a.npz") as archive:
        for loaded in (archive, loadmat("a.mat", simplify_cells=True)):
            assert np.array_equal(loaded["unitary"], result.unitary)
            assert (loaded["findings"]["value"][-1], loaded["bench_decay"]) == (last["value"], result.bench["decay"])
            assert list(loaded["labels"]) == result.labels


def test_the_circuit_diagonalizes_m_on_the_devices_own_lines(session, device):
    matrix, pairs = played_by_mqt(export(session, Path("u.qasm"))[0].read_text())
    np.testing.assert_allclose(matrix, session.result.eigenvectors.conj().T, atol=1e-12)
    assert pairs <= set(map(frozenset, device.couplings))
    assert true_tau(device.unknown, matrix.conj().T) < 0.1


@settings(max_examples=30)
@given(st.integers(2, 8), st.integers(0, 1000), st.booleans())
def test_any_frame_compiles_exactly_on_any_connected_graph(dimension, seed, sparse):
    rng = np.random.default_rng(seed)
    frame = unitary_group.rvs(dimension, random_state=rng)
    if sparse:
        frame = rng.permutation(np.diag(1j ** rng.integers(4, size=dimension)))
    names = rng.permutation(dimension).tolist()
    lines = [(names[k], names[rng.integers(k)]) for k in range(1, dimension) for _ in range(rng.integers(1, 3))]
    statements = list(gates(frame, lines))
    matrix, pairs = played_by_mqt("\n".join([f"qreg q [1][{dimension}];", *statements]))
    np.testing.assert_allclose(matrix, frame.conj().T, atol=1e-12)
    assert pairs <= set(map(frozenset, lines))
    assert len(statements) <= dimension * (dimension + 1) // 2


def test_a_running_session_gives_a_copy_that_plain_h5py_opens():
    runs.record(Path("live.h5"), 3, finished=False)
    with Recorder(Path("live.h5"), resume=True) as recorder:
        recorder.begin(runs.start(), {})
        live = Session("live.h5")
        runs.measure(recorder, 3)
        assert live.is_running
        export(live, Path("copy.h5"))
    with h5py.File("copy.h5") as file:
        assert np.array_equal(file["shots/outcome"], np.concatenate([runs.outcomes(n) for n in range(3)]))
        assert file["result/status"][()] == b"unfinished"
    assert runs.whole_circuits("copy.h5") == 3


def test_a_session_with_no_result_exports_what_it_has(bare):
    for suffix in formats.WRITERS:
        export(bare, Path(f"a{suffix}"))
    assert json.loads(Path("a.json").read_bytes())["eigenvectors"] is None
    assert loadmat("a.mat")["tau"].size == 0
    with np.load("a.npz") as archive:
        assert ("tau" in archive, len(archive["circuits"])) == (False, 0)
    assert "not measured" in Path("a.qasm").read_text()
    sheets = {table: sheet(bare, table) for table in CSV_TABLES}
    assert {(row["status"], row["tau"], row["level_0_imag"]) for row in sheets["result"]} == {("unfinished", "", "")}
    assert sheets["steps"] == []


def test_memory_does_not_grow_with_the_run(monkeypatch):
    monkeypatch.setattr("jqa_sessions.hdf5.storage.PIECE_BYTES", 1 << 14)
    peaks = []
    for circuits in (400, 4000):
        runs.record(Path(f"{circuits}.h5"), circuits)
        tracemalloc.start()
        export(Session(f"{circuits}.h5"), Path(f"{circuits}.npz"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [
        ("a.xlsx", None, "one of .csv"),
        ("nowhere/a.csv", None, "no folder nowhere"),
        ("a.json", "steps", "only for a .csv"),
        ("a.csv", "stairs", "no table 'stairs'"),
    ],
)
def test_bad_requests_write_nothing(bare, name, table, words):
    with pytest.raises(InputError, match=words):
        export(bare, Path(name), table=table)
    assert not list(Path().iterdir())


def test_a_full_disk_leaves_nothing_behind(bare, monkeypatch):
    def fill(_, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(formats.WRITERS, ".csv", fill)
    monkeypatch.setattr(hdf5, "room_for", lambda _: 1000)
    for name, words in (("a.csv", "No space"), ("a.h5", "Make room")):
        with pytest.raises(StorageError, match=words):
            export(bare, Path(name))
    assert not list(Path().iterdir())


def test_a_disk_that_refuses_the_file_is_named(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(StorageError, match="Read-only file system"), new_file(Path("a.csv")):
        pass


def test_a_file_that_appears_meanwhile_is_kept():
    with pytest.raises(InputError, match="never overwritten"), new_file(Path("a.csv")):
        Path("a.csv").write_text("theirs")
    assert [path.read_text() for path in Path().iterdir()] == ["theirs"]
