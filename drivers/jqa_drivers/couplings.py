"""The key `couplings`, which names a graph of lines or lists its pairs."""

from typing import Literal, TypeAlias

from jqa_core.circuit import Pair

Graph: TypeAlias = Literal["full", "star", "ladder"] | list[tuple[int, int]]


def pairs_of(graph: Graph, dimension: int) -> frozenset[Pair] | None:
    """The value of `QuditDevice.couplings`."""
    if not isinstance(graph, str):
        return frozenset(graph)
    if graph == "full":
        return None
    return frozenset((level, 0 if graph == "star" else level - 1) for level in range(1, dimension))
