import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from jqa_core.errors import InputError
from jqa_drivers.mock import MockQudit
from jqa_lab import Control, open_series, open_session, series
from jqa_sessions.hdf5.lock import locked

H = np.array([[3.0, 4.0], [4.0, -3.0]])
TIMES = [0.9, 1.0, 1.25]


@pytest.fixture
def config():
    np.savetxt("h.csv", H, delimiter=",")
    Path("scan.yaml").write_text(
        "device: {driver: mock, seed: 1, unknown: {hamiltonian: h.csv}}\n"
        f"series: {{key: device.unknown.time, values: {TIMES}}}\nnotes: <b>=A1</b>\n"
    )
    return "scan.yaml"


def test_a_series_in_time_gives_energies_a_table_a_plot_and_a_report(jqa, config):
    run = jqa("run", config, "-o", "scan", "--json")
    assert (run.status, [point["value"] for point in run.json["points"]]) == (0, TIMES)
    gap = run.json["energies"][1]
    assert abs(gap) == pytest.approx(10, abs=4 * run.json["energy_errors"][1])
    for point in run.json["points"]:
        assert point["energies"][1] == pytest.approx(np.sign(gap) * 10, abs=0.1)
    assert open_session("scan/point-002.h5").provenance()["algorithm"]["start_from"].endswith("point-001.h5")
    for found in (run.json, *run.json["points"]):
        np.testing.assert_allclose(
            found["hamiltonian"]["real"], H, atol=0.1 + 4 * np.max(found["hamiltonian_errors"]["real"])
        )
    assert abs(run.json["time_offset"]) < 4 * run.json["time_offset_error"]
    entries = list(csv.DictReader(Path("scan/hamiltonian.csv").read_text("utf-8-sig").splitlines()))
    assert [float(entry["imag"]) for entry in entries] == np.ravel(run.json["hamiltonian"]["imag"]).tolist()
    assert jqa("show", "scan", "--json").json == run.json

    rows = list(csv.DictReader(Path("scan/series.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["energy_1"]) for row in rows] == [point["energies"][1] for point in run.json["points"]]
    assert Path("scan/series.png").read_bytes().startswith(b"\x89PNG")
    assert jqa("report", "scan", "-o", "page.html").status == 0
    for page in (Path("page.html").read_text("utf-8"), Path("scan/series.html").read_text("utf-8")):
        assert ("&lt;b&gt;=A1" in page, "Simulated" in page, "Real part of H" in page) == (True, True, True)
    assert "series, converged" in jqa("list").out
    for command in ("compare", "analyse", "replay"):
        refused = jqa(command, "scan")
        assert (refused.status, str(Path("scan/point-000.h5")) in refused.err) == (2, True)
    assert "jqa resume scan" in jqa("run", config, "-o", "scan").err


def test_a_failed_point_does_not_end_it_and_a_resume_tries_only_that_again(jqa):
    for name, phase in (("a", 1), ("b", 2), ("c", 3)):
        np.save(name, np.diag([1, np.exp(1j * phase)]))
    shutil.move("b.npy", "later.npy")
    Path("scan.yaml").write_text(
        "device: {driver: mock, seed: 1}\nalgorithm: {bench_model: none}\n"
        "series: {key: device.unknown.file, values: [a.npy, b.npy, c.npy]}"
    )
    run = jqa("run", "scan.yaml", "-o", "scan", "--json")
    assert (run.status, [point["status"] for point in run.json["points"]]) == (1, ["converged", "failed", "converged"])
    assert "b.npy does not exist" in run.json["points"][1]["message"]

    shutil.move("later.npy", "b.npy")
    before = Path("scan/point-002.h5").read_bytes()
    resumed = jqa("resume", "scan", "--json")
    assert (resumed.status, Path("scan/point-002.h5").read_bytes()) == (0, before)
    np.testing.assert_allclose(np.abs(open_series("scan").eigenphases[:, 1]), [1, 2, 3], atol=0.1)


def test_a_series_that_died_within_a_point_goes_on_from_there():
    def make(angle):
        np.save("m.npy", np.diag([1, np.exp(1j * angle)]))
        return MockQudit(unknown={"file": "m.npy"}, seed=1)

    def die(record):
        if Path("scan/point-001.h5").exists() and record.shots:
            raise SystemExit

    with pytest.raises(SystemExit):
        series(make, "scan", values=np.array([2.5, 3.5, 4.5]), on_record=die)
    assert [point.result.status for point in open_series("scan").points] == ["converged", "unfinished", "unfinished"]
    with pytest.raises(InputError, match="other values"):
        series(make, "scan", values=[1], resume=True)
    with locked(Path("scan/series.json"), 0), pytest.raises(InputError, match="still running"):
        series(make, "scan", resume=True)
    found = series(make, "scan", resume=True)
    np.testing.assert_allclose(np.abs(found.eigenphases[:, 1]), [2.5, 3.5, 4.5], atol=0.1)


def test_a_series_may_change_dimension_and_a_resume_closes_a_point_that_was_not_compressed(jqa):
    Path("scan.yaml").write_text(
        "device: {driver: mock, seed: 1}\nalgorithm: {target_tau: 0.05, bench_model: none}\n"
        "series: {key: device.dimension, values: [2, 3]}"
    )
    assert jqa("run", "scan.yaml", "-o", "scan").status == 0
    assert np.isfinite(open_series("scan").curves("phases_about_mean")[0]).sum(axis=1).tolist() == [2, 3]
    with h5py.File("scan/point-000.h5", "r+") as file:
        shots = file["result/shots"][()]
        del file["result"]
    assert jqa("resume", "scan").status == 0
    with h5py.File("scan/point-000.h5") as file:
        assert file["result/shots"][()] == shots


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("series.values=[1, -1]", "at the value -1: device.unknown.time"),
        ("series.values=[]", "series.values"),
        ("series.key=algorithm.eta", "must be a key of the device"),
        ("series.key=device.seed.x", "cannot be set"),
        ("series.key=device.unknown.tiem", "tiem"),
    ],
)
def test_a_bad_series_is_refused_before_its_first_point(jqa, config, override, words):
    status, _, err = jqa("run", config, "-o", "scan", "--set", override)
    assert (status, words in err, Path("scan").exists()) == (2, True, False), err


def test_a_stored_series_never_runs_a_command(jqa, config):
    (control := Control()).abort()
    series(config, "scan", control=control)
    manifest = json.loads(Path("scan/series.json").read_text("utf-8"))
    manifest["configuration"]["notify"] = ["no-such-program"]
    manifest["values"] = TIMES[:1]
    Path("scan/series.json").write_text(json.dumps(manifest))
    assert jqa("resume", "scan").status == 0


def test_a_new_target_outlives_a_resume_that_dies():
    def make(seed):
        made.append(seed)
        return MockQudit(dimension=2, seed=seed)

    def die(record):
        raise SystemExit

    made = []
    series(make, "scan", values=[1, 2], target_tau=0.1, bench_model="none")
    with pytest.raises(SystemExit):
        series(make, "scan", resume=True, target_tau=0.003, on_record=die)
    assert series(make, "scan", resume=True).status == "converged"
    assert [open_session(f"scan/point-00{n}.h5").state().start.target_tau for n in (0, 1)] == [0.003, 0.003]
    made.clear()
    series(make, "scan", resume=True)
    assert made == []
