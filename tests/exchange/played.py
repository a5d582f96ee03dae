"""What the tests of circuits share."""

from pathlib import Path

from jqa_core.exchange import read_counts
from jqa_core.operations import Named, Repeat

QUBIT = "dimension: 2\nunknown: Gx\ngates: {Gy: [[0, 1, 4.712389, 0.785398]], Gi: []}\n"


def played(ops):
    """Every pulse and gate, one by one."""
    steps = []
    for op in ops:
        if isinstance(op, Repeat):
            steps += played(op.ops) * op.count
        else:
            steps += [op] if isinstance(op, Named) else op.pulses
    return steps


def names(circuit):
    return [gate.name for gate in played(circuit.ops)]


def read(text, gates=None, encoding="utf-8"):
    """Read a text from the test's own folder."""
    Path("data.txt").write_bytes(text.encode(encoding))
    if gates is not None:
        Path("gates.yaml").write_text(gates, encoding="utf-8")
    return read_counts(Path("data.txt"), None if gates is None else Path("gates.yaml"))
