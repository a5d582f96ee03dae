"""Opening a session file for reading, whether it is finished, being written, or was left by a killed run."""

import os
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from jqa_core.arrays import MAX_DIMENSION
from jqa_core.errors import InputError
from jqa_core.records import Start
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.unclosed import open_unclosed

PIECE_BYTES = 1 << 20


@dataclass(frozen=True)
class Commit:
    """How much of each table counts, and the CRC-32 of that much."""

    lengths: dict[str, int]
    checksums: dict[str, int]

    def row(self, names: Collection[str]) -> NDArray[Any]:
        entries = tuple((self.lengths[name], self.checksums[name]) for name in names)
        return np.array([entries], layout.commit_type(names))

    @classmethod
    def empty(cls, dimension: int) -> "Commit":
        return cls(dict.fromkeys(layout.tables(dimension), 0), dict.fromkeys(layout.tables(dimension), 0))


@dataclass(frozen=True)
class Stored:
    """An open file, as of its last commit. Whatever its version, its rows are read as those of today's format."""

    file: h5py.File
    dimension: int
    commit: Commit
    version: int
    types: Mapping[str, np.dtype[Any]]
    """The tables that the file has, with those that a later jqa-lab has added, and their rows as stored."""

    def pieces(self, name: str, first: int = 0, last: int | None = None) -> Iterator[NDArray[Any]]:
        """The committed rows of a table, a bounded number at a time."""
        return (self.upgraded(name, rows) for rows in self.stored_pieces(name, first, last))

    def stored_pieces(self, name: str, first: int = 0, last: int | None = None) -> Iterator[NDArray[Any]]:
        last = self.commit.lengths[name] if last is None else last
        if first < last:
            dataset = self.file[name]
            step = max(PIECE_BYTES // dataset.dtype.itemsize, 1)
            for start in range(first, last, step):
                yield dataset[start : min(start + step, last)]

    def rows(self, name: str, first: int = 0, last: int | None = None) -> NDArray[Any]:
        return np.concatenate([np.empty(0, layout.tables(self.dimension)[name]), *self.pieces(name, first, last)])

    def upgraded(self, name: str, rows: NDArray[Any]) -> NDArray[Any]:
        dtype = layout.tables(self.dimension).get(name, rows.dtype)
        if dtype == rows.dtype:
            return rows
        wider = np.empty(len(rows), dtype)
        added = {column: value for columns in layout.ADDED_COLUMNS.values() for column, value in columns.items()}
        for column in dtype.names or ():
            wider[column] = rows[column] if column in (rows.dtype.names or ()) else added[column]
        return wider

    @property
    def record_count(self) -> int:
        return sum(self.commit.lengths[name] for name, dtype in self.types.items() if "serial" in (dtype.names or ()))

    def provenance(self) -> list[layout.Provenance]:
        rows = self.file[layout.PROVENANCE][:].tolist()
        return [layout.Provenance(segment, *(text.decode() for text in texts)) for segment, *texts in rows]

    def altered_tables(self) -> Iterator[str]:
        for name, expected in self.commit.checksums.items():
            found = 0
            for piece in self.stored_pieces(name):
                found = zlib.crc32(piece.tobytes(), found)
            if found != expected:
                yield name


@contextmanager
def reading(path: Path) -> Iterator[Stored]:
    """Open `path` without changing it. Whatever is wrong with the file is raised as an `InputError`."""
    with opened(path) as stored, _reporting_damage(path):
        yield stored


@contextmanager
def opened(path: Path) -> Iterator[Stored]:
    """Like `reading`, but errors inside the block are not blamed on this file. Use it while writing another."""
    with ExitStack() as stack:
        with _reporting_damage(path):
            stored = _checked(stack.enter_context(_open(path)), path)
        yield stored


@contextmanager
def reading_unchecked(path: Path) -> Iterator[h5py.File]:
    """Like `reading`, but without the check of every table, which takes most of the time of opening a session."""
    with _reporting_damage(path), _open(path) as file:
        yield file


def has_result(path: Path) -> bool:
    """Whether the session was closed in order. A kill while it is being compressed leaves it without its result."""
    with reading(path) as stored:
        return f"{layout.RESULT}/status" in stored.file


def is_whole(path: Path) -> bool:
    """Whether it opens as a session, and every checksum holds."""
    try:
        with reading(path) as stored:
            return not any(stored.altered_tables())
    except InputError:
        return False


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, RuntimeError, ValueError, IndexError, TypeError) as error:
        if not _raised_by_h5py(error):
            raise
        raise _damaged(path, str(error)) from error


def _raised_by_h5py(error: Exception) -> bool:
    """h5py reports a damaged file with built-in exceptions, which the caller's own code can raise too."""
    frame = error.__traceback__
    while frame and frame.tb_next:
        frame = frame.tb_next
    return frame is not None and str(frame.tb_frame.f_globals.get("__name__")).startswith("h5py")


def _damaged(path: Path, detail: str) -> InputError:
    return InputError(f"{path} is truncated or damaged ({detail}). It was left as it is; restore it from a copy.")


def _open(path: Path) -> h5py.File:
    try:
        with path.open("rb") as stream:
            superblock, size = stream.read(36), os.fstat(stream.fileno()).st_size
    except OSError as error:
        raise InputError(f"Cannot read the session {path}: {error.strerror}.") from error
    if len(superblock) < 36 or not h5py.is_hdf5(path):
        raise InputError(f"{path} is not a session: it is not an HDF5 file, or is truncated.")
    # Byte 8 is the superblock's version, and from version 3 byte 11 says that a writer has not closed the file.
    if superblock[8] < 3 or not superblock[11]:
        try:
            return h5py.File(path, "r")
        except OSError as error:
            if "truncated" in str(error):
                raise
            # A writer has opened it since, or the disk has no locks.
    elif size < int.from_bytes(superblock[28:36], "little"):
        # HDF5 skips this check on an unclosed file. It holds for ours, since a journal grows before its header does.
        raise _damaged(path, "it is shorter than its header says")
    return open_unclosed(path)


def _checked(file: h5py.File, path: Path) -> Stored:
    version = file.attrs.get("format_version")
    if isinstance(version, np.integer) and version > layout.FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {layout.FORMAT_VERSION} that this jqa-lab reads. "
            "Upgrade jqa-lab."
        )
    dimension = file.attrs.get("dimension")
    if not (isinstance(version, np.integer) and isinstance(dimension, np.integer) and layout.COMMITS in file):
        raise InputError(f"{path} is an HDF5 file, but not a jqa-lab session.")
    commits = file[layout.COMMITS]
    names = layout.committed_tables(commits.dtype) if isinstance(commits, h5py.Dataset) else []
    is_listed = set(names) >= set(layout.FORMAT_1_TABLES) and _holds(file, layout.COMMITS, layout.commit_type(names), 1)
    if not (version >= 1 and 2 <= dimension <= MAX_DIMENSION and is_listed):
        raise _damaged(path, "its version, its dimension or its table of commits is wrong")
    known, commit = layout.tables(int(dimension), int(version)), Commit.empty(int(dimension))
    types = {name: known[name] if name in known else file[name].dtype for name in names}
    for name, (length, checksum) in zip(names, _last_commit(file, names), strict=True):
        commit.lengths[name], commit.checksums[name] = length, checksum
        if not _holds(file, name, types[name], length):
            raise _damaged(path, f"/{name} is not as it was written")
    if not commit.lengths[layout.RECORD_TABLES[Start]]:
        raise _damaged(path, "it has no start")
    return Stored(file, int(dimension), commit, int(version), types)


def _holds(file: h5py.File, name: str, dtype: np.dtype[Any], length: int) -> bool:
    """Whether the table has this row type and at least `length` rows.

    A live view asks this of every table several times a second, so it uses HDF5's own fast comparison of types.
    """
    table = h5py.h5d.open(file.id, name.encode())
    is_alike = table.get_type() == _hdf5_type(dtype) or table.dtype == dtype
    return bool(is_alike and table.rank == 1 and table.shape[0] >= length)


def _last_commit(file: h5py.File, names: list[str]) -> Any:
    table, row = h5py.h5d.open(file.id, layout.COMMITS.encode()), np.empty(1, layout.commit_type(names))
    rows = table.get_space()
    rows.select_hyperslab((rows.shape[0] - 1,), (1,))
    table.read(h5py.h5s.create_simple((1,)), rows, row, _hdf5_type(row.dtype))
    return row.item()


@lru_cache(maxsize=256)
def _hdf5_type(dtype: np.dtype[Any]) -> Any:
    return h5py.h5t.py_create(dtype, logical=True)
