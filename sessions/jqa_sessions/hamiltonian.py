"""The Hamiltonian of a run, and what is said about a Hamiltonian."""

import math
from typing import Any

import numpy as np

from jqa_core.arrays import MOST_FITTED_LEVELS, Complexes, Reals
from jqa_core.evolution import Evolution, narrowest
from jqa_sessions.display import Table
from jqa_sessions.rounding import with_error
from jqa_sessions.state import RunState

WIDE_SPECTRUM = (
    "The eigenphases spread over more than half a turn, so the energies and H may be on the wrong branch. "
    "Use a shorter evolution time, or a series of times."
)


def evolution_of(state: RunState) -> Evolution | None:
    """None unless the eigenphases were measured, at a known time and on few enough levels."""
    if state.start is None or math.isnan(time := state.start.evolution_time) or state.dimension > MOST_FITTED_LEVELS:
        return None
    size = state.dimension**2
    if (fit := state.ended_on or state.fit) is not None:
        if fit.covariance.size:
            return Evolution(time, fit.frame, fit.phases, fit.values[:size], fit.covariance[:size, :size])
        return _from_tau(time, fit.frame, fit.phases, fit.phase_errors, fit.tau)
    if (counted := state.measured) is None or (spectrum := state.measured_spectrum) is None:
        return None
    return _from_tau(time, counted.frame, spectrum.phases, spectrum.errors, max(counted.tau, counted.tau_error))


def _from_tau(time: float, frame: Complexes, phases: Reals, errors: Reals, tau: float) -> Evolution:
    """Without a covariance, τ is taken to be shared evenly by the entries off the diagonal."""
    d = len(frame)
    variances = np.full((d, d), tau / (d * (d - 1)))
    np.fill_diagonal(variances, own_variances(np.fmin(errors, math.pi)))
    return Evolution(time, frame, phases, np.zeros(d * d), np.diag(variances.ravel()))


def own_variances(errors: Reals) -> Reals:
    """Of each phase by itself, from its error against phase 0, which is taken to be as good as the best other."""
    first = errors[1:].min() ** 2 / 2
    return np.append(first, errors[1:] ** 2 - first)


def values_of(evolution: Evolution | None, phases: Reals | None = None) -> dict[str, Any]:
    """The fields of a result. Without `phases` to fix the branch, that with the narrowest spectrum is taken."""
    if evolution is None or evolution.time == 0:
        return {}
    matrix, errors = evolution.hamiltonian(narrowest(evolution.phases) if phases is None else phases)
    return {"hamiltonian": matrix, "hamiltonian_errors": errors}


def cautions(phases: Reals) -> list[str]:
    """Past half a turn, another branch may be nearly as narrow, and `energies` may be on another than H."""
    return [WIDE_SPECTRUM] if np.ptp(narrowest(phases)) > math.pi else []


def entries_table(matrix: Complexes, errors: Complexes, labels: list[str] | None, *remarks: str) -> Table:
    """One row for each entry on or above the diagonal."""
    names = [f"{level} ({labels[level]})" if labels else str(level) for level in range(len(matrix))]
    rows = [
        [
            names[p],
            names[q],
            with_error(matrix[p, q].real, errors[p, q].real),
            "" if p == q else with_error(matrix[p, q].imag, errors[p, q].imag),
        ]
        for p, q in zip(*np.triu_indices(len(matrix)), strict=True)
    ]
    meaning = "H is Hermitian and traceless, in rad per unit of time, with M = exp(−iHt)."
    return Table(["Row", "Column", "Real part of H", "Imaginary part"], rows, [meaning, *remarks])
