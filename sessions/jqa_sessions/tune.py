"""A tuning: runs at one setting of the knobs after another, kept as a folder of sessions."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, Field, ValidationError

from jqa_core.errors import InputError, StorageError
from jqa_core.files.text import MIB, read_text
from jqa_core.records import Status
from jqa_sessions import display, manifests
from jqa_sessions.result import Result
from jqa_sessions.rounding import with_error
from jqa_sessions.series import session_file
from jqa_sessions.session import Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MANIFEST = "tune.json"
TABLE, PLOT, REPORT, COPY = "tune.csv", "tune.png", "tune.html", "tuned.yaml"
"""These are made anew whenever the tuning stops."""


class Visit(BaseModel):
    """What one point is to measure. It is saved before the point begins."""

    purpose: Literal["start", "probe", "step", "confirm"]
    values: dict[str, float]
    variance: float = Field(gt=0)
    """What the squared errors of the error generator's entries should add up to."""
    knob: str = ""
    """The one knob that a probe turns, away from the last point that was no probe."""


class Verdict(BaseModel):
    status: Status
    message: str


UNFINISHED = Verdict(status="unfinished", message="The tuning has not ended.")


class Logbook(BaseModel):
    """All that a tuning keeps beside its sessions."""

    began: float
    configuration: dict[str, Any]
    aim: float = Field(gt=0)
    ranges: dict[str, tuple[float, float]]
    notes: str = ""
    visits: list[Visit] = Field(min_length=1)
    verdict: Verdict = UNFINISHED
    warnings: list[str] = []
    written_copy: str = ""
    """The text of the tuned copy, by which one that the user has edited is told."""

    def save(self, folder: Path) -> None:
        """Hold its lock."""
        try:
            manifests.rewrite(folder / MANIFEST, self.model_dump_json(indent=2))
        except OSError as error:
            raise StorageError(f"Cannot write {folder / MANIFEST}: {error.strerror}.") from error

    @staticmethod
    def read(folder: Path) -> "Logbook":
        if not is_tuning(folder):
            raise InputError(f"{folder} is not the folder of a tuning: it has no {MANIFEST}.")
        damaged = f"{folder / MANIFEST} is damaged ({{}}). Each point's session can still be read."
        try:
            book = Logbook.model_validate_json(read_text(folder / MANIFEST, 16 * MIB))
        except ValidationError as error:
            raise InputError(damaged.replace("{}", error.errors()[0]["msg"])) from None
        if any(list(visit.values) != list(book.ranges) for visit in book.visits):
            raise InputError(damaged.replace("{}", "its points do not all have the same knobs"))
        return book


def is_tuning(path: Path) -> bool:
    return (path / MANIFEST).is_file()


@dataclass(frozen=True, eq=False)
class TunePoint:
    visit: Visit
    result: Result

    @property
    def infidelity(self) -> float | None:
        """1 − F of M's unitary part to the expected gate."""
        return None if self.result.fidelity is None else 1 - self.result.fidelity

    def infidelity_text(self) -> str:
        return "" if self.infidelity is None else with_error(self.infidelity, self.result.fidelity_error or 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult(display.Printable):
    folder: Path
    status: Status
    message: str
    aim: float
    ranges: dict[str, tuple[float, float]]
    points: list[TunePoint]
    notes: str
    warnings: list[str]

    @property
    def best(self) -> TunePoint:
        """The confirmed point. Without one, it is the point whose 1 − F is most surely low."""
        if self.status == "converged":
            return self.points[-1]

        def at_worst(point: TunePoint) -> float:
            return 2.0 if point.infidelity is None else point.infidelity + 2 * (point.result.fidelity_error or 0.0)

        return min(self.points, key=at_worst)

    @property
    def values(self) -> dict[str, float]:
        return dict(self.best.visit.values)

    @property
    def shots(self) -> int:
        return sum(point.result.shots for point in self.points)

    @property
    def configuration(self) -> Path | None:
        """The tuned copy, once it has been written."""
        return (self.folder / COPY).absolute() if (self.folder / COPY).is_file() else None

    def measured(self) -> dict[str, list[tuple[int, float, float]]]:
        """For each purpose, the number of each point, with its 1 − F and the error of that."""
        rows: dict[str, list[tuple[int, float, float]]] = {}
        for number, point in enumerate(self.points):
            if point.infidelity is not None:
                row = number, point.infidelity, point.result.fidelity_error or 0.0
                rows.setdefault(point.visit.purpose, []).append(row)
        return rows

    def figures(self) -> dict[str, str]:
        process = self.best.result.comparison
        return {
            "1 − F at the start": self.points[0].infidelity_text(),
            "1 − F at the tuned values": self.best.infidelity_text(),
            "Fidelity with decoherence counted": (
                with_error(process.process_fidelity, process.process_fidelity_error) if process else ""
            ),
            "Shots in all": f"{self.shots:,}",
        }

    def knob_table(self) -> display.Table:
        start, tuned = self.points[0].visit.values, self.values
        rows = [
            [key, *(f"{number:.7g}" for number in (*ends, start[key], tuned[key]))] for key, ends in self.ranges.items()
        ]
        caveat = "These are the best values that were measured. They are not confirmed to meet the aim."
        return display.Table(["Knob", "Least", "Most", "Start", "Tuned"], rows, [caveat] * (self.status != "converged"))

    def point_table(self) -> display.Table:
        rows = [
            [
                str(number),
                f"{point.visit.purpose} {point.visit.knob}".strip(),
                f"{point.result.shots:,}",
                point.infidelity_text() or point.result.status,
            ]
            for number, point in enumerate(self.points)
        ]
        footnote = "F is the fidelity of M's unitary part to the expected gate."
        return display.Table(["Point", "Purpose", "Shots", "1 − F"], rows, [footnote])

    def sheet(self) -> display.Sheet:
        footer = {"Notes": self.notes, "Folder": str(self.folder)}
        footer["Tuned configuration"] = str(self.folder / COPY) if self.configuration else ""
        tables = [self.knob_table(), self.point_table()]
        return display.Sheet(self.message, self.figures(), tables, self.warnings, footer)

    def to_json(self) -> dict[str, Any]:
        def outline(point: TunePoint) -> dict[str, Any]:
            found = point.result.to_json()
            session = point.result.session and str(point.result.session)
            return {"values": point.visit.values, "session": session} | {
                name: found[name] for name in ("status", "shots", "fidelity", "fidelity_error")
            }

        return outline(self.best) | {
            "status": self.status,
            "message": self.message,
            "shots": self.shots,
            "aim": self.aim,
            "points": [{"purpose": p.visit.purpose, "knob": p.visit.knob or None} | outline(p) for p in self.points],
            "warnings": self.warnings,
            "configuration": self.configuration and str(self.configuration),
            "folder": str(self.folder.absolute()),
        }

    def plot(self) -> "Figure":
        """1 − F, and each knob's place in its range, from point to point."""
        from jqa_sessions.tune_figure import tuning_course  # matplotlib is slow to import

        places = {
            key: [(point.visit.values[key] - least) / (most - least) for point in self.points]
            for key, (least, most) in self.ranges.items()
        }
        return display.shown(tuning_course(self.measured(), self.aim, places))


def read_tuning(folder: Path) -> TuneResult:
    """As far as it has come. This reads files only, and may be called while the tuning runs."""
    book = Logbook.read(folder)
    points = [TunePoint(visit, read_point(folder, number)) for number, visit in enumerate(book.visits)]
    verdict = book.verdict
    found = TuneResult(folder, verdict.status, verdict.message, book.aim, book.ranges, points, book.notes, [])
    best = points.index(found.best)
    own = [f"At point {best}: {text}" for text in found.best.result.warnings]
    lost = [f"At point {n}: {point.result.message}" for n, point in enumerate(points[:-1]) if not point.result.session]
    return replace(found, warnings=[*book.warnings, *own, *lost])


def read_point(folder: Path, number: int) -> Result:
    if not (path := session_file(folder, number)).exists():
        return Result("unfinished", 0, 0, f"There is no {path.name}.")
    try:
        return replace(Session(path).result, session=path.absolute())
    except InputError as error:
        return Result("failed", 0, 0, str(error))
