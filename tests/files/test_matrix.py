from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import dft, polar
from scipy.stats import ortho_group, unitary_group

from jqa_core.errors import InputError
from jqa_core.files.matrix import as_unitary, read_hermitian, read_matrix, read_unitary
from tests.files.spellings import SPELLINGS, savetxt

GATES = {
    "pauli_y": np.array([[0, -1j], [1j, 0]]),
    "identity": np.eye(2, dtype=int),
    "shift": np.roll(np.eye(3, dtype=int), 1, axis=0),
    "fourier": dft(4, scale="sqrtn"),
    "real": ortho_group.rvs(5, random_state=1),
    "haar": unitary_group.rvs(13, random_state=2),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_matrix_to_its_digits(saved, spelling):
    for name, gate in GATES.items():
        path = saved(SPELLINGS[spelling](gate), f"{name}.json" if "json" in spelling else f"{name}.txt")
        matrix = read_matrix(path)
        assert np.abs(matrix.values - gate).max() <= min(max(matrix.resolution, 1e-8), 1e-3), name
        np.testing.assert_allclose(read_unitary(path), polar(matrix.values)[0], atol=1e-12)


def test_the_labs_files_hold_the_same_gate(lab_data):
    gate = np.load(lab_data / "matrices/gate.npy")
    paths = list(lab_data.glob("matrices/gate_*"))
    assert len(paths) >= 12
    for path in paths:
        np.testing.assert_allclose(read_unitary(path), gate, atol=1e-4 if "display" in path.name else 1e-8)


def test_a_users_file_with_split_columns(lab_data):
    path = lab_data / "matrices/w_state_9.csv"
    parts = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 19))
    np.testing.assert_allclose(read_unitary(path), polar(parts.view(complex))[0], atol=1e-12)


@given(st.integers(2, 20), st.integers(0, 999), st.sampled_from(["%.2f", "%.4f", "%.3g", "%.6g", "%.3e"]))
def test_a_rounded_unitary_is_accepted(saved, dimension, seed, form):
    gate = unitary_group.rvs(dimension, random_state=seed)
    np.testing.assert_allclose(read_unitary(saved(savetxt(gate, fmt=form))), gate, atol=0.02)


@given(st.text('0123456789.,;+-eij[](){}* \t\n#="', max_size=40))
def test_any_text_gives_a_matrix_or_our_error(saved, text):
    with suppress(InputError):
        assert np.isfinite(read_unitary(saved(text), nearest_unitary=True)).all()


@pytest.mark.parametrize("text", ["1 1\n0 1", "0.9 0\n0 1", "0.99 0\n0 1", "0.7 0.7\n0.7 -0.7", "1.0010 0\n0 1.0000"])
def test_a_matrix_further_off_than_its_digits_needs_the_key(saved, text):
    nearest, _ = polar(values := np.loadtxt(saved(text)))
    with pytest.raises(InputError, match=f"{np.linalg.norm(values - nearest, 2):.3g}.*nearest_unitary: true"):
        read_unitary(saved(text))
    np.testing.assert_allclose(read_unitary(saved(text), nearest_unitary=True), nearest, atol=1e-12)


def test_single_precision_is_unitary_enough():
    np.testing.assert_allclose(as_unitary(GATES["haar"].astype(np.complex64), "M"), GATES["haar"], atol=1e-6)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones((2, 2)), "singular"),
        ([[1, 0], [0]], "not a matrix"),
        ([[1]], "from 2 to 64"),
        (np.eye(65), "from 2 to 64"),
        ([[1, 0], [np.nan, 1]], r"NaN or infinity at index \[1, 0\]"),
    ],
)
def test_arrays_without_a_nearest_unitary(values, message):
    with pytest.raises(InputError, match=message):
        as_unitary(values, "M", nearest_unitary=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table"),
        ("1,0\n0,NaN", "line 2, column 2.*finite"),
        ("1,0,0\n0,,0\n0,0,1", "line 2, column 2: an empty cell"),
        ("1,0,0\n0,1\n0,0,1", "line 2"),
        ("1,0,0\n0,1,0", "not a square"),
        ("[[1, 0], [0, 1]", "never closed"),
        ("[1 1; 1 -1]/sqrt(2)", "follows the closing bracket"),
        ("[0 1i; 1 0]'", "follows the closing bracket"),
        ("1/sqrt(2) *\n1 1\n1 -1", "cannot be applied"),
        ("0.5 * [[1, 1],\n[1, -1]]", "table.txt"),
        ("H = 0.5*[\n1 1\n1 -1\n]", "line 4"),
        ("(1) 0\n0 (1)", "table.txt"),
        (str(np.eye(40)), r"no table.*\.\.\."),
    ],
)
def test_malformed_text_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(text))


def test_missing_file_and_folder():
    with pytest.raises(InputError, match=r"gate\.csv does not exist"):
        read_matrix(Path("gate.csv"))
    with pytest.raises(InputError, match="folder"):
        read_matrix(Path())


def test_a_scale_factor_applies_to_values_and_resolution(saved):
    matrix = read_matrix(saved("H =\n\n   1.0e+03 *\n\n    1.2000    0.0005\n    0.0005   -3.0000\n"))
    np.testing.assert_allclose(matrix.values, [[1200, 0.5], [0.5, -3000]])
    assert matrix.resolution == pytest.approx(0.1)


@pytest.mark.parametrize("layout", ["alternating", "blocks"])
def test_split_columns_are_settled_by_unitarity_or_by_the_key(saved, layout):
    gate = GATES["haar"].copy()
    parts = gate.view(float) if layout == "alternating" else np.hstack([gate.real, gate.imag])
    np.testing.assert_array_equal(read_matrix(saved(savetxt(parts))).values, gate)
    with pytest.raises(InputError, match=r"ambiguous.*layout: alternating"):
        read_unitary(saved(savetxt(2 * parts)), nearest_unitary=True)
    np.testing.assert_array_equal(read_matrix(saved(savetxt(2 * parts)), layout=layout).values, 2 * gate)


def test_levels_labelled_in_binary(saved):
    path = saved(",00,01,10,11\n00,1,0,0,0\n01,0,1,0,0\n10,0,0,0,1\n11,0,0,1,0")
    np.testing.assert_array_equal(read_matrix(path).values, np.eye(4)[[0, 1, 3, 2]])


def test_two_unitary_readings_are_ambiguous(saved):
    with pytest.raises(InputError, match="ambiguous"):
        read_matrix(saved("0 1 0 0\n0 0 1 0"))


def test_the_header_says_which_columns_are_imaginary(saved):
    path = saved("Im1,Re1,Im2,Re2\n1,2,3,4\n5,6,7,8")
    assert read_matrix(path).values.tolist() == [[2 + 1j, 4 + 3j], [6 + 5j, 8 + 7j]]
    with pytest.raises(InputError, match="contradicts"):
        read_matrix(path, layout="blocks")


def test_several_printed_arrays_need_the_key(saved):
    path = saved("A =\n 1 0\n 0 1\nB =\n 0 1\n 1 0\n")
    with pytest.raises(InputError, match=r"A, B.*variable"):
        read_matrix(path)
    assert read_matrix(path, variable="B").values.tolist() == [[0, 1], [1, 0]]


def test_hamiltonians(saved):
    assert read_hermitian(saved("1 0 2 -3\n2 3 4 0")).tolist() == [[1, 2 - 3j], [2 + 3j, 4]]
    assert read_hermitian(saved("1 0.5001\n0.5000 2"))[0, 1] == pytest.approx(0.50005)
    for text in ("100 51\n50 200", "1e-9 2e-9\n3e-9 1e-9", "0 1i\n1i 0"):
        with pytest.raises(InputError, match="not Hermitian"):
            read_hermitian(saved(text))


@pytest.mark.parametrize("dimension", [2, 5, 30])
def test_single_precision_is_unitary_however_many_digits_are_printed(dimension):
    matrix = unitary_group.rvs(dimension, random_state=dimension)
    np.savetxt("single.txt", matrix.astype(np.complex64))
    np.testing.assert_allclose(read_unitary(Path("single.txt")), matrix, atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "c1_im,c1_re,c0_im,c0_re\n2,0,0,1\n0,4,0,3",
        "re_0,re_1,im_1,im_0\n1,0,2,0\n3,4,0,0",
        ",|1>,|0>\n|1>,4,3\n|0>,2i,1",
        "m=+1,m=-1\n1,2i\n3,4",
    ],
)
def test_labels_that_number_the_levels_give_their_order(text):
    Path("m.csv").write_text(text)
    assert read_matrix(Path("m.csv")).values.tolist() == [[1, 2j], [3, 4]]
