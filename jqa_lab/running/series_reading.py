"""Reading the folder of a series, with each eigenvector kept in its column from point to point."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from jqa_core.arrays import Integers, Reals
from jqa_core.errors import InputError
from jqa_core.evolution import Evolution
from jqa_core.records import SEEN
from jqa_core.unitaries import wrap
from jqa_lab.inference.energies import Energies, fit_energies
from jqa_lab.inference.hamiltonian import fit_hamiltonian
from jqa_lab.inference.tracking import Match, Spectrum, clearest, crossings, match_columns, unwrap
from jqa_sessions import hamiltonian
from jqa_sessions.result import Result, result_of
from jqa_sessions.rounding import with_error
from jqa_sessions.series import Crossing, Manifest, Point, Series, failure_beside, session_file, value_text
from jqa_sessions.session import Session

LEAST_OVERLAP = 0.6
"""At one half, a vector is as like another of the last point's vectors as it is like its own."""


@dataclass
class _Entry:
    """A point while it is being fitted into the series."""

    index: int
    name: str
    result: Result
    time: float = math.nan
    evolution: Evolution | None = None
    order: Integers = field(default_factory=lambda: np.empty(0, int))
    """The session's own column for each column of the series."""


def read_series(folder: Path) -> Series:
    """As far as it has come. This reads files only, and may be called while the series runs."""
    manifest = Manifest.read(folder)
    entries = [_read_point(folder, n, f"{manifest.key} = {value_text(v)}") for n, v in enumerate(manifest.values)]

    def points() -> list[Point]:
        return [Point(manifest.values[entry.index], entry.result, entry.time) for entry in entries]

    series = Series(folder, manifest.key, points(), manifest.notes)
    by_dimension: dict[int, list[_Entry]] = {}
    for entry in entries:
        if (phases := entry.result.eigenphases) is not None and np.isfinite(phases).all():
            by_dimension.setdefault(len(phases), []).append(entry)
    for alike in by_dimension.values():
        series = _match(series, alike)
        times = np.array([entry.time for entry in alike])
        is_in_time = len(by_dimension) == 1 and np.isfinite(times).all() and np.ptp(times) > 0
        series = _fit_in_time(series, alike) if is_in_time else _follow(series, alike)
    own = [
        f"At {entry.name}: {text}"
        for entry in entries
        for text in [entry.result.message] * (entry.result.status == "failed") + entry.result.warnings
    ]
    return replace(series, points=points(), warnings=own + series.warnings)


def _read_point(folder: Path, index: int, name: str) -> _Entry:
    path = session_file(folder, index)
    failure = failure_beside(path)
    entry = _Entry(index, name, Result("unfinished", 0, 0, "This point has not been started."))
    try:
        if path.exists():
            state = Session(path).state()
            assert state.start
            result = replace(result_of(state), session=path.absolute())
            entry = _Entry(index, name, result, state.start.evolution_time, hamiltonian.evolution_of(state))
        if failure.exists():
            entry.result = replace(entry.result, status="failed", message=failure.read_text("utf-8", "replace").strip())
    except InputError as error:
        entry.result = replace(entry.result, status="failed", message=str(error))
    return entry


def _match(series: Series, entries: list[_Entry]) -> Series:
    """Put each entry's columns in the order of the series."""
    for entry, match in zip(entries, match_columns(_spectra(entries)), strict=True):
        entry.result, entry.order = _reordered(entry.result, match), match.order
        if match.overlap < LEAST_OVERLAP:
            series = _warned(
                series,
                f"At {entry.name}: an eigenvector overlaps that of the last point by only {match.overlap:.0%}, "
                "so columns may have been swapped. Take smaller steps here.",
            )
    return series


def _follow(series: Series, entries: list[_Entry]) -> Series:
    """Unwrap the eigenphases along the knob, and note where two of them pass each other."""
    knob = series.knob[[entry.index for entry in entries]]
    _set_phases(entries, unwrap(knob, np.array([spectrum.phases for spectrum in _spectra(entries)])))
    for before, after in pairwise(entries if series.is_numeric else []):
        for p, q, gap, resolution in crossings(*_spectra([before, after])):
            crossing = Crossing(before.index, after.index, max(gap, resolution), is_in_doubt=gap > resolution)
            series = replace(series, crossings=[*series.crossings, crossing])
            if crossing.is_in_doubt:
                series = _warned(
                    series,
                    f"Between {before.name} and {after.name}, the step is too coarse to tell a crossing from a gap. "
                    f"Eigenphases {p} and {q} are drawn as crossing, but their vectors mix as they would near a gap of "
                    f"about {gap:.2g} rad. Take smaller steps here.",
                )
    return series


def _fit_in_time(series: Series, entries: list[_Entry]) -> Series:
    """Fit the energies, the offset of the time and H to all entries at once."""
    spectra, times = _spectra(entries), np.array([entry.time for entry in entries])
    phases, errors = np.array([one.phases for one in spectra]), np.array([one.errors for one in spectra])
    if (energies := fit_energies(times, phases, errors)) is None:
        return _warned(
            _follow(series, entries),
            "The eigenphases are not proportional to the evolution time, even with an offset, so no energies were "
            "fitted. Look for a drift, or for a part of M that does not grow with the time.",
        )
    _set_phases(entries, energies.phases)
    for entry, row in zip(entries, energies.phases, strict=True):
        warnings = [text for text in entry.result.warnings if text != hamiltonian.WIDE_SPECTRUM]
        on_the_branch = hamiltonian.values_of(entry.evolution, row[np.argsort(entry.order)])
        entry.result = replace(entry.result, warnings=warnings, **on_the_branch)
    if evolutions := [entry.evolution for entry in entries if entry.evolution]:
        fitted = fit_hamiltonian(evolutions, clearest(spectra).vectors, energies)
        series, energies = replace(series, hamiltonian=fitted.matrix, hamiltonian_errors=fitted.errors), fitted.energies
        if not fitted.fits:
            series = _warned(
                series,
                f"One Hamiltonian does not describe all points, so its errors were widened {fitted.widening:.1f} "
                "times, and it may be on the wrong branch. Look for a drift, or for a part of M that does not grow "
                "with the time.",
            )
    return _with_energies(series, energies)


def _with_energies(series: Series, energies: Energies) -> Series:
    if abs(energies.offset) > SEEN * energies.offset_error:
        series = _warned(
            series,
            f"M evolves for {with_error(abs(energies.offset), energies.offset_error)} "
            f"{'longer' if energies.offset > 0 else 'less'} than the stated time. The energies and H of the series "
            "allow for this offset, but those of a single point do not.",
        )
    if np.ptp(energies.values) > energies.ambiguity / 2:
        series = _warned(
            series,
            f"An energy {energies.ambiguity:.4g} higher or lower fits as well, and the spectrum is more than half that "
            "wide, so the energies and H may be on the wrong branch. Add a shorter time, or space the times unevenly.",
        )
    return replace(
        series,
        energies=energies.values,
        energy_errors=energies.errors,
        energy_ambiguity=float(energies.ambiguity) if math.isfinite(energies.ambiguity) else None,
        time_offset=float(energies.offset),
        time_offset_error=float(energies.offset_error),
    )


def _warned(series: Series, warning: str) -> Series:
    return replace(series, warnings=[*series.warnings, warning])


def _set_phases(entries: list[_Entry], unwrapped: Reals) -> None:
    for entry, row in zip(entries, unwrapped, strict=True):
        entry.result = replace(entry.result, eigenphases=row)
        if entry.time > 0:
            errors = _spectrum(entry.result).errors
            entry.result = replace(entry.result, energies=0.0 - row / entry.time, energy_errors=errors / entry.time)


def _spectra(entries: list[_Entry]) -> list[Spectrum]:
    return [_spectrum(entry.result) for entry in entries]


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
