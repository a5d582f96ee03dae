"""Going on with a session: after a kill, an abort or a fault, or toward a tighter target."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jqa_drivers.arrays import Complexes
from jqa_drivers.device import QuditDevice
from jqa_drivers.errors import DeviceError, InputError
from jqa_drivers.files.schema import validate
from jqa_lab.configuration import Configuration
from jqa_lab.run import Attendance, diagonalize_into, opened, provenance_of, usable_traits
from jqa_lab.settings import AlgorithmSettings
from jqa_sessions.history import CALIBRATION, History
from jqa_sessions.recorder import Recorder
from jqa_sessions.result import Result, result_of
from jqa_sessions.session import Session

READ_ONCE = ("expected", "start_from")
"""What these keys' files gave is in the session, and the files may have gone."""


def resume(
    path: Path,
    changes: Mapping[str, Any],
    attendance: Attendance,
    bench: Sequence[QuditDevice] | Configuration | None = None,
    expected: Complexes | None = None,
) -> Result:
    """`changes` are keys of `algorithm:`. Without a `bench`, the session's own configuration makes the devices."""
    # The lock comes first, so that the instruments of a run that is still going are never touched.
    with Recorder(path, resume=True) as recorder:
        session = Session(path)
        history, before = session.history(circuits=True), session.provenance()
        assert history.start is not None
        if history.start.strategy == CALIBRATION:
            raise InputError(f"{path} is the log of a calibration, which cannot be resumed. Calibrate again.")
        if changes.get("start_from") is not None:
            raise InputError("start_from: a resumed run goes on from its own frame. Start a new run to use another.")
        kept = {key: value for key, value in before.get("algorithm", {}).items() if key not in READ_ONCE}
        if "pivoting" in changes:
            kept.pop("block_size", None)
        settings = validate(AlgorithmSettings, kept | dict(changes))
        if settings.expected is not None:
            expected = settings.expected.matrix(history.dimension)
        if expected is not None and len(expected) != history.dimension:
            raise InputError(f"expected is {len(expected)}×{len(expected)}, but {path} has {history.dimension} levels.")
        if isinstance(bench, Sequence):
            _require_dimension(bench, settings, session)
        if settings.phase_error_rad != kept.get("phase_error_rad"):
            history.spectrum = None
        elif expected is None and settings.evolution_time == kept.get("evolution_time") and _is_done(history, settings):
            if warning := recorder.finish_as_it_stands(result_of(history)):
                history.warnings.append(warning)
            return result_of(history)
        if expected is None and np.isfinite(history.start.expected).all():
            expected = history.start.expected

        advice = "" if bench else " If the instruments have moved, give a configuration to `jqa resume --config`."
        bench = bench or recorded_configuration(session)
        try:
            with opened(bench) as devices:
                _require_dimension(devices, settings, session)
                provenance = provenance_of(devices, bench, before.get("notes", ""))
                return diagonalize_into(recorder, history, devices, settings, expected, provenance, attendance)
        except DeviceError as error:
            raise DeviceError(f"{error}{advice}") from error


def recorded_configuration(session: Session) -> Configuration:
    """The latest configuration that made this session's devices."""
    if (keys := session.provenance().get("configuration")) is None:
        raise InputError(
            f"{session.path} was run on a device made in Python. Give the device to `resume`, "
            "or a configuration to `jqa resume --config`."
        )
    try:
        return Configuration.from_mapping(keys)
    except InputError as error:
        raise InputError(f"The configuration in {session.path} cannot be used here: {error}") from error


def _require_dimension(devices: Sequence[QuditDevice], settings: AlgorithmSettings, session: Session) -> None:
    if (dimension := usable_traits(devices, settings).dimension) != session.dimension:
        raise InputError(f"{session.path} has dimension {session.dimension}, but the device has {dimension}.")


def _is_done(history: History, settings: AlgorithmSettings) -> bool:
    has_converged = history.stop is not None and history.stop.status == "converged"
    return has_converged and history.measured is not None and history.measured.tau_bound < settings.target_tau
