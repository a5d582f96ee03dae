"""What the report of a calibration says: its scans, their fits, and the values that came of them."""

from contextlib import suppress
from datetime import UTC
from pathlib import Path
from typing import Any

from jqa_core.errors import InputError
from jqa_drivers.calibration_file import Calibration, Fit, read_calibration
from jqa_sessions.display import Table
from jqa_sessions.figures import embedded
from jqa_sessions.origin import SIMULATED, Origin
from jqa_sessions.report.scan_figure import scan_figure
from jqa_sessions.rounding import with_error
from jqa_sessions.scans import scan_name, scan_values
from jqa_sessions.session import Session


def filed_with(log: Session) -> Calibration | None:
    """The calibration whose shots `log` holds. It is sought beside the log too, since a folder may have moved."""
    named = (log.provenance().get("configuration") or {}).get("device", {}).get("calibrations")
    folders = dict.fromkeys([Path(named or log.path.parent), log.path.parent])
    start = log.state().start
    for folder in folders:
        for path in sorted([*folder.glob("[0-9]*.json"), *folder.glob("*/[0-9]*.json")]):
            with suppress(InputError):
                found = read_calibration(path)
                if _log_name(found) == log.path.name and start and found.taken.timestamp() >= start.time:
                    return found
    return None


def facts_of_a_log(log: Session) -> dict[str, Any]:
    """For calibration_log.html, where the fits are not to be found."""
    rows = [[name, f"{stage.circuits:,}", f"{stage.shots:,}"] for name, stage in log.stages().items()]
    return {
        "name": log.path.name,
        "shots": f"{log.state().shots:,}",
        "simulated": SIMULATED * Origin.of(log).simulated,
        "scans": Table(["Scan", "Circuits", "Shots"], rows, []),
    }


def facts(calibration: Calibration, source: Path) -> dict[str, Any]:
    """For calibration.html. `source` is the calibration's file, or its log."""
    rows = [
        [name, _number(value, calibration.errors.get(name)), _number(calibration.nominal.get(name))]
        for name, value in calibration.values.items()
    ]
    footnote = "Each ± is one standard error. The nominal value is the one that the configuration gave."
    return {
        "name": source.name,
        "calibration": calibration,
        "taken": f"{calibration.taken.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC",
        "simulated": SIMULATED * _is_simulated(calibration, source),
        "values": Table(["Name", "Value", "Nominal"], rows, [footnote]),
        "scans": list(map(_scan, calibration.fits)),
    }


def _number(value: float | None, error: float | None = None) -> str:
    return "" if value is None else with_error(value, error) if error else f"{value:.10g}"


def _scan(fit: Fit) -> dict[str, Any]:
    picture = embedded(scan_figure(fit)) if fit.x or fit.matrix else ""
    return {"name": scan_name(fit), "fit": fit, "picture": picture, "found": {} if fit.problem else scan_values(fit)}


def _log_name(calibration: Calibration) -> str:
    return calibration.session.replace("\\", "/").rpartition("/")[2]


def _is_simulated(calibration: Calibration, source: Path) -> bool:
    """Only the log knows."""
    for log in (source.parent / _log_name(calibration), Path(calibration.session)):
        with suppress(InputError):
            return Origin.of(Session(log)).simulated
    return False
