"""Telling when another program has finished writing a file."""

import os
import time
from pathlib import Path

SETTLE_SECONDS = 0.5
"""A file that ends with a whole line is worth reading once it has not changed for this long."""
PATIENCE_SECONDS = 5.0
"""After this long without a change, a file is taken as its writer meant it."""


class FileWatch:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_left_alone = False
        """Whether the file had been unchanged for `PATIENCE_SECONDS` at the last look."""
        self._stamp: tuple[int, int] | None = None
        self._since = time.monotonic()
        self._offered: tuple[bool, bool] = False, False

    def seems_finished(self) -> bool:
        """After each change of the file, this is true once when it has settled, and once when it is left alone."""
        stamp, has_ending = self._look()
        if stamp != self._stamp or stamp is None:
            self._stamp, self._since = stamp, time.monotonic()
        quiet = time.monotonic() - self._since
        self.is_left_alone = quiet > PATIENCE_SECONDS
        before, self._offered = self._offered, (has_ending and quiet > SETTLE_SECONDS, self.is_left_alone)
        return any(self._offered) and self._offered != before

    def _look(self) -> tuple[tuple[int, int] | None, bool]:
        """Its size and time, and whether it ends with a line break."""
        try:
            with self.path.open("rb") as stream:
                status = os.fstat(stream.fileno())
                stream.seek(max(status.st_size - 1, 0))
                return (status.st_size, status.st_mtime_ns), stream.read(1) in (b"\n", b"\r")
        except FileNotFoundError:
            return None, False
        except OSError:  # its writer may hold it. If this lasts, reading it will say why.
            return (0, 0), False
