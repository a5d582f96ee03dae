"""The functions that scripts call."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from jqa_drivers.arrays import Complexes
from jqa_drivers.device import QuditDevice
from jqa_drivers.files.matrix import as_unitary
from jqa_drivers.files.schema import validate
from jqa_lab import run
from jqa_lab.control import Control
from jqa_lab.scheduler import Display
from jqa_lab.settings import AlgorithmSettings
from jqa_sessions.result import Result
from jqa_sessions.session import Session


def diagonalize(
    device: QuditDevice | Sequence[QuditDevice],
    session: str | PathLike[str] | None = None,
    *,
    notes: str = "",
    control: Control | None = None,
    on_record: Display | None = None,
    **algorithm: Any,
) -> Result:
    """Find the eigenvectors and eigenphases of the device's M, keeping every shot in the new file `session`.

    Other keywords are the keys of `algorithm:`; `expected` may also be an array. Several devices that hold the same M
    share the work. `control` pauses or aborts from another thread, and `on_record` is shown every record.
    Bad input raises `InputError`. A fault on the bench, or Ctrl-C, ends in a result whose `status` says so.
    """
    expected = _take_expected_array(algorithm)
    return run.start(
        _listed(device),
        validate(AlgorithmSettings, algorithm),
        run.default_path() if session is None else Path(session),
        control=control,
        displays=[on_record] if on_record else [],
        notes=notes,
        expected=expected,
    )


def open_session(path: str | PathLike[str]) -> Session:
    """Read a session, whether it is finished, still running, or was killed."""
    return Session(path)


def _listed(device: QuditDevice | Sequence[QuditDevice]) -> list[QuditDevice]:
    return list(device) if isinstance(device, Sequence) and len(device) else [device]  # type: ignore[list-item]


def _take_expected_array(algorithm: dict[str, Any]) -> Complexes | None:
    is_array = isinstance(algorithm.get("expected"), np.ndarray | list)
    return as_unitary(np.asarray(algorithm.pop("expected")), "expected") if is_array else None
