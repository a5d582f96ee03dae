"""Import other labs' counts, and write docs/real-hardware.md: `python -m benchmarks.real_counts FOLDER`."""

import argparse
import math
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import StrictUndefined, Template
from scipy.optimize import linear_sum_assignment

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import Pulse, unitary_of
from jqa_core.config.yaml_file import dump_yaml
from jqa_core.unitaries import wrap
from jqa_lab import import_counts
from jqa_sessions import bench
from jqa_sessions.result import Result
from jqa_sessions.rounding import with_error

PAGE = Path(__file__).resolve().parents[1] / "docs" / "real-hardware.md"
AXES = {"x": math.pi, "y": 1.5 * math.pi}
SANDIA = {"Gx": (6.4e-5, 4.9e-5 / 1.96), "Gy": (2.7e-5, 3.5e-5 / 1.96)}
"""The authors' angle less π/2, and its standard error. They give intervals of 95 %."""
TRANSMONS = {1: (-0.131, -0.154, 2.986), 2: (-0.133, -0.166, 2.969), 3: (-0.145, -0.133, 2.991)}
"""For each run, the authors' phases of levels 1, 2 and 3."""
BARIUM = (5, 9)


@dataclass(frozen=True)
class Imported:
    result: Result
    seconds: float

    @property
    def excess_angle(self) -> tuple[float, float]:
        """The gap between a qubit's eigenphases less π/2, and its error."""
        assert self.result.eigenphases is not None
        assert self.result.eigenphase_errors is not None
        return abs(float(self.result.eigenphases[1])) - math.pi / 2, float(self.result.eigenphase_errors[1])

    @property
    def level_phases(self) -> tuple[Reals, Reals]:
        """Of a gate that is nearly diagonal: the eigenphases of levels 1 and up, less that of 0, and their errors."""
        vectors, phases, errors = self.result.eigenvectors, self.result.eigenphases, self.result.eigenphase_errors
        assert vectors is not None
        assert phases is not None
        assert errors is not None
        ground, *others = linear_sum_assignment(np.abs(vectors) ** 2, maximize=True)[1]
        return wrap(phases[others] - phases[ground]), np.hypot(errors[others], errors[ground])

    @property
    def misfit(self) -> str:
        assert self.result.bench is not None
        whole = self.result.bench["checks"][0]
        return f"{whole['chi2']:,.0f} for {whole['dof']:,.0f}"


def sandia(folder: Path, kind: str, gate: str, work: Path) -> Imported:
    """`kind` is gst or rpe, and `gate` is the one that is taken as M."""
    gates = {f"G{name}": [[0, 1, axis, math.pi / 4]] for name, axis in AXES.items()}
    keys = {"dimension": 2, "unknown": gate, "gates": gates, "outcomes": {"plus": 1, "minus": 0}}
    expected = unitary_of([Pulse(0, 1, AXES[gate[1]], math.pi / 4)], 2)
    file, stem = folder / f"sandia_{kind}.txt", work / f"sandia_{kind}_{gate}"
    return _imported(file, stem, _gates_file(stem, keys, expected))


def transmons(folder: Path, run: int, work: Path) -> Imported:
    """Level 2·Q0 + Q1 stands for the two qubits. An outcome with a 2 has leaked."""
    pairs = {"Q0": ((0, 2), (1, 3)), "Q1": ((0, 1), (2, 3))}
    gates = {
        f"G{name}pi2:{qubit}": [[*pair, axis, math.pi / 4] for pair in pairs[qubit]]
        for name, axis in AXES.items()
        for qubit in pairs
    }
    outcomes = {f"{q0}{q1}": -1 if 2 in (q0, q1) else 2 * q0 + q1 for q0 in range(3) for q1 in range(3)}
    keys = {"dimension": 4, "unknown": "Gcz:Q0:Q1", "gates": gates, "outcomes": outcomes}
    file, stem = folder / f"transmon_cz_{run}.txt", work / f"transmons_{run}"
    return _imported(file, stem, _gates_file(stem, keys, np.diag([1, 1, 1, -1 + 0j])))


def barium(folder: Path, levels: int, work: Path) -> Imported:
    return _imported(folder / f"barium_{levels}_levels.json", work / f"barium_{levels}", None)


def _gates_file(stem: Path, keys: Mapping[str, Any], expected: Complexes) -> Path:
    np.save(matrix := stem.with_suffix(".npy"), expected)
    (path := stem.with_suffix(".yaml")).write_text(
        dump_yaml({**keys, "expected": {"file": matrix.name}}), encoding="utf-8"
    )
    return path


def _imported(file: Path, stem: Path, gates: Path | None) -> Imported:
    began = time.monotonic()
    result = import_counts(file, stem.with_suffix(".h5"), gates=gates)
    if result.unitary is None:
        raise SystemExit(f"{file} was not fitted: {result.message}")
    return Imported(result, time.monotonic() - began)


def page(folder: Path, work: Path) -> str:
    ions = {(kind, gate): sandia(folder, kind, gate, work) for kind in ("gst", "rpe") for gate in SANDIA}
    pairs = {run: transmons(folder, run, work) for run in TRANSMONS}
    qudits = {levels: barium(folder, levels, work) for levels in BARIUM}
    text = Path(__file__).with_suffix(".md.jinja").read_text(encoding="utf-8")
    return Template(text, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True).render(
        ions=ions,
        pairs=pairs,
        qudits=qudits,
        sandia=SANDIA,
        transmons=TRANSMONS,
        furthest=max(np.abs(wrap(pairs[run].level_phases[0] - TRANSMONS[run])).max() for run in pairs),
        longest=max(each.seconds for group in (ions, pairs, qudits) for each in group.values()),
        with_error=with_error,
        hypot=math.hypot,
        sentences=bench.sentences,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="The folder with the counts. The page names its files.")
    parser.add_argument("--sessions", type=Path, help="An empty folder in which to keep the sessions.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(page(arguments.folder, arguments.sessions or Path(scratch)), encoding="utf-8")


if __name__ == "__main__":
    main()
