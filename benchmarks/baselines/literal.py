"""The paper's method as printed: a derivative-free search over the whole circle, fixed shots, a growing circuit."""

import math
from collections.abc import Iterator
from itertools import combinations, count, product

import numpy as np
from scipy.optimize import minimize_scalar

from benchmarks.baselines.ledger import Ledger
from jqa_drivers.arrays import Complexes
from jqa_sessions.history import turned


def literal_sweeps(ledger: Ledger, shots: int) -> Iterator[Complexes]:
    """On an ideal mock the accumulated circuit acts as its compiled form. That is played, and the long one charged."""
    frame, rotations = np.eye(ledger.dimension, dtype=complex), count(1)
    while True:
        for pair, axis in product(combinations(range(ledger.dimension), 2), "RI"):
            found = minimize_scalar(
                _cost,
                args=(ledger, frame[:, pair], axis, shots, 2 * next(rotations)),
                bounds=(-math.pi, math.pi),
                method="bounded",
                options={"xatol": 0.25 / math.sqrt(shots)},  # finer is lost in the shot noise
            )
            frame = turned(frame, pair, axis, found.x)
        yield frame


def _cost(angle: float, ledger: Ledger, vectors: Complexes, axis: str, shots: int, pulses: int) -> float:
    return ledger.pair_cost(turned(vectors, (0, 1), axis, angle), shots, pulses)
