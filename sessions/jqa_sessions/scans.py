"""What is said about the fit of a scan."""

from jqa_drivers.calibration_file import Fit
from jqa_sessions.rounding import with_error


def scan_name(fit: Fit) -> str:
    return f"{fit.kind.capitalize()} fit" + f" of {fit.subject}" * bool(fit.subject)


def scan_values(fit: Fit) -> dict[str, str]:
    said = {name: with_error(value, fit.errors.get(name, 0.0)) for name, value in fit.values.items()}
    if "threshold" in said:
        said["threshold"] = f"{fit.values['threshold']:.0f} counts or more"
    if "t2" in said and 2 * fit.errors["t2"] > fit.values["t2"]:
        said["t2"] += " (too long for this scan to show)"
    return said
