"""`jqa report`"""

from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.arguments import SessionFile


def report(
    session: SessionFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to create.")],
) -> None:
    """Write one self-contained page for the lab book."""
    from jqa_sessions.report import write_report
    from jqa_sessions.session import Session

    write_report(Session(session), output)
    terminal.out.say(f"Wrote {output}")
