"""A session is a chain of segments, one for each start or resume. A fit sees the shots of them all."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag

from jqa_core.arrays import Complexes
from jqa_core.circuit import Pair
from jqa_core.records import Acquisition, Fit, Gaps, Prior, Record, Start, Stop, Tau
from jqa_lab.inference.fitting import Fitter
from jqa_lab.inference.posterior import Posterior
from jqa_lab.inference.prior import Guess
from jqa_lab.model.generators import eigenbasis
from jqa_lab.model.hardware import Hardware

GATE_TAU, GATE_PHASE = 1.0, 0.1
"""An expected gate is taken to be off by at least so many times the target, and in each eigenphase by so many rad.
One that was trusted more would pull M toward itself, where only a few entries are off."""


@dataclass
class Segment:
    frame: Complexes
    """The latest that was recorded. A fit orders its eigenvectors like these."""
    prior: Prior | None = None
    acquisitions: list[Acquisition] = field(default_factory=list)
    fit: Fit | None = None
    """The latest that was recorded."""
    gaps: Gaps | None = None
    expected: Complexes | None = None
    is_waiting: bool = False
    """Whether it ended only to wait for the answers to a round. What follows it is then no resume of the bench."""

    @property
    def hardware(self) -> Hardware:
        if self.prior is None:
            return Hardware(len(self.frame), {})
        table, shifts = self.prior.pi_times_us, self.prior.field_mhz_per_gauss
        times = {(int(p), int(q)): float(table[p, q]) for p, q in np.argwhere(np.triu(table))}
        hardware = Hardware(len(shifts), times, tuple(shifts.tolist()) if np.isfinite(shifts).all() else ())
        return replace(hardware, gap_us=self.gaps.gap_us, spacing_us=self.gaps.spacing_us) if self.gaps else hardware


def segments_of(records: Iterable[Record]) -> list[Segment]:
    segments: list[Segment] = []
    for record in records:
        match record:
            case Start():
                is_told = np.isfinite(record.expected).all()
                segments.append(Segment(record.frame, expected=record.expected if is_told else None))
            case Acquisition():
                segments[-1].acquisitions.append(record)
            case Prior():
                segments[-1].prior = record
            case Gaps():
                segments[-1].gaps = record
            case Fit():
                segments[-1].fit, segments[-1].frame = record, record.frame
            case Stop():
                segments[-1].is_waiting = record.status == "waiting"
            case Tau():
                segments[-1].frame = record.frame
    return segments


def fitter_of(
    segments: Sequence[Segment],
    hardware: Hardware,
    lines: frozenset[Pair] = frozenset(),
    reads: frozenset[int | None] = frozenset(),
) -> Fitter:
    """One that takes up where these segments have left off."""
    fitter = Fitter(hardware, segments[-1].frame, guess_of(segments[0].prior), lines, reads)
    fitter.expected = segments[-1].expected
    fitter.resumes = [one.acquisitions[-1].shots for one in segments if one.acquisitions and not one.is_waiting]
    if recorded := [segment.fit for segment in segments if segment.fit is not None]:
        fitter.begin_at(recorded[-1])
    return fitter


def posterior_of(segments: Sequence[Segment]) -> Posterior | None:
    """None if no shot has used M."""
    acquisitions = [seen for segment in segments for seen in segment.acquisitions]
    if not any(seen.request.circuit.repeats and seen.kept for seen in acquisitions):
        return None
    declared = [segment for segment in segments if segment.prior] or segments
    return fitter_of(segments, declared[-1].hardware).fit(acquisitions)


def guess_from_gate(gate: Complexes, frame: Complexes, target_tau: float) -> Guess:
    d = len(gate)
    variances = np.where(np.eye(d), GATE_PHASE**2, GATE_TAU * target_tau / (d * (d - 1)))
    names = tuple(f"M[{p},{q}]" for p in range(d) for q in range(d))
    return Guess(*eigenbasis(gate, frame), names, np.zeros(d * d), np.diag(variances.ravel()))


def guess_from_fit(fit: Fit) -> Guess:
    return Guess(fit.frame, fit.phases, fit.names, fit.values, fit.covariance)


def on_the_bench_of(fit: Fit, gate: Guess) -> Guess:
    """What the fit knows of the bench, with this guess at M."""
    own, bench = gate.frame.size, guess_from_fit(fit)
    covariance = block_diag(gate.covariance, bench.covariance[own:, own:])
    return replace(bench, frame=gate.frame, phases=gate.phases, covariance=covariance)


def opening_records(hardware: Hardware, guess: Guess | None) -> list[Record]:
    """All that a later fit of the segment needs to know besides its shots."""
    gaps = [Gaps(hardware.gap_us, hardware.spacing_us)] if hardware.gap_us or hardware.spacing_us else []
    return [_prior_of(hardware, guess), *gaps]


def _prior_of(hardware: Hardware, guess: Guess | None) -> Prior:
    d = hardware.dimension
    times = np.zeros((d, d))
    for (p, q), time in hardware.pi_times_us.items():
        times[p, q] = times[q, p] = time
    field_shifts = np.array(hardware.field_mhz_per_gauss or [math.nan] * d)
    if guess is None:
        return Prior(
            times, field_shifts, np.eye(d, dtype=complex), np.zeros(d), (), np.empty(0), np.empty((0, 0)), False
        )
    return Prior(times, field_shifts, guess.frame, guess.phases, guess.names, guess.values, guess.covariance, False)


def guess_of(prior: Prior | None) -> Guess | None:
    if prior is None or not prior.names:
        return None
    return Guess(prior.frame, prior.phases, prior.names, prior.values, prior.covariance)
