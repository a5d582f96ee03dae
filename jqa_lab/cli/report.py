"""`jqa report`"""

from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.arguments import ExpectedGate, SessionOrSeries


def report(
    session: SessionOrSeries,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to create.")],
    expected: ExpectedGate = None,
) -> None:
    """Write a report for a colleague or the lab book.

    The report is one HTML file, which opens in any browser and needs no other file. For a calibration, name its log
    or its .json file.
    """
    from jqa_sessions.report import write_report
    from jqa_sessions.series import is_series
    from jqa_sessions.session import Session
    from jqa_sessions.tune import is_tuning, read_tuning

    is_filed = session.suffix.lower() == ".json"
    if expected is not None and (is_series(session) or is_tuning(session) or is_filed):
        raise typer.BadParameter("--expected works only with one session. Leave it out, or name one of the points.")
    if is_filed:
        from jqa_drivers.calibration_file import read_calibration
        from jqa_sessions.report.page import write_calibration_report

        write_calibration_report(read_calibration(session), session, output)
    elif is_series(session):
        from jqa_lab.running.series_reading import read_series
        from jqa_sessions.report.series import write_series_report

        write_series_report(read_series(session), output)
    elif is_tuning(session):
        from jqa_sessions.report.tune import write_tuning_report

        write_tuning_report(read_tuning(session), output)
    elif expected is not None:
        from jqa_lab.running.comparing import compare_session, named_gate

        opened = Session(session)
        write_report(opened, output, compare_session(opened, named_gate(expected)), gate_name=expected)
    else:
        from jqa_lab.running.comparing import explained_comparison

        opened = Session(session)
        explained = explained_comparison(opened)
        write_report(opened, output, explained, gate_name="algorithm.expected" if explained else "")
    terminal.out.say(f"Wrote {output}")
