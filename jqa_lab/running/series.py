"""Running a series: one point after another, each starting from the eigenvectors of the one before."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from jqa_core.config.schema import validate
from jqa_core.errors import DeviceError, InputError, JqaError
from jqa_core.records import Stop
from jqa_drivers.device import QuditDevice
from jqa_drivers.files import FileExchange
from jqa_drivers.user_code import describe
from jqa_lab.configuration import Configuration
from jqa_lab.running import resuming, run
from jqa_lab.running.notifying import notifying
from jqa_lab.running.run import RunHooks
from jqa_lab.running.scheduler import Display
from jqa_lab.running.series_reading import read_series
from jqa_lab.running.signals import abort_on_signals
from jqa_lab.settings import AlgorithmSettings
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.hdf5.storage import has_result
from jqa_sessions.manifests import alone_with
from jqa_sessions.result import Result
from jqa_sessions.series import (
    MANIFEST,
    SUMMARIES,
    Manifest,
    Series,
    failure_beside,
    session_file,
    value_text,
)
from jqa_sessions.session import Session

Maker: TypeAlias = Callable[[Any], Sequence[QuditDevice]]
"""Gives the devices for one value of the knob."""
Watcher: TypeAlias = Callable[[str, Path], AbstractContextManager[Display | None]]
"""Given a point's title and session, gives a display for that point alone."""


def _unwatched(_: str, __: Path) -> AbstractContextManager[None]:
    return nullcontext()


def default_folder() -> Path:
    return run.default_path("series", suffix="")


def start_series(configuration: Configuration, folder: Path, hooks: RunHooks, watch: Watcher = _unwatched) -> Series:
    assert configuration.series
    manifest = Manifest(
        key=configuration.series.key,
        values=configuration.series.values,
        began=time.time(),
        notes=configuration.notes,
        algorithm=configuration.algorithm.model_dump(mode="json"),
        configuration=configuration.recorded(),
    )
    return start_from_manifest(manifest, configuration, folder, hooks, watch)


def start_from_manifest(
    manifest: Manifest, bench: Configuration | Maker, folder: Path, hooks: RunHooks, watch: Watcher = _unwatched
) -> Series:
    _refuse_to_overwrite(folder)
    course = _Course(manifest, bench, folder, {})
    with notifying(bench, folder, hooks.control) as notifiers:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
        manifest.write(folder)
        return course.play(hooks, notifiers, watch)


def resume_series(
    folder: Path,
    changes: Mapping[str, Any],
    hooks: RunHooks,
    bench: Configuration | Maker | None = None,
    watch: Watcher = _unwatched,
) -> Series:
    """Measure the points that are missing, cut short or failed. With `changes` to `algorithm:`, go on with all."""
    manifest = Manifest.read(folder)
    if isinstance(bench, Configuration):
        series = {"key": manifest.key, "values": manifest.values}
        bench = Configuration.from_mapping(bench.resolved() | {"series": series, "folder": bench.folder})
    elif bench is None:
        if manifest.configuration is None:
            raise InputError(
                f"The devices of {folder} were made in Python. Give `resume` the function that makes them."
            )
        bench = Configuration.from_record(manifest.configuration)
    course = _Course(manifest, bench, folder, changes)
    with notifying(bench, folder, hooks.control) as notifiers:
        return course.play(hooks, notifiers, watch)


class _Course:
    """Every value is checked when this is made, so that a slip in the last one does not show hours later."""

    def __init__(self, manifest: Manifest, bench: Configuration | Maker, folder: Path, changes: Mapping[str, Any]):
        self._manifest, self._bench, self._folder, self._changes = manifest, bench, folder, changes
        self._settings = validate(AlgorithmSettings, manifest.algorithm | manifest.changes | dict(changes))
        changed = {*manifest.changes, *changes} - {"start_from"}
        self._all_changes = self._settings.model_dump(mode="json", include=changed)
        if isinstance(bench, Configuration):
            for value in manifest.values:
                _refuse_rounds(entry.kind for entry in bench.at(value).loaded().devices)

    def play(self, hooks: RunHooks, notifiers: list[Display], watch: Watcher) -> Series:
        from jqa_sessions.report.series import write_summaries  # matplotlib is slow to import

        manifest, control = self._manifest, hooks.control
        with alone_with(self._folder / MANIFEST, "series"):
            if self._all_changes != manifest.changes:
                manifest.model_copy(update={"changes": self._all_changes}).rewrite(self._folder)
            neighbour = None
            with abort_on_signals(control), suppress(KeyboardInterrupt):
                for index, value in enumerate(manifest.values):
                    if control.aborted:
                        break
                    title = f"Point {index + 1} of {len(manifest.values)}: {manifest.key} = {value_text(value)}"
                    path = session_file(self._folder, index)
                    with watch(title, path) as display:
                        result = self._point(index, neighbour, hooks.showing([*notifiers, *filter(None, [display])]))
                    if result and result.eigenvectors is not None:
                        neighbour = path.resolve()
            series = read_series(self._folder)
            write_summaries(series)
        for notify in notifiers:
            notify(Stop(series.status, series.verdict()))
        return series

    def _point(self, index: int, neighbour: Path | None, hooks: RunHooks) -> Result | None:
        path = session_file(self._folder, index)
        failure = failure_beside(path)
        failure.unlink(missing_ok=True)
        try:
            before = Session(path).result if path.exists() else None
            if before and before.status in ("converged", "noise_floor", "budget") and self._is_up_to_date(path):
                if not has_result(path):
                    with Recorder(path, resume=True) as recorder:
                        recorder.finish_as_it_stands(before)
                return before
            bench = self._bench_at(self._manifest.values[index])
            if before:
                result = resuming.resume(path, self._all_changes | dict(self._changes), hooks, bench)
            else:
                result = run.start(bench, self._settings, path, hooks, self._manifest.notes, neighbour=neighbour)
        except JqaError as error:
            failure.write_text(f"{error}\n", encoding="utf-8", errors="backslashreplace")
            return None
        if result.status == "aborted":
            hooks.control.abort()
        return result

    def _is_up_to_date(self, path: Path) -> bool:
        """Whether this resume changes nothing, and the point has already run with the changes of earlier ones."""
        used = Session(path).provenance().get("algorithm", {}) if self._all_changes else {}
        return not self._changes and all(used.get(key) == value for key, value in self._all_changes.items())

    def _bench_at(self, value: object) -> Configuration | Sequence[QuditDevice]:
        if isinstance(self._bench, Configuration):
            return replace(self._bench.at(value), notify=())  # the series tells of its own end
        try:
            devices = self._bench(value)
        except JqaError:
            raise
        except Exception as error:
            raise DeviceError(f"The device could not be made ({describe(error)}).") from error
        _refuse_rounds(map(type, devices))
        return devices


def _refuse_rounds(kinds: Iterable[type | None]) -> None:
    if any(kind and issubclass(kind, FileExchange) for kind in kinds):
        raise InputError(
            "series: the driver 'files' cannot run a series, since its rounds do not say which value to set. "
            "Make one run for each value, each with its own exchange folder."
        )


def _refuse_to_overwrite(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a series needs a folder. Choose another name.")
    if any((folder / name).exists() for name in (MANIFEST, *SUMMARIES)) or any(folder.glob("point-*")):
        raise InputError(
            f"{folder} already holds a series, which is never overwritten. "
            f"Choose another folder, or go on with `jqa resume {folder}`."
        )
