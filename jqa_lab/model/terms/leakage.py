"""Each use of M may drop the qudit out of its levels. Such a shot is lost, or it is read as one of the levels.

These rates are the means over all states. What `Absorption` takes beyond the mean goes where the most of it does.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import exprel

from jqa_core.arrays import Complexes, Reals
from jqa_core.operations import M
from jqa_lab.model.bench import Scope
from jqa_lab.model.parameters import Parameters, Slopes
from jqa_lab.model.term import Back, Known, Noise, Term

if TYPE_CHECKING:
    from jqa_lab.model.batch import Batch

LOST = "lost"
SLIGHT = 1e-3
"""While every rate is smaller than this, what is absorbed counts as lost."""


class Leakage(Term):
    def __init__(self, parameters: Parameters, scope: Scope) -> None:
        self._read = parameters.add("leak", range(scope.dimension), usual=0.005)
        self._lost = parameters.add("leak", [LOST] * scope.loses_shots, fixed=0.1)
        self._columns = slice(self._read.first, self._lost.columns.stop)

    def observe(self, values: Reals, batch: "Batch", populations: Reals) -> tuple[Reals, Back]:
        d, uses, to_rates = populations.shape[1], batch.uses[M][:, None], self._to_rates(values)
        rates = to_rates @ values[self._columns]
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
            own = (own @ to_rates).T
            slopes.add(self._read, own[:d])
            slopes.add(self._lost, own[d:])
            return np.asarray(kept[:, None] * (pulls - shared[..., None]))

        return stayed + mean * uses * rates[:d], back

    def noise(self, known: Known, frame: Complexes) -> Iterator[Noise]:
        d, to_rates = len(frame), self._to_rates(known.values)
        level = str(known.values[self._read.columns].argmax())
        for subject, own in ((level, to_rates[:d].sum(axis=0)), (LOST, to_rates[d:].sum(axis=0))):
            slopes = np.zeros((d + 1, len(known.values)))
            slopes[:, self._columns] = own
            yield Noise("leakage", subject, slopes @ known.values, slopes)

    def _to_rates(self, values: Reals) -> Reals:
        """An even leak into all levels is depolarizing. So the levels that get least are taken to get none."""
        d, turn = len(self._read), np.eye(len(self._read) + len(self._lost))
        turn[:d, :d] -= (np.arange(d) != values[self._read.columns].argmax()) / (d - 1)
        return turn
