"""What a folder holds: one line for each session, calibration log, series and tuning."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

import h5py
import numpy as np
from numpy.typing import NDArray

from jqa_core.errors import InputError
from jqa_core.records import Start
from jqa_sessions import tune
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.lock import has_writer
from jqa_sessions.hdf5.provenance import unflatten
from jqa_sessions.hdf5.storage import reading_unchecked
from jqa_sessions.series import MANIFEST, Manifest, failure_beside, is_series, session_file, worst
from jqa_sessions.session import Session
from jqa_sessions.state import CALIBRATION

HEADINGS = ("When", "Session", "Bench", "d", "Status", "τ", "Notes")
SUFFIXES = (".h5", ".hdf5")
NOTES_SHOWN = 80


@dataclass(frozen=True)
class Entry:
    path: Path
    kind: Literal["run", "calibration", "series", "tuning", "damaged"]
    status: str
    """The status of the result, or else `running`, `calibrated`, `not_calibrated` or `damaged`."""
    began: float | None = None
    """Seconds since 1970."""
    bench: str = ""
    dimension: int | None = None
    tau: float | None = None
    tau_error: float | None = None
    notes: str = ""
    """For a damaged file, what is wrong with it."""

    def cells(self, folder: Path | None = None) -> list[str]:
        """One line of text for each of `HEADINGS`. The time is local, and the name is taken from `folder`."""
        notes, status = " ".join(self.notes.split()), self.status.replace("_", " ")
        return [
            "" if self.began is None else time.strftime("%Y-%m-%d %H:%M", time.localtime(self.began)),
            " ".join(str(self.path.relative_to(folder) if folder else self.path.name).splitlines()),
            self.bench,
            str(self.dimension or ""),
            {
                "series": f"series, {status}",
                "tuning": f"tuning, {status}",
                "calibration": self._as_calibration(status),
            }.get(self.kind, status),
            "" if self.tau is None else f"{self.tau:.2g}",
            notes if len(notes) <= NOTES_SHOWN or self.kind == "damaged" else f"{notes[: NOTES_SHOWN - 1]}…",
        ]

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        return {"session": str(fields.pop("path").absolute()), **fields}

    def _as_calibration(self, status: str) -> str:
        return "calibration" if self.status == "calibrated" else f"calibration, {status}"


def list_sessions(folder: Path) -> Iterator[Entry]:
    """Everything in `folder` and below it, by name. A series or a tuning within it counts as one entry."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}.")
    for place, folders, files in os.walk(folder):
        here = Path(place)
        paths = [here / name for name in sorted(files) if name.lower().endswith(SUFFIXES) and not name.startswith(".")]
        series = [here / name for name in sorted(folders) if is_series(here / name) or tune.is_tuning(here / name)]
        # Hidden folders and Python environments hold other programs' files.
        folders[:] = [
            name
            for name in sorted(folders)
            if not name.startswith(".") and here / name not in series and not (here / name / "pyvenv.cfg").exists()
        ]
        yield from map(entry_of, [*paths, *series])


def entry_of(path: Path) -> Entry:
    try:
        if tune.is_tuning(path):
            return _tuning(path)
        return _series(path) if path.is_dir() else _session(path)
    except InputError as error:
        return Entry(path, "damaged", "damaged", notes=str(error).replace(str(path), "It"))


def _session(path: Path) -> Entry:
    if not path.is_file():
        raise InputError("It is not a file that can be read.")
    try:
        entry, strategy = _finished(path) or _unfinished(path)
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError):  # the tables were read unchecked
        raise InputError("Its tables are not as jqa-lab writes them.") from None
    if strategy != CALIBRATION:
        return entry
    status = {"converged": "calibrated", "failed": "not_calibrated"}.get(entry.status, entry.status)
    return replace(entry, kind="calibration", status=status)


def _finished(path: Path) -> tuple[Entry, str] | None:
    """A session that was closed has its result stored, so none of its records need be read."""
    with reading_unchecked(path) as file:
        if layout.RESULT not in file or file.attrs.get("format_version", math.inf) > layout.FORMAT_VERSION:
            return None
        start = _read(file, layout.RECORD_TABLES[Start], [("time", "<f8"), ("strategy", "S16")])[0]
        rows = _read(file, layout.PROVENANCE, file[layout.PROVENANCE].dtype)
        status, dimension = (
            _read(file, f"{layout.RESULT}/status", h5py.string_dtype()).item(),
            int(file.attrs["dimension"]),
        )
        names = f"{layout.RESULT}/tau", f"{layout.RESULT}/tau_error"
        tau, tau_error = (_read(file, name, "<f8").item() if name.encode() in file.id else None for name in names)
    latest = rows[rows["segment"] == rows["segment"].max(initial=0)].tolist()
    provenance = unflatten(layout.Provenance(n, *(text.decode() for text in texts)) for n, *texts in latest)
    entry = Entry(path, "run", status.decode(), float(start["time"]), _bench(provenance), dimension, tau, tau_error)
    return replace(entry, notes=str(provenance.get("notes") or "")), start["strategy"].decode()


def _unfinished(path: Path) -> tuple[Entry, str]:
    session = Session(path)
    result, provenance, start = session.result, session.provenance(), next(session.records(circuits=False))
    assert isinstance(start, Start)
    status = "running" if session.is_running else result.status
    entry = Entry(path, "run", status, start.time, _bench(provenance), session.dimension, result.tau, result.tau_error)
    return replace(entry, notes=str(provenance.get("notes") or "")), start.strategy


def _read(file: h5py.File, name: str, dtype: Any) -> NDArray[Any]:
    """Only the columns of `dtype`, and without h5py's wrappers, which cost more than the reading."""
    dataset = h5py.h5d.open(file.id, name.encode())
    values = np.empty(dataset.shape, dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def _series(folder: Path) -> Entry:
    manifest, dimension, bench = Manifest.read(folder), None, ""
    statuses: list[Any] = []
    for index in range(len(manifest.values)):
        status = "failed" if failure_beside(session_file(folder, index)).exists() else "unfinished"
        if status == "unfinished" and session_file(folder, index).exists():
            status = "failed"
            with suppress(InputError):
                point = _session(session_file(folder, index))
                status, dimension, bench = point.status.replace("running", "unfinished"), point.dimension, point.bench
        statuses.append(status)
    status = "running" if has_writer(folder / MANIFEST) else worst(statuses)
    notes = f"{len(manifest.values)} values of {manifest.key}. {manifest.notes}".strip()
    return Entry(folder, "series", status, manifest.began, bench, dimension, notes=notes)


def _tuning(folder: Path) -> Entry:
    book = tune.Logbook.read(folder)
    first = entry_of(session_file(folder, 0))
    status = "running" if has_writer(folder / tune.MANIFEST) else book.verdict.status
    notes = f"Knobs: {len(book.ranges)}. {book.notes}".strip()
    return Entry(folder, "tuning", status, book.began, first.bench, first.dimension, notes=notes)


def _bench(provenance: dict[str, Any]) -> str:
    """Each driver's name as it was configured, or else its class's. Imported counts are known by their file."""
    if source := provenance.get("source"):
        return " ".join(f"from {source['file']}".split())
    if keys := provenance.get("configuration"):
        names = [PureWindowsPath(entry["driver"]).name for entry in keys.get("devices") or [keys["device"]]]
    else:
        names = [device.get("class", "").rpartition(".")[2] for device in provenance.get("devices", ())]
    return ", ".join(dict.fromkeys(names))
