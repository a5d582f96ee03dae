"""A sweep whose searches repeat M. The fit has aimed them all, and each pair is turned as its counts come in.

These turns are for the eye, and for the running τ. The fit after the sweep finds the frame afresh from every circuit.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from scipy.linalg import expm

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import AXES, Pair
from jqa_core.jacobi import turned
from jqa_core.plan import Plan, measure
from jqa_core.records import FIT_ESTIMATOR, Acquisition, Request, Skip, Step, Sweep
from jqa_core.sinusoid import PROBE_ANGLES
from jqa_core.unitaries import off_diagonal
from jqa_lab.algorithm.context import Context
from jqa_lab.algorithm.pivoting import rounds
from jqa_lab.algorithm.stages import searched_pair
from jqa_lab.inference.design import Design
from jqa_lab.inference.posterior import Posterior
from jqa_lab.model.generators import hermitian


def repeated_sweep(context: Context, sweep: Sweep, posterior: Posterior, stage: Sequence[Request]) -> Plan[None]:
    """The circuits that belong to no pair, such as those that survey the lines, are spread between the searches."""
    pairs = list(chain.from_iterable(rounds(context.dimension)))
    searches: dict[Pair | None, list[Request]] = {pair: [] for pair in (*pairs, None)}
    for request in stage:
        searches[searched_pair(request)].append(request)
    others = searches.pop(None)
    turns = _Turns(posterior, sweep, list(chain.from_iterable(searches.values())))
    seen = (yield from measure(list(stage))) if context.traits.pays_for_jobs else []
    for number, pair in enumerate(pairs):
        own = searches[pair]
        if not context.traits.pays_for_jobs and (due := own + others[number :: len(pairs)]):
            seen = yield from measure(due)
        counted = [one for one in seen if own and searched_pair(one.request) == pair]
        for record in turns.of(pair, counted) if counted else [Skip(sweep.sweep, *pair, "magnitude")]:  # noqa: UP028
            yield record


class _Turns:
    def __init__(self, posterior: Posterior, sweep: Sweep, searches: Sequence[Request]) -> None:
        self._posterior, self._sweep, self._tau = posterior, sweep, posterior.errors.tau
        self._rows = {request.setting: row for row, request in enumerate(searches)}
        if searches:
            self._rates, self._slopes = Design(posterior).watched([request.circuit for request in searches])

    def of(self, pair: Pair, seen: Sequence[Acquisition]) -> Iterator[Step]:
        (p, q), (block, before, after) = pair, self._block(pair, seen)
        for axis in AXES:
            costs = np.array([off_diagonal(_turned(block, axis, angle)) for angle in PROBE_ANGLES])
            c1, c2 = costs[0] - costs[1:].mean(), (costs[1] - costs[2]) / 2
            angle, gain, doubt = math.atan2(-c2, -c1) / 4, math.hypot(c1, c2) + c1, after / len(AXES)
            block, self._tau = (
                _turned(block, axis, angle),
                max(self._tau - before / len(AXES) + doubt, self._sweep.goal),
            )
            errors, group = np.full(len(costs), doubt), seen[0].request.group
            yield Step(
                self._sweep.sweep,
                group,
                p,
                q,
                axis,
                costs,
                errors,
                angle,
                gain,
                doubt,
                self._tau,
                estimator=FIT_ESTIMATOR,
            )

    def _block(self, pair: Pair, seen: Sequence[Acquisition]) -> tuple[Complexes, float, float]:
        """M on this pair by these counts, and the pair's expected share of τ before and after them."""
        (p, q), posterior, d = pair, self._posterior, len(self._posterior.frame)
        rows = [self._rows[one.request.setting] for one in seen]
        hits, shots = np.array([(one.counts[one.request.circuit.read[0]], max(one.total, 1)) for one in seen]).T
        slopes, rates, covariance = self._slopes[:, rows], self._rates[rows].clip(0.1, 0.9), posterior.statistical
        own = posterior.to_the_frame[[p * d + q, q * d + p]]
        before, pulls = float(np.trace(own @ covariance[: d * d, : d * d] @ own.T)), covariance @ slopes
        across: Reals = own @ pulls[: d * d]
        gains = np.linalg.solve(slopes.T @ pulls + np.diag(rates * (1 - rates) / shots), across.T).T
        numbers = np.pad(gains @ (hits / shots - self._rates[rows]), 1)
        block = np.exp(1j * posterior.phases[[p, q]])[:, None] * expm(1j * hermitian(numbers))
        return block, before, before - float(np.sum(gains * across))


def _turned(block: Complexes, axis: str, angle: float) -> Complexes:
    frame = turned(np.eye(2, dtype=complex), (0, 1), axis, angle)
    return np.asarray(frame.conj().T @ block @ frame)
