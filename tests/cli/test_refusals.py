from pathlib import Path

import pytest


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def assert_refused(jqa, arguments, cause):
    Path("taken.h5").write_text("precious")
    Path("skewed.csv").write_text("1,1,0\n0,1,0\n0,0,1\n")
    before = snapshot()
    status, out, err = jqa(*arguments)
    assert (status, out) == (2, "")
    assert err.startswith("Error: ")
    assert err.count("\n") == 1
    assert cause in err
    assert snapshot() == before


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("device", "algorithm", "cause"),
    [
        ("sead: 1", "", "Did you mean seed?"),
        ("seed: 2", "", "device.seed is repeated"),
        ("unknown: {file: absent.csv}", "", "absent.csv"),
        ("unknown: {file: skewed.csv}", "", "skewed.csv"),
        ("couplings: [[0, 1]]", "", "2"),
        ("", "target_tau: 0", "algorithm.target_tau"),
        ("", "expected: {file: skewed.csv}", "skewed.csv"),
        ("", "start_from: taken.h5", "taken.h5"),
    ],
)
def test_a_bad_configuration_changes_nothing(jqa, bench, command, device, algorithm, cause):
    assert_refused(jqa, (command, bench(device, algorithm), "--json"), cause)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run absent.yaml", "absent.yaml"),
        ("demo -o taken.h5", "taken.h5 already exists"),
        ("demo -o taken.h5/inside.h5", "taken.h5"),
        ("demo --unitary skewed.csv", "skewed.csv"),
        ("demo maser", "Choose from: mock"),
        ("init maser", "Choose from: mock"),
        ("init mock taken.h5", "taken.h5 already exists"),
        ("init mock absent/bench.yaml", "bench.yaml"),
        ("show absent.h5", "absent.h5"),
        ("show taken.h5", "taken.h5"),
        ("show runs/absent.h5", "absent.h5"),
    ],
)
def test_a_bad_argument_changes_nothing(jqa, line, cause):
    assert_refused(jqa, line.split(), cause)
