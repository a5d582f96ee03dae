"""The diagonalizing circuit, or any pulses, in the DITQASM of MQT Qudits."""

import math
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import numpy as np

from jqa_core.arrays import Complexes
from jqa_core.circuit import Pair, Pulse, unitary_of
from jqa_core.compiler import Compiler
from jqa_sessions.export.contents import Contents
from jqa_sessions.origin import SIMULATED


def write_ditqasm(contents: Contents, path: Path) -> None:
    result = contents.result
    remarks = [
        "U takes eigenvector j to level j, so that U M U^dagger is diagonal. Gates act in the order written.",
        f"Status: {result.status}.",
        "tau was not measured: this is only the run's working frame."
        if result.tau is None
        else f"tau = {result.tau:.3g} +/- {result.tau_error:.2g}",
        *[SIMULATED] * contents.origin.simulated,
    ]
    frame = contents.state.frame if result.eigenvectors is None else result.eigenvectors
    statements = gates(frame, contents.origin.couplings(len(frame)))
    path.write_text(program(len(frame), remarks, statements), encoding="ascii")


def program(dimension: int, remarks: Iterable[str], statements: Iterable[str]) -> str:
    lines = ["DITQASM 2.0;", *(f"// {remark}" for remark in remarks), f"qreg q [1][{dimension}];", *statements]
    return "\n".join(lines) + "\n"


def rotations(pulses: Iterable[Pulse]) -> Iterator[str]:
    for p, q, axis, angle in pulses:
        # rxy is exp(-iθ/2 …), hence the half turn of the axis. MQT sorts the levels without changing φ.
        phi = math.remainder((axis if p < q else -axis) + math.pi, math.tau)
        yield f"rxy ({min(p, q)}, {max(p, q)}, {2 * angle!r}, {phi!r}) q[0];"


def gates(frame: Complexes, couplings: Collection[Pair]) -> Iterator[str]:
    """Statements whose product is the adjoint of `frame`, global phase included."""
    pulses = list(_pulses(frame, couplings))
    yield from rotations(pulses)
    for level, phase in enumerate(np.angle((unitary_of(pulses, len(frame)) @ frame).diagonal()).tolist()):
        yield f"virtrz ({level}, {phase!r}) q[0];"


def _pulses(frame: Complexes, couplings: Collection[Pair]) -> Iterator[Pulse]:
    """Turn column j into level j, up to a phase. `Compiler.analyse` would choose the levels itself."""
    # Any first few levels of a breadth-first order are connected, so they can be filled from the last backward.
    order = [0]
    for level in order:
        order += sorted({sum(pair) - level for pair in couplings if level in pair}.difference(order))
    lines = [(order.index(p), order.index(q)) for p, q in couplings]
    left = frame[np.ix_(order, order)].astype(complex)
    for last in range(len(frame) - 1, 0, -1):
        compiler = Compiler(last + 1, {pair: 1.0 for pair in lines if max(pair) <= last})
        for pulse in compiler.watch(left[: last + 1, last], last):
            pulse.turn(left)
            yield pulse._replace(p=order[pulse.p], q=order[pulse.q])
