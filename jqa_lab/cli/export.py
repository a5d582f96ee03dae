"""`jqa export`"""

from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.arguments import SessionOrSeries

_OUTPUT = (
    "The file to create. Its suffix sets the format: .csv, .json, .npz or .mat for the result, .tex for its tables in "
    "LaTeX, .qasm or .ditqasm for the circuit that diagonalizes M, or .h5 for a compact copy of the session."
)
_TABLE = (
    "The table to write to a CSV file: result (the default), eigenphases, eigenvectors, unitary, covariance, "
    "hamiltonian, noise, findings, checks, track, tau_history, counted_tau, steps, circuits or provenance. For a .json "
    "file, counts: every circuit with its pulses and counts, as `jqa import` reads them."
)


def export(
    session: SessionOrSeries,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT)],
    table: Annotated[str | None, typer.Option("--table", metavar="NAME", help=_TABLE)] = None,
) -> None:
    """Write a session's result for another program to read."""
    from jqa_sessions.export import export as write
    from jqa_sessions.origin import Origin
    from jqa_sessions.series import is_series
    from jqa_sessions.session import Session
    from jqa_sessions.summary import VERDICTS, verdict
    from jqa_sessions.tune import is_tuning

    if is_tuning(session) or is_series(session):
        if table is not None:
            raise typer.BadParameter("a series or a tuning has only one table, so leave --table out.")
        _export_folder(session, output)
        terminal.out.say(f"Wrote {output}")
        return
    opened = Session(session)
    for path in write(opened, output, table=table):
        terminal.out.say(f"Wrote {path}")
    if (result := opened.result).status != "converged":
        terminal.err.say(verdict(result) if Origin.of(opened).source else VERDICTS[result.status], "yellow")


def _export_folder(folder: Path, output: Path) -> None:
    from jqa_lab.running.series_reading import read_series
    from jqa_sessions.destination import new_file
    from jqa_sessions.export.latex import write_latex
    from jqa_sessions.origin import SIMULATED, any_simulated
    from jqa_sessions.report.series import write_series_table
    from jqa_sessions.report.tune import write_tuning_table
    from jqa_sessions.tune import TuneResult, is_tuning, read_tuning

    found = read_tuning(folder) if is_tuning(folder) else read_series(folder)
    if output.suffix.lower() == ".tex":
        is_simulated = any_simulated(point.result.session for point in found.points)
        with new_file(output) as scratch:
            write_latex(found.sheet(), scratch, [SIMULATED] * is_simulated)
    elif isinstance(found, TuneResult):
        write_tuning_table(found, output)
    else:
        write_series_table(found, output)
