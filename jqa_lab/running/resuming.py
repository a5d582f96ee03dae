"""Going on with a session: after a kill, an abort or a fault, or toward a tighter target."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jqa_core.arrays import Complexes
from jqa_core.config.schema import validate
from jqa_core.errors import DeviceError, InputError
from jqa_drivers.bench_lock import BenchInUse
from jqa_drivers.device import QuditDevice
from jqa_lab.algorithm.tuning import is_fitted
from jqa_lab.configuration import Configuration
from jqa_lab.inference.segments import segments_of
from jqa_lab.running.notifying import notifying
from jqa_lab.running.rounds import answers_to, exchange_of, instructions
from jqa_lab.running.run import RunHooks, diagonalize_into, loaded, opened, provenance_of, usable_traits
from jqa_lab.settings import AlgorithmSettings
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.origin import IMPORTED
from jqa_sessions.result import Result, result_of
from jqa_sessions.session import Session
from jqa_sessions.state import CALIBRATION, RunState

READ_ONCE = ("expected", "start_from")
"""What these keys' files gave is in the session, and the files may have gone."""
GOALS = ("phase_error_rad", "vector_error", "infidelity_error", "tau_of", "evolution_time")
"""A resume that changes one of these keys asks for more than the session has given."""
LEAST_LEFT = 0.1
"""With less than this share of the budget left, new shots could not confirm the fit, and would spoil its result."""


def resume(
    path: Path,
    changes: Mapping[str, Any],
    hooks: RunHooks,
    bench: Sequence[QuditDevice] | Configuration | None = None,
    expected: Complexes | None = None,
) -> Result:
    """`changes` are keys of `algorithm:`. Without a `bench`, the session's own configuration makes the devices."""
    # The lock comes first, so that the instruments of a run that is still going are never touched.
    with notifying(bench, path, hooks.control) as notifiers, Recorder(path, resume=True) as recorder:
        hooks = hooks.showing(notifiers)
        session = Session(path)
        state, before = session.state(circuits=True), session.provenance()
        assert state.start is not None
        if state.start.strategy == CALIBRATION:
            raise InputError(f"{path} is the log of a calibration, which cannot be resumed. Calibrate again.")
        if state.start.strategy == IMPORTED:
            raise InputError(
                f"{path} holds imported counts, so there is no run to resume. `jqa analyse` fits them again. "
                "To go on from them on a bench, name this session under `algorithm.start_from`."
            )
        if changes.get("start_from") is not None:
            raise InputError("start_from: a resumed run goes on from its own frame. Start a new run to use another.")
        kept = {key: value for key, value in before.get("algorithm", {}).items() if key not in READ_ONCE}
        if "pivoting" in changes:
            kept.pop("block_size", None)
        settings = validate(AlgorithmSettings, kept | dict(changes))
        if settings.expected is not None:
            expected = settings.expected.matrix(state.dimension)
        if expected is not None and len(expected) != state.dimension:
            raise InputError(f"expected is {len(expected)}×{len(expected)}, but {path} has {state.dimension} levels.")
        if isinstance(bench, Sequence):
            _require_dimension(bench, settings, session)
        # A session that is older than a key ran as its default does.
        earlier = AlgorithmSettings().model_dump() | kept
        asks_more = any(getattr(settings, key) != earlier[key] for key in GOALS)
        is_unchanged = settings.target_tau == state.start.target_tau and settings.max_shots == kept.get("max_shots")
        is_out_of_shots = is_unchanged and _is_out_of_shots(state, settings)
        if expected is None and not asks_more and (_is_done(state, settings) or is_out_of_shots):
            return _as_it_stands(recorder, state)
        if expected is None and np.isfinite(state.start.expected).all():
            expected = state.start.expected

        past = segments_of(session.records()) if is_fitted(settings, state.dimension) else []
        advice = "" if bench else " If the instruments have moved, give a configuration to `jqa resume --config`."
        bench = loaded(bench) if bench else recorded_configuration(session)
        try:
            with opened(bench) as devices:
                _require_dimension(devices, settings, session)
                provenance = provenance_of(devices, bench, before.get("notes", ""))
                unanswered = _unanswered(devices, state, path)
                if unanswered and _is_waiting_already(state, before, provenance, settings, expected):
                    return replace(_as_it_stands(recorder, state), message=unanswered)
                edits = _edited_files(before, provenance)
                return diagonalize_into(
                    recorder, state, devices, settings, expected, provenance, hooks, past=past, cautions=edits
                )
        except BenchInUse:
            raise
        except DeviceError as error:
            raise DeviceError(f"{error}{advice}") from error


def changes_in(configuration: Configuration) -> dict[str, Any]:
    """The keys of `algorithm:` that a configuration gives, for a resume to take over."""
    return configuration.algorithm.model_dump(exclude_unset=True, exclude={"start_from"})


def recorded_configuration(session: Session) -> Configuration:
    """The latest configuration that made this session's devices."""
    if (keys := session.provenance().get("configuration")) is None:
        raise InputError(
            f"{session.path} was run on a device made in Python. Give the device to `resume`, "
            "or a configuration to `jqa resume --config`."
        )
    try:
        return Configuration.from_record(keys).loaded()
    except InputError as error:
        raise InputError(
            f"The configuration in {session.path} cannot be used here: {error} "
            "`jqa resume --config FILE` takes the devices from a file instead."
        ) from error


def _as_it_stands(recorder: Recorder, state: RunState) -> Result:
    if warning := recorder.finish_as_it_stands(result_of(state)):
        state.warnings.append(warning)
    return result_of(state)


def _unanswered(devices: Sequence[QuditDevice], state: RunState, path: Path) -> str | None:
    """What to tell a user who resumes too early. A faulty answer is refused here, before the session is changed."""
    exchange = exchange_of(devices)
    if not (exchange and state.round and state.pending) or exchange.waits or answers_to(state.round, exchange):
        return None
    return f"There is no answer yet. {instructions(exchange, state.round, path)}"


def _is_waiting_already(
    state: RunState,
    before: Mapping[str, Any],
    now: Mapping[str, Any],
    settings: AlgorithmSettings,
    expected: Complexes | None,
) -> bool:
    """Whether a new segment would say only what the session says."""
    assert state.start is not None
    keys = settings.model_dump(mode="json", exclude=set(READ_ONCE))
    return (
        (state.stop is not None and state.stop.status == "waiting")
        and all(before["algorithm"].get(key) == value for key, value in keys.items())
        and (before["configuration"] or {}).get("device") == (now["configuration"] or {}).get("device")
        and (expected is None or np.allclose(expected, state.start.expected))
    )


def _edited_files(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    texts = {source["file"]: source["text"] for source in before.get("driver_files", ())}
    return [
        f"{source['file']} has been edited since this session last ran. The run goes on with the file as it is now."
        for source in now.get("driver_files", ())
        if texts.get(source["file"], source["text"]) != source["text"]
    ]


def _require_dimension(devices: Sequence[QuditDevice], settings: AlgorithmSettings, session: Session) -> None:
    if (dimension := usable_traits(devices, settings).dimension) != session.dimension:
        raise InputError(f"{session.path} has dimension {session.dimension}, but the device has {dimension}.")


def _is_out_of_shots(state: RunState, settings: AlgorithmSettings) -> bool:
    has_run_out = state.stop is not None and state.stop.status == "budget" and state.fit is not None
    return has_run_out and settings.max_shots - state.shots < LEAST_LEFT * settings.max_shots


def _is_done(state: RunState, settings: AlgorithmSettings) -> bool:
    has_converged = state.stop is not None and state.stop.status == "converged"
    latest = state.fit or state.measured
    return has_converged and latest is not None and latest.tau_bound < settings.target_tau
