"""One writer a session. A live SWMR writer holds no HDF5 lock and looks like a dead one, so we keep our own."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


def lock_of(path: Path) -> BaseFileLock:
    path = path.resolve()
    return FileLock(path.with_name(f".{path.name}.lock"), thread_local=False)


def has_writer(path: Path) -> bool:
    lock = lock_of(path)
    if not Path(lock.lock_file).exists():
        return False
    try:
        with lock.acquire(blocking=False):
            return False
    except Timeout:
        return True
    except OSError:  # a folder that we may only read
        return False
