"""Pooling the time stamps of a series, which may have one for every shot."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from jqa_core.arrays import Reals

MOST_POOLS = 50_000


def pool_size(stamps: Sequence[int]) -> int:
    """How many neighbouring stamps to pool, given each circuit's number of them. Every circuit keeps a pool."""
    lengths = np.array(stamps)
    sizes = range(1, max([1, *stamps]))
    return 1 + bisect_left(sizes, True, key=lambda size: bool(np.ceil(lengths / size).sum() <= MOST_POOLS))


def pooled(times: Reals, places: Sequence[int], counts: Reals, size: int, width: int) -> list[tuple[float, Reals]]:
    """The mean time and the `width` counts of each `size` neighbouring stamps that have any shots."""
    stamps, order = np.unique(times, return_inverse=True)
    starts = np.arange(0, len(stamps), size)
    table = np.zeros((len(starts), width))
    np.add.at(table, (order // size, np.array(places)), counts)
    means = np.add.reduceat(stamps, starts) / np.diff(starts, append=len(stamps))
    return [(time, row) for time, row in zip(means.tolist(), table, strict=True) if row.any()]
