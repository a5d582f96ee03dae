"""A series: one run for each value of a knob, kept as a folder of sessions."""

import json
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, Field, JsonValue, ValidationError

from jqa_core.arrays import Reals
from jqa_core.errors import InputError, StorageError
from jqa_core.files.text import MIB, read_text
from jqa_core.records import Status
from jqa_sessions import display
from jqa_sessions.destination import new_file
from jqa_sessions.result import Result
from jqa_sessions.summary import Table, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MANIFEST = "series.json"
TABLE, PLOT, REPORT = "series.csv", "series.png", "series.html"
"""These are made from the sessions, and are made anew whenever the series stops."""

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
        """Replace the file in one step, so that a kill leaves either the old or the new one. Hold its lock."""
        scratch = folder / f".{MANIFEST}.part"
        try:
            with scratch.open("w", encoding="utf-8") as stream:
                stream.write(self.model_dump_json(indent=2))
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(folder / MANIFEST)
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
        footnote = "Eigenphases are in rad, relative to vector 0, and unwrapped. Each column follows one eigenvector."
        return Table([self.key, "Status", "Shots", "τ", *(f"Eigenphase {j}" for j in columns)], rows, [footnote])

    def energy_table(self) -> Table | None:
        if self.energies is None or self.energy_errors is None:
            return None
        pairs = zip(self.energies.tolist(), self.energy_errors.tolist(), strict=True)
        footnotes = ["Energies are fitted to all points. They are relative to vector 0, in rad per unit of time."]
        if self.energy_ambiguity is not None:
            footnotes.append(
                f"These times cannot tell an energy from one {self.energy_ambiguity:.4g} higher or lower, "
                "so the narrowest spectrum that fits is given."
            )
        return Table(["Vector", "Energy"], [[str(j), with_error(*pair)] for j, pair in enumerate(pairs)], footnotes)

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
            "warnings": self.warnings,
            "folder": str(self.folder.absolute()),
        }

    def plot(self) -> "Figure":
        """The eigenphases against the knob."""
        from jqa_sessions.figures import eigenphase_curves  # matplotlib is slow to import

        names = [] if self.is_numeric else [value_text(point.value) for point in self.points]
        return display.shown(eigenphase_curves(self.key, self.knob, self.eigenphases, self.eigenphase_errors, names))

    def sheet(self) -> display.Sheet:
        tables = [self.table(), *filter(None, [self.energy_table()])]
        return display.Sheet(
            self.verdict(), {}, tables, self.warnings, {"Notes": self.notes, "Folder": str(self.folder)}
        )

    @staticmethod
    def _rows(rows: list[Reals | None]) -> Reals:
        width = max((len(row) for row in rows if row is not None), default=0)
        return np.array([row if row is not None and len(row) == width else np.full(width, np.nan) for row in rows])
