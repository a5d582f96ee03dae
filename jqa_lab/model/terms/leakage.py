"""Each use of M may drop the qudit out of its levels. Such a shot is lost, or it is read as one of the levels.

These rates are the means over all states. What `Absorption` takes beyond the mean goes where the most of it does.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import exprel

from jqa_core.arrays import Complexes, Reals
from jqa_lab.model.bench import Scope
from jqa_lab.model.operations import M
from jqa_lab.model.parameters import Parameters, Slopes
from jqa_lab.model.term import Back, Known, Noise, Term

if TYPE_CHECKING:
    from jqa_lab.model.batch import Batch

LOST = "lost"
SLIGHT = 1e-3
"""While every rate is smaller than this, what is absorbed counts as lost."""


class Leakage(Term):
    def __init__(self, parameters: Parameters, scope: Scope) -> None:
        # An even leak into all levels is depolarizing. With a width for each, the fit prefers a leak into one.
        self._blocks = [parameters.add("leak", [level], usual=0.005) for level in range(scope.dimension)]
        self._blocks += [parameters.add("leak", [LOST], fixed=0.1)] if scope.loses_shots else []
        self._columns = slice(self._blocks[0].first, self._blocks[-1].columns.stop)

    def observe(self, values: Reals, batch: "Batch", populations: Reals) -> tuple[Reals, Back]:
        d, rates, uses = populations.shape[1], values[self._columns], batch.uses[M][:, None]
        total = np.maximum(uses * rates.sum(), -1.0)
        kept, mean = np.exp(-total), exprel(-total)
        norm = rates @ rates + SLIGHT**2
        shares, absorbed = rates[:d] ** 2 / norm, 1 - populations.sum(axis=1, keepdims=True)
        stayed = kept * (populations + absorbed * shares)

        def back(pulls: Reals, slopes: Slopes) -> Reals:
            bend = np.divide(kept - mean, total, out=np.full_like(total, -0.5), where=np.abs(total) > 1e-6)
            common = np.einsum("roj,rj->ro", pulls, uses * (bend * uses * rates[:d] - stayed))
            shared = pulls @ shares
            own = common[..., None] - (2 * kept * absorbed / norm * shared)[..., None] * rates
            own[..., :d] += pulls * (mean * uses + 2 * kept * absorbed / norm * rates[:d])[:, None]
            for block, each in zip(self._blocks, own.T, strict=True):
                slopes.add(block, each[None])
            return np.asarray(kept[:, None] * (pulls - shared[..., None]))

        return stayed + mean * uses * rates[:d], back

    def noise(self, known: Known, frame: Complexes) -> Iterator[Noise]:
        d = len(frame)
        for subject, block in zip([*map(str, range(d)), LOST], self._blocks, strict=False):
            slopes = np.zeros((d + 1, len(known.values)))
            slopes[:, block.first] = 1
            yield Noise("leakage", subject, slopes @ known.values, slopes)
