"""Which suffix means which format."""

from collections.abc import Callable
from pathlib import Path

from jqa_core.errors import InputError
from jqa_sessions.destination import new_file
from jqa_sessions.export.arrays import write_mat, write_npz
from jqa_sessions.export.contents import Contents
from jqa_sessions.export.counts import write_counts
from jqa_sessions.export.ditqasm import write_ditqasm
from jqa_sessions.export.hdf5 import write_copy
from jqa_sessions.export.latex import write_latex
from jqa_sessions.export.text import CSV_TABLES, write_csv, write_json
from jqa_sessions.origin import SIMULATED
from jqa_sessions.session import Session


def _write_tex(contents: Contents, path: Path) -> None:
    write_latex(contents.session.sheet(), path, [SIMULATED] * contents.origin.simulated)


WRITERS: dict[str, Callable[[Contents, Path], None]] = {
    ".csv": write_csv,
    ".json": write_json,
    ".npz": write_npz,
    ".mat": write_mat,
    ".tex": _write_tex,
    ".qasm": write_ditqasm,
    ".ditqasm": write_ditqasm,
    ".h5": write_copy,
}
_HINTS = dict.fromkeys((".html", ".htm"), " For a web page, use `jqa report`.")
_HINTS |= dict.fromkeys((".pdf", ".svg", ".png"), " For a figure, use `jqa plot`.")
COUNTS = "counts"
"""The one table that is written as JSON."""


def export(session: Session, path: Path, *, table: str | None = None) -> list[Path]:
    """Write what `session` holds to a new file, in the format of its suffix. Returns the files written.

    A CSV file holds one table: the result, unless `table` names another. In a JSON file, the table `counts` takes the
    place of the result.
    """
    suffix = path.suffix.lower()
    if suffix not in WRITERS:
        hint = _HINTS.get(suffix, "")
        raise InputError(f"Cannot tell a format from the name {path}. End it in one of {', '.join(WRITERS)}.{hint}")
    if table == COUNTS and suffix != ".json":
        raise InputError(f"The table {COUNTS} is JSON, so end {path} in .json. For CSV, choose the table circuits.")
    if table not in (None, COUNTS) and suffix != ".csv":
        raise InputError(f"A table can be chosen only for a .csv file. Do not name a table for {path}.")
    if table not in (None, COUNTS, *CSV_TABLES):
        raise InputError(f"There is no table {table!r}. Choose one of {', '.join(CSV_TABLES)}.")
    with new_file(path) as scratch:
        if table is None:
            WRITERS[suffix](Contents(session), scratch)
        elif table == COUNTS:
            write_counts(Contents(session), scratch)
        else:
            write_csv(Contents(session), scratch, table)
    return [path]
