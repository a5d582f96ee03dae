"""Our strategies beside the paper's literal method and tomography, on a perfect bench with one use of M a shot."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from scipy.linalg import schur

from benchmarks.baselines.generic import generic_sweeps
from benchmarks.baselines.ledger import ION, MESH, Cost, Ledger
from benchmarks.baselines.literal import literal_sweeps
from benchmarks.baselines.tomography import estimates
from benchmarks.trials import random_unitary, trial, true_tau
from jqa_core.arrays import Complexes
from jqa_drivers.mock import MockQudit

FIRST_SEED = 1_000_000
DIMENSION, RUNS = 8, 3
TARGET = 1e-2
STAR = {"couplings": "star"}
STRATEGIES: dict[str, dict[str, Any]] = {
    "`threshold`, `bench_model: none`": {"bench_model": "none"},
    "`threshold`": {},
    "`block`": {"pivoting": "block"},
    "`amplified`": {"pivoting": "amplified", "phase_error_rad": 0.03},
}
BASELINES = ("literal", "generic", "tomography")
MOST_STAGES = 30


class Row(NamedTuple):
    """What one method costs on one matrix."""

    shots: float
    pulses: float
    """A shot."""
    ion_seconds: float
    mesh_seconds: float


def bound(d: int, target: float = TARGET) -> float:
    """The fewest shots that give the target, with one use of M in each."""
    return d * (d * d - 1) / (2 * target)


def row(method: str, number: int, d: int = DIMENSION) -> Row:
    seed = FIRST_SEED + number
    if method in STRATEGIES:
        return _row(*(_ours(method, d, seed, pace) for pace in ({}, ION, MESH)))
    if method == "tomography":
        many, few = (_until_true(d, seed, _tomography, rounds) for rounds in (24, 8))
        return _row(many, many, few)
    # No rule says how many shots a circuit to take, so the method gets the best of several choices for each bench.
    sweeps = literal_sweeps if method == "literal" else generic_sweeps
    costs = [_until_true(d, seed, sweeps, round(share * d * (d - 1) / TARGET)) for share in (0.3, 0.45, 0.7, 1.0)]
    cheapest = min(costs, key=lambda cost: cost.shots)
    return _row(cheapest, cheapest, min(costs, key=lambda cost: cost.seconds(MESH)))


def _ours(method: str, d: int, seed: int, pace: dict[str, float]) -> Cost:
    cost = Cost()
    for circuit in trial(random_unitary(d, seed), seed, STAR | pace, target_tau=TARGET, **STRATEGIES[method]).circuits:
        cost.add(circuit)
    return cost


def _tomography(ledger: Ledger, rounds: int) -> Iterator[Complexes]:
    d = ledger.dimension
    for estimate in estimates(ledger, rounds, math.ceil(0.5 * bound(d) / (rounds * d))):
        yield schur(estimate, output="complex")[1]


def _until_true(d: int, seed: int, method: Callable[[Ledger, int], Iterator[Complexes]], size: int) -> Cost:
    """A baseline is stopped, free of charge, by one who knows M."""
    unknown = random_unitary(d, seed)
    ledger = Ledger(MockQudit(unknown=unknown, **STAR), seed)
    if any(true_tau(unknown, frame) < TARGET for frame in islice(method(ledger, size), MOST_STAGES)):
        return ledger.cost
    return Cost(10**15, 10**15)


def _row(plain: Cost, ion: Cost, mesh: Cost) -> Row:
    return Row(plain.shots, plain.pulses / max(plain.shots, 1), ion.seconds(ION), mesh.seconds(MESH))
