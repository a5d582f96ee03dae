"""A pulse as files write it: [p, q, axis, angle]."""

import sys
from typing import Any

from jqa_core.circuit import Pulse
from jqa_core.errors import InputError
from jqa_core.files.text import shortened


def pulse_from(written: Any, dimension: int) -> Pulse:
    match written:
        case [p, q, axis, angle] if all(map(_is_finite, (p, q, axis, angle))):
            if p == q or not all(level == int(level) and 0 <= level < dimension for level in (p, q)):
                raise InputError(
                    f"the pulse {shortened(written)} must begin with two different levels from 0 to {dimension - 1}."
                )
            return Pulse(int(p), int(q), float(axis), float(angle))
    raise InputError(f"{shortened(written)} is not a pulse. Write each as [p, q, axis, angle], in finite numbers.")


def _is_finite(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= sys.float_info.max
