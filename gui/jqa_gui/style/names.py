"""The keys of configurations and calibrations, in words with units."""

import re
from collections.abc import Mapping

UNITS = {
    "us": "µs",
    "ms": "ms",
    "s": "s",
    "hours": "h",
    "hz": "Hz",
    "khz": "kHz",
    "mhz": "MHz",
    "mhz_per_gauss": "MHz/G",
    "rad": "rad",
    "rad_per_million_shots": "rad per million shots",
    "microgauss": "µG",
    "mw": "mW",
    "ma": "mA",
    "v": "V",
    "vpp": "V peak to peak",
    "volts": "V",
    "ohm": "Ω",
    "db": "dB",
    "dbm": "dBm",
    "nm": "nm",
}
"""By the ending of a key."""

WORDS = {
    "driver": "Bench",
    "dimension": "Levels",
    "unknown": "The operation M",
    "preset": "Noise preset",
    "target_tau": "Target τ",
    "pivoting": "Strategy",
    "expected": "Expected gate",
    "max_shots": "Budget (shots)",
    "max_sweeps": "Most sweeps",
    "shots": "Shots per circuit",
    "eta": "Skip entries below",
    "vector_error": "Eigenvector error",
    "tau_of": "τ of",
    "infidelity_error": "Infidelity error",
    "phase_error_rad": "Eigenphase error (rad)",
    "evolution_time": "Evolution time t (any unit)",
    "start_from": "Start from session",
    "max_repeats": "Most uses of M per shot",
    "can_interleave": "Pulses between uses of M",
    "seconds_per_shot": "Time per shot (s)",
    "seconds_per_window": "Time per further level read (s)",
    "seconds_per_setting": "Time per circuit (s)",
    "seconds_per_job": "Time per job (s)",
    "haar": "Random seed",
    "hamiltonian": "File with H",
    "time": "Time t",
    "variable": "Name in the file",
    "layout": "Layout of the file",
    "series": "Vary in a series",
    "key": "Key to vary",
    "values": "List of values",
    "notify": "Notify command",
    "visa_library": "VISA library",
    "threshold": "Threshold (counts)",
}
"""For the keys that do not explain themselves."""
COUNTED_FROM_ZERO = ("devices", "levels")
"""Results number these from 0."""
OF_A_LINE = ("frequency_mhz", "pi_time_us", "t2_us")


def in_words(key: str) -> str:
    """`pi_time_us.2` becomes "π time of line 2-0 (µs)"."""
    if key in WORDS:
        return WORDS[key]
    name, _, which = key.partition(".")
    if name in OF_A_LINE and which:
        which = f"of line {which if '-' in which else f'{which}-0'}"
    ending = max((ending for ending in UNITS if name.endswith(f"_{ending}")), key=len, default="")
    first, *rest = name.removesuffix(f"_{ending}" if ending else "").split("_")
    words = " ".join(filter(None, ("π" if first == "pi" else first[:1].upper() + first[1:], *rest, which)))
    return f"{words} ({UNITS[ending]})" if ending else words


def item_in_words(key: str, number: int, keys: Mapping[str, str]) -> str:
    """An entry of the list `key`, as "Pulse 2". A line has the name that the fit and the calibration give it."""
    if key == "lines" and keys.get("level"):
        return f"Line {keys['level']}-0"
    if key == "lines" and keys.get("lower") and keys.get("upper"):
        return f"Line {keys['lower']} to {keys['upper']}"
    if key == "lines":
        return "New line"
    return f"{key.removesuffix('s').replace('_', ' ').capitalize()} {number + (key not in COUNTED_FROM_ZERO)}"


def subject_in_words(subject: str) -> str:
    """A calibration's file leaves level 0 out of the name of a line."""
    return re.sub(r"^line \d+$", r"\g<0>-0", subject)
