"""Each part of a run's goal, and how far the run is from it. This follows from its records and its settings."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jqa_core.records import Fit, Start
from jqa_sessions.display import Table
from jqa_sessions.state import CALIBRATION, RunState

SWEEP_AIM = 0.6
"""Sweeps of pairs aim at this share of the target. That leaves room for a flaw too weak for the test of the model.
The other strategies are chosen to save shots."""
SUSPECT = 1.5
"""Where M's noise counts toward τ, a floor that is so many errors from zero is measured until it is seen or gone."""
LEAST_USEFUL_REPEATS = 4
"""With fewer uses of M a shot, fringes give eigenphases no better than the fit of a full block does."""
ENOUGH = "A run that can get no further still converges if τ and the errors of the vectors and the infidelity are met."


class Part(NamedTuple):
    name: str
    now: float
    """NaN until it has been measured."""
    aim: float

    @property
    def is_met(self) -> bool:
        return bool(self.now <= self.aim)

    def cells(self) -> list[str]:
        if math.isnan(self.now):
            return [self.name, "", f"{self.aim:.2g}", "not known"]
        factor = math.ceil(10 * self.now / self.aim) / 10 if math.isfinite(self.now) else self.now
        distance = "met" if self.is_met else f"{factor:,.{int(factor < 10)}f} × the aim"
        return [self.name, f"{self.now:.2g}", f"{self.aim:.3g}", distance]


class Goal(NamedTuple):
    parts: list[Part]
    """τ is the first."""
    footnotes: list[str]

    def table(self) -> Table:
        return Table(["Goal", "Now", "Aim", "How far"], [part.cells() for part in self.parts], self.footnotes)

    @property
    def still_wanted(self) -> str:
        """What keeps a run going whose τ is below the target. Empty for any other run."""
        tau, *others = self.parts
        unmet = [part.name for part in others if not part.is_met] if tau.is_met else []
        return " and ".join(name[0].lower() + name[1:] for name in unmet)


def goal_of(state: RunState, provenance: Mapping[str, Any]) -> Goal | None:
    """`provenance` is that of the present segment. A calibration has no goal."""
    if (start := state.start) is None or start.strategy == CALIBRATION:
        return None
    fit, settings = state.ended_on or state.fit, provenance.get("algorithm", {})
    known = fit or state.measured
    parts = [Part("τ at 95 % confidence", known.tau_bound if known else math.nan, start.target_tau)]
    if state.is_imported:
        return Goal(parts, [])
    if fit is not None:
        parts += _fitted_parts(fit, start, provenance)
    elif asked := settings.get("phase_error_rad"):
        spectrum = state.measured_spectrum
        parts.append(Part("Largest eigenphase error", spectrum.errors.max() if spectrum else math.nan, asked))
    limits = {"shots": (state.shots, settings.get("max_shots")), "sweeps": (state.sweeps, settings.get("max_sweeps"))}
    used = " and ".join(f"{count:,} of its {most:,} {name}" for name, (count, most) in limits.items() if most)
    is_lenient = state.stop is not None and state.stop.status == "converged" and not all(p.is_met for p in parts)
    return Goal(parts, [f"The run has used {used}."] * bool(used) + [ENOUGH] * is_lenient)


def phase_error_for(tau: float) -> float:
    """The eigenphase error that suits a frame with this τ, where `phase_error_rad` is left out."""
    return 0.1 * math.sqrt(tau)


def _fitted_parts(fit: Fit, start: Start, provenance: Mapping[str, Any]) -> Iterator[Part]:
    settings, target = provenance.get("algorithm", {}), start.target_tau
    if start.strategy not in ("block", "amplified"):
        yield Part("τ with a safety margin", fit.tau_bound, SWEEP_AIM * target)
    repeats = min((device.get("max_repeats", 1) for device in provenance.get("devices", ())), default=1)
    is_whole_block = start.strategy == "block" and settings.get("block_size") in (None, len(fit.frame))
    if asked := settings.get("phase_error_rad"):
        yield Part("Largest eigenphase error", fit.phase_errors.max(), asked)
    elif not is_whole_block or repeats >= LEAST_USEFUL_REPEATS:
        yield Part("Typical eigenphase error", math.sqrt(np.mean(fit.phase_errors[1:] ** 2)), phase_error_for(target))
    if asked := settings.get("vector_error"):
        yield Part("Largest eigenvector error", fit.vector_errors.max(), asked)
    if asked := settings.get("infidelity_error"):
        yield Part("Error of the infidelity", fit.infidelity_error, asked)
    harmless = max(SUSPECT * fit.floor_error, target) + fit.tau
    if settings.get("tau_of") == "whole" and not fit.counts_floor and fit.floor > harmless:
        yield Part("Suspected noise of M", fit.floor, harmless)
