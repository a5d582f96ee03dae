"""What circuits that the fit did not choose leave undetermined, and which further circuits would settle it."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from jqa_core.arrays import Reals
from jqa_core.operations import M, Named
from jqa_lab.inference.design import foreseen_slopes
from jqa_lab.inference.posterior import Posterior
from jqa_lab.model.batch import batches
from jqa_lab.model.rows import Row

UNKNOWN, KNOWN = 0.5, 0.01
"""The variances of one of M's numbers above which it is undetermined, and below which it is settled. Before any shot
it is 1."""
SHOTS = 1000
"""Of each circuit that is suggested."""
MOST_SUGGESTED, MOST_WORDS = 8, 21
"""So many circuits are named at most. Each has one of so many short sequences of gates before M, and one after it."""


def undetermined(posterior: Posterior) -> Iterator[str]:
    if sentence := of_m(posterior):
        yield f"{sentence} {_remedy(posterior)}"
    if named := list(_of_the_bench(posterior)):
        yield (
            f"These circuits leave part of the bench undetermined: {'; '.join(named)}. "
            "The errors assume that it is off by no more than a tuned bench usually is."
        )


def of_m(posterior: Posterior) -> str:
    """The sentence with which a verdict begins where part of M is undetermined. Otherwise it is empty."""
    own, d = posterior.model.terms.unitary.columns, len(posterior.frame)
    # One direction is M's global phase.
    if (count := int(np.sum(np.linalg.eigvalsh(posterior.solution.covariance[own, own]) > UNKNOWN)) - 1) > 0:
        if 2 * count > d * d - 1:
            return f"M is undetermined: these circuits leave {count} of M's {d * d - 1} numbers undetermined."
        return f"These circuits leave {count} of M's {d * d - 1} numbers undetermined."
    is_unsettled = posterior.model.terms.scope.gates and _unsettled(posterior.covariance[own, own]) > 0
    return "These circuits leave part of M's eigenvectors undetermined." if is_unsettled else ""


def _of_the_bench(posterior: Posterior) -> Iterator[str]:
    known, subjects = posterior.solution.known, dict[str, list[str]]()
    for term in posterior.model.terms.every:
        for found in term.quantities():
            if found.is_always_listed and known.is_undetermined(found.weights):
                subjects.setdefault(found.kind.replace("_", " "), []).append(found.subject)
    for kind, lines in subjects.items():
        yield f"the {kind} of {', '.join(dict.fromkeys(lines))}" if any(lines) else f"the {kind}"


def _unsettled(covariance: Reals) -> int:
    return int(np.sum(np.linalg.eigvalsh(covariance) > KNOWN)) - 1


def _remedy(posterior: Posterior) -> str:
    own = posterior.model.terms.unitary.columns
    if _unsettled(sum((one.covariance for one in posterior.doubts if one.kind == "mirror"), 0 * np.eye(own.stop))) >= 0:
        return "Circuits with a gate about a second axis would settle that."
    if rows := _settling(posterior):
        listed = ", ".join(f"“{' '.join(op.name for op in row.ops if isinstance(op, Named))}”" for row in rows)
        return f"{SHOTS:,} shots of {'each of ' * (len(rows) > 1)}{listed} would settle that."
    enough = 2 * math.ceil(_unsettled(posterior.covariance[own, own]) / (len(posterior.frame) - 1)) + 1
    return (
        f"About {enough} more circuits would settle that, if each prepares a random state of its own, uses M once, "
        "and reads a random basis."
    )


def _settling(posterior: Posterior) -> list[Row]:
    """The fewest circuits of the data's own gates that settle M, chosen one by one. Empty if a few are not enough."""
    terms, first = posterior.model.terms, posterior.data.rows[0]
    gates = [gate for gate in terms.scope.gates if gate.pulses]
    words = [word for length in range(3) for word in product(gates, repeat=length)][:MOST_WORDS]
    rows = [Row(first.start, (*before, M, *after), first.read) for before, after in product(words, words)]
    slopes, owners = foreseen_slopes(posterior.model, list(batches(rows, terms)))
    by_row = math.sqrt(SHOTS) * slopes.T[np.argsort(owners, kind="stable")].reshape(len(rows), -1, len(slopes))
    covariance, own, chosen = posterior.covariance, terms.unitary.columns, list[Row]()
    while _unsettled(covariance[own, own]):
        if len(chosen) == MOST_SUGGESTED:
            return []
        pulls = by_row @ covariance
        gains = np.linalg.solve(np.eye(by_row.shape[1]) + pulls @ by_row.swapaxes(1, 2), pulls)
        falls = np.sum(gains[..., own] * pulls[..., own], axis=(1, 2))
        best = int(np.argmax(falls >= 0.99 * falls.max()))  # the shortest of those that are as good
        covariance = covariance - pulls[best].T @ gains[best]
        chosen.append(rows[best])
    return chosen
