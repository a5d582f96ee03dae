"""The paper's method as printed: a derivative-free search over the whole circle, fixed shots, a growing circuit."""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
from scipy.optimize import minimize_scalar

from benchmarks.baselines.ledger import Ledger
from jqa_core.arrays import Complexes
from jqa_core.jacobi import turned


def literal_sweeps(ledger: Ledger, shots: int) -> Iterator[Complexes]:
    """On an ideal mock the accumulated circuit acts as its compiled form. That is played, and the long one charged."""
    frame, pulses = np.eye(ledger.dimension, dtype=complex), 0
    while True:
        for pair, axis in product(combinations(range(ledger.dimension), 2), "RI"):
            # On a star, one level of a pair without a line is swapped to the hub and back, once for both rotations.
            pulses += 1 + 2 * (axis == "R" and ledger.compiler.hub not in pair)
            found = minimize_scalar(
                _cost,
                args=(ledger, frame[:, pair], axis, shots, 2 * pulses),
                bounds=(-math.pi, math.pi),
                method="bounded",
                options={"xatol": 0.25 / math.sqrt(shots)},  # finer is lost in the shot noise
            )
            frame = turned(frame, pair, axis, found.x)
        yield frame


def _cost(angle: float, ledger: Ledger, vectors: Complexes, axis: str, shots: int, pulses: int) -> float:
    return ledger.pair_cost(turned(vectors, (0, 1), axis, angle), shots, pulses)
