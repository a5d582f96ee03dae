"""The answer of a run, as far as it has been measured."""

import math
from collections import Counter
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from jqa_core.arrays import Integers, Reals
from jqa_core.fidelity import counted_fidelity, eigenphase_deviations
from jqa_core.records import Comparison, Fit, Tau
from jqa_sessions import comparing, hamiltonian, noise
from jqa_sessions.answer import Answer
from jqa_sessions.display import Printable, Sheet, shown
from jqa_sessions.state import RunState
from jqa_sessions.summary import result_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Printable, Answer):
    """The answer of a run. What an interrupted run has not measured is None.

    The eigenvectors of an interrupted run are those of its last fit, or else of the last frame whose τ was measured.
    """

    def values(self) -> dict[str, Any]:
        """The fields by name, without those that say where the result came from."""
        names = (entry.name for entry in fields(self) if entry.name not in ("session", "is_imported"))
        return {name: getattr(self, name) for name in names}

    def to_json(self) -> dict[str, Any]:
        """`values`, as plain lists and numbers. One that is not finite becomes None, since JSON has no such number."""
        return {name: plain(value) for name, value in self.values().items()}

    def plot(self) -> "Figure":
        """The eigenphases on the unit circle."""
        from jqa_sessions.figures import eigenphase_circle  # matplotlib is slow to import

        return shown(eigenphase_circle(self.eigenphases, self.eigenphase_errors), "The eigenphases were not measured")

    def sheet(self) -> Sheet:
        return result_sheet(self)


def result_of(state: RunState) -> Result:
    stop, measured, spectrum, start = state.stop, state.measured, state.measured_spectrum, state.start
    found: dict[str, Any] = {"message": stop.message if stop else "", "warnings": _warnings(state)}
    if start is not None and start.labels:
        found["labels"] = list(start.labels)
    if (fit := state.ended_on or state.fit) is not None and start is not None:
        found |= {"eigenvectors": fit.frame, "tau": fit.tau, "tau_error": fit.tau_error, "unitary": fit.unitary}
        found |= {"eigenvector_errors": fit.vector_errors, "bench": _bench(fit, measured)} | noise.values_of(fit)
        found |= _eigenphases(fit.phases, fit.phase_errors, fit.clusters, start.evolution_time)
        if fit.noise_model and start.evolution_time > 0:  # a session from before these fits keeps its warnings
            found["warnings"] += hamiltonian.cautions(fit.phases)
        if (comparison := state.comparison) is not None:
            found |= {
                name: getattr(comparison, name) for name in ("fidelity", "fidelity_error", "eigenphase_deviations")
            }
            found |= {"comparison": comparison, "warnings": found["warnings"] + comparing.cautions(comparison)}
    elif measured is not None and start is not None:
        found |= {"eigenvectors": measured.frame, "tau": measured.tau, "tau_error": measured.tau_error}
        if spectrum is not None:
            found |= _eigenphases(spectrum.phases, spectrum.errors, spectrum.clusters, start.evolution_time)
            if np.isfinite(start.expected).all():
                found["fidelity"], found["fidelity_error"] = counted_fidelity(start.expected, measured, spectrum)
                found["eigenphase_deviations"] = eigenphase_deviations(start.expected, measured.frame, spectrum.phases)
    if stop and stop.status == "noise_floor":
        found["noise_floor"] = found.get("tau")
    found |= hamiltonian.values_of(hamiltonian.evolution_of(state)) | {"is_imported": state.is_imported}
    return Result(stop.status if stop else "unfinished", state.shots, state.sweeps, **found)


def _eigenphases(phases: Reals, errors: Reals, labels: Integers, time: float) -> dict[str, Any]:
    clusters = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
    found = {"eigenphases": phases, "eigenphase_errors": errors, "degenerate": [c for c in clusters if len(c) > 1]}
    if time > 0:
        found |= {"energies": 0.0 - phases / time, "energy_errors": errors / time, "energy_ambiguity": math.tau / time}
    return found


def _bench(fit: Fit, counted: Tau | None) -> dict[str, Any]:
    bench: dict[str, Any] = {
        "findings": [finding._asdict() for finding in fit.findings],
        "checks": [check._asdict() for check in fit.checks],
        "widening": fit.widening,
        "decay": fit.decay,
        "decay_error": fit.decay_error,
        "counted_tau": counted and float(counted.tau),
        "counted_tau_error": counted and float(counted.tau_error),
        "track": fit.track.tolist(),
    }
    if math.isfinite(fit.floor):
        bench |= {"floor": fit.floor, "floor_error": fit.floor_error, "counts_floor": bool(fit.counts_floor)}
    return bench | ({"first_shot": int(fit.first_shot)} if fit.first_shot else {})


def _warnings(state: RunState) -> list[str]:
    """Each warning once. One that was given only before a resume may not hold any more, and is marked."""
    split = state.earlier_warnings
    earlier, latest = dict.fromkeys(state.warnings[:split]), Counter(state.warnings[split:])
    return [
        *(f"Before the last resume: {text}" for text in earlier if text not in latest),
        *(text if times == 1 else f"{text} ({times} times)" for text, times in latest.items()),
    ]


def plain(value: object) -> object:
    """As JSON can hold it."""
    match value:
        case Comparison():
            return plain(comparing.as_json(value))
        case np.ndarray() if np.iscomplexobj(value):
            return plain({"real": value.real, "imag": value.imag})
        case np.ndarray() | np.generic():
            return plain(value.tolist())
        case dict():
            return {key: plain(entry) for key, entry in value.items()}
        case list():
            return list(map(plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
