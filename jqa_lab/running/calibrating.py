"""Running a bench's calibration: a plan like any other, logged in a session, and filed if every fit is good."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from jqa_calibration import store
from jqa_calibration.findings import Findings, FitFailed
from jqa_calibration.ion import calibrate_ion
from jqa_calibration.learnt import learnt_calibration
from jqa_calibration.photonic import calibrate_photonic
from jqa_core.errors import InputError
from jqa_core.plan import Plan
from jqa_core.records import Record, Start, Stop
from jqa_drivers.calibrated import CalibratedDevice, CalibratedSettings
from jqa_drivers.calibration_file import Calibration, Fit, numbered
from jqa_drivers.ion.driver import Ion
from jqa_lab.configuration import Configuration
from jqa_lab.running.notifying import notifying
from jqa_lab.running.run import RunHooks, play_segment, provenance_of
from jqa_lab.running.scheduler import Scheduler
from jqa_sessions.destination import refuse_to_overwrite
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.result import Result
from jqa_sessions.session import Session
from jqa_sessions.state import CALIBRATION, RunState

PROCEDURES: dict[str, Callable[[Any, Findings], Plan[None]]] = {"ion": calibrate_ion, "photonic": calibrate_photonic}


@dataclass
class Outcome:
    result: Result
    """Of the log. `converged` means that the calibration is filed and in use."""
    calibration: Calibration
    file: Path | None
    """Under `failed` if a fit was bad, and None if the calibration was cut short."""


def calibrations_of(configuration: Configuration) -> Path:
    """The folder of the configuration's one bench."""
    entry, *others = configuration.devices
    if others:
        raise InputError("devices: calibrate one bench at a time, each from a configuration of its own.")
    if not isinstance(entry.settings, CalibratedSettings):
        raise InputError(f"The driver '{entry.driver}' has nothing to calibrate.")
    if entry.settings.calibrations is None:
        raise InputError("device.calibrations is missing. Name a folder to keep this bench's calibrations in.")
    return entry.settings.calibrations


def adopt_findings(configuration: Configuration, session: Path) -> int:
    """File what a run has learnt of the bench as its next calibration. Returns its number. No shot is taken."""
    folder = calibrations_of(configuration)
    with configuration.open_devices() as [device]:
        if not isinstance(device, Ion):
            raise InputError("--from is for ions. A run on this bench does not correct its calibration.")
        store.add(folder, learnt_calibration(Session(session), device))
    return max(numbered(folder))


def calibrate(
    configuration: Configuration, log: Path, hooks: RunHooks, on_fit: Callable[[Fit], None] = lambda _: None
) -> Outcome:
    configuration = configuration.loaded()
    folder = calibrations_of(configuration)
    refuse_to_overwrite(log)
    if not os.access(nearest := next(path for path in (folder, *folder.parents) if path.exists()), os.W_OK):
        raise InputError(f"device.calibrations: cannot write in {nearest}. Choose another folder.")
    with notifying(configuration, log, hooks.control) as notifiers, configuration.open_devices() as [device]:
        assert isinstance(device, CalibratedDevice)
        if device.calibration_needs_operator and not hooks.control.attended:
            raise InputError("This calibration asks for help at the bench. Run it in a terminal, or in jqa-gui.")
        findings, shown, d = Findings(device.starting_values), 0, device.dimension
        filed: list[Path] = []

        def so_far(problem: str | None = None) -> Calibration:
            return Calibration(
                bench=device.bench,
                dimension=d,
                taken=datetime.now(UTC),
                session=str(log.absolute()),
                nominal=device.nominal,
                values=findings.values,
                errors=findings.errors,
                fits=findings.fits,
                problem=problem,
            )

        def plan() -> Plan[Stop]:
            try:
                yield from PROCEDURES[device.bench](configuration.devices[0].settings, findings)
            except FitFailed as failure:
                filed.append(store.add(folder / store.FAILED, so_far(str(failure))))
                return Stop("failed", f"{failure} The calibration in use is unchanged.")
            filed.append(store.add(folder, so_far()))
            return Stop("converged", f"Every fit is good. The calibration {filed[0]} is now in use.")

        def show_new_fits(_: Record) -> None:
            nonlocal shown
            for fit in findings.fits[shown:]:
                on_fit(fit)
            shown = len(findings.fits)

        provenance = provenance_of([device], configuration, configuration.notes)
        frame, no_gate = np.eye(d, dtype=complex), np.full((d, d), math.nan, dtype=complex)
        opening = Start(CALIBRATION, math.nan, frame, no_gate, math.nan, math.nan, time=time.time())
        with Recorder(log) as recorder:
            displays = [*hooks.displays, *notifiers, show_new_fits]
            hooks.control.mark_pauses_of(log)
            scheduler = Scheduler([device], recorder, RunState(d), hooks.control, displays)
            result = play_segment(scheduler, recorder, opening, provenance, plan())
        return Outcome(result, so_far(), filed[0] if filed else None)
