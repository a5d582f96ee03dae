"""Between pulses and the ion drivers' `unknown.pulses`, with the lines and the π times that a session recorded."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jqa_core.circuit import Pulse
from jqa_lab.model.hardware import Hardware

PI_PULSE = math.pi / 2


def as_tones(
    pulses: Iterable[Pulse], hardware: Hardware, device: Mapping[str, Any], labels: Sequence[str]
) -> list[dict[str, Any]] | None:
    """None if the driver gave no π times. Off an ion, a line's level of lower number counts as its lower one."""
    if not hardware.pi_times_us:
        return None
    labels = _labels(device) or labels or list(map(str, range(hardware.dimension)))
    upward = {(line["lower"], line["upper"]) for line in _scheme(device).get("lines", ())}
    tones = []
    for p, q, axis, angle in pulses:
        pair = min(p, q), max(p, q)
        lower, upper = pair[::-1] if pair[::-1] in upward else pair
        # A tone turns by exp(−iHt), where a pulse is exp(+i angle g), hence the half turn.
        phase = math.remainder((axis if p == upper else -axis) + math.pi * (angle > 0), math.tau)
        duration = abs(angle) / PI_PULSE * hardware.pi_times_us[pair]
        tones.append({"lower": labels[lower], "upper": labels[upper], "duration_us": duration, "phase_rad": phase})
    return tones


def from_tones(
    tones: Iterable[Mapping[str, Any]], hardware: Hardware, device: Mapping[str, Any]
) -> tuple[Pulse, ...] | None:
    """None unless every tone is a plain pulse: resonant, at its line's own amplitude, and of a known π time."""
    labels, pulses = _labels(device), []
    for tone in tones:
        ends = [labels.index(str(tone[key])) for key in ("lower", "upper") if str(tone.get(key)) in labels]
        lower, upper = ends if len(ends) == 2 else (0, int(tone.get("level") or 0))
        pi_time = hardware.pi_times_us.get((min(lower, upper), max(lower, upper)))
        if not pi_time or tone.get("detuning_khz") or tone.get("amplitude") is not None:
            return None
        axis = math.remainder(float(tone.get("phase_rad", 0.0)) + math.pi, math.tau)
        pulses.append(Pulse(upper, lower, axis, PI_PULSE * float(tone["duration_us"]) / pi_time))
    return tuple(pulses)


def is_ion(device: Mapping[str, Any]) -> bool:
    return str(device.get("class", "")).startswith("jqa_drivers.ion.")


def _scheme(device: Mapping[str, Any]) -> Mapping[str, Any]:
    return dict(device.get("identity", {}).get("scheme", {})) if is_ion(device) else {}


def _labels(device: Mapping[str, Any]) -> Sequence[str]:
    return [level["label"] for level in _scheme(device).get("levels", ())]
