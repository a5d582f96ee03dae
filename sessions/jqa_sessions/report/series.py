"""The one table, plot and report of a series."""

import csv
import io
import logging
import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from jqa_core.errors import InputError
from jqa_sessions import figures
from jqa_sessions.destination import new_file
from jqa_sessions.export.text import spreadsheet_cell
from jqa_sessions.origin import SIMULATED, any_simulated
from jqa_sessions.report.page import colophon, render, require_html_name
from jqa_sessions.result import Result
from jqa_sessions.series import HAMILTONIAN, PLOT, PLOT_ABOUT_MEAN, REPORT, TABLE, Quantity, Series, value_text

_log = logging.getLogger(__name__)


def write_summaries(series: Series) -> None:
    """Into the series' own folder, in place of those that were made when it last stopped."""
    makers: dict[str, Callable[[Series], bytes]] = {TABLE: _csv, PLOT: _png, REPORT: _html}
    makers[PLOT_ABOUT_MEAN] = partial(_png, quantity=_about_mean(series))
    if series.hamiltonian is not None:
        makers[HAMILTONIAN] = _hamiltonian_csv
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


def _about_mean(series: Series) -> Quantity:
    """Energies where they are known and move with the knob, and otherwise eigenphases."""
    return series.quantities[-1] if series.energies is None else "phases_about_mean"


def _png(series: Series, quantity: Quantity = "phases") -> bytes:
    series.plot(quantity).savefig(picture := io.BytesIO(), format="png", dpi=150)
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
    return _spreadsheet(columns | _entries_by_point(results))


def _entries_by_point(results: list[Result]) -> dict[str, list[object]]:
    """Each point's own H, on and above the diagonal."""
    columns: dict[str, list[object]] = defaultdict(lambda: [math.nan] * len(results))
    for n, result in enumerate(results):
        for (p, q), parts in _entries(result).items():
            for name, value in parts.items() if p <= q else ():
                columns[f"h_{p}_{q}_{name}"][n] = value
    return columns


def _entries(source: Result | Series) -> dict[tuple[int, int], dict[str, float]]:
    if (matrix := source.hamiltonian) is None or (errors := source.hamiltonian_errors) is None:
        return {}
    parts = {"real": matrix.real, "imag": matrix.imag, "real_error": errors.real, "imag_error": errors.imag}
    return {(p, q): {name: float(part[p, q]) for name, part in parts.items()} for p, q in np.ndindex(matrix.shape)}


def _hamiltonian_csv(series: Series) -> bytes:
    columns: dict[str, list[object]] = defaultdict(list)
    for (p, q), parts in _entries(series).items():
        labels = {"row_label": series.labels[p], "column_label": series.labels[q]} if series.labels else {}
        for name, value in {"row": p, "column": q, **parts, **labels}.items():
            columns[name].append(value)
    return _spreadsheet(columns)


def _spreadsheet(columns: dict[str, list[object]]) -> bytes:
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
        "about_mean": figures.embedded(series.plot(_about_mean(series))),
        "colophon": colophon(name),
    }
    return render("series.html", facts).encode(errors="backslashreplace")
