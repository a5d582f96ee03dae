"""A series: one run for each value of a knob, kept as a folder of sessions."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import BaseModel, Field, JsonValue, ValidationError

from jqa_core.arrays import Complexes, Reals
from jqa_core.errors import InputError, StorageError
from jqa_core.evolution import narrowest
from jqa_core.files.text import MIB, read_text
from jqa_core.records import Status
from jqa_sessions import display, manifests
from jqa_sessions.destination import new_file
from jqa_sessions.hamiltonian import entries_table, own_variances
from jqa_sessions.result import Result, plain
from jqa_sessions.summary import Table, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MANIFEST = "series.json"
TABLE, PLOT, REPORT = "series.csv", "series.png", "series.html"
PLOT_ABOUT_MEAN, HAMILTONIAN = "series-about-mean.png", "hamiltonian.csv"
SUMMARIES = (TABLE, PLOT, REPORT, PLOT_ABOUT_MEAN, HAMILTONIAN)
"""These are made from the sessions, and are made anew whenever the series stops."""

Quantity: TypeAlias = Literal["phases", "phases_about_mean", "energies_about_mean"]
AXIS_LABELS: dict[Quantity, str] = {
    "phases": "Eigenphase, measured from vector 0 (rad)",
    "phases_about_mean": "Eigenphase about the mean (rad)",
    "energies_about_mean": "Energy about the mean (rad per unit of time)",
}

_WORST_FIRST: tuple[Status, ...] = ("aborted", "unfinished", "failed", "waiting", "budget", "noise_floor", "converged")


class Manifest(BaseModel):
    """What a series is to measure. It is written before the first point, and only `changes` is ever updated."""

    key: str
    values: list[JsonValue] = Field(min_length=1)
    began: float
    notes: str = ""
    algorithm: dict[str, Any] = {}
    configuration: dict[str, Any] | None = None
    """None where a function in a script makes the devices."""

    changes: dict[str, Any] = {}
    """The keys of `algorithm` that a resume has changed. They apply to every point, also after another stop."""

    def write(self, folder: Path) -> None:
        with new_file(folder / MANIFEST) as scratch:
            scratch.write_text(self.model_dump_json(indent=2), encoding="utf-8")

    def rewrite(self, folder: Path) -> None:
        """Hold its lock."""
        try:
            manifests.rewrite(folder / MANIFEST, self.model_dump_json(indent=2))
        except OSError as error:
            raise StorageError(f"Cannot save the new settings in {folder / MANIFEST}: {error.strerror}.") from error

    @staticmethod
    def read(folder: Path) -> "Manifest":
        if not is_series(folder):
            raise InputError(f"{folder} is not the folder of a series: it has no {MANIFEST}.")
        try:
            return Manifest.model_validate_json(read_text(folder / MANIFEST, 16 * MIB))
        except ValidationError as error:
            raise InputError(
                f"{folder / MANIFEST} is damaged ({error.errors()[0]['msg']}). Each point's session can still be read."
            ) from None


def is_series(path: Path) -> bool:
    return (path / MANIFEST).is_file()


def session_file(folder: Path, index: int) -> Path:
    return folder / f"point-{index:03d}.h5"


def failure_beside(session: Path) -> Path:
    """The file that says why a point could not be started, or resumed."""
    return session.with_suffix(".failed.txt")


def worst(statuses: list[Status]) -> Status:
    return min(statuses, key=_WORST_FIRST.index)


def value_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


@dataclass(frozen=True, eq=False)
class Point:
    value: Any
    result: Result
    """Its columns are in the order of the series, and its eigenphases are unwrapped."""
    time: float = math.nan
    """Its evolution time, if that is known."""


class Crossing(NamedTuple):
    """Two eigenphases pass each other between the points of these numbers."""

    before: int
    after: int
    gap: float
    """A gap of up to about this, in rad, may hide between the points."""
    is_in_doubt: bool
    """Whether the eigenvectors show signs of such a gap."""


@dataclass(frozen=True, eq=False, repr=False)
class Series(display.Printable):
    folder: Path
    key: str
    points: list[Point]
    notes: str = ""
    warnings: list[str] = field(default_factory=list)
    energies: Reals | None = None
    """For a series in the evolution time: each column's energy minus that of column 0, fitted to all points."""
    energy_errors: Reals | None = None
    energy_ambiguity: float | None = None
    """The smallest shift of an energy that would fit these times equally well, if there is one."""
    hamiltonian: Complexes | None = None
    """For a series in the evolution time: the traceless H in M = exp(−iH (t + time_offset)), fitted to all points."""
    hamiltonian_errors: Complexes | None = None
    """The standard errors of H's real parts, plus i times those of its imaginary parts."""
    time_offset: float | None = None
    """How much longer M evolves than the stated time: a dead time."""
    time_offset_error: float | None = None
    crossings: list[Crossing] = field(default_factory=list)

    @property
    def labels(self) -> list[str] | None:
        """The lab's own name for each level, if the driver gives them."""
        return next((point.result.labels for point in self.points if point.result.eigenphases is not None), None)

    @property
    def status(self) -> Status:
        """The status of the point that is furthest from having converged."""
        return worst([point.result.status for point in self.points])

    @property
    def is_numeric(self) -> bool:
        return all(type(point.value) in (int, float) for point in self.points)

    @property
    def knob(self) -> Reals:
        """The values, or the points' numbers where the values are not numbers."""
        return np.array([point.value if self.is_numeric else n for n, point in enumerate(self.points)], dtype=float)

    @property
    def eigenphases(self) -> Reals:
        """One row a point, with NaN where it has none."""
        return self._rows([point.result.eigenphases for point in self.points])

    @property
    def eigenphase_errors(self) -> Reals:
        return self._rows([point.result.eigenphase_errors for point in self.points])

    @property
    def quantities(self) -> list[Quantity]:
        """What can be plotted. Energies need an evolution time."""
        has_energies = any(point.result.energies is not None for point in self.points)
        return [name for name in AXIS_LABELS if has_energies or name != "energies_about_mean"]

    def curves(self, quantity: Quantity) -> tuple[Reals, Reals]:
        """The values and their errors, with one row a point."""
        if quantity not in self.quantities:
            raise InputError(f"This series can plot {' or '.join(self.quantities)}, not {quantity!r}.")
        if quantity == "phases":
            return self.eigenphases, self.eigenphase_errors
        phases, errors = self._about_mean()
        if quantity == "phases_about_mean":
            return phases, errors
        times = np.array([[point.time if point.time > 0 else math.nan] for point in self.points])
        times += self.time_offset or 0.0
        return -phases / times, errors / np.abs(times)

    def _about_mean(self) -> tuple[Reals, Reals]:
        """Unless a fit has counted the whole turns, the curves are drawn together where they come closest."""
        phases, errors = self.eigenphases, self.eigenphase_errors
        whole = phases[np.isfinite(phases).all(axis=1)]
        if self.energies is None and whole.size:
            closest = min(whole, key=lambda row: np.ptp(narrowest(row)))
            phases += narrowest(closest) - closest
        for row, row_errors in zip(phases, errors, strict=True):
            if d := int(np.isfinite(row).sum()):
                variances = own_variances(row_errors[:d])
                row -= row[:d].mean()
                row_errors[:d] = np.sqrt(variances * (1 - 2 / d) + variances.mean() / d)
        return phases, errors

    def verdict(self) -> str:
        converged = sum(point.result.status == "converged" for point in self.points)
        shots = sum(point.result.shots for point in self.points)
        return f"{converged} of {len(self.points)} points converged, with {shots:,} shots in all."

    def table(self) -> Table:
        phases, errors = self.eigenphases, self.eigenphase_errors
        columns = range(1, phases.shape[1])
        rows = [
            [
                value_text(point.value),
                point.result.status.replace("_", " "),
                f"{point.result.shots:,}",
                "" if point.result.tau is None else f"{point.result.tau:.2g}",
                *("" if math.isnan(phases[n, j]) else with_error(phases[n, j], errors[n, j]) for j in columns),
            ]
            for n, point in enumerate(self.points)
        ]
        notes = ["Eigenphases are in rad, relative to vector 0, and unwrapped. Each column follows one eigenvector."]
        if gaps := [crossing.gap for crossing in self.crossings if not crossing.is_in_doubt]:
            notes.append(f"Where they cross between two points, a gap below {max(gaps):.2g} rad would not be seen.")
        return Table([self.key, "Status", "Shots", "τ", *(f"Eigenphase {j}" for j in columns)], rows, notes)

    def energy_table(self) -> Table | None:
        if self.energies is None or self.energy_errors is None:
            return None
        pairs = zip(self.energies.tolist(), self.energy_errors.tolist(), strict=True)
        footnotes = ["Energies are fitted to all points. They are relative to vector 0, in rad per unit of time."]
        if self.time_offset is not None:
            offset = with_error(self.time_offset, self.time_offset_error or 0.0)
            footnotes.append(f"The offset of the time (a dead time) is fitted with them, and is {offset}.")
        if self.energy_ambiguity is not None:
            footnotes.append(
                f"These times cannot tell an energy from one {self.energy_ambiguity:.4g} higher or lower, "
                "so the narrowest spectrum that fits is given."
            )
        return Table(["Vector", "Energy"], [[str(j), with_error(*pair)] for j, pair in enumerate(pairs)], footnotes)

    def hamiltonian_table(self) -> Table | None:
        if self.hamiltonian is None or self.hamiltonian_errors is None:
            return None
        return entries_table(self.hamiltonian, self.hamiltonian_errors, self.labels)

    def to_json(self) -> dict[str, Any]:
        points = [
            {
                "value": point.value,
                **point.result.to_json(),
                "session": point.result.session and str(point.result.session),
            }
            for point in self.points
        ]
        return {
            "status": self.status,
            "key": self.key,
            "points": points,
            "energies": None if self.energies is None else self.energies.tolist(),
            "energy_errors": None if self.energy_errors is None else self.energy_errors.tolist(),
            "energy_ambiguity": self.energy_ambiguity,
            "hamiltonian": plain(self.hamiltonian),
            "hamiltonian_errors": plain(self.hamiltonian_errors),
            "time_offset": self.time_offset,
            "time_offset_error": self.time_offset_error,
            "labels": self.labels,
            "warnings": self.warnings,
            "folder": str(self.folder.absolute()),
        }

    def plot(self, quantity: Quantity = "phases") -> "Figure":
        """The eigenphases against the knob. About their mean, an avoided crossing looks like one."""
        from jqa_sessions.figures import eigenphase_curves  # matplotlib is slow to import

        names = [] if self.is_numeric else [value_text(point.value) for point in self.points]
        curves, knob = self.curves(quantity), self.knob
        coarse = {(knob[one.before], knob[one.after]) for one in self.crossings if one.is_in_doubt}
        return display.shown(eigenphase_curves(self.key, knob, curves, AXIS_LABELS[quantity], names, sorted(coarse)))

    def sheet(self) -> display.Sheet:
        tables = [self.table(), *filter(None, [self.energy_table(), self.hamiltonian_table()])]
        return display.Sheet(
            self.verdict(), {}, tables, self.warnings, {"Notes": self.notes, "Folder": str(self.folder)}
        )

    @staticmethod
    def _rows(rows: list[Reals | None]) -> Reals:
        width = max((len(row) for row in rows if row is not None), default=0)
        table = np.full((len(rows), width), np.nan)
        for padded, row in zip(table, rows, strict=True):
            if row is not None:
                padded[: len(row)] = row
        return table
