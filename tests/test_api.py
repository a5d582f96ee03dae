"""`diagonalize`, as the author of a driver meets it."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import polar, schur
from scipy.optimize import linear_sum_assignment

from jqa_drivers import InputError, check_driver
from jqa_drivers.mock import MockQudit
from jqa_lab import diagonalize, open_session
from jqa_lab.cli import main
from tests.qudits import PlainQudit, assert_every_shot_is_kept, true_tau

COUNTED = {"bench_model": "none"}
"""Much quicker, for rules that are applied before any estimate sees the shots."""


def assert_is_the_eigensystem(unknown, vectors, phases, errors):
    assert true_tau(unknown, vectors) < 0.015
    triangle, exact = schur(unknown, output="complex")
    values = triangle.diagonal()[linear_sum_assignment(-(np.abs(vectors.conj().T @ exact) ** 2))[1]]
    misses = np.angle(np.exp(1j * phases) * values[0] / values)
    assert np.all(np.abs(misses) <= 5 * errors + 1e-12)
    assert errors.max() < 0.05


def assert_solves(device, **algorithm):
    result = diagonalize(device, session="run.h5", **algorithm)
    assert result.status == "converged", result.message
    assert_is_the_eigensystem(device.unknown, result.eigenvectors, result.eigenphases, result.eigenphase_errors)
    assert_every_shot_is_kept(device)
    assert result.shots == sum(map(len, device.returned))
    return result


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_four_methods_make_a_driver(dimension):
    result = assert_solves(PlainQudit(dimension))
    assert open_session("run.h5").result.to_json() == result.to_json()


@pytest.mark.parametrize(
    ("phases", "is_diagonal"), [((0, 0, 0), True), ((0.4, 0.4, 2), False), ((0, np.pi - 1e-3, 1e-3 - np.pi), False)]
)
def test_equal_eigenphases_and_those_near_pi(phases, is_diagonal):
    basis = np.eye(3) if is_diagonal else PlainQudit(seed=5).unknown
    assert_solves(PlainQudit(unknown=basis * np.exp(1j * np.array(phases)) @ basis.conj().T))


@pytest.mark.parametrize("form", [np.ndarray.tolist, tuple, np.uint8, np.int16, np.uint64, lambda a: a.astype(">i4")])
def test_outcomes_may_be_any_sequence_of_integers(form):
    class Converting(PlainQudit):
        def detect(self, shots):
            return form(super().detect(shots))

    assert_solves(Converting(2), **COUNTED)


def test_a_driver_may_reuse_its_buffer():
    class Reusing(PlainQudit):
        buffer = np.zeros(10**6, np.int8)

        def detect(self, shots):
            self.buffer[:shots] = super().detect(shots)
            return self.buffer[:shots]

    assert_solves(Reusing(), **COUNTED)


def test_shots_beyond_those_asked_are_kept():
    class Binned(PlainQudit):
        def detect(self, shots):
            return super().detect(shots + self.rng.integers(200))

    assert_solves(Binned())


@pytest.mark.parametrize("watched", [0, 1, 2])
def test_a_driver_may_read_one_level_only(watched):
    class OneWindow(PlainQudit):
        def detect(self, shots):
            return np.where(super().detect(shots) == watched, watched, -2)

    assert_solves(OneWindow())


def test_lost_shots_are_kept():
    class Lossy(PlainQudit):
        def detect(self, shots):
            return np.where(self.rng.random(shots) < 0.2, -1, super().detect(shots))

    assert_solves(Lossy())


@pytest.mark.parametrize("lines", [{(1, 0), (2, 0), (3, 0)}, {(0, 1), (2, 1), (2, 3)}], ids=["star", "ladder"])
def test_only_coupled_pairs_are_rotated(lines):
    driven = set()

    class Sparse(PlainQudit):
        couplings = frozenset(lines)

        def rotate(self, pair, gen, phi):
            driven.add(pair)
            super().rotate(pair, gen, phi)

    assert_solves(Sparse(4))
    assert driven == lines


def test_a_disconnected_graph_is_refused_naming_the_levels():
    device = PlainQudit(5)
    device.couplings = frozenset({(0, 1), (1, 2), (3, 4)})
    with pytest.raises(InputError, match=r"3\D+4"):
        diagonalize(device, session="run.h5")
    assert not device.returned
    assert not list(Path().iterdir())


def test_an_existing_file_is_left_alone():
    device, path = PlainQudit(), Path("run.h5")
    path.write_bytes(b"last night's run")
    with pytest.raises(InputError, match=r"run\.h5"):
        diagonalize(device, session=path)
    assert path.read_bytes() == b"last night's run"
    assert not device.returned
    assert list(Path().iterdir()) == [path]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("target_tua", 0.01),
        ("target_tau", -1),
        ("shots", "exact"),
        ("expected", np.eye(2)),
        ("expected", [[1, 0], [0]]),
        ("session", 7),
        ("control", True),
        ("notes", 7),
        ("on_record", "print"),
    ],
)
def test_a_bad_keyword_is_named_and_nothing_changes(key, value):
    device = PlainQudit()
    with pytest.raises(InputError, match=key):
        diagonalize(device, **{key: value})
    assert not device.returned
    assert not list(Path().iterdir())


def test_an_unnamed_session_goes_to_runs():
    device = PlainQudit(2)
    diagonalize(device, **COUNTED)
    [path] = Path("runs").iterdir()
    assert_every_shot_is_kept(device, path)


@pytest.mark.parametrize("name", ["fibre_6.npy"])
def test_a_measured_fibre_agrees_with_scipy(lab_data, capsys, name):
    file = lab_data / "fibre" / name
    device = {"driver": "mock", "seed": 1, "unknown": {"file": str(file), "nearest_unitary": True}}
    Path("fibre.yaml").write_text(json.dumps({"device": device}), encoding="utf-8")
    with pytest.raises(SystemExit) as ending:
        main(["run", "fibre.yaml", "--json"])
    assert ending.value.code == 0
    found = json.loads(capsys.readouterr().out)
    vectors = np.array(found["eigenvectors"]["real"]) + 1j * np.array(found["eigenvectors"]["imag"])
    phases, errors = np.array(found["eigenphases"]), np.array(found["eigenphase_errors"])
    assert_is_the_eigensystem(polar(np.load(file))[0], vectors, phases, errors)


def test_a_driver_needs_no_base_class():
    own = {name: member for name, member in vars(PlainQudit).items() if callable(member)}
    made_safe = []
    unrelated = type("Unrelated", (), own | {"safe_state": lambda _: made_safe.append(True)})
    assert_solves(unrelated(), **COUNTED)
    assert made_safe == [True]
    assert open_session("run.h5").provenance()["devices"][0]["class"].endswith("Unrelated")
    assert check_driver(unrelated())


@pytest.mark.parametrize(
    ("device", "words"), [(PlainQudit, r"Write PlainQudit\(\)"), ("a.yaml", "a.yaml does not exist")]
)
def test_what_is_no_device_is_named(device, words):
    with pytest.raises(InputError, match=words):
        diagonalize(device)


def test_couplings_may_be_an_array_and_one_caution_a_string():
    device = PlainQudit()
    device.couplings, device.cautions = np.array([(0, 1), (0, 2)]), lambda: "Warm."
    assert assert_solves(device, **COUNTED).warnings == ["Warm."]


def test_a_run_ends_when_tau_only_wanders():
    class Miswired(PlainQudit):
        def rotate(self, pair, gen, phi):
            super().rotate(pair, gen, 3 * phi)

    device = Miswired(4)
    device.can_omit_unknown = False
    result = diagonalize(device, "run.h5")
    assert result.status in ("noise_floor", "failed")
    assert result.sweeps < 15
    assert diagonalize(device, "counted.h5", bench_model="none").status == "noise_floor"


def test_eigenphases_far_coarser_than_was_asked_draw_a_warning():
    result = diagonalize(PlainQudit(), "run.h5", phase_error_rad=1e-4, max_shots=3e5)
    assert ["phase_error_rad asks for 0.0001" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize("pivoting", ["threshold", "block"])
def test_a_stuck_detector_fails_though_m_cannot_be_left_out(pivoting):
    device = PlainQudit()
    device.can_omit_unknown, device.detect = False, lambda shots: np.zeros(shots, int)
    result = diagonalize(device, "run.h5", pivoting=pivoting)
    assert (result.status, "read alike" in result.message) == ("failed", True)


def test_a_second_device_with_more_loss_does_not_bend_the_eigenphases():
    unknown = PlainQudit(4).unknown
    devices = [MockQudit(unknown=unknown, seed=1, noise={"loss": 0.3}), MockQudit(unknown=unknown, seed=2)]
    result = diagonalize(devices, "run.h5")
    assert (result.status, result.warnings) == ("converged", [])
    assert result.eigenphase_errors.max() < 0.02
    assert_is_the_eigensystem(unknown, result.eigenvectors, result.eigenphases, result.eigenphase_errors)
