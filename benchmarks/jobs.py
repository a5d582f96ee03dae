"""Running many jobs, and keeping each result in a folder as soon as it is there."""

import os
import pickle
import platform
import re
import sys
import time
import traceback
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Job:
    table: str
    row: Hashable
    number: int
    run: Callable[[Any], Any]
    """It is given the job's number, or else the result of the job that it needs."""
    needs: "Job | None" = None
    is_alone: bool = False
    """Whether it reads the wall clock, so that no other job may run beside it."""

    @cached_property
    def name(self) -> str:
        row = "-".join(re.findall("[a-z0-9]+", str(self.row).lower()))
        return f"{self.table}.{row}.{self.number:03d}"


class Kept(NamedTuple):
    result: Any
    processor_seconds: float
    machine: str


class Store:
    """A folder with a pickle for each job that has finished, and a traceback for each that has raised.

    Loading a pickle can run any code, so use only a folder that you filled yourself.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def has(self, job: Job) -> bool:
        return self._path(job, "pickle").exists()

    def has_failed(self, job: Job) -> bool:
        return self._path(job, "error").exists() and not self.has(job)

    def load(self, job: Job) -> Kept:
        return Kept(*pickle.loads(self._path(job, "pickle").read_bytes()))

    def keep(self, job: Job, kept: Kept) -> None:
        """A kill at any moment leaves the whole result, or none."""
        unfinished = self._path(job, f"{os.getpid()}.part")
        unfinished.write_bytes(pickle.dumps(tuple(kept)))
        unfinished.replace(self._path(job, "pickle"))
        self._path(job, "error").unlink(missing_ok=True)

    def keep_failure(self, job: Job, text: str) -> None:
        self._path(job, "error").write_text(text, encoding="utf-8")

    def _path(self, job: Job, suffix: str) -> Path:
        return self._folder / f"{job.name}.{suffix}"


def chosen(jobs: Sequence[Job], patterns: Sequence[str]) -> list[Job]:
    """The jobs whose names match a shell pattern, and those that they need."""
    matching = [job for job in jobs if any(fnmatchcase(job.name, pattern) for pattern in patterns)]
    names = {one.name for job in matching for one in (job, job.needs) if one}
    return [job for job in jobs if job.name in names]


def measure(jobs: Sequence[Job], store: Store, workers: int) -> list[Job]:
    """Run, in their order, the jobs that the store lacks. Return those that are still without a result."""
    waiting = [job for job in jobs if not store.has(job)]
    while waiting:
        # A worker that dies takes its pool with it, and the other jobs then go on in a new one.
        with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
            if _work_off(waiting, store, pool, workers):
                break
    return [job for job in jobs if not store.has(job)]


def _work_off(waiting: list[Job], store: Store, pool: ProcessPoolExecutor, workers: int) -> bool:
    """Take jobs from `waiting` until none can start. Return whether the pool has lasted until then."""
    running: dict[Future[Kept], Job] = {}
    is_whole = True
    while True:
        while is_whole and len(running) < workers and (job := _next(waiting, list(running.values()), store)):
            given = store.load(job.needs).result if job.needs else job.number
            try:
                running[pool.submit(_timed, job.run, given)] = job
                waiting.remove(job)
            except BrokenProcessPool:
                is_whole = False
        if not running:
            return is_whole
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            job = running.pop(future)
            if error := future.exception():
                store.keep_failure(job, text := "".join(traceback.format_exception(error)))
                print(f"{job.name} FAILED\n{text}", file=sys.stderr, flush=True)
            else:
                store.keep(job, kept := future.result())
                print(f"{job.name} took {kept.processor_seconds:.1f} s, {len(waiting) + len(running)} left", flush=True)


def _next(waiting: Sequence[Job], running: Sequence[Job], store: Store) -> Job | None:
    job = next((job for job in waiting if job.needs is None or store.has(job.needs)), None)
    return None if job and running and any(one.is_alone for one in (job, *running)) else job


def _timed(run: Callable[[Any], Any], given: Any) -> Kept:
    began, machine = time.process_time(), f"{os.cpu_count()} cores, Python {platform.python_version()}"
    return Kept(run(given), time.process_time() - began, machine)
