"""How the cost of amplified runs grows with a tighter target, and with the dimension."""

import resource
import sys

from benchmarks.honesty import AMPLIFIED, SHIELDED, STAR, Case, outcome
from benchmarks.outcomes import Outcome

TARGETS, TARGET_DIMENSION = (1e-2, 1e-3, 1e-4, 1e-5), 4
BY_TARGET = {"M once": 1, "M up to 16 times": 16, "M up to 256 times": 256}
RUNS_BY_DIMENSION = {3: 3, 4: 3, 6: 3, 8: 3, 12: 1, 16: 1}


def by_target(target: float, repeats: int) -> Case:
    # Only τ is asked for, so that the cost can be held against its bound.
    algorithm = AMPLIFIED | {"target_tau": target, "phase_error_rad": 1.0}
    return Case(TARGET_DIMENSION, STAR | {"max_repeats": repeats}, algorithm, 3)


def by_dimension(d: int, number: int) -> tuple[Outcome, int]:
    """With the peak memory of this process so far, in bytes."""
    found = outcome(Case(d, SHIELDED, AMPLIFIED), number)
    return found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
