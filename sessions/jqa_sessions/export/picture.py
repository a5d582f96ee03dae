"""A figure as a file for a journal: one or two columns wide, with lettering of 8 points."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jqa_core.errors import InputError
from jqa_sessions.destination import new_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("pdf", "svg", "png")
COLUMN_MM, PAGE_MM, MM_PER_INCH = 86.0, 178.0, 25.4
LETTER_POINTS = 8
DOTS_PER_INCH = 600
_WIDE_INCHES = 6.0
"""A figure that is wider than this on a screen takes both columns."""
_STYLE: dict[Any, Any] = {
    "font.size": LETTER_POINTS,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "savefig.bbox": "standard",
    "savefig.dpi": DOTS_PER_INCH,
}


def format_of(path: Path) -> str:
    if (name := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"Cannot tell a picture's format from the name {path}. End it in .pdf, .svg or .png.")
    return name


def write_picture(draw: Callable[[], "Figure"], path: Path) -> None:
    """Write what `draw` makes to a new file, in the format of its suffix.

    Matplotlib takes its lettering from global settings. Those are changed meanwhile, so no other thread may draw.
    """
    from matplotlib import rc_context  # slow to import

    from jqa_sessions.figures import MISSING_GLYPH

    kind = format_of(path)
    with new_file(path) as scratch, rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        figure = draw()
        width, height = figure.get_size_inches()
        wanted = (PAGE_MM if width > _WIDE_INCHES else COLUMN_MM) / MM_PER_INCH
        figure.set_size_inches(wanted, height * wanted / width)
        figure.savefig(scratch, format=kind)
