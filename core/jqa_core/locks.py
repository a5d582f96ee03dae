"""Locks between processes. The operating system holds them, so a killed process leaves no lock behind."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock


@contextmanager
def exclusive(file: Path, seconds: float, mode: int = 0o644) -> Iterator[None]:
    """Hold the lock on `file`, or raise filelock's `Timeout` after `seconds`. The file is removed afterwards."""
    lock = FileLock(file, mode=mode, thread_local=False)
    while True:
        # A lock on a file that its last holder has removed excludes nobody. The open file tells if that happened.
        with os.fdopen(_opened(file, mode), "rb") as before:
            lock.acquire(timeout=seconds)
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(before.fileno()), file.stat()):
                    break
            lock.release()
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, and there `release` removes it
            file.unlink()
        lock.release()


def _opened(file: Path, mode: int) -> int:
    """A new file gets all of `mode`, whatever the umask. filelock would set it only on a file of its own making."""
    while True:
        try:
            descriptor = os.open(file, os.O_RDWR | os.O_CREAT | os.O_EXCL, mode)
        except FileExistsError:
            with suppress(FileNotFoundError):  # its holder has just removed it
                return os.open(file, os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0))
        else:
            if sys.platform != "win32":
                with suppress(OSError):  # a file system without modes
                    os.fchmod(descriptor, mode)
            return descriptor
