"""The functions that scripts and notebooks call."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from jqa_core.arrays import Complexes
from jqa_core.config.schema import validate
from jqa_core.errors import InputError
from jqa_core.files.matrix import as_unitary
from jqa_core.files.text import from_home
from jqa_core.gates import Gate
from jqa_drivers.adoption import as_device
from jqa_drivers.device import QuditDevice
from jqa_lab.configuration import MAX_POINTS, Configuration, load_configuration
from jqa_lab.progress_bar import progress_bar
from jqa_lab.running import analysing, importing, resuming, run
from jqa_lab.running.comparing import compare_session, named_gate
from jqa_lab.running.compiling import compile_for
from jqa_lab.running.control import Control
from jqa_lab.running.scheduler import Display
from jqa_lab.running.series import Maker, Watcher, default_folder, resume_series, start_from_manifest, start_series
from jqa_lab.running.series_reading import read_series
from jqa_lab.running.signals import is_interactive, passing_signals_on
from jqa_lab.running.tune import resume_tuning, start_tuning
from jqa_lab.settings import AlgorithmSettings
from jqa_sessions.comparing import GateComparison
from jqa_sessions.compiled import CompiledGate
from jqa_sessions.result import Result
from jqa_sessions.series import Manifest, Series, is_series
from jqa_sessions.session import Session
from jqa_sessions.state import RunState
from jqa_sessions.tune import TuneResult, is_tuning, read_tuning

Name: TypeAlias = str | PathLike[str]
Devices: TypeAlias = QuditDevice | Sequence[QuditDevice]


def diagonalize(
    device: Devices | Name,
    session: Name | None = None,
    *,
    notes: str = "",
    control: Control | None = None,
    on_record: Display | None = None,
    progress: bool | None = None,
    **algorithm: Any,
) -> Result:
    """Find the eigenvectors and eigenphases of the device's M, keeping every shot in the new file `session`.

    `device` is a device, several devices that hold the same M, or the path of a configuration.
    Other keywords are the keys of `algorithm:`; `expected` may also be an array.
    `control` pauses or aborts from another thread, and `on_record` is shown every record.
    `progress` turns the progress bar on or off. Left out, it is on at a prompt and in a notebook.
    Bad input raises `InputError`. A fault on the bench, or Ctrl-C, ends in a result whose `status` says so.
    """
    with _steered(control, on_record) as hooks:
        expected = _take_expected_array(algorithm)
        _require("notes", notes, str, "text")
        path = run.default_path() if session is None else _path(session)
        bench = _bench(device)
        if isinstance(bench, Configuration):
            bench = _adjusted(bench, notes, algorithm | ({} if expected is None else {"expected": None}))
            settings, notes = bench.algorithm, bench.notes
        else:
            settings = validate(AlgorithmSettings, algorithm)
        with _bar(progress) as bar:
            result = run.start(bench, settings, path, hooks.showing([bar] if bar else []), notes, expected)
        return replace(result, session=path.absolute())


def resume(
    session: Name,
    device: Devices | Name | None = None,
    *,
    control: Control | None = None,
    on_record: Display | None = None,
    progress: bool | None = None,
    **algorithm: Any,
) -> Result:
    """Go on from the last recorded step, in the same session. `device` may be left out if a configuration made it.

    Other keywords change keys of `algorithm:`, such as a tighter `target_tau` or a larger `max_shots`.
    A session that has already met its target is left as it is.
    """
    with _steered(control, on_record) as hooks:
        expected, path = _take_expected_array(algorithm), _path(session)
        if is_tuning(path):
            raise InputError(f"{path} is a tuning. To go on with it, call `tune(..., resume=True)`.")
        if path.is_dir():
            raise InputError(f"{path} is a folder. To go on with a series, call `series(..., resume=True)`.")
        bench = None if device is None else _bench(device)
        if isinstance(bench, Configuration):
            algorithm = resuming.changes_in(bench) | algorithm
        with _bar(progress, past=lambda: Session(path).state()) as bar:
            result = resuming.resume(path, algorithm, hooks.showing([bar] if bar else []), bench, expected)
        return replace(result, session=path.absolute())


def series(
    device: Name | Callable[[Any], Devices],
    folder: Name | None = None,
    *,
    key: str | None = None,
    values: Sequence[Any] | None = None,
    resume: bool = False,
    notes: str = "",
    control: Control | None = None,
    on_record: Display | None = None,
    progress: bool | None = None,
    **algorithm: Any,
) -> Series:
    """Diagonalize once for each of `values`, into one folder, and follow each eigenphase from point to point.

    `device` is the path of a configuration, whose `series:` gives `key` and `values` where they are left out.
    Or it is a function that takes one value and returns the device, and then `key` only names the knob.
    With `resume`, the series that the folder already holds goes on, with the values that it began with.
    The other keywords are those of `diagonalize`.
    """
    with _steered(control, on_record) as hooks:
        _require("notes", notes, str, "text")
        _require("device", device, (str, PathLike, Callable), "the path of a configuration, or a function of one value")
        if isinstance(algorithm.get("expected"), np.ndarray | list):
            raise InputError("expected: a series takes a named gate or a file, such as {'file': 'gate.npy'}.")
        path = default_folder() if folder is None else _path(folder, "folder")
        given = {"key": key, "values": None if values is None else _plain_values(values)}
        knob: dict[str, Any] = {name: value for name, value in given.items() if value is not None}

        watch = _bars(progress)
        bench = _maker(device) if callable(device) else load_configuration(device, series=knob)
        if resume and is_series(path):
            _require_same_values(path, knob, bench)
            return resume_series(path, algorithm, hooks, bench, watch)
        if isinstance(bench, Configuration):
            if bench.series is None:
                raise InputError(f"{device} has no series: section. Add one, or give key and values.")
            return start_series(_adjusted(bench, notes, algorithm), path, hooks, watch)
        if values is None:
            raise InputError("values is missing. Give the values to call the function with.")
        settings = validate(AlgorithmSettings, algorithm).model_dump(mode="json")
        keys = {"key": "value", **knob, "began": time.time(), "notes": notes, "algorithm": settings}
        return start_from_manifest(validate(Manifest, keys), bench, path, hooks, watch)


def tune(
    configuration: Name,
    folder: Name | None = None,
    *,
    knobs: Mapping[str, Sequence[float]] | None = None,
    infidelity: float | None = None,
    resume: bool = False,
    notes: str = "",
    control: Control | None = None,
    on_record: Display | None = None,
    progress: bool | None = None,
    **algorithm: Any,
) -> TuneResult:
    """Turn keys of a configuration's device until M is the `expected` gate, and confirm that with fresh shots.

    `knobs` and `infidelity` take the place of those under `tune:`. The file is left as it is.
    With `resume`, the tuning that the folder already holds goes on, with the devices and the aim that are given now.
    The other keywords are those of `diagonalize`. `max_shots` is the budget of all the points together.
    """
    with _steered(control, on_record) as hooks:
        _require("notes", notes, str, "text")
        if isinstance(algorithm.get("expected"), np.ndarray | list):
            raise InputError("expected: a tuning takes a named gate or a file, such as {'file': 'gate.npy'}.")
        path = run.default_path("tuning", suffix="") if folder is None else _path(folder, "folder")
        given = {key: value for key, value in {"knobs": knobs, "infidelity": infidelity}.items() if value is not None}
        bench = _adjusted(load_configuration(_path(configuration, "configuration"), tune=given), notes, algorithm)
        if resume and is_tuning(path):
            return resume_tuning(path, {}, hooks, bench, _bars(progress))
        return start_tuning(bench, path, hooks, _bars(progress))


def import_counts(
    file: Name,
    session: Name | None = None,
    *,
    gates: Name | None = None,
    target_tau: float | None = None,
    control: Control | None = None,
    on_record: Display | None = None,
) -> Result:
    """Keep counts that were taken elsewhere in the new file `session`, and fit M and the bench to them.

    `file` is the JSON of jqa-lab, or a text file of pyGSTi with the YAML file `gates` that says what its gates mean.
    Bad input raises `InputError`. The counts are saved before the fit, so `analyse` can follow one that was stopped.
    """
    with _steered(control, on_record) as hooks:
        source, meanings = _path(file, "file"), None if gates is None else _path(gates, "gates")
        path = run.default_path("import") if session is None else _path(session)
        return replace(importing.import_counts(source, meanings, path, hooks, target_tau), session=path.absolute())


def analyse(session: Name | Session | Result) -> Result:
    """Fit M and the bench to a session's shots afresh. This needs no bench, and leaves the file as it is."""
    opened = _opened(session)
    return replace(analysing.analyse(opened), session=opened.path)


def compare(session: Name | Session | Result, expected: Any = None, *, pulses: Any = None) -> GateComparison:
    """How far a session's M is from a gate, and why. This needs no bench.

    `expected` is a gate's name, an array, a matrix's file, a mapping as under `expected:`, or another session.
    Left out, it is the gate that the run was told to expect.
    `pulses` are those that M is meant to be, as a list of [p, q, axis, angle] or its file. They explain the error.
    """
    gate = None if expected is None else _any_gate(expected, "expected")
    return compare_session(_opened(session), gate, pulses)


def compile_gate(session: Name | Session | Result, gate: Any) -> CompiledGate:
    """The pulses that make `gate` on a session's bench as it was fitted, and the fidelity to expect of them.

    `gate` is given as `expected` is to `compare`. This needs no bench.
    """
    return compile_for(_opened(session), _any_gate(gate, "gate"))


def open_session(path: Name) -> Session:
    """Read a session, whether it is finished, still running, or was killed."""
    return Session(_path(path))


def open_series(folder: Name) -> Series:
    """Read a series, as far as it has come."""
    return read_series(_path(folder, "folder"))


def open_tuning(folder: Name) -> TuneResult:
    """Read a tuning, as far as it has come."""
    return read_tuning(_path(folder, "folder"))


def _opened(session: Name | Session | Result) -> Session:
    if isinstance(session, Session):
        return session
    return open_session(session.session or "" if isinstance(session, Result) else session)


def _require(name: str, value: object, kind: Any, meant: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {meant}, not {type(value).__name__}.")


def _path(name: Name, meaning: str = "session") -> Path:
    _require(meaning, name, str | PathLike, "the name of a file" if meaning == "session" else "a path")
    return from_home(name)


@contextmanager
def _steered(control: Control | None, on_record: Display | None) -> Iterator[run.RunHooks]:
    _require("control", control, Control | None, "a Control")
    _require("on_record", on_record, (Callable, type(None)), "a function")
    hooks = run.RunHooks(control or Control(), [on_record] if on_record else [])
    with passing_signals_on(hooks.control):
        yield hooks


def _bar(
    wanted: bool | None, title: str = "", past: Callable[[], RunState | None] = lambda: None
) -> AbstractContextManager[Display | None]:
    return progress_bar(title, past) if (is_interactive() if wanted is None else wanted) else nullcontext()


def _bars(wanted: bool | None) -> Watcher:
    """One for each point."""
    return lambda title, file: _bar(wanted, title, lambda: Session(file).state() if file.exists() else None)


def _bench(device: Devices | Name) -> list[QuditDevice] | Configuration:
    return load_configuration(device) if isinstance(device, str | PathLike) else _listed(device)


def _listed(device: Devices) -> list[QuditDevice]:
    is_several = isinstance(device, Sequence) and len(device)
    return list(map(as_device, device if is_several else [device]))  # type: ignore[arg-type]


def _maker(function: Callable[[Any], Devices]) -> Maker:
    return lambda value: _listed(function(value))


def _adjusted(configuration: Configuration, notes: str, algorithm: dict[str, Any]) -> Configuration:
    """Keywords outrank the file."""
    settings = validate(AlgorithmSettings, configuration.algorithm.model_dump(exclude_unset=True) | algorithm)
    return replace(configuration, algorithm=settings, notes=notes or configuration.notes)


def _plain_values(values: Any) -> list[Any]:
    if isinstance(values, str) or not hasattr(values, "__len__") or not 1 <= len(values) <= MAX_POINTS:
        raise InputError(f"values must be a list of 1 to {MAX_POINTS} values.")
    return [value.tolist() if isinstance(value, np.ndarray | np.generic) else value for value in values]


def _require_same_values(folder: Path, knob: dict[str, Any], bench: object) -> None:
    if isinstance(bench, Configuration) and bench.series:
        knob = bench.series.model_dump()
    if any(getattr(Manifest.read(folder), name) != value for name, value in knob.items()):
        raise InputError(f"The series in {folder} has another key, or other values. Choose a new folder.")


def _take_expected_array(algorithm: dict[str, Any]) -> Complexes | None:
    return _as_gate(algorithm.pop("expected")) if isinstance(algorithm.get("expected"), np.ndarray | list) else None


def _any_gate(gate: object, key: str) -> Gate | Complexes | Session:
    if isinstance(gate, Session | Result):
        return _opened(gate)
    if isinstance(gate, str | PathLike):
        return named_gate(gate, key=key)
    return validate(Gate, gate, at=(key,)) if isinstance(gate, Mapping) else _as_gate(gate, key)


def _as_gate(array: object, key: str = "expected") -> Complexes:
    try:
        matrix = np.asarray(array, dtype=complex)
    except (ValueError, TypeError):
        raise InputError(f"{key} must be a square array of numbers.") from None
    return as_unitary(matrix, key)
