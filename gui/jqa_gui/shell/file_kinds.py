"""What a file is meant to be: by its beginning or else its name, so that a damaged one is refused as what it was."""

import re
from pathlib import Path
from typing import Literal

from jqa_sessions import tune
from jqa_sessions.series import MANIFEST, is_series


def kind_of(path: Path) -> Literal["session", "calibration", "configuration", "series", "tuning", "folder"]:
    if path.name == tune.MANIFEST or tune.is_tuning(path):
        return "tuning"
    if path.is_dir():
        return "series" if is_series(path) else "folder"
    if path.name == MANIFEST:
        return "series"
    try:
        with path.open("rb") as stream:
            head = stream.read(256)
    except OSError:
        head = b""
    if head.startswith(b"\x89HDF") or path.suffix.lower() in (".h5", ".hdf5"):
        return "session"
    # A configuration may be JSON too, so the suffix cannot tell. An editor may have saved it as UTF-16.
    return "calibration" if re.search(rb'"bench"\s*:', head.replace(b"\0", b"")) else "configuration"
