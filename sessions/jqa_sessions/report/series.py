"""The one table, plot and report of a series."""

import csv
import io
import logging
import math
from collections.abc import Callable
from pathlib import Path

from jqa_core.errors import InputError
from jqa_sessions import figures
from jqa_sessions.destination import new_file
from jqa_sessions.export.text import spreadsheet_cell
from jqa_sessions.origin import SIMULATED, any_simulated
from jqa_sessions.report.page import colophon, render, require_html_name
from jqa_sessions.series import PLOT, REPORT, TABLE, Series, value_text

_log = logging.getLogger(__name__)


def write_summaries(series: Series) -> None:
    """Into the series' own folder, in place of those that were made when it last stopped."""
    makers: dict[str, Callable[[Series], bytes]] = {TABLE: _csv, PLOT: _png, REPORT: _html}
    for name, make in makers.items():
        scratch = series.folder / f".{name}.part"
        try:
            scratch.write_bytes(make(series))
            scratch.replace(series.folder / name)
        except OSError as error:  # a spreadsheet may hold the table open, and that must not hide the result
            scratch.unlink(missing_ok=True)
            _log.warning("%s could not be written (%s). `jqa resume` tries again.", name, error.strerror)


def write_series_report(series: Series, path: Path) -> None:
    require_html_name(path)
    with new_file(path) as scratch:
        scratch.write_bytes(_html(series))


def write_series_table(series: Series, path: Path) -> None:
    if path.suffix.lower() != ".csv":
        raise InputError(
            f"A series is exported as one table: end the name {path} in .csv, or export one of its points."
        )
    with new_file(path) as scratch:
        scratch.write_bytes(_csv(series))


def _png(series: Series) -> bytes:
    series.plot().savefig(picture := io.BytesIO(), format="png", dpi=150)
    return picture.getvalue()


def _csv(series: Series) -> bytes:
    results = [point.result for point in series.points]
    columns: dict[str, list[object]] = {series.key: [value_text(point.value) for point in series.points]}
    for name in ("status", "shots", "tau", "tau_error", "fidelity", "fidelity_error", "infidelity", "infidelity_error"):
        if any(getattr(result, name) is not None for result in results):
            columns[name] = [getattr(result, name) for result in results]
    headings = {
        "eigenphases": "eigenphase_{}_rad",
        "eigenphase_errors": "eigenphase_{}_error_rad",
        "energies": "energy_{}",
        "energy_errors": "energy_{}_error",
    }
    for name, heading in headings.items():
        rows = [getattr(result, name) for result in results]
        for j in range(max((len(row) for row in rows if row is not None), default=0)):
            columns[heading.format(j)] = [math.nan if row is None or j >= len(row) else float(row[j]) for row in rows]
    columns["session"] = [result.session.name if result.session else "" for result in results]
    text = io.StringIO(newline="")
    csv.writer(text).writerows(map(spreadsheet_cell, row) for row in (columns, *zip(*columns.values(), strict=True)))
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def _html(series: Series) -> bytes:
    name = series.folder.absolute().name
    facts = {
        "name": name,
        "series": series,
        "simulated": SIMULATED * any_simulated(point.result.session for point in series.points),
        "picture": figures.embedded(series.plot()),
        "colophon": colophon(name),
    }
    return render("series.html", facts).encode(errors="backslashreplace")
