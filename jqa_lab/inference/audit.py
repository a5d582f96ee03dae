"""Whether a session's recorded fits follow from its shots.

A fit is iterative, and a later release may model more. So the shots are fitted again, and must agree within errors.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from jqa_core.records import Fit, Record
from jqa_core.unitaries import off_diagonal, wrap
from jqa_lab.inference.segments import posterior_of, segments_of
from jqa_lab.inference.summary import summarize

LEEWAY = 2.0
"""The errors by which a new fit may differ from a recorded one, since widths that were learnt differ a little. It is
squared for a fit that an earlier release made with another model."""
ROUNDING = 1e-7


def discrepancies(records: Iterable[Record]) -> Iterator[str]:
    """Of each segment's last fit, which is the one that a result or a resume rests on."""
    segments = segments_of(records)
    for number, segment in enumerate(segments):
        if (fit := segment.fit) is None:
            continue
        where = f"The fit after sweep {fit.sweep}"
        turned = fit.frame.conj().T @ fit.unitary @ fit.frame
        if not np.allclose(turned, np.diag(np.exp(1j * fit.phases)), atol=ROUNDING):
            yield f"{where}: its eigenvectors and eigenphases are not those of its M."
        if not fit.tau <= fit.tau_bound:
            yield f"{where}: its bound on τ is below its τ."
        before = [seen for seen in segment.acquisitions if seen.shots <= fit.shots]
        posterior = posterior_of([*segments[:number], replace(segment, frame=fit.frame, acquisitions=before)])
        if posterior is None:
            yield f"{where} has no circuit behind it."
        else:
            yield from _differences(
                where, fit, summarize(posterior, fit.sweep, counts_noise=fit.counts_floor, whole=False)
            )


def _differences(where: str, recorded: Fit, found: Fit) -> Iterator[str]:
    leeway = LEEWAY if recorded.estimator == found.estimator else LEEWAY**2
    left = off_diagonal(recorded.frame.conj().T @ found.unitary @ recorded.frame)
    if left > leeway * max(recorded.tau, found.tau):
        yield f"{where}: the M that the shots give has τ = {left:.3g} in the recorded eigenvectors."
    if found.tau_bound > leeway**2 * recorded.tau_bound:
        yield f"{where}: τ is recorded as below {recorded.tau_bound:.3g}, but the shots give {found.tau_bound:.3g}."
    if np.any(found.phase_errors > 2 * leeway * recorded.phase_errors + ROUNDING):
        yield f"{where}: the shots give larger errors of the eigenphases than those recorded."
    errors = np.maximum(recorded.phase_errors, found.phase_errors)
    for j in np.flatnonzero(np.abs(wrap(found.phases - recorded.phases)) > leeway * errors + ROUNDING):
        yield f"{where}: eigenphase {j} is recorded as {recorded.phases[j]:.6g}, but is {found.phases[j]:.6g}."
