from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.io import savemat

X = np.linspace(0, 100, 41)
WAVE = 0.5 - 0.4 * np.exp(-X / 200) * np.cos(np.pi * X / 20)


def scan(y=WAVE, header="t_$\\oops$,p"):
    np.savetxt("scan.csv", np.column_stack([X, y]), delimiter=",", header=header, comments="")
    return "scan.csv"


@pytest.mark.parametrize(
    ("kind", "y", "expected"),
    [
        ("rabi", WAVE, {"pi_time": 20}),
        ("Ramsey", WAVE, {"fringe_frequency": 0.025, "t2": 200}),
        ("line", 1 / (1 + (X - 43) ** 2 / 50), {"centre": 43}),
        ("fringe", 4 + np.cos(np.pi * X / 30 - 2), {"pi_power": 30, "phase_offset": -2, "visibility": 0.25}),
    ],
)
def test_each_value_comes_with_its_error(jqa, kind, y, expected):
    outcome = jqa("fit", kind, scan(y), "--json")
    assert (outcome.status, outcome.json["problem"]) == (0, None)
    for name, value in expected.items():
        assert outcome.json[name] == pytest.approx(value, rel=1e-5)
        assert 0 < outcome.json[f"{name}_error"] < 1e-2
        assert name in jqa("fit", kind, "scan.csv").out


def test_a_failed_fit_prints_no_value_and_is_still_drawn(jqa):
    outcome = jqa("fit", "rabi", scan(0 * X), "--plot", "fit.png")
    assert (outcome.status, outcome.out) == (3, "")
    assert "flat" in outcome.err
    assert imread("fit.png").std() > 0
    outcome = jqa("fit", "rabi", "scan.csv", "--json")
    assert (outcome.status, outcome.json["pi_time"]) == (3, None)


def test_a_picture_is_never_overwritten(jqa):
    Path("fit.png").write_text("mine")
    assert jqa("fit", "rabi", scan(), "--plot", "fit.png").status == 2
    assert Path("fit.png").read_text() == "mine"


def test_the_option_that_a_message_names_settles_the_columns(jqa):
    file = scan(np.column_stack([X**2, WAVE]), "t,laser,p")
    refused = jqa("fit", "rabi", file)
    assert refused.status == 2
    assert "--columns" in refused.err
    assert jqa("fit", "rabi", file, "--columns", "t,3", "--json").json["pi_time"] == pytest.approx(20)


def test_readout_of_one_array_among_several(jqa):
    counts = np.repeat([[[0, 30, 30]], [[0, 0, 30]]], 20, axis=1)
    counts[1, :4, 0], counts[1, 4:8, 1] = 30, 30
    np.savez("counts.npz", ion=counts, dark=0 * counts)
    assert "variable" in jqa("fit", "readout", "counts.npz", "--herald").err
    found = jqa("fit", "readout", "counts.npz", "--herald", "--variable", "ion", "--plot", "fit.png", "--json").json
    assert (found["fidelity"], found["lost_fraction"], found["confusion"]) == (0.875, 0.1, [[1, 0], [0.2, 0.6]])
    assert imread("fit.png").std() > 0


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("rabbi scan.csv", "rabi, ramsey"),
        ("rabi absent.csv", "absent.csv"),
        ("rabi scan.csv --herald", "readout"),
        ("rabi scan.csv --columns 2", "--columns 1,3"),
        ("rabi scan.csv --plot fit.jpg", ".png"),
        ("readout scan.csv", "scan.csv"),
        ("readout scan.csv --columns 1,2", "--columns"),
    ],
)
def test_bad_input_is_named(jqa, arguments, named):
    scan()
    outcome = jqa("fit", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert named in outcome.err


@pytest.fixture
def ion(jqa, lab_data):
    def fit(kind, name, *options):
        outcome = jqa("fit", kind, lab_data / "ion" / name, "--json", *options)
        assert outcome.status == 0
        return outcome.json

    return fit


@pytest.mark.parametrize(
    ("line", "theirs"),
    [("F4m4", 37.20), ("F4m2", 37.48), ("F4m0", 63.01), ("F3m2", 204.79), ("F2m1", 87.30), ("F1m0", 105.37)],
)
def test_real_pi_times(ion, line, theirs):
    assert ion("rabi", f"rabi_{line}.csv")["pi_time"] == pytest.approx(theirs, rel=0.04)


@pytest.mark.parametrize(("line", "khz", "t2"), [("F2m1", 2.32, 674), ("F4m2", 4.49, 604), ("F4m4", 3.49, 98)])
def test_real_ramsey_fringes(ion, line, khz, t2):
    """The references are fits of the authors' own model, an exponential whose amplitude equals its offset."""
    found = ion("ramsey", f"ramsey_{line}.csv")
    assert 1e3 * found["fringe_frequency"] == pytest.approx(khz, abs=3e3 * found["fringe_frequency_error"])
    assert found["t2"] == pytest.approx(t2, rel=0.25)


def test_a_real_line(ion):
    assert ion("line", "line_scan.txt")["centre"] == pytest.approx(457.677, abs=0.3e-3)


def test_real_readout(ion, lab_data):
    theirs = ion("readout", "readout_13_levels.npy", "--threshold", 11)
    assert theirs["confusion"] == np.loadtxt(lab_data / "ion/readout_13_levels_confusion.txt").tolist()
    assert (theirs["fidelity"], theirs["lost_fraction"]) == pytest.approx((0.9170, 0.0572), abs=5e-5)
    assert ion("readout", "readout_13_levels.npy")["fidelity"] > theirs["fidelity"] - 5e-4


def test_real_heralded_readout(ion):
    for options in ([], ["--threshold", 12]):
        found = ion("readout", "readout_4_levels_heralded.npy", "--herald", *options)
        assert (found["fidelity"], found["lost_fraction"]) == pytest.approx((0.9972, 0.0198), abs=5e-4)


def test_a_scan_may_be_two_vectors(jqa):
    lengths = np.linspace(0, 200, 41)
    savemat("scan.mat", {"t": lengths, "p": np.sin(np.pi / 2 * lengths / 37) ** 2, "short": [1, 2]})
    assert "--columns X,Y" in jqa("fit", "rabi", "scan.mat").err
    assert "of one length" in jqa("fit", "rabi", "scan.mat", "--columns", "t,short").err
    assert jqa("fit", "rabi", "scan.mat", "--columns", "t,p", "--json").json["pi_time"] == pytest.approx(37, rel=1e-4)


def test_notes_reach_the_user_and_a_header_in_dbm_is_believed(jqa):
    levels = np.where(X == 50, np.nan, 10 * np.log10(1 + 0.2 * np.cos(np.pi * X / 30)) + 5)
    outcome = jqa("fit", "fringe", scan(levels, "heater_mW,power_dBm"), "--json")
    assert outcome.json["visibility"] == pytest.approx(0.2)
    assert "Left out 1 of the 41 points" in outcome.json["notes"][0]
    assert "Left out 1 of the 41 points" in outcome.err
