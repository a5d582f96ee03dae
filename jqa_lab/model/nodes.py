"""The average over noise that is drawn anew for each shot, by Gauss-Hermite quadrature.

Node 0 has no noise. Each source has two more nodes, at plus and minus √3 standard deviations. Below `LEAST_VARIANCE`
the nodes stay where they are and their weights shrink, so that a fit may pass through zero and needs no bounds.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jqa_core.arrays import Integers, Reals
from jqa_lab.model.parameters import Block
from jqa_lab.model.spaces import Space

LEAST_VARIANCE = 1e-8


class Nodes:
    def __init__(self, variances: Mapping[str, float]) -> None:
        self.sources, self.variances = list(variances), np.array(list(variances.values()))
        self._squares = 3 * np.maximum(self.variances, LEAST_VARIANCE)
        offsets = np.diag(np.sqrt(self._squares))
        self._offsets = dict(zip(self.sources, np.hstack([0 * offsets[:, :1], offsets, -offsets]), strict=True))
        self.count = 1 + 2 * len(self.sources)

    def factors(self, source: str | None) -> Reals:
        """At each node, the strength with which parameters that depend on this source act."""
        return np.ones(self.count) if source is None else self._offsets.get(source, np.zeros(self.count))

    def per_variance(self, by_node: Reals) -> Reals:
        """By source, how the average of something grows with the variance."""
        count = len(self.sources)
        bend = (by_node[1 : count + 1] + by_node[count + 1 :]) / 2 - by_node[0]
        return np.asarray((bend.T / self._squares).T)

    def of(self, sources: Integers) -> tuple[Integers, Reals]:
        """The nodes and weights that average over these sources alone."""
        outer = self.variances[sources] / self._squares[sources] / 2
        nodes = np.concatenate([[0], 1 + sources, 1 + len(self.sources) + sources])
        return nodes, np.concatenate([[1 - 2 * outer.sum()], outer, outer])


@dataclass(frozen=True)
class Conditions:
    """What every operation of one pass is played under."""

    values: Reals
    space: Space
    nodes: Nodes

    def of(self, block: Block) -> Reals:
        return self.values[block.columns]
