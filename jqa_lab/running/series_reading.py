"""Reading the folder of a series, with each eigenvector kept in its column from point to point."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from jqa_core.errors import InputError
from jqa_core.unitaries import wrap
from jqa_lab.inference.tracking import Match, Spectrum, fit_energies, match_columns, unwrap
from jqa_sessions.result import Result, result_of
from jqa_sessions.series import Manifest, Point, Series, failure_beside, session_file, value_text
from jqa_sessions.session import Session

LEAST_OVERLAP = 0.6
"""At one half, a vector is as like another of the last point's vectors as it is like its own."""


def read_series(folder: Path) -> Series:
    """As far as it has come. This reads files only, and may be called while the series runs."""
    manifest = Manifest.read(folder)
    results, times = map(list, zip(*(_read_point(folder, n) for n in range(len(manifest.values))), strict=True))
    names = [f"{manifest.key} = {value_text(value)}" for value in manifest.values]
    warnings = [
        f"At {name}: {text}"
        for name, result in zip(names, results, strict=True)
        for text in [result.message] * (result.status == "failed") + result.warnings
    ]

    def series() -> Series:
        return Series(folder, manifest.key, list(map(Point, manifest.values, results)), manifest.notes, warnings)

    if not (measured := np.flatnonzero(np.isfinite(series().eigenphases).any(axis=1)).tolist()):
        return series()
    for n, match in zip(measured, match_columns([_spectrum(results[n]) for n in measured]), strict=True):
        results[n] = _reordered(results[n], match)
        if match.overlap < LEAST_OVERLAP:
            warnings.append(
                f"At {names[n]}: an eigenvector overlaps that of the last point by only {match.overlap:.0%}, "
                "so columns may have been swapped. Take smaller steps here."
            )
    phases, errors, t = series().eigenphases[measured], series().eigenphase_errors[measured], np.array(times)[measured]
    is_in_time = bool(np.isfinite(t).all() and np.ptp(t) > 0)
    energies = fit_energies(t, phases, errors) if is_in_time else None
    if is_in_time and energies is None:
        warnings.append(
            "The eigenphases are not proportional to the evolution time, so no energies were fitted. "
            "Look for a drift, or for a part of M that does not grow with the time."
        )
    unwrapped = energies.phases if energies else unwrap(series().knob[measured], phases)
    for n, row, row_errors in zip(measured, unwrapped, errors, strict=True):
        results[n] = replace(results[n], eigenphases=row)
        if math.isfinite(times[n]):
            results[n] = replace(results[n], energies=0.0 - row / times[n], energy_errors=row_errors / times[n])
    if energies is None:
        return series()
    ambiguity = energies.ambiguity if math.isfinite(energies.ambiguity) else None
    return replace(series(), energies=energies.values, energy_errors=energies.errors, energy_ambiguity=ambiguity)


def _read_point(folder: Path, index: int) -> tuple[Result, float]:
    """Its result, and its evolution time or NaN."""
    path = session_file(folder, index)
    failure = failure_beside(path)
    result, time = Result("unfinished", 0, 0, "This point has not been started."), math.nan
    try:
        if path.exists():
            state = Session(path).state()
            assert state.start
            result, time = replace(result_of(state), session=path.absolute()), state.start.evolution_time
        if failure.exists():
            result = replace(result, status="failed", message=failure.read_text("utf-8", "replace").strip())
    except InputError as error:
        result = replace(result, status="failed", message=str(error))
    return result, time


def _spectrum(result: Result) -> Spectrum:
    assert result.eigenvectors is not None
    assert result.eigenphases is not None
    assert result.eigenphase_errors is not None
    tau = max(result.tau or 0.0, result.tau_error or 0.0)
    return Spectrum(result.eigenvectors, result.eigenphases, result.eigenphase_errors, tau)


def _reordered(result: Result, match: Match) -> Result:
    order, (_, phases, errors, _) = match.order, _spectrum(result)
    # Where another vector becomes vector 0, its error is added as if it were independent, which errs on the safe side.
    errors = np.hypot(errors[order], errors[order[0]])
    errors[0] = 0.0
    deviations, vector_errors = result.eigenphase_deviations, result.eigenvector_errors
    return replace(
        result,
        eigenvectors=match.vectors,
        eigenphases=wrap(phases[order] - phases[order[0]]),
        eigenphase_errors=errors,
        degenerate=[np.flatnonzero(np.isin(order, columns)).tolist() for columns in result.degenerate],
        eigenphase_deviations=None if deviations is None else wrap(deviations[order] - deviations[order[0]]),
        eigenvector_errors=None if vector_errors is None else vector_errors[order],
        lifetimes=result.lifetimes and [result.lifetimes[column] for column in order],
    )
