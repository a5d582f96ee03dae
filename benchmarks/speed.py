"""What a second device saves: real runs, with their session files, on mocks that take their time."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from jqa_drivers.mock import MockQudit
from jqa_lab import diagonalize

FIRST_SEED = 1_000_000


def speedup(number: int, seconds_per_shot: float = 3e-4) -> float:
    """How many times sooner two paced mocks finish than one, at d = 4."""
    seed = FIRST_SEED + number
    with TemporaryDirectory() as scratch:

        def seconds(count: int) -> float:
            keys = {"dimension": 4, "unknown": {"haar": seed}, "seconds_per_shot": seconds_per_shot}
            devices, began = [MockQudit(seed=2 * seed + n, **keys) for n in range(count)], time.perf_counter()
            diagonalize(devices, Path(scratch, f"{count}.h5"))
            return time.perf_counter() - began

        return seconds(1) / seconds(2)
