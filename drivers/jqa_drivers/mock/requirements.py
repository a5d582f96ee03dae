"""What each of the mock's keys needs from the others."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jqa_core.circuit import Pair
from jqa_core.errors import InputError

NEEDS_FIELD = ("field_microgauss", "field_walk_microgauss", "mains_microgauss")
NEEDS_TIME = (
    *("frequency_error_hz", "laser_hz", "level_noise_hz", "rise_time_us", "relaxation_us", "dephasing_us"),
    *NEEDS_FIELD,
)
PULSE_FLAWS = (
    *("gain_error", "light_shift_rad", "constant_shift_rad", "square_shift_rad", "crosstalk", "leakage"),
    *("strength_noise", "compression", "memory_rad", "gain_jump", "dead_line"),
    *NEEDS_TIME,
)
JUMPS = ("relaxation_us", "dephasing_us", "unknown_relaxation", "unknown_dephasing")
FAULTS = ("jump_rad", "gain_jump", "dead_line", "stuck_readout")

MOST_LEVELS_WITH_JUMPS = 16
"""A pulse on a density matrix costs d⁶."""


def has_jumps(keys: Mapping[str, Any]) -> bool:
    """Whether the bench needs density matrices. Depolarizing does where M leaks, since the two do not commute."""
    depolarizes = keys["pulse_error"] or keys["depolarizing"]
    return any(keys[key] for key in JUMPS) or bool(keys["unknown_leakage"] and depolarizes)


def check(keys: Mapping[str, Any], d: int, lines: frozenset[Pair] | None) -> None:
    """Refuse keys that do not suit the dimension or each other."""
    _check_lengths(keys, d)
    is_timed = keys["pi_time_us"] or keys["pulse_time_us"]
    for needed, is_given, flaws in (
        ("pi_time_us or device.pulse_time_us", is_timed, NEEDS_TIME),
        ("field_mhz_per_gauss", keys["field_mhz_per_gauss"], NEEDS_FIELD),
    ):
        for flaw in flaws:
            if keys[flaw] and not is_given:
                raise InputError(
                    f"device.noise.{flaw} has no effect without device.{needed}. Give that key, or choose a preset "
                    "that sets it."
                )
    for key in ("leaked_read_as", "stuck_readout"):
        if isinstance(keys[key], int) and keys[key] >= d:
            raise InputError(f"device.noise.{key} is {keys[key]}, but the levels run from 0 to {d - 1}.")
    if dead := keys["dead_line"]:
        is_line = dead[0] != dead[1] if lines is None else dead in lines or dead[::-1] in lines
        if not is_line or max(dead) >= d:
            raise InputError(f"device.noise.dead_line: the mock has no line between levels {dead[0]} and {dead[1]}.")
    if keys["fault_after_shots"] and keys["stuck_readout"] is None and not any(keys[key] for key in FAULTS):
        raise InputError(f"device.noise.fault_after_shots has no effect without one of {', '.join(FAULTS)}.")
    if has_jumps(keys) and d > MOST_LEVELS_WITH_JUMPS:
        key = next(key for key in (*JUMPS, "unknown_leakage") if keys[key])
        raise InputError(
            f"device.noise.{key} needs density matrices, which the mock has for up to {MOST_LEVELS_WITH_JUMPS} levels. "
            "Lower the dimension, or set that key to 0."
        )


def _check_lengths(keys: Mapping[str, Any], d: int) -> None:
    for key in ("pi_time_us", "noise.level_noise_hz", "noise.relaxation_us", "noise.unknown_relaxation"):
        if np.shape(keys[key.removeprefix("noise.")]) not in ((), (d - 1,)):
            raise InputError(f"device.{key} must be one number, or {d - 1} numbers: one for each level above 0.")
    for key in ("loss", "unknown_dephasing", "unknown_leakage"):
        if np.shape(keys[key]) not in ((), (d,)):
            raise InputError(f"device.noise.{key} must be one number, or {d} numbers: one for each level.")
    if keys["field_mhz_per_gauss"] is not None and len(keys["field_mhz_per_gauss"]) != d:
        raise InputError(f"device.field_mhz_per_gauss must be {d} numbers: one for each level.")
