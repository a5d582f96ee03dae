"""Gathering what the page says."""

import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from jqa_core.errors import InputError
from jqa_core.records import Comparison, Start, Tau
from jqa_drivers.calibration_file import Calibration
from jqa_sessions import bench, comparing, explaining, figures, noise, summary
from jqa_sessions.comparing import GateComparison
from jqa_sessions.destination import new_file
from jqa_sessions.origin import SIMULATED, Origin
from jqa_sessions.progress import STAGES, is_calibration
from jqa_sessions.report import calibration
from jqa_sessions.report.method import method
from jqa_sessions.result import Result
from jqa_sessions.session import Session
from jqa_sessions.summary import Table

VECTORS_ACROSS = 6
"""As many as a printed page holds."""


def write_report(session: Session, path: Path, comparison: GateComparison | None = None, gate_name: str = "") -> None:
    """Write the page to a new file. It needs no network, script or other file.

    `comparison` takes the place of the run's own, if it has one. `gate_name` tells the reader which gate it is for.
    """
    require_html_name(path)
    if not is_calibration(session.state()):
        _write("page.html", _facts(session, comparison) | {"gate_name": gate_name, "method": method(session)}, path)
    elif filed := calibration.filed_with(session):
        write_calibration_report(filed, session.path, path)
    else:
        facts = calibration.facts_of_a_log(session)
        _write("calibration_log.html", facts | {"colophon": colophon(session.path.name)}, path)


def write_calibration_report(filed: Calibration, source: Path, path: Path) -> None:
    """`source` is the calibration's file, or its log."""
    require_html_name(path)
    _write("calibration.html", calibration.facts(filed, source) | {"colophon": colophon(source.name)}, path)


def _write(template: str, facts: dict[str, Any], path: Path) -> None:
    with new_file(path) as scratch:
        scratch.write_text(render(template, facts), encoding="utf-8", errors="backslashreplace")


def require_html_name(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is an HTML page, so the name {path} must end in .html. For data, use `jqa export`.")


def render(template: str, facts: dict[str, Any]) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return templates.get_template(template).render(facts)


def colophon(source: str) -> str:
    return f"Written by jqa-lab {version('jqa-lab')} on {_moment(time.time())}, from {source}."


def _facts(session: Session, later: GateComparison | None) -> dict[str, Any]:
    account, origin = session.account(), Origin.of(session)
    starts: list[Start] = []
    measurements: list[Tau] = []
    for record in session.records(circuits=False):
        if isinstance(record, Start):
            starts.append(record)
        elif isinstance(record, Tau):
            measurements.append(record)
    state, result, target = account.state, account.result, starts[-1].target_tau
    comparison = later or result.comparison
    pictures = {
        "generator": comparison and figures.generator_maps(comparison),
        "tau": None if origin.source else session.tau_figure(),
        "circle": figures.eigenphase_circle(result.eigenphases, result.eigenphase_errors),
        "vectors": figures.eigenvector_maps(result.eigenvectors, result.labels),
        "track": figures.wandering(state.fit.track) if state.fit else None,
        "residual": figures.residual_map(state.magnitudes, state.magnitude_errors),
    }
    if later:  # the run's own figures would be for another gate
        result = replace(result, comparison=later, eigenphase_deviations=later.eigenphase_deviations)
    headline = summary.result_figures(result) | {"Running time": summary.duration(state.seconds)}
    if origin.source:  # no run took these shots
        del headline["Running time"]
    return {
        "name": session.path.name,
        "dimension": session.dimension,
        "began": _moment(starts[0].time),
        "pivoting": starts[-1].strategy,
        "source": origin.source,
        "simulated": SIMULATED if origin.simulated else "",
        "result": result,
        "standing": account.standing,
        "goal": account.goal and account.goal.table(),
        "headline": {"τ": headline["τ"], "Target τ": f"{target:g}"} | headline,
        "notes": origin.notes,
        "pictures": {name: figure and figures.embedded(figure) for name, figure in pictures.items()},
        "has_upper_limits": any(measured.tau <= 0 for measured in measurements),
        "frame_has_moved": result.eigenvectors is None or not np.array_equal(state.frame, result.eigenvectors),
        "eigenphases": summary.eigenphase_table(result),
        "eigenvectors": _in_blocks(summary.eigenvector_table(result)),
        "unitary": _in_blocks(summary.unitary_table(result)),
        "hamiltonian": summary.hamiltonian_table(result),
        "noise": account.findings.get(summary.NOISE),
        "budget": noise.budget_table(result.noise, result.labels),
        "bench": result.bench
        and {
            "sentences": account.findings[summary.BENCH],
            "findings": bench.finding_table(result),
            "readout": _in_blocks(bench.readout_table(result)),
            "verdict": " ".join(account.findings[summary.MODEL]),
            "checks": bench.check_table(result.bench),
        },
        "comparison": comparison and _comparison(comparison, result),
        "stages": _stages(session),
        "segments": _segments(origin, starts),
        "colophon": colophon(session.path.name),
    }


def _comparison(comparison: Comparison, result: Result) -> dict[str, Any]:
    remarks = comparison.warnings if isinstance(comparison, GateComparison) else []
    explanation = comparison.explanation if isinstance(comparison, GateComparison) else None
    return {
        "figures": comparing.figures(comparison),
        "is_the_runs_own": not isinstance(comparison, GateComparison),
        "remarks": [remark for remark in remarks if remark not in result.warnings],
        "budget": comparing.budget_table(comparison, result.labels),
        "by_pulses": explaining.tables(explanation, result.labels),
        "terms": comparing.terms_table(comparison, result.labels),
        "generator": _in_blocks(comparing.generator_table(comparison)),
    }


def _in_blocks(table: Table | None) -> list[Table]:
    if table is None:
        return []
    spans = [slice(first, first + VECTORS_ACROSS) for first in range(1, len(table.headings), VECTORS_ACROSS)]
    return [
        Table(
            [table.headings[0], *table.headings[span]],
            [[row[0], *row[span]] for row in table.rows],
            table.footnotes if span == spans[-1] else [],
        )
        for span in spans
    ]


def _stages(session: Session) -> Table | None:
    if not (stages := session.stages()):
        return None
    circuits, shots = map(sum, zip(*stages.values(), strict=True))
    counted = [*sorted(stages.items(), key=lambda entry: -entry[1].shots), ("Total", (circuits, shots))]
    rows = [
        [name, STAGES.get(name, ""), f"{played:,}", f"{taken:,}", f"{100 * taken / shots:.1f} %" if shots else ""]
        for name, (played, taken) in counted
    ]
    return Table(["Stage", "For", "Circuits", "Shots", "Share"], rows, [])


def _segments(origin: Origin, starts: list[Start]) -> list[dict[str, Any]]:
    """Each segment's entries, grouped by the first part of their keys."""
    segments: list[dict[str, Any]] = [
        {"began": _moment(start.time), "shots": f"{start.shots:,}", "groups": {}} for start in starts
    ]
    for entry in origin.entries():
        group, _, key = entry.key.partition(".")
        if entry.segment < len(segments) and entry.kind != "none" and entry.value:
            segments[entry.segment]["groups"].setdefault(group, []).append((key, entry.value))
    return segments


def _moment(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(seconds))
