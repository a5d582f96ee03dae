"""Only one process may write a session. HDF5 holds no lock while it writes in SWMR mode, so we keep our own."""

from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Literal, TypeAlias

from filelock import Timeout

from jqa_core.locks import exclusive

Presence: TypeAlias = Literal["working", "paused", "absent"]
"""What the writer of a session is doing."""


def locked(path: Path, seconds: float) -> AbstractContextManager[None]:
    """Hold the session's lock, or raise `Timeout` after `seconds`."""
    return exclusive(_lock_file(path), seconds)


def has_writer(path: Path) -> bool:
    if not _lock_file(path).exists():
        return False
    try:
        with locked(path, 0):
            return False
    except Timeout:
        return True
    except OSError:  # a folder that we may only read
        return False


def presence_at(path: Path) -> Presence:
    return "absent" if not has_writer(path) else "paused" if _pause_file(path).exists() else "working"


def mark_pause(path: Path, is_paused: bool) -> None:
    """A paused run records nothing, so a file beside its lock tells other programs of the pause."""
    with suppress(OSError):  # the run matters more than its mark
        if is_paused:
            _pause_file(path).touch()
        else:
            _pause_file(path).unlink()


def _pause_file(path: Path) -> Path:
    return _lock_file(path).with_suffix(".paused")


def _lock_file(path: Path) -> Path:
    path = path.resolve()
    return path.with_name(f".{path.name}.lock")
