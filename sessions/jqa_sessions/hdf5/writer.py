"""The process that owns a session file while it is written. `Recorder` starts it and feeds it through a pipe.

It is a process of its own for two reasons. HDF5 can crash the process after a failed write, and the run must still
make the bench safe. And when the run is killed, what is already in the pipe still reaches the disk.
"""

import io
import os
import pickle
import re
import signal
import sys
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

COMMIT_SECONDS = 0.1
"""Records are gathered for this long before each commit. It bounds what is lost if the writer is killed."""
LOCK_SECONDS = 3.0
"""Long enough for the writer of a run that was just killed to finish."""
BACKLOG_BYTES = 2 << 20
"""With this much waiting to be written, the pipe is not read any further, and the run waits for the disk."""
PIPE_BYTES = 1 << 20
TRICKLE_BYTES = 4096
"""The smallest pipe buffer of any system. A read that returns less has emptied the pipe."""
GATHER_SECONDS = 1e-3
LENGTH_BYTES = 4
CONFIRM = "confirm"
"""In place of a table's name, it asks for word that all before it is on disk."""


def packed(message: object) -> bytes:
    """The length goes first, since `pickle.load` would copy the pipe's whole buffer for each message."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(LENGTH_BYTES) + body


def _receive(pipe: BinaryIO) -> Any:
    return pickle.loads(pipe.read(int.from_bytes(pipe.read(LENGTH_BYTES))))


class Pipe(io.FileIO):
    """Standard input.

    It sleeps briefly once the pipe is empty, because waking it for each message would slow the run.
    """

    def __init__(self) -> None:
        super().__init__(sys.stdin.fileno(), closefd=False)
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):  # room for what comes while HDF5 holds the interpreter
                fcntl.fcntl(self, fcntl.F_SETPIPE_SZ, PIPE_BYTES)

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(buffer) or 0
        if size < TRICKLE_BYTES:
            time.sleep(GATHER_SECONDS)
        return size


class Inbox:
    """Drains the pipe while the disk is busy, up to a bounded backlog."""

    def __init__(self, pipe: BinaryIO) -> None:
        self._parts: dict[str, bytearray] = defaultdict(bytearray)
        self._size = 0
        self._changed = threading.Condition()
        self.ended = False
        self.result: dict[str, Any] | None = None
        """Set if the run ended in order."""
        threading.Thread(target=self._drain, args=(pipe,), daemon=True).start()

    def take(self) -> tuple[dict[str, bytearray], bool]:
        """Wait out the commit interval. Returns what has come, and whether that is all."""
        with self._changed:
            self._changed.wait_for(lambda: self.ended or self._size >= BACKLOG_BYTES, COMMIT_SECONDS)
            parts, self._parts, self._size = self._parts, defaultdict(bytearray), 0
            self._changed.notify()
            return parts, self.ended

    def _drain(self, pipe: BinaryIO) -> None:
        with suppress(Exception):  # the run was killed, and half a message can raise anything
            while isinstance(message := _receive(pipe), dict):
                with self._changed:
                    for name, part in message.items():
                        self._parts[name] += part
                        self._size += len(part)
                    while self._size >= BACKLOG_BYTES:
                        self._changed.notify()
                        self._changed.wait()
            (self.result,) = message
        with self._changed:
            self.ended = True
            self._changed.notify()


def serve(path: Path) -> NoReturn:
    # Imported here, after the signals are set aside: these take a while.
    from filelock import Timeout

    from jqa_sessions.hdf5.journal import Journal, Overwritten, compact, scratch_of
    from jqa_sessions.hdf5.lock import locked

    held = ExitStack()

    def leave(status: str) -> NoReturn:
        held.close()
        _report(status)
        os._exit(0)  # before any HDF5 object is dropped: its clean-up crashes after a failed write

    def hold(session: Path) -> None:
        held.enter_context(locked(session, LOCK_SECONDS))
        held.callback(tidy, session)

    def tidy(session: Path) -> None:
        with suppress(OSError):
            scratch_of(session).unlink()

    def rescue(fate: str) -> None:
        place = _free_name(path) if fate == "replaced" else journal.path
        try:
            held.close()  # the lock may have gone with its folder
            place.parent.mkdir(parents=True, exist_ok=True)
            hold(place)
            journal.move_to(place)
        except Overwritten:
            raise
        except Exception as error:
            leave(f"lost was {fate} during the run, and its shots could not be saved again ({_cause(error)}).")
        _report(f"{fate} {place.name}")

    outcome = "failed"
    try:
        hold(path)
        _report("ready")
        pipe = io.BufferedReader(Pipe(), PIPE_BYTES)
        journal = Journal(path, *_receive(pipe))
        _report("ready")
        inbox, ended = Inbox(pipe), False
        while not ended:
            parts, ended = inbox.take()
            is_awaited = parts.pop(CONFIRM, None) is not None
            if parts:
                journal.append(parts)
            if fate := journal.fate():
                rescue(fate)
            if is_awaited:
                _report("committed")
        journal.require_intact()
        outcome = "uncompressed"
        journal.close()
        if inbox.result is not None:
            compact(journal.path, inbox.result)
    except Timeout:
        leave("busy")
    except EOFError:  # closed before it began
        leave("done")
    except Overwritten:
        leave("lost was overwritten by another program during the run. The shots that it held are lost.")
    except Exception as error:
        leave(f"{outcome} {_cause(error)}")
    leave("done")


def _free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-rescued{'' if n == 1 else f'-{n}'}") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _cause(error: Exception) -> str:
    """The operating system's own message, which HDF5 hides inside a long report."""
    buried = re.search(r"errno = (\d+)", str(error))
    number = int(buried[1]) if buried else getattr(error, "errno", None)
    return os.strerror(number) if number else str(error)


def _report(words: str) -> None:
    with suppress(OSError):  # nobody listens after a kill
        os.write(1, " ".join(words.split()).encode(errors="replace") + b"\n")


if __name__ == "__main__":
    # Ctrl-C and a closed terminal reach the whole process group. This process ends when its pipe does.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    serve(Path(sys.argv[1]))
