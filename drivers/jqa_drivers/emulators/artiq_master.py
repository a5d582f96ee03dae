"""An ARTIQ master's scheduler and dataset store. The public methods are the real ones', with their errors."""

import itertools
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

logger = logging.getLogger(__name__)


class DatasetDB:
    def __init__(self) -> None:
        self.data: dict[str, Any] = {}

    def get(self, key: str) -> Any:
        return self.data[key]

    def set(self, key: str, value: object, persist: bool | None = None, metadata: object = None) -> None:
        self.data[key] = value

    def delete(self, key: str) -> None:
        del self.data[key]


Worker: TypeAlias = Callable[[int, dict[str, Any], Callable[[], bool]], None]
"""Plays a run, from its id, its expid, and a function that tells whether it has been asked to terminate."""


class Scheduler:
    """One run at a time, as there is one core device: the highest priority first, and then the oldest."""

    def __init__(self) -> None:
        self._runs: dict[int, dict[str, Any]] = {}
        self._terminating: set[int] = set()
        self._rids = itertools.count()
        self._changed = threading.Condition()
        self._stopping = False

    def submit(
        self, pipeline_name: str, expid: Any, priority: int = 0, due_date: float | None = None, flush: bool = False
    ) -> int:
        with self._changed:
            rid = next(self._rids)
            run = {"pipeline": pipeline_name, "expid": dict(expid), "priority": int(priority), "due_date": due_date}
            self._runs[rid] = run | {"flush": flush, "status": "pending", "repo_msg": None}
            self._changed.notify()
            return rid

    def get_status(self) -> dict[int, dict[str, Any]]:
        with self._changed:
            return {rid: dict(run) for rid, run in self._runs.items()}

    def check_pause(self, rid: int) -> bool:
        with self._changed:
            if rid not in self._runs:
                raise KeyError("RID not found")
            return rid in self._terminating

    def request_termination(self, rid: int) -> None:
        with self._changed:
            if self._runs.get(rid, {}).get("status") == "running":
                self._terminating.add(rid)
            else:
                self._runs.pop(rid, None)

    def _work(self, worker: Worker) -> None:
        while (rid := self._next()) is not None:
            self._play(worker, rid)

    def _next(self) -> int | None:
        with self._changed:
            self._changed.wait_for(lambda: self._runs or self._stopping)
            if self._stopping:
                return None
            rid = max(self._runs, key=lambda rid: (self._runs[rid]["priority"], -rid))
            self._runs[rid]["status"] = "running"
            return rid

    def _play(self, worker: Worker, rid: int) -> None:
        try:
            worker(rid, self._runs[rid]["expid"], lambda: self._stopping or rid in self._terminating)
        except Exception as error:
            # The real master too tells only its log, and the run just leaves the queue.
            logger.info("got worker exception, deleting RID %d: %r", rid, error)
        with self._changed:
            del self._runs[rid]
            self._terminating.discard(rid)


@contextmanager
def scheduling(worker: Worker) -> Iterator[Scheduler]:
    scheduler = Scheduler()
    thread = threading.Thread(target=scheduler._work, args=(worker,), name="jqa-emulator", daemon=True)
    thread.start()
    try:
        yield scheduler
    finally:
        with scheduler._changed:
            scheduler._stopping = True
            scheduler._changed.notify()
        thread.join()
