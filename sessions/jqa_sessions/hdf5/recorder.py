"""The run's side of the session file: it starts the writing process, and sends it the records."""

import math
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from queue import SimpleQueue
from types import TracebackType
from typing import Any, Self

import numpy as np

from jqa_core.circuit import Readings
from jqa_core.errors import InputError, StorageError
from jqa_core.records import Record, Start
from jqa_sessions.destination import refuse_to_overwrite
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.codec import Encoder
from jqa_sessions.hdf5.disk import room_for
from jqa_sessions.hdf5.provenance import flatten
from jqa_sessions.hdf5.storage import has_result, is_whole, reading
from jqa_sessions.hdf5.writer import COMMIT_SECONDS, CONFIRM, packed
from jqa_sessions.result import Result

INDEX_OVERHEAD = 1.02
"""Bytes on disk for each byte of a table, with HDF5's index."""


class Recorder:
    """Holds a session's lock from its creation, and hands each record at once to the writing process."""

    def __init__(self, path: Path, *, resume: bool = False) -> None:
        self.path = path
        self._resume = resume
        self._refuse_to_overwrite()
        if resume:
            with reading(path):  # what is no session is refused before anything is made beside it
                pass
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {path.parent}: {error.strerror}.") from error
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"Cannot write a session in {path.parent}. Choose another folder.")
        self._target = path.resolve()
        self._writer = subprocess.Popen(
            [sys.executable, "-P", "-m", "jqa_sessions.hdf5.writer", self._target],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self._writer.stdin
        assert self._writer.stdout
        self._to_writer, self._from_writer = self._writer.stdin, self._writer.stdout
        self._failure: StorageError | None = None
        self._begun = False
        self._replies: SimpleQueue[tuple[str, str]] = SimpleQueue()
        self._warnings: deque[str] = deque()
        self._displaced: StorageError | None = None
        self._listener = threading.Thread(target=self._listen, name="jqa-recorder", daemon=True)
        self._listener.start()
        try:
            self._expect("ready")
            self._refuse_to_overwrite()  # again, now that nobody else can create it
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def begin(self, start: Start, provenance: Mapping[str, object]) -> None:
        """Create the file, or take over the one to be resumed. `start` is on disk when this returns."""
        dimension, lengths, serial = len(start.frame), {}, 0
        self._refuse_to_overwrite()
        if self._resume:
            with reading(self._target) as stored:
                lengths, serial = stored.commit.lengths, stored.record_count
            if stored.dimension != dimension:
                raise InputError(f"{self.path} has dimension {stored.dimension}, but the device has {dimension}.")
        self._encoder = Encoder(dimension, lengths, serial)
        segment = lengths.get(layout.RECORD_TABLES[Start], 0)
        self._send((dimension, list(flatten(provenance, segment)), self._encoder.encode(start, None)))
        self._expect("ready")
        self._begun = True
        self._size = self._target.stat().st_size
        """An upper estimate of the file's size once the writer has caught up."""
        # Every table may open a new chunk, and the run must still be able to say why it stopped.
        self._margin = (96 << 10) + 128 * dimension**2
        self._bytes_per_shot = 1.0
        row_bytes = {name: dtype.itemsize for name, dtype in layout.tables(dimension).items()}
        self._commit_bytes, self._last_commit = layout.commit_type(row_bytes).itemsize, -math.inf
        self._bytes_per_circuit = (
            row_bytes[layout.CIRCUITS]
            + row_bytes[layout.PULSES] * dimension * (dimension + 1) // 2
            + row_bytes[layout.VALUES] * 4 * dimension
            + 2 * self._commit_bytes
        )

    def reserve(self, shots: int, circuits: int) -> None:
        """Raise unless the disk can take this batch, so that no shot is taken only to be lost."""
        needed = self._size + INDEX_OVERHEAD * (shots * self._bytes_per_shot + circuits * self._bytes_per_circuit)
        if self._writer.poll() is not None:
            self._expect("ready")
        if self._displaced:
            raise self._displaced
        try:
            room = room_for(self._target)
        except (FileNotFoundError, NotADirectoryError):  # the writer is about to save it anew
            return
        if needed + self._margin > room:
            raise StorageError(
                f"The disk is full, or a file-size limit is reached, at {self.path}. "
                "Every shot so far is saved: make room, then resume."
            )

    def write(self, record: Record, readings: Readings | None = None) -> None:
        parts = self._encoder.encode(record, readings)
        self._send(parts)
        self._size += int(INDEX_OVERHEAD * sum(map(len, parts.values())))
        if (now := time.monotonic()) - self._last_commit > COMMIT_SECONDS:
            self._size += 2 * self._commit_bytes  # the records of one interval may fall into two commits
            self._last_commit = now
        if readings is not None and readings.taken and (layout.RAW in parts or layout.POWERS in parts):
            measured = sum(len(parts.get(name, b"")) for name in (layout.OUTCOME, layout.RAW, layout.POWERS))
            self._bytes_per_shot = max(self._bytes_per_shot, measured / readings.taken)

    def commit(self) -> None:
        """Wait until every record so far is on disk."""
        self._send({CONFIRM: b""})
        self._expect("committed")
        if self._displaced:
            raise self._displaced

    def finish(self, result: Result) -> str | None:
        """Close and compress the file. Returns a warning if it is whole but could not be compressed."""
        self._send((result_datasets(result),))
        detail = self._expect("done", "uncompressed")
        if self._displaced:
            raise self._displaced
        if detail and not is_whole(self._target):
            raise StorageError(f"{self.path} was damaged or overwritten, and does not hold all its shots ({detail}).")
        return f"{self.path} is complete, but could not be compressed: {detail}" if detail else None

    def take_warnings(self) -> list[str]:
        """What has happened to the file since this was last asked."""
        return [self._warnings.popleft() for _ in range(len(self._warnings))]

    def finish_as_it_stands(self, result: Result) -> str | None:
        """Close and compress a session whose last `finish` was cut short. Call this in place of `begin`."""
        if has_result(self._target):
            return None
        with reading(self._target) as stored:
            dimension = stored.dimension
        self._send((dimension, [], {}))
        self._expect("ready")
        self._begun = True
        return self.finish(result)

    def close(self) -> None:
        """Wait until every record is on disk, and release the session's lock."""
        if self._begun and not self._to_writer.closed:
            # Closing the pipe is not enough where a driver has forked a process, which then holds it open.
            with suppress(OSError):
                self._to_writer.write(packed((None,)))
        with suppress(OSError):
            self._to_writer.close()
        self._writer.wait()
        self._listener.join()
        self._from_writer.close()

    def _refuse_to_overwrite(self) -> None:
        if not self._resume:
            refuse_to_overwrite(self.path)

    def _send(self, message: object) -> None:
        try:
            self._to_writer.write(packed(message))
            self._to_writer.flush()
        except OSError:
            self._expect("ready")

    def _listen(self) -> None:
        for line in self._from_writer:
            word, _, detail = line.decode(errors="replace").strip().partition(" ")
            if word in ("deleted", "moved"):
                copy = " The file that was moved lacks the later shots." if word == "moved" else ""
                self._warnings.append(
                    f"{self.path} was {word} during the run. All its shots were saved again under that name.{copy}"
                )
            elif word == "replaced":
                self._displaced = StorageError(
                    f"{self.path} was overwritten with another file during the run. That file was left alone. The "
                    f"shots are saved in {self.path.with_name(detail)}: resume that session."
                )
            else:
                self._replies.put((word, detail))
        self._replies.put(("failed", "its writing process ended"))

    def _expect(self, *words: str) -> str:
        if self._failure:
            raise self._failure
        word, detail = self._replies.get()
        if word in words:
            return detail
        if word == "busy":
            raise InputError(f"{self.path} is being written by another run. Stop that one first.")
        self._failure = StorageError(
            f"{self.path} {detail}"
            if word == "lost"
            else f"Writing {self.path} failed: {detail or 'its writing process ended'}."
            + " If the disk is full, make room." * ("another program" not in detail)
            + " The shots that were saved before are intact, and the session can be resumed." * is_whole(self._target)
        )
        raise self._failure


def result_datasets(result: Result) -> dict[str, Any]:
    """The result's numbers and status, for readers of plain HDF5."""
    # The other texts, the lists, the bench and the comparison are tables of the file already.
    numbers = {name: value for name, value in result.values().items() if isinstance(value, Real | np.ndarray)}
    return {"status": result.status} | numbers
