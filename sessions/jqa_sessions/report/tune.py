"""The table, plot and report of a tuning."""

import csv
import io
import logging
from pathlib import Path

from jqa_core.errors import InputError
from jqa_sessions import figures
from jqa_sessions.destination import new_file
from jqa_sessions.export.text import spreadsheet_cell
from jqa_sessions.origin import SIMULATED, any_simulated
from jqa_sessions.report.page import colophon, render, require_html_name
from jqa_sessions.tune import PLOT, REPORT, TABLE, TuneResult

_log = logging.getLogger(__name__)


def write_summaries(tuning: TuneResult) -> None:
    """Into the tuning's own folder, in place of those that were made when it last stopped."""
    for name, make in {TABLE: _csv, PLOT: _png, REPORT: _html}.items():
        renew(tuning.folder / name, make(tuning))


def renew(path: Path, content: bytes) -> None:
    scratch = path.with_name(f".{path.name}.part")
    try:
        scratch.write_bytes(content)
        scratch.replace(path)
    except OSError as error:  # a spreadsheet may hold the table open, and that must not hide the result
        scratch.unlink(missing_ok=True)
        _log.warning("%s could not be written (%s). `jqa resume` tries again.", path.name, error.strerror)


def write_tuning_report(tuning: TuneResult, path: Path) -> None:
    require_html_name(path)
    with new_file(path) as scratch:
        scratch.write_bytes(_html(tuning))


def write_tuning_table(tuning: TuneResult, path: Path) -> None:
    if path.suffix.lower() != ".csv":
        raise InputError(
            f"A tuning is exported as one table: end the name {path} in .csv, or export one of its points."
        )
    with new_file(path) as scratch:
        scratch.write_bytes(_csv(tuning))


def _png(tuning: TuneResult) -> bytes:
    tuning.plot().savefig(picture := io.BytesIO(), format="png", dpi=150)
    return picture.getvalue()


def _csv(tuning: TuneResult) -> bytes:
    measured = "status", "shots", "fidelity", "fidelity_error"
    rows: list[list[object]] = [["point", "purpose", *tuning.ranges, *measured, "session"]]
    for number, point in enumerate(tuning.points):
        visit, result = point.visit, point.result
        found = [getattr(result, name) for name in measured]
        rows.append([number, visit.purpose, *visit.values.values(), *found, result.session and result.session.name])
    text = io.StringIO(newline="")
    csv.writer(text).writerows(map(spreadsheet_cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def _html(tuning: TuneResult) -> bytes:
    name = tuning.folder.absolute().name
    facts = {
        "name": name,
        "tuning": tuning,
        "simulated": SIMULATED * any_simulated(point.result.session for point in tuning.points),
        "picture": figures.embedded(tuning.plot()),
        "colophon": colophon(name),
    }
    return render("tune.html", facts).encode(errors="backslashreplace")
