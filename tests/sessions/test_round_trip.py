import math
import shutil
import subprocess
import sys
import zlib
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from tempfile import mkdtemp

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import unitary_group

from jqa_core.circuit import Circuit, Pulse, Readings
from jqa_core.compiler import Compiler
from jqa_core.counting import counts_of, tally
from jqa_core.operations import M, Named, Repeat, Train
from jqa_core.records import Acquisition, Check, Finding, Notice, Request, Round, Start, Tau
from jqa_drivers.mock import MockQudit
from jqa_lab import Control, resume
from jqa_lab.running.playback import played
from jqa_lab.running.verifying import verify
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.provenance import flatten, unflatten
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.hdf5.storage import reading
from jqa_sessions.session import Session
from tests.sessions import runs

PATH = Path("run.h5")


def text(size):
    return st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=size).map(
        lambda words: words.encode()[:size].decode(errors="ignore")
    )


def column(dtype):
    if dtype.shape:
        return arrays(dtype.base, dtype.shape)
    by_kind = {"f": st.floats(), "i": st.integers(0, 127), "b": st.booleans()}
    return text(min(dtype.itemsize, 20)) if dtype.kind == "S" else by_kind[dtype.kind]


def several(entries):
    return st.lists(entries, max_size=3).map(tuple)


PARTS = {
    "labels": several(text(20)),
    "names": several(text(20)),
    "findings": several(st.builds(Finding, st.integers(0, 9), text(9), text(9), st.floats(), st.floats(), text(9))),
    "checks": several(st.builds(Check, text(99), st.floats(), st.floats(), st.booleans())),
    "track": arrays(float, st.tuples(st.integers(0, 5), st.just(4))),
    "values": arrays(float, st.integers(0, 5)),
    "covariance": arrays(float, st.integers(0, 4).map(lambda size: (size, size))),
}
PARTS["terms"] = PARTS["noise"] = PARTS["findings"]


def records_of(kind, d):
    dtype = layout.tables(d)[layout.RECORD_TABLES[kind]]
    parts = {name: PARTS[name] for name in layout.PARTS.get(kind, ())}
    if kind is Round:
        parts["requests"] = several(requests(d))
    columns = {entry.name: column(dtype[entry.name]) for entry in fields(kind) if entry.name not in parts}
    return st.builds(kind, **columns, **parts)


big = st.integers(0, 2**40)
real = st.floats(-1e9, 1e9).map(lambda number: number + 0.0)  # gates that differ only in a zero's sign are one


def trains(d):
    return st.lists(st.builds(Pulse, st.integers(0, d - 1), st.integers(0, d - 1), real, real), max_size=4).map(tuple)


@st.composite
def requests(draw, d, knobs=()):
    level, pulses = st.integers(0, d - 1), trains(d)
    read = tuple(sorted(draw(st.sets(level))))
    circuit = Circuit(draw(level), draw(pulses), draw(level), draw(pulses), read, draw(big), knobs, draw(pulses))
    return Request(circuit, draw(text(16)), draw(big), draw(level), tuple(draw(level) for _ in read), draw(real))


@st.composite
def acquisitions(draw, d):
    level, pulses = st.integers(0, d - 1), trains(d)
    values = st.lists(st.tuples(text(32), real), max_size=2).map(tuple)
    request = draw(requests(d, draw(values)))
    gates = st.just(M) | st.builds(Train, pulses) | st.builds(Named, text(20), pulses)
    ops = gates | st.builds(Repeat, several(gates | st.builds(Repeat, several(gates), big)), big)
    request = replace(request, ops=draw(several(ops)))
    readings = Readings(
        draw(arrays(np.int64, st.integers(0, 3000), elements=st.integers(-2, d - 1))),
        draw(st.none() | arrays(np.int32, st.tuples(st.integers(0, 9), st.integers(1, 3)))),
        draw(values),
        draw(st.none() | arrays(float, d, elements=st.floats(0.1, 1))),
        draw(st.none() | arrays(float, d, elements=st.floats(0, 9))),
        calibration=draw(st.sampled_from([(), (("number", 1.0),), (("number", 2.0), ("π time", 3.5))])),
    )
    if draw(st.booleans()):
        powers = draw(arrays(float, st.tuples(st.integers(1, 9), st.just(d)), elements=st.integers(-9, 999)))
        readings = replace(readings, outcomes=np.empty(0, int), powers=powers)
    elif draw(st.booleans()):
        given = draw(arrays(float, d + 2, elements=st.integers(0, 10**12)))
        readings = replace(readings, outcomes=np.empty(0, int), counts=given)
    counts, power, scatter = tally(readings, d)
    found = (counts, readings.meters, None, power, scatter, readings.calibration, draw(st.booleans()))
    return Acquisition(request, draw(level), readings.taken, *found, time=draw(real), shots=draw(big)), readings


@st.composite
def sessions(draw):
    d = draw(st.sampled_from([2, 3, 8]))
    others = [(draw(records_of(kind, d)), None) for kind in layout.RECORD_TABLES]
    measured = draw(st.lists(acquisitions(d), min_size=1, max_size=5))
    return draw(records_of(Start, d)), draw(st.permutations(others + measured))


def plain(value):
    if is_dataclass(value):
        return [type(value), *(plain(getattr(value, entry.name)) for entry in fields(value))]
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)


@settings(max_examples=12)
@given(sessions(), st.booleans())
def test_every_record_and_reading_comes_back(session, finished):
    (start, written), path = session, Path(mkdtemp(dir=".")) / "run.h5"
    with Recorder(path) as recorder:
        recorder.begin(start, {})
        for record, readings in written:
            recorder.write(record, readings)
        if finished:
            runs.finish(recorder, 0)
    records = list(Session(path).records())
    assert list(map(plain, records[: len(records) - finished])) == [plain(start), *(plain(r) for r, _ in written)]
    measured = [readings for _, readings in written if readings]
    for readings, (_, back, crc) in zip(measured, Session(path).readings(), strict=True):
        assert plain(back) == plain(readings)
        raw = b"" if readings.raw is None else readings.raw.tobytes()
        powers = b"" if readings.powers is None else readings.powers.tobytes()
        counts = b"" if readings.counts is None else readings.counts.tobytes()
        assert crc == zlib.crc32(readings.outcomes.astype("i1").tobytes() + raw + powers + counts)
    with h5py.File(path) as file:
        assert file["/shots/outcome"][:].tolist() == [shot for readings in measured for shot in readings.outcomes]
    with reading(path) as stored:
        assert not list(stored.altered_tables())


trees = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | text(8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("a.%2Eπ", max_size=4), inner, max_size=3),
    max_leaves=10,
)


@given(st.dictionaries(st.text("a.%2Eπ", max_size=4), trees, max_size=3))
def test_nested_settings_come_back_with_their_types(tree):
    assert repr(unflatten(flatten(tree, 0))) == repr(tree)


def test_a_finished_session_is_plain_hdf5_and_alone_in_its_folder():
    runs.record(Path("new folder π") / PATH, 9)
    (path,) = Path("new folder π").iterdir()
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 3
        assert np.array_equal(file["/shots/outcome"], np.concatenate([runs.outcomes(n) for n in range(9)]))
        assert file["/result/status"][()] == b"converged"
        assert file["/result/eigenphases"].attrs["units"] == file["/circuits/pulses"].attrs["angle_units"] == "rad"
    session = Session(path)
    assert session.stages() == {"tau": (5, 2500), "search": (4, 2000)}
    assert [circuit.request.group for circuit in session.circuits("search")] == [1, 3, 5, 7]
    assert (session.result.status, session.result.shots, session.is_running) == ("converged", 4500, False)


def test_the_first_release_of_the_format_still_opens():
    path = Path(__file__).parent / "version_1.h5"
    assert Session(path).result.status == "converged"
    with h5py.File(path) as file:
        shots = file["/shots/outcome"][:].tolist()
    assert [shot for _, readings, _ in Session(path).readings() for shot in readings.outcomes] == shots
    assert len(shots) == 1500


def test_a_run_of_the_first_release_still_verifies_and_resumes():
    """Sweeps, and then a resume with a block."""
    session = Session(Path(shutil.copy(Path(__file__).parent / "version_1_runs.h5", PATH)))
    assert (session.result.shots, verify(session)["circuits"]) == (21_884, 257)
    np.testing.assert_allclose(session.result.eigenphases, [0, 0.91685089, -2.11858821])
    resumed = resume(PATH, target_tau=0.005)
    assert (resumed.status, resumed.fidelity is None, resumed.energies is None) == ("converged", False, False)


def test_a_resume_adds_to_a_finished_session_and_keeps_each_provenance():
    runs.record(PATH, 3)
    runs.record(PATH, 2, resume=True, finished=False)
    session = Session(PATH)
    assert (runs.whole_circuits(PATH), session.result.status) == (5, "unfinished")
    assert (session.provenance(0), session.provenance()) == ({"circuits_before": 0}, {"circuits_before": 3})


def test_tau_and_frames_come_as_arrays_at_the_largest_dimension():
    frame = unitary_group.rvs(64, random_state=0)
    with Recorder(PATH) as recorder:
        recorder.begin(runs.start(64), {})
        assert Session(PATH).frames().shape == (0, 64, 64)
        for sweep in range(3):
            recorder.write(Tau(sweep, 0, frame * sweep, 1 / (1 + sweep), 0.1, 2, np.zeros(64), 0, 1, 1))
        runs.finish(recorder, 0)
    assert Session(PATH).tau_history().tau.tolist() == [1, 1 / 2, 1 / 3]
    assert np.array_equal(Session(PATH).frames(), [0 * frame, frame, 2 * frame])


def test_long_text_is_cut_between_characters():
    with Recorder(PATH) as recorder:
        recorder.begin(runs.start(), {"note": "a\0b\udc80"})
        recorder.write(Notice("x" + "τ" * 600))
    assert Session(PATH).result.warnings == ["x" + "τ" * 511]
    assert Session(PATH).provenance() == {"note": "a\\0b\\udc80"}


def test_a_reader_follows_a_run_to_its_end():
    with Recorder(PATH) as recorder:
        recorder.begin(runs.start(), {})
        session = Session(PATH)
        following = played(session, math.inf, Control(), follow=True)
        assert next(following).strategy
        for number in range(4):
            runs.measure(recorder, number)
            assert next(following).request.group == number
            assert session.is_running
        runs.finish(recorder, 4)
    assert [record.status for record in following] == ["converged"]


@pytest.mark.parametrize("name", [layout.OUTCOME, layout.PULSES, layout.CIRCUITS])
def test_an_altered_table_is_found(name):
    runs.record(PATH, 3)
    with h5py.File(PATH, "r+") as file:
        file[name][:] = file[name][:][::-1]
    with reading(PATH) as stored:
        assert list(stored.altered_tables()) == [name]


def test_a_finished_session_takes_under_a_byte_a_shot():
    device, rng = MockQudit(dimension=8, seed=0), np.random.default_rng(0)
    compiler = Compiler(8, {(level, 0): 1.0 for level in range(1, 8)})
    with Recorder(PATH) as recorder:
        recorder.begin(runs.start(8), {})
        # Less repetitive than a real run: each frame serves two circuits only.
        for group in range(1000):
            frame = unitary_group.rvs(8, random_state=rng)
            for p, q in ((0, 1), (1, 0)):
                circuit = Circuit(0, compiler.prepare(frame[:, p]), 1, compiler.watch(frame[:, q], 0), (0,), 350)
                (readings,) = device.run([circuit])
                record = Acquisition(Request(circuit, "search", group, p, (q,)), 0, 350, counts_of(readings, 8))
                recorder.write(replace(record, time=1.8e9 + group + rng.random(), shots=700 * group), readings)
        runs.finish(recorder, 0)
    assert PATH.stat().st_size < 700_000


def test_the_writer_starts_without_the_slow_imports():
    code = (
        "import sys, jqa_sessions.hdf5.writer, jqa_sessions.hdf5.journal, jqa_sessions.hdf5.lock; print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "h5py" in modules
    assert not {"pydantic", "scipy"} & set(modules)
