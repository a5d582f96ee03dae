"""Files of every version stay usable. The samples were written by their own release, and are never made anew."""

import json
import shutil
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

from jqa_core.records import Estimate, Fit
from jqa_drivers.mock import MockQudit
from jqa_lab import open_session, resume
from jqa_lab.running.verifying import Disagreement, verify
from jqa_sessions.export import export
from jqa_sessions.export.formats import WRITERS
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.storage import is_whole
from jqa_sessions.report import write_report
from tests.sessions import runs

SAMPLES = {path.name: path for path in Path(__file__).parent.glob("format_*/*.h5")}
SHOWN = {
    name: json.loads(path.with_name("shown.json").read_text(encoding="utf-8"))[name]
    for name, path in sorted(SAMPLES.items())
}
"""What the release that wrote each gave as its result."""
BENCHES = {"finished.h5": {"preset": "ion", "max_repeats": 4}, "blocks.h5": {"dimension": 4}, "killed.h5": {}}
PATH = Path("run.h5")


def sample(name):
    return open_session(shutil.copyfile(SAMPLES[name], PATH))


def outcomes(session):
    return np.concatenate([readings.outcomes for _, readings, _ in session.readings()])


def assert_shows(now, then, key=""):
    """A later release may show more."""
    if isinstance(then, dict):
        for name in then:
            assert_shows(now[name], then[name], name)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_shows(*pair, key)
    else:
        assert now == (pytest.approx(then, abs=1e-12, rel=0) if isinstance(then, float) else then), key


@pytest.mark.parametrize("name", SHOWN)
def test_a_sample_shows_what_it_showed_and_is_left_as_it_is(name):
    session = sample(name)
    assert_shows(session.result.to_json(), SHOWN[name])
    assert verify(session)["circuits"] == sum(stage.circuits for stage in session.stages().values())
    for suffix in WRITERS:
        export(session, Path("export" + suffix))
    assert_shows(open_session("export.h5").result.to_json(), SHOWN[name])
    assert verify(open_session("export.h5"))
    write_report(session, Path("report.html"))
    assert f"{SHOWN[name]['shots']:,}" in Path("report.html").read_text(encoding="utf-8")
    assert PATH.read_bytes() == SAMPLES[name].read_bytes()


@pytest.mark.parametrize("name", BENCHES)
def test_format_1_resumes_in_the_present_format_with_every_shot(name):
    before = outcomes(sample(name))
    device = MockQudit(**{"dimension": 3, "seed": 5, "unknown": {"haar": 3}} | BENCHES[name])
    assert resume(PATH, device, target_tau=0.015).status == "converged"
    session = open_session(PATH)
    assert np.array_equal(outcomes(session)[: len(before)], before)
    assert verify(session)["verdicts"]
    first, *_, last = (record for record in session.records(circuits=False) if isinstance(record, Estimate))
    assert first.estimator == "jacobi-1" != last.estimator
    with h5py.File(PATH) as file:
        assert file.attrs["format_version"] == 3


def test_a_fitted_run_of_format_2_resumes():
    before = outcomes(sample("fitted.h5"))
    device = MockQudit(dimension=3, seed=2, unknown={"haar": 3}, preset="barium")
    assert resume(PATH, device, target_tau=0.002).status == "converged"
    assert np.array_equal(outcomes(open_session(PATH))[: len(before)], before)


def test_a_fit_of_format_2_does_not_know_its_noise_and_is_the_same_after_a_resume():
    before = sample("fitted.h5").state().fit
    with runs.Recorder(PATH, resume=True) as recorder:
        recorder.begin(runs.start(3), {})
    *_, after = (record for record in open_session(PATH).records() if isinstance(record, Fit))
    for fit in (before, after):
        assert np.isnan([fit.infidelity, fit.infidelity_error, fit.floor, *fit.escapes, *fit.escape_errors]).all()
        assert (fit.noise, fit.noise_model, fit.counts_floor, fit.first_shot) == ((), "", False, 0)
    assert (after.estimator, after.findings, after.tau) == ("bench-fit-1", before.findings, before.tau)
    assert is_whole(PATH)


@pytest.mark.parametrize(
    ("keys", "asks_more"),
    [({}, False), ({"tau_of": "whole"}, False), ({"tau_of": "unitary_part"}, True), ({"infidelity_error": 0.1}, True)],
)
def test_a_key_that_is_newer_than_a_session_asks_for_more_only_if_it_changes(keys, asks_more):
    shots = sample("fitted.h5").result.shots
    device = MockQudit(dimension=3, seed=2, unknown={"haar": 3}, preset="barium")
    assert (resume(PATH, device, **keys).shots > shots) == asks_more


def test_format_1_verifies_whatever_becomes_of_the_algorithm(monkeypatch):
    monkeypatch.setattr("jqa_lab.algorithm.search.FLAT_CHI2", 1e9)
    assert verify(sample("finished.h5"))["angles"]


def test_a_resume_does_not_make_an_altered_table_pass():
    sample("finished.h5")
    with h5py.File(PATH, "r+") as file:
        rows = file["run/steps"][:]
        rows["gain"] += 1
        file["run/steps"][:] = rows
    with runs.Recorder(PATH, resume=True) as recorder:
        recorder.begin(runs.start(3), {})
    assert not is_whole(PATH)
    with pytest.raises(Disagreement):
        verify(open_session(PATH))


def recommit(file, names):
    entries = tuple((len(file[name]), zlib.crc32(file[name][:].tobytes())) for name in names)
    del file["commits"]
    file["commits"] = np.array([entries], layout.commit_type(names))


def test_a_later_table_is_kept_and_an_optional_one_may_be_absent():
    runs.record(PATH, 3)
    later = np.array([(5, 1.5)], [("serial", "<i8"), ("pressure", "<f8")])
    with h5py.File(PATH, "r+") as file:
        del file["fit"], file["run/fits"]
        file["run/vacuum_gauge"] = later
        recommit(file, [name for name in layout.tables(4) if name in file] + ["run/vacuum_gauge"])
    assert open_session(PATH).frames().shape == (0, 4, 4)
    runs.record(PATH, 2, resume=True)
    assert (runs.whole_circuits(PATH), is_whole(PATH)) == (5, True)
    with h5py.File(PATH) as file:
        assert np.array_equal(file["run/vacuum_gauge"], later)
        assert file["run/starts"]["serial"].tolist() == [0, 6]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_what_a_user_added_outlives_a_resume(mode):
    runs.record(PATH, 3)
    with h5py.File(PATH, "r+") as file:
        file.attrs["sample"], file["shots/outcome"].attrs["checked"] = "trap Ⅱ", np.int8(1)
        file["analysis/by hand/values"], file["run/mine"], file["result/mine"] = [1.0, 2.0], "text", 7
        file["analysis"].attrs["who"] = ["a", "b"]
        file["latest"], file["elsewhere"] = h5py.SoftLink("/run/mine"), h5py.ExternalLink("gone.h5", "/")
    PATH.chmod(mode)
    for finished in (False, True):
        runs.record(PATH, 1, resume=True, finished=finished)
        assert sys.platform == "win32" or PATH.stat().st_mode & 0o777 == mode
        with h5py.File(PATH) as file:
            assert (file.attrs["sample"], file["shots/outcome"].attrs["checked"]) == ("trap Ⅱ", 1)
            assert (list(file["analysis/by hand/values"]), list(file["analysis"].attrs["who"])) == ([1, 2], ["a", "b"])
            assert (file["latest"][()], file["result/mine"][()]) == (b"text", 7)
            assert file.get("elsewhere", getlink=True).filename == "gone.h5"
            assert ("result/status" in file) == finished
