"""pyGSTi's own parser, reader and writer are the oracle."""

from pathlib import Path

import pygsti
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jqa_core.exchange.folding import Folder
from jqa_core.exchange.pygsti.notation import parse_circuit
from tests.exchange.played import QUBIT, names, read

gates = st.sampled_from(["Gi", "Gx:0", "Gypi2:Q1", "Gcz:Q0:Q1", "Gz_r;0.5:0", "[]", "[Gx:0Gy:1]"])
powers = st.sampled_from(["", "^1", "^2", "^11"])
circuits = st.recursive(
    st.builds("{}{}".format, gates, powers),
    lambda inner: (
        st.builds(str.join, st.sampled_from(["", "*"]), st.lists(inner, min_size=2, max_size=4))
        | st.builds("({}){}".format, inner, powers)
    ),
    max_leaves=6,
)


@given(circuits)
def test_a_circuit_is_the_same_gates(text):
    layers, *_ = pygsti.circuits.circuitparser.parse_circuit(text, False, True)
    assert names(parse_circuit(text, Folder())) == [str(g) for layer in layers for g in layer.components or ["[]"]]


@pytest.mark.parametrize(("columns", "timed"), [(True, False), (False, False), (False, True)])
def test_what_pygsti_writes_is_read_as_pygsti_reads_it(columns, timed):
    data = pygsti.data.DataSet(outcome_labels=["0", "1"])
    for n, text in enumerate(["{}@(0)", "Gx:0(Gy:0Gx:0)^16@(0)", "[]Gi:0Gy:0^3@(0)"]):
        series = (["0", "1", "1"], [0.5, 0.5, n + 1.5], [7, n + 1, 4]) if timed else (["1"], [0], [n + 5])
        data.add_raw_series_data(pygsti.circuits.Circuit(text), *series, aux={"run": n})
    data.done_adding_data()
    pygsti.io.write_dataset("theirs.txt", data, fixed_column_mode=columns, with_times=timed)

    theirs = {}
    for circuit, row in pygsti.io.read_dataset("theirs.txt", verbosity=0).items():
        labels = tuple(str(layer).removesuffix(":0").replace("Gx", "M") for layer in circuit)
        for (outcome,), time, count in zip(row.outcomes, row.time, row.reps, strict=True):
            theirs.setdefault((labels, time if timed else None), [0, 0])[int(outcome)] += count
    ours = read(Path("theirs.txt").read_text(), QUBIT).circuits
    assert {(tuple(n.removesuffix(":0") for n in names(c)), c.time): c.counts[:2].tolist() for c in ours} == theirs
