"""The one-parameter search. τ_pq(φ) = c0 + c1 cos 4φ + c2 sin 4φ exactly, so three points fix it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.circuit import Pair
from jqa_core.jacobi import turned
from jqa_core.plan import Plan, measure
from jqa_core.records import Acquisition, Request, Step, Tau
from jqa_core.sinusoid import PROBE_ANGLES
from jqa_lab.algorithm.context import Context, Label, Overlaps
from jqa_lab.algorithm.effort import ZERO_SHARE

FLAT_CHI2 = 3.0
"""Below this χ², on two degrees of freedom, the three points show no curve. Turning would only add noise."""


@dataclass(frozen=True)
class Sinusoid:
    costs: Reals
    errors: Reals
    angle: float
    """The minimum with |φ| ≤ π/4. The other three only permute the levels, which slows convergence."""
    gain: float
    doubt: float

    @classmethod
    def fit(cls, acquisitions: Iterable[Acquisition], measured: Tau | None) -> "Sinusoid":
        """The angle does not depend on `measured`: a uniform background does not move a minimum."""
        tallies: dict[tuple[float, int], Overlaps] = defaultdict(Overlaps)
        for acquisition in acquisitions:
            tallies[acquisition.request.setting, acquisition.request.prepared].add(acquisition)
        kept, contrast = (measured.kept, measured.contrast) if measured else (1.0, 1.0)
        dark = max(1 - measured.background / len(measured.frame) - contrast, 0.0) if measured else 0.0
        points = [[tally for (at, _), tally in tallies.items() if at == angle] for angle in PROBE_ANGLES]
        scale = 1 / (kept * contrast)
        zero, plus, minus = (scale * sum(tally.rate for tally in point) for point in points)
        variances = [scale**2 * sum(tally.variance for tally in point) for point in points]

        c1, c2 = zero - (plus + minus) / 2, (plus - minus) / 2
        variance_2 = (variances[1] + variances[2]) / 4
        variance_1 = variances[0] + variance_2
        amplitude = math.hypot(c1, c2)
        costs, errors = np.array([zero, plus, minus]) - 2 * dark / contrast, np.sqrt(variances)
        if _chi2_if_flat(points) < FLAT_CHI2:
            # Equal eigenvalues give a flat curve. Leave the pair alone rather than turn it by noise.
            return cls(costs, errors, 0.0, 0.0, amplitude + math.sqrt(variance_2))
        doubt = min((c2**2 * variance_1 + c1**2 * variance_2) / (2 * amplitude**3), amplitude)
        return cls(costs, errors, math.atan2(-c2, -c1) / 4, amplitude + c1, doubt)

    @property
    def leans_on_zero(self) -> bool:
        """Whether the point at angle 0 limits the fit, as it does for close eigenvalues however small τ is."""
        return not self.angle or bool(abs(math.tan(4 * self.angle)) * self.errors[0] > self.errors[1:].mean())


def _chi2_if_flat(points: list[list[Overlaps]]) -> float:
    """Pearson's test that all three angles give the same rate. It holds where the hits are few, too."""
    hits, totals = np.array([(sum(t.hits for t in point), sum(t.total for t in point)) for point in points]).T
    rate = hits.sum() / max(totals.sum(), 1)
    return float(np.sum((hits - rate * totals) ** 2 / np.maximum(totals * rate * (1 - rate), 0.25)))


def search(context: Context, pairs: Sequence[Pair], axis: str, shots: float) -> Plan[None]:
    """Turn each of some disjoint pairs about `axis`. A pair's cost depends on no other level, so they share a batch."""
    state = context.state
    assert state.sweep is not None
    assert state.tau is not None
    groups = {context.new_group(): pair for pair in pairs}
    is_near = state.tau < 0.1 * context.dimension and context.effort.is_adaptive
    plan = {angle: shots * (ZERO_SHARE if is_near and not angle else 1.0) for angle in PROBE_ANGLES}
    seen = yield from measure(_probes(context, groups, axis, plan))
    fits = {group: _fit(seen, group, state.measured) for group in groups}
    unsure = {group: pair for group, pair in groups.items() if is_near and fits[group].leans_on_zero}
    if unsure and 2 * shots * len(unsure) < context.effort.shots_for_sweeps:
        seen = seen + (yield from measure(_probes(context, unsure, axis, {0.0: (1 - ZERO_SHARE) * shots})))
        fits |= {group: _fit(seen, group, state.measured) for group in unsure}
    for group, (p, q) in groups.items():
        fit = fits[group]
        # Noise makes the fitted gain too large by `doubt`, and leaves as much again.
        tau = state.tau - fit.gain + 2 * fit.doubt * bool(fit.angle)
        # A difference of large numbers says nothing of a small one: never claim less than this sweep can leave.
        floor = min(state.sweep.goal, state.tau)
        yield Step(
            state.sweep.sweep,
            group,
            p,
            q,
            axis,
            fit.costs,
            fit.errors,
            fit.angle,
            fit.gain,
            fit.doubt,
            max(tau, floor),
        )


def _fit(acquisitions: list[Acquisition], group: int, measured: Tau | None) -> Sinusoid:
    return Sinusoid.fit((seen for seen in acquisitions if seen.request.group == group), measured)


def _probes(context: Context, groups: dict[int, Pair], axis: str, shots_at: dict[float, float]) -> list[Request]:
    requests = []
    for (group, pair), (angle, shots) in product(groups.items(), shots_at.items()):
        vectors = turned(context.state.frame[:, pair], (0, 1), axis, angle).T
        for here, there in ((0, 1), (1, 0)):
            label = Label("search", group, pair[here], angle)
            requests += context.overlap(label, vectors[here], vectors[there], shots, watched=pair[there])
    return requests
