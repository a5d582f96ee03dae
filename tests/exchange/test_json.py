import json
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jqa_core.circuit import Circuit, Pulse
from jqa_core.counts import Counted, Counts
from jqa_core.errors import InputError
from jqa_core.exchange import counts_json, json_writer, round_json
from jqa_core.operations import M, Named, Repeat, Train
from jqa_core.unitaries import haar
from tests.exchange.played import QUBIT, played, read

X = Pulse(1, 0, 0.0, 0.785)
numbers = st.floats(-1e6, 1e6)
pulses = st.builds(lambda pair, *rest: Pulse(*pair, *rest), st.sampled_from([(0, 1), (2, 0)]), numbers, numbers)
operations = st.recursive(
    st.sampled_from([M, Named("Gi"), Named("Gx:0", (X,))]) | st.lists(pulses, max_size=2).map(tuple).map(Train),
    lambda inner: st.builds(Repeat, st.lists(inner, max_size=3).map(tuple), st.integers(0, 4)),
    max_leaves=5,
)
circuits = st.builds(
    Counted,
    id=st.text(max_size=5),
    start=st.integers(0, 2),
    ops=st.lists(operations, max_size=5).map(tuple),
    read=st.sampled_from([(0, 1, 2), (1,), (0, 2)]),
    counts=st.lists(st.floats(0, 1e9), min_size=5, max_size=5).filter(any).map(np.array),
    time=st.none() | numbers,
    device=st.integers(0, 3),
    calibration=st.dictionaries(st.text(max_size=3), numbers, max_size=2).map(lambda values: tuple(values.items())),
)


def document(top=None, **circuit):
    entry = {"id": "c7", "start": 0, "ops": ["M"], "counts": [5, 0, 0]} | circuit
    return json.dumps({"dimension": 3, "circuits": [entry]} | (top or {}))


def assert_same(first, second, but):
    for key in {field.name for field in fields(first)} - {but}:
        np.testing.assert_equal(getattr(first, key), getattr(second, key), err_msg=key)


@given(st.lists(circuits, min_size=1, max_size=3))
def test_circuits_come_back_as_they_were_written(written):
    text = counts_json(Counts(3, written))
    back = read(text)
    assert len(text.splitlines()) == len(written) + 2
    for before, after, again in zip(written, back.circuits, read(counts_json(back)).circuits, strict=True):
        assert_same(before, after, but="ops")
        assert played(before.ops) == played(after.ops) == played(again.ops)
        if any(isinstance(step, Named) and step != M for step in played(after.ops)):
            assert again.ops == after.ops


def test_all_that_is_known_of_the_bench_comes_back():
    circuit = Counted("a", np.int64(0), (M,), (0, 1), np.array([1.0, 2.5, 0, 0]))
    expected = haar(2, np.random.default_rng(0))
    counts = Counts(2, [circuit], ["Some."], expected, ("↑", "01"), {(0, 1): 2.5}, (0.0, 1.4), 1, 2, 3, False, True)
    assert_same(counts, read(counts_json(counts)), but="circuits")


def test_a_round_is_flat_and_reads_back_once_it_has_counts():
    data = json.loads(round_json(3, {"c0": Circuit(0, (X,), 2, (), (0, 1, 2), 100)}))
    entry = {"id": "c0", "start": 0, "ops": [[1, 0, 0.0, 0.785], "M", "M"], "shots": 100, "read": [0, 1, 2]}
    assert data == {"dimension": 3, "circuits": [entry]}
    with pytest.raises(InputError, match=r"circuit 'c0'.*yet to be played"):
        read(json.dumps(data))
    assert read(document(**entry)).circuits[0].ops == (Train((X,)), Repeat((M,), 2))


def test_pulses_between_the_uses_fold_back():
    [entry] = json.loads(round_json(3, {"c": Circuit(0, (X, X), 500, (), (0,), 9, between=(X,))}))["circuits"]
    assert read(document(**entry)).circuits[0].ops == (Train((X, X)), Repeat((M, Train((X,))), 499), M)


def test_only_short_circuits_are_written_out(monkeypatch):
    def written(*uses):
        counts = Counts(2, [Counted("c", 0, (Repeat((M,), n),), (0, 1), np.ones(4)) for n in uses])
        return [circuit["ops"] for circuit in json.loads(counts_json(counts))["circuits"]]

    assert written(3, 10**6) == [["M"] * 3, [{"repeat": 10**6, "ops": ["M"]}]]
    monkeypatch.setattr(json_writer, "MOST_FLAT", 5)
    assert written(4, 3) == [[{"repeat": 4, "ops": ["M"]}], ["M"] * 3]


@pytest.mark.parametrize(
    ("keys", "levels", "counts"),
    [
        ({"read": [0], "other": 2, "lost": 1}, (0,), [5, 0, 0, 2, 1]),
        ({"read": [0], "shots": 9}, (0,), [5, 0, 0, 4, 0]),
        ({"read": [0], "shots": 9, "counts": [5, 3, 1]}, (0, 1, 2), [5, 3, 1, 0, 0]),
        ({"shots": 9}, (0, 1, 2), [5, 0, 0, 0, 0]),
    ],
)
def test_what_is_left_of_a_round_does_not_mislead(keys, levels, counts):
    [circuit] = read(document(**keys)).circuits
    assert (circuit.read, circuit.counts.tolist()) == (levels, counts)


def nested(depth):
    return [{"repeat": 1, "ops": nested(depth - 1)}] if depth else ["M"]


REFUSED = {
    "circuit 'c7': counts has 2 numbers": document(counts=[1, 2]),
    "circuit 'c7': counts.1": document(counts=[1, -2, 0]),
    "counts.0.*finite": document(counts=[float("nan"), 2, 0]),
    "holds no counts": document(counts=[0, 0, 0]),
    "level 3": document(start=3),
    "tme.*time": document(tme=1),
    "two different levels": document(ops=[[0, 3, 0, 1]]),
    "not a pulse": document(ops=[[0, 1, "x", 1]]),
    "'Gx' is not defined": document(ops=["Gx"]),
    "not an operation": document(ops=[{"repeat": -1, "ops": []}]),
    "limit of 100,000,000": document(ops=[{"repeat": 10**9, "ops": ["M"]}]),
    "limit of 32": document(ops=nested(40)),
    "cannot be defined": document({"gates": {"M": []}}),
    "not unitary": document({"expected": [[[1, 0]] * 3] * 3}),
    "labels has 1": document({"labels": ["g"]}),
    "line 1, column": document()[:-5],
    "not valid JSON": "// a comment\n" + document(),
    "'start' is repeated in circuit 'c7'": document().replace('"start": 0', '"start": 0, "start": 1'),
    "nested brackets": '{"circuits": ' + "[" * 100_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_place_and_the_cause(message):
    with pytest.raises(InputError, match=f"data.txt.*{message}"):
        read(REFUSED[message])


def test_a_gates_file_is_not_passed_over_in_silence():
    with pytest.raises(InputError, match="Leave out --gates"):
        read(document(), QUBIT)
