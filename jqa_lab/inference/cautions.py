"""What the experimenter must be told about a fit."""

import math
from collections.abc import Iterator

import numpy as np

from jqa_core.circuit import LOST
from jqa_core.records import SEEN
from jqa_lab.inference.dataset import Dataset
from jqa_lab.inference.doubts import Doubt
from jqa_lab.inference.mirror import mirror_of
from jqa_lab.inference.posterior import Posterior
from jqa_sessions.bench import LEAST_WIDENING

MOST_NAMED = 3
LEAST_CONTRAST = 0.15
"""Where the counts follow the circuits less than this, nothing can be learnt in any reasonable time."""


def cautions(posterior: Posterior) -> Iterator[str]:
    solution = posterior.solution
    yield from map(_jump, posterior.jumps[-1:])
    if failed := sorted((check for check in solution.checks if not check.passed), key=lambda c: -c.chi2 / c.dof):
        named = "; ".join(f"{c.subject} (χ² = {c.chi2:.0f} where {c.dof:.0f} is expected)" for c in failed[:MOST_NAMED])
        factor = posterior.widening
        widened = f", so the errors were widened by a factor of {factor:.2f}" if factor >= LEAST_WIDENING else ""
        yield (
            f"The model of the bench does not describe these shots: {named}. "
            f"The bench has a flaw that the model lacks{widened}."
        )
    # Devices that differ also make stretches of time and families differ, by how the work was shared out.
    if seen := [doubt for doubt in posterior.doubts if doubt.is_seen]:
        yield _disagreement(max(seen, key=lambda doubt: doubt.strength))
    if rivals := [doubt.angle for doubt in posterior.doubts if doubt.kind == "rival"]:
        yield (
            f"Another M, about {max(rivals):.2g} rad away, explains these shots nearly as well. "
            "The errors allow for it. More circuits of other kinds, and shorter ones, would tell the two apart."
        )
    if solution.status != "converged":
        yield f"The fit did not reach a minimum ({solution.status}). The errors include the step that it had left."
    for term in posterior.model.terms.every:
        yield from term.cautions(solution.known)


def ambiguity(posterior: Posterior) -> str:
    """A sentence for the verdict, where the circuits leave the sign of the eigenphases open. Otherwise it is empty."""
    if mirror_of(posterior.data) is None:
        return ""
    return (
        "Apart from M, these circuits turn about one axis only. So they cannot tell M from its mirror image, whose "
        "eigenphases have the other sign. If a gate is `expected`, the one nearer to it is given."
    )


def failure(posterior: Posterior) -> str | None:
    """Why no run can succeed on this bench, if that is so."""
    faults = (term.failure(posterior.solution.known) for term in posterior.model.terms.every)
    return stuck_readout(posterior.data) or next(filter(None, faults), None)


def stuck_readout(data: Dataset) -> str | None:
    """Between random states, the rate of a level has a variance of (d − 1)/(d²(d + 1)) on a perfect bench."""
    d, kept = data.dimension, data.counts[:, :LOST].sum(axis=1)
    limits = []
    for level in range(d):
        if (own := np.array([level in row.read for row in data.rows]) & (kept > 0)).sum() > d * d:
            hits, shots = data.counts[own, level], kept[own]
            rate, count = hits.sum() / shots.sum(), len(hits)
            noise = max(rate * (1 - rate), 1 / shots.sum())
            excess = np.sum((hits - rate * shots) ** 2 / shots) - noise * (count - SEEN * math.sqrt(2 * count))
            limits.append(excess / shots.sum())
    if not limits or max(limits) > LEAST_CONTRAST**2 * (d - 1) / (d * d * (d + 1)):
        return None
    totals = data.counts[:, :LOST].sum(axis=0)
    always = f"level {totals.argmax()}" if totals.argmax() < d else "“not the level watched”"
    gives = always if totals.max() > 0.9 * totals.sum() else "the same mixture of outcomes"
    return f"The readout is stuck: it gives {gives} whatever the circuit. Check the detection, and then the drive."


def _jump(jump: Doubt) -> str:
    size = f" by about {jump.angle:.2g} rad" if jump.angle > 0 else ""
    what = "The bench has changed" if jump.kind == "bench" else f"M has changed{size}"
    if jump.subject or math.isnan(jump.angle):
        what = f"M, or the bench, has changed{size}"
    return f"{what}: it jumped near shot {jump.shot:,}, or has drifted. The result describes M from that shot on."


def _disagreement(doubt: Doubt) -> str:
    size = f"by about {doubt.angle:.2g} rad"
    what = {
        "device": f"The devices do not hold the same M: that of {doubt.subject} differs from the rest {size}.",
        "family": f"M appears different in the {doubt.subject} than in the others, {size}.",
    }.get(doubt.kind, f"M, or the bench, has changed near shot {doubt.shot:,}.")
    return f"{what} The errors include that difference."
