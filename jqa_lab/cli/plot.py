"""`jqa plot`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jqa_lab.cli import terminal

if TYPE_CHECKING:
    from jqa_sessions.report.gallery import Gallery

_SOURCE = "A session, the folder of a series or tuning, or a calibration."
_FIGURE = (
    "Of a session: tau (the default), sweeps, eigenphases, eigenvectors, residual, generator, noise or track. Of a "
    "series: phases, phases_about_mean or energies_about_mean. Of a calibration: a scan's number, from 1."
)


def plot(
    session: Annotated[Path, typer.Argument(metavar="SESSION", help=_SOURCE)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A new .pdf, .svg or .png file.")],
    figure: Annotated[str | None, typer.Option("--figure", metavar="NAME", help=_FIGURE)] = None,
) -> None:
    """Write a figure for a paper. By default it is the τ curve."""
    from jqa_sessions.export.picture import format_of
    from jqa_sessions.report.gallery import write_figure

    format_of(output)
    write_figure(_gallery(session), figure, output)
    terminal.out.say(f"Wrote {output}")


def _gallery(source: Path) -> "Gallery":
    from jqa_drivers.calibration_file import read_calibration
    from jqa_sessions.report import gallery
    from jqa_sessions.series import is_series
    from jqa_sessions.session import Session
    from jqa_sessions.tune import is_tuning, read_tuning

    if is_series(source):
        from jqa_lab.running.series_reading import read_series

        return gallery.of_series(read_series(source))
    if is_tuning(source):
        return {"course": read_tuning(source).plot}
    if source.suffix.lower() == ".json":
        return gallery.of_calibration(read_calibration(source))
    return gallery.of_session(Session(source))
