import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jqa_core.errors import InputError
from jqa_core.exchange.pygsti import stamps
from jqa_core.operations import M, Repeat
from tests.exchange.played import QUBIT, names, read

PAIR = "dimension: 4\nunknown: Gcz\n"


@pytest.mark.parametrize(
    "text",
    [
        "## Columns = plus count, count total\nGx 30.0 100 0 0",
        "## Columns = minus count, count total, ti, tf\nGx 70 100 0 0",
        "## Columns = 1 frequency, count total\nGx 0.3 100",
        "##columns=1 count,0 count\n\n# Columns = 0 count, 1 count\nGx\t30\t70 # {'run': 3}",
        "## Lookup = unused.txt\n## Columns = 0 count, 1 count, 2 count\nGx 70 3e1 --",
        "Gx 30 100 0 0",
        "## Outcomes = 0, 1\nGx 1:30 0:70",
        "Gx:Q0@(Q0) 0:70 1:30",
        "Gx\ntimes: 0 0\noutcomes: 0 1\nrepetitions: 70 30\naux: {'a': 1}\n",
    ],
)
def test_every_way_to_write_counts(text):
    [circuit] = read(text, QUBIT).circuits
    assert (circuit.ops, circuit.read, circuit.time) == ((M,), (0, 1), None)
    assert circuit.counts.tolist() == [70, 30, 0, 0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_from_windows(encoding):
    counts = read("## Columns = 0 count, 1 count\r\n# µs\r\nGx 1 2\r\n", QUBIT, encoding)
    assert counts.circuits[0].counts.tolist() == [1, 2, 0, 0]


@pytest.mark.parametrize(
    ("circuit", "gates"),
    [
        ("{}", ""),
        ("({})^4@(*)", ""),
        ("[]^2Gi", "[] [] Gi"),
        ("rho0Gx*Gy^2Mdefault", "M Gy Gy"),
        ("Gx * (Gy Gx)^2", "M Gy M Gy M"),
        ("((Gx)^2Gy)^2(Gy)^0", "M M Gy M M Gy"),
        ("[GxGy:1]^2@(0, 1)@2", "M Gy M Gy"),
        ("Gy;0.5:Q0!1.5|Gi:0Gi:1", "Gy Gi:0 Gi:1"),
    ],
)
def test_every_way_to_write_a_circuit(circuit, gates):
    assert names(read(f"{circuit} 0:1\nGx 0:1", QUBIT).circuits[0]) == gates.split()


def test_powers_are_not_unrolled():
    assert read("Gx((GxGx)^1000)^500Gx 0:1", QUBIT).circuits[0].ops == (Repeat((M,), 1_000_002),)


@given(st.lists(st.sampled_from([*"()[]{}^*@:;!#,- \n012", "Gx", "Gy", "times:", "## Columns =", " count"])))
def test_any_text_is_read_or_refused_in_words(pieces):
    with contextlib.suppress(InputError):
        read("Gx 0:1\n" + "".join(pieces), QUBIT)


def test_outcomes_keep_their_text_and_may_share_a_level():
    gates = PAIR + "outcomes: {00: 0, 01: 1, 1: 2, 10: 2, '11': 3, 02: −1}\nstart: 1\nlabels: [00, 01, 10, 11]"
    counts = read("Gcz:Q0:Q1 00:1 01:2 1:3 10:4 11:5 02:6 22:0", gates)
    assert counts.circuits[0].counts.tolist() == [1, 2, 7, 5, 0, 6]
    assert (counts.circuits[0].start, counts.labels) == (1, ("00", "01", "10", "11"))


@pytest.mark.parametrize(
    ("labels", "levels", "counts"),
    [
        (["00", "01", "11"], (0, 1, 2, 3), [1, 1, 7, 1, 0, 0]),
        (["0", "3"], (0, 3), [1, 0, 0, 1, 8, 0]),
        (["00", "01", "10", "11"], (0, 1, 2, 3), [1, 1, 1, 1, 0, 6]),
    ],
)
def test_the_rest_of_a_total_goes_to_the_levels_without_a_column(labels, levels, counts):
    header = "".join(f"{label} count, " for label in labels)
    [circuit] = read(f"## Columns = {header}count total\nGcz {'1 ' * len(labels)}10", PAIR).circuits
    assert (circuit.read, circuit.counts.tolist()) == (levels, counts)


def test_what_cannot_be_used_is_counted():
    counts = read("Gx@(0) 0:1\nGx@(0) 0:2\nGxGz 0:1\nrho1Gx 0:1\n{}@(1) 0:1\nGy 0:0\nGy BAD\nGy", QUBIT)
    assert [circuit.id for circuit in counts.circuits] == ["line-1", "line-2"]
    assert counts.left_out == [
        "Circuits with no counts: 3.",
        "Circuits with a gate that the gates file does not name (Gz, rho1): 2.",
        "Circuits on other qubits than (0): 1.",
    ]


def test_a_dataset_is_chosen_by_name():
    text = "## Columns = A 1 count, A count total, B 1 frequency, B count total\nGx 1 10 0.5 20"
    assert read(text, QUBIT + "dataset: B").circuits[0].counts.tolist() == [10, 10, 0, 0]
    with pytest.raises(InputError, match="datasets A, B"):
        read(text, QUBIT)


def test_a_series_gives_a_circuit_for_each_stamp():
    circuits = read("Gx\ntimes: 5 5 9\noutcomes: 0 1 1\n\nGy\ntimes: 7\noutcomes: 0", QUBIT).circuits
    assert [(c.time, *c.counts[:2]) for c in circuits] == [(5, 1, 1), (9, 0, 1), (7, 1, 0)]


def test_neighbouring_stamps_are_pooled(monkeypatch):
    monkeypatch.setattr(stamps, "MOST_POOLS", 4)
    circuits = read("## 0 = minus\n## 1 = plus\nGx 001111\nGy 10101", QUBIT).circuits
    assert [(c.time, *c.counts[:2]) for c in circuits] == [(1, 2, 1), (4, 0, 3), (1, 1, 2), (3.5, 1, 1)]


def test_the_expected_gate_is_found_beside_the_gates_file():
    Path("x.csv").write_text("0,1\n1,0\n")
    np.testing.assert_allclose(read("Gx 0:1", QUBIT + "expected: {file: x.csv}").expected, [[0, 1], [1, 0]], atol=1e-12)


def test_without_a_gates_file_the_error_shows_one_that_works():
    text = "Gx:0[Gy:0Gcz:0:1] 00:1 11:2 02:3"
    with pytest.raises(InputError, match="gates Gx:0, Gy:0, Gcz:0:1 and the outcomes 00, 02, 11") as refusal:
        read(text)
    gates = str(refusal.value).partition("\n\n")[2]
    with pytest.raises(InputError, match="not a pulse"):
        read(text, gates)
    assert read(text, gates.replace("[...]", "[]")).circuits[0].counts.tolist() == [1, 0, 0, 2, 0, 3]


REFUSED = {
    "line 2: .*never closed": ("Gx 0:1\n(Gx 0:1", QUBIT),
    "closes nothing": ("(Gx] 0:1", QUBIT),
    "cannot be read from": ("Gx^-1 0:1", QUBIT),
    "lookup file": ("GxS[1] 0:1", QUBIT),
    "limit of 32": ("(" * 40 + "Gx" + ")" * 40 + " 0:1", QUBIT),
    "limit of 100,000,000": ("(Gx^99999)^99999 0:1", QUBIT),
    "'-1' is not a count": ("Gx 0:-1", QUBIT),
    "not a finite number": ("Gx 0:nan", QUBIT),
    "decimals or thousands": ("Gx 0:1,000", QUBIT),
    "each outcome once": ("Gx 0:1 0:2", QUBIT),
    "more than the total": ("Gx 70 30", QUBIT),
    "2 columns must follow": ("## Columns = 0 count, 1 count\nGx 1", QUBIT),
    "how many shots": ("## Columns = plus count, shots\nGx 1 2", QUBIT),
    "'count totl' is not understood": ("## Columns = 0 count, 1 count, count totl\nGx 1 2 3", QUBIT),
    "2 times but 1 outcomes": ("Gx\ntimes: 1 2\noutcomes: 0", QUBIT),
    "without a header": ("Gcz 1 2 3 4", PAIR),
    "outcomes 02 have no level": ("Gcz 00:1 02:1", PAIR + "outcomes: {00: 0}"),
    "could be any of Gx:0, Gx:1": ("Gx:0Gx:1 0:1", QUBIT),
    "has no Gx. Choose from Gy": ("Gy 0:1", QUBIT),
    "also has one of Gz": ("GxGz 0:1", QUBIT),
    "line 4: outcomes.1: there is no level 2": ("Gx 0:1", QUBIT + "outcomes: {1: 2}"),
    "line 3: gates.Gy: .*two different levels": ("Gx 0:1", QUBIT.replace("0, 1,", "0, 2,")),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_place_and_the_cause(message):
    with pytest.raises(InputError, match=f"^(data.txt|gates.yaml).*{message}"):
        read(*REFUSED[message])
