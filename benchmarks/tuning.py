"""Tunings, judged against the gate that they really made: `python -m benchmarks.tuning [GATES] [REPEATS] [FIRST]`."""

import sys
import tempfile
import time
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from jqa_core.arrays import Complexes, Reals
from jqa_drivers.mock import MockQudit
from jqa_lab.configuration import Configuration
from jqa_lab.running.run import RunHooks
from jqa_lab.running.tune import start_tuning

AIM, OFF, RANGE = 2e-4, 0.1, 0.5
PAIRS = ((1, 0), (2, 1), (2, 0))


def gate_of(knobs: Reals) -> Complexes:
    """Three pulses, each with an angle and an axis."""
    gate = np.eye(3, dtype=complex)
    for pair, (angle, axis) in zip(PAIRS, knobs.reshape(3, 2), strict=True):
        half = np.zeros((3, 3), complex)
        half[pair] = np.exp(-1j * axis)
        gate = expm(1j * angle * (half + half.conj().T)) @ gate
    return gate


class Knobbed(MockQudit):
    """Its shots differ from one setting to the next, and its bench does not."""

    Settings = None  # type: ignore[assignment]

    def __init__(self, knobs: list[float], seed: int, max_repeats: int) -> None:
        super().__init__(
            unknown=gate_of(np.array(knobs)),
            seed=zlib.crc32(repr((seed, knobs)).encode()),
            bench_seed=seed,
            max_repeats=max_repeats,
            noise={"misread": 0.01, "gain_error": 0.01},
        )


class Outcome(NamedTuple):
    status: str
    before: float
    after: float
    """The true 1 − F."""
    shots: int
    points: int
    cpu_seconds: float


def infidelity(gate: Complexes, wanted: Complexes) -> float:
    return float(1 - abs(np.vdot(wanted, gate)) ** 2 / gate.size)


def tuned(seed: int, max_repeats: int) -> Outcome:
    rng, began = np.random.default_rng(seed), time.process_time()
    right = np.column_stack([rng.uniform(0.4, 1.2, 3), rng.uniform(-np.pi, np.pi, 3)]).ravel()
    start, wanted = right + OFF * rng.standard_normal(6), gate_of(right)
    device = {"driver": "benchmarks.tuning:Knobbed", "knobs": start.tolist(), "seed": seed, "max_repeats": max_repeats}
    knobs = {f"device.knobs.{n}": [value - RANGE, value + RANGE] for n, value in enumerate(start.tolist())}
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "gate.npy"), wanted)
        keys = {
            "device": device,
            "algorithm": {"expected": {"file": file}},
            "tune": {"infidelity": AIM, "knobs": knobs},
        }
        tuning = start_tuning(Configuration.from_mapping(keys), Path(folder, "tuning"), RunHooks())
    before, after = (infidelity(gate_of(np.array(at)), wanted) for at in (start, list(tuning.values.values())))
    return Outcome(tuning.status, before, after, tuning.shots, len(tuning.points), time.process_time() - began)


def measure(gates: int = 20, max_repeats: int = 16, first: int = 0) -> None:
    outcomes = []
    for seed in range(first, first + gates):
        outcomes.append(tuned(seed, max_repeats))
        print(seed, outcomes[-1], flush=True)
    print("converged:", sum(outcome.status == "converged" for outcome in outcomes), "of", gates)
    print("under the aim:", sum(outcome.after < AIM for outcome in outcomes))
    print("under twice the aim, within 80,000 shots:", sum(o.after < 2 * AIM and o.shots <= 80_000 for o in outcomes))
    for name in Outcome._fields[1:]:
        values = [getattr(outcome, name) for outcome in outcomes]
        print(f"{name}: median {np.median(values):.3g}, worst {max(values):.3g}")


if __name__ == "__main__":
    measure(*map(int, sys.argv[1:4]))
