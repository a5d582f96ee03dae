"""`jqa fit`"""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.arguments import AsJson
from jqa_lab.cli.exits import Exit

if TYPE_CHECKING:
    from jqa_drivers.calibration_file import Fit

_KINDS = ("rabi", "ramsey", "line", "readout", "fringe")
"""Each is fitted by `jqa_calibration.fits.fit_KIND`, which is named here so that `jqa --help` needs no numpy."""
_DECIBELS = re.compile(r"(?<![a-z])db[mw]?(?![a-z])", re.IGNORECASE)

_FILE = (
    "A table with two columns, the setting and the signal. For readout, an array of photon counts whose axes are "
    "the prepared level, the shot and the window."
)
_COLUMNS = "Which columns hold the setting and the signal. Give their names, or their numbers counted from 1."
_PLOT = "Draw the data and the fit, in a new .png, .pdf or .svg file."
_VARIABLE = "The array, sheet or table to read, where the file holds several."
_THRESHOLD = "Count a window as bright if it has N photons or more. By default, the best N is found."


def fit(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of: {', '.join(_KINDS)}.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_FILE)],
    herald: Annotated[bool, typer.Option("--herald", help="For readout: the first window is a herald.")] = False,
    threshold: Annotated[
        int | None, typer.Option("--threshold", metavar="N", min=1, max=2**31, help=_THRESHOLD)
    ] = None,
    columns: Annotated[str | None, typer.Option("--columns", metavar="X,Y", help=_COLUMNS)] = None,
    variable: Annotated[str | None, typer.Option("--variable", metavar="NAME", help=_VARIABLE)] = None,
    plot: Annotated[Path | None, typer.Option("--plot", metavar="FILE", help=_PLOT)] = None,
    as_json: AsJson = False,
) -> None:
    """Fit a scan that you have saved in a file.

    The fit needs no starting values, and its results are in the file's own units.
    """
    from jqa_core.errors import InputError
    from jqa_sessions.scans import scan_values

    if kind.lower() not in _KINDS:
        raise InputError(f"There is no kind of fit '{kind}'. Choose from: {', '.join(_KINDS)}.")
    if kind.lower() == "readout":
        if columns is not None:
            raise InputError("--columns belongs to scans, not to `jqa fit readout`. Leave it out.")
        fitted = _readout(file, variable, herald, threshold)
    elif herald:
        raise InputError("--herald belongs to `jqa fit readout`. Leave it out.")
    else:
        fitted = _scan(kind.lower(), file, variable, columns, threshold)

    if plot:
        _draw(fitted, plot)
    if as_json:
        terminal.out.say_json(_fields(fitted))
    elif not fitted.problem:
        for name, figure in scan_values(fitted).items():
            terminal.out.say(f"{name:<18}{figure}")
    for note in fitted.notes:
        terminal.err.say(note)
    if fitted.problem:
        terminal.err.say(f"The fit of {file} failed. {fitted.problem}", "yellow")
        raise typer.Exit(Exit.SHORT)


def _scan(kind: str, file: Path, variable: str | None, columns: str | None, threshold: int | None) -> "Fit":
    from jqa_calibration import fits
    from jqa_core.errors import InputError
    from jqa_core.files.table import read_scan

    if columns is not None and columns.count(",") != 1:
        raise InputError(
            f"--columns takes two columns, the setting and the signal, as in --columns 1,3. You gave '{columns}'."
        )
    scan = read_scan(file, columns=columns.split(",") if columns else None, variable=variable, threshold=threshold)
    labels = dict(zip(("x_label", "y_label"), scan.labels or (), strict=False))
    options = {"decibels": True} if kind == "fringe" and _DECIBELS.search(labels.get("y_label", "")) else {}
    fitted: Fit = getattr(fits, f"fit_{kind}")(scan.x, scan.y, **options)
    named = {axis: label for axis, label in labels.items() if label}
    return fitted.model_copy(update={"notes": [*scan.notes, *fitted.notes], **named})


def _readout(file: Path, variable: str | None, herald: bool, threshold: int | None) -> "Fit":
    from jqa_calibration.fits import fit_readout
    from jqa_core.errors import InputError
    from jqa_core.files.table import read_array

    counts = read_array(file, variable=variable)
    try:
        return fit_readout(counts, herald=herald, threshold=threshold)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _draw(fitted: "Fit", path: Path) -> None:
    from jqa_sessions.export.picture import write_picture
    from jqa_sessions.report.scan_figure import scan_figure

    write_picture(lambda: scan_figure(fitted, titled=True), path)
    terminal.err.say(f"Wrote {path}")


def _fields(fitted: "Fit") -> dict[str, object]:
    fields: dict[str, object] = {"kind": fitted.kind, "problem": fitted.problem, "notes": fitted.notes}
    for name, value in fitted.values.items():
        fields |= {name: value, f"{name}_error": fitted.errors[name]}
    if fitted.matrix:
        # Square, as labs publish it: what a row lacks of 1 was lost.
        fields |= {"threshold": math.ceil(fitted.values["threshold"]), "confusion": [row[:-1] for row in fitted.matrix]}
    return fields
