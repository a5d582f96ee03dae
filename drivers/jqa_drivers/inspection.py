"""Checks on what a driver declares and returns, so that its faults are named where they arise."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from numbers import Integral, Real
from typing import Any

import numpy as np

from jqa_core.arrays import MAX_DIMENSION, Integers, Reals
from jqa_core.circuit import UNWATCHED, Pair, Readings, Values
from jqa_core.compiler import Compiler
from jqa_core.counting import OVERLOAD
from jqa_core.errors import DeviceError, InputError
from jqa_core.files.text import shortened
from jqa_core.traits import Traits
from jqa_drivers.adoption import original
from jqa_drivers.device import QuditDevice
from jqa_drivers.files import FileExchange


def traits_of(devices: Sequence[QuditDevice]) -> Traits:
    """What all of `devices` can do. A declaration that makes no sense is refused."""
    if len({id(original(device)) for device in devices}) < len(devices):
        raise InputError("The same device is given twice. Each needs a driver of its own, since they run at once.")
    answers_later = any(isinstance(device, FileExchange) for device in devices)
    if answers_later and len(devices) > 1:
        raise InputError(
            "devices: the driver 'files' cannot share a run with another device. Give it alone, as device."
        )
    dimensions = {_whole(device, "dimension", 2, MAX_DIMENSION) for device in devices}
    if len(dimensions) != 1:
        raise InputError(f"The devices must hold the same M, but their dimensions are {sorted(dimensions)}.")
    lines = _lines(devices[0])
    for other in map(_lines, devices[1:]):
        lines = {pair: cost for pair, cost in lines.items() if pair in other or pair[::-1] in other}
    traits = Traits(
        dimension=dimensions.pop(),
        lines=lines,
        max_repeats=min(_whole(device, "max_repeats", 1, math.inf) for device in devices),
        can_omit_unknown=all(device.can_omit_unknown for device in devices),
        seconds_per_shot=_slowest(devices, "seconds_per_shot"),
        seconds_per_window=_slowest(devices, "seconds_per_window"),
        seconds_per_setting=_slowest(devices, "seconds_per_setting"),
        capacity=sum(_whole(device, "max_batch", 1, math.inf) for device in devices),
        can_interleave=all(_flag(device, "can_interleave") for device in devices),
        reads_powers=any(_flag(device, "reads_powers") for device in devices),
        devices=len(devices),
        pi_times_us=_pi_times(devices[0], lines),
        field_mhz_per_gauss=_field_shifts(devices[0]),
        pulse_gap_us=_time(devices[0], "pulse_gap_us", "µs"),
        pulse_spacing_us=_time(devices[0], "pulse_spacing_us", "µs"),
        labels=_labels(devices[0]),
        answers_later=answers_later,
        seconds_per_job=_slowest(devices, "seconds_per_job"),
    )
    Compiler(traits.dimension, traits.lines)  # refuses a disconnected graph
    return traits


def checked_outcomes(returned: object, dimension: int) -> Integers:
    """A private copy of what a device returned, or an error if it is not a list of outcomes."""
    try:
        outcomes = np.asarray(returned)
    except ValueError:
        raise DeviceError("measure_B must return one integer per shot, but returned rows of unequal length.") from None
    if outcomes.ndim != 1 or outcomes.dtype.kind not in "iub":
        raise DeviceError(
            f"measure_B must return one integer per shot, but returned {outcomes.dtype} of shape {outcomes.shape}."
        )
    if outcomes.size and not (outcomes.min() >= UNWATCHED and outcomes.max() < dimension):
        stray = outcomes.max() if outcomes.max() >= dimension else outcomes.min()
        raise DeviceError(f"measure_B returned the outcome {stray}; outcomes run from -2 to {dimension - 1}.")
    return outcomes.astype(np.int8)


def checked_readings(returned: object, device: QuditDevice) -> tuple[Readings, str | None]:
    """A private copy of what `run` gave for a circuit, and its fault, if it has one.

    Faulty shots raise an error. Whatever else is faulty is left out of the copy, so that the shots can still be saved.
    """
    if not isinstance(returned, Readings):
        raise DeviceError(f"run must give one Readings per circuit, but gave {type(returned).__name__}.")
    dimension, faults = device.dimension, []
    extras: dict[str, Any] = {}
    for name, check in _EXTRAS.items():
        try:
            if (value := getattr(returned, name)) is not None:
                extras[name] = check(value, dimension)
        except _InvalidValue as fault:
            faults.append(f"Readings.{name} must be {fault}, but is {shortened(value)}.")
    if returned.powers is None:
        extras["outcomes"] = checked_outcomes(returned.outcomes, dimension)
    elif not device.reads_powers or np.size(returned.outcomes):
        raise DeviceError("A driver that returns powers must declare reads_powers = True, and return no outcomes.")
    else:
        extras["powers"] = _checked_powers(returned.powers, dimension)
    return Readings(**extras), " ".join(faults) or None


class _InvalidValue(Exception):
    """Its text says what the value must be."""


def _checked_powers(returned: object, dimension: int) -> Reals:
    powers = _numbers(returned)
    if powers.ndim != 2 or powers.shape[1] != dimension:
        found = f"numbers of shape {powers.shape}" if powers.size else shortened(returned)
        raise DeviceError(f"measure_B must return one row of {dimension} powers per shot, but returned {found}.")
    if not (is_power := np.abs(powers) < OVERLOAD).all():
        shot, level = np.argwhere(~is_power)[0]
        raise DeviceError(f"The power in level {level} was read as {powers[shot, level]:g}. Is its meter overloaded?")
    return powers


def _raw(value: object, _: int) -> Integers:
    raw, limits = _numbers(value, kinds="iu"), np.iinfo(np.int32)
    if raw.ndim != 2 or raw.min(initial=0) < limits.min or raw.max(initial=0) > limits.max:
        raise _InvalidValue(f"a table of integers, none above {limits.max:,}")
    return raw.astype(np.int64)


def _dark(value: object, dimension: int) -> Reals:
    by_level = _numbers(value)
    if by_level.shape not in ((dimension,), ()) or not np.isfinite(by_level).all():
        raise _InvalidValue(f"{dimension} finite numbers, one for each level")
    return np.broadcast_to(by_level, dimension).copy()


def _efficiency(value: object, dimension: int) -> Reals:
    by_level = _dark(value, dimension)
    if by_level.min() <= 0:
        raise _InvalidValue("above zero for every level")
    return by_level


def _named(value: Any, _: int) -> Values:
    try:
        pairs = [(name, number) for name, number in (value.items() if isinstance(value, Mapping) else value)]
        return tuple((str.encode(name, errors="replace").decode(), float(number)) for name, number in pairs)
    except (TypeError, ValueError, OverflowError):
        raise _InvalidValue("pairs of a name and a number") from None


_EXTRAS = {"raw": _raw, "meters": _named, "efficiency": _efficiency, "dark": _dark, "calibration": _named}


def _numbers(value: object, kinds: str = "iuf") -> Reals:
    """A copy as floats. It is empty if `value` is not an array of numbers of these kinds."""
    with suppress(ValueError):
        if (array := np.asarray(value)).dtype.kind in kinds:
            return array.astype(float)
    return np.empty(0)


def _flag(device: QuditDevice, name: str) -> bool:
    if not isinstance(value := getattr(device, name), bool | np.bool_):
        raise InputError(f"{type(device).__name__}.{name} must be True or False, not {shortened(value)}.")
    return bool(value)


def _pi_times(device: QuditDevice, lines: Iterable[Pair]) -> dict[Pair, float]:
    times = {pair: device.pi_time_us(pair) for pair in lines}
    for pair, time in times.items():
        if time is not None and not (isinstance(time, Real) and 0 < float(time) < math.inf):
            raise InputError(f"{type(device).__name__}.pi_time_us({pair}) must be a time in µs, not {time!r}.")
    known = {pair: float(time) for pair, time in times.items() if time is not None}
    return known if len(known) == len(times) else {}


def _field_shifts(device: QuditDevice) -> tuple[float, ...]:
    if (declared := device.field_mhz_per_gauss) is None:
        return ()
    shifts = _numbers(declared)
    if shifts.shape != (device.dimension,) or not np.isfinite(shifts).all():
        raise InputError(
            f"{type(device).__name__}.field_mhz_per_gauss must be {device.dimension} numbers, one for each level, not "
            f"{shortened(declared)}."
        )
    return tuple(shifts.tolist())


def _labels(device: QuditDevice) -> tuple[str, ...]:
    """The declared labels. An older driver may use the name for something else, so an unsuitable value is ignored."""
    declared: Any = device.labels
    is_listed = isinstance(declared, list | tuple | np.ndarray) and len(declared) == device.dimension
    return tuple(" ".join(str(label).split()) for label in declared) if is_listed else ()


def _whole(device: QuditDevice, name: str, least: int, most: float) -> int:
    value = getattr(device, name, None)
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least} to {most}" if math.isfinite(most) else f"of at least {least}"
        raise InputError(f"{type(device).__name__}.{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def _slowest(devices: Sequence[QuditDevice], name: str) -> float:
    return max(_time(device, name, "seconds") for device in devices) / len(devices)


def _time(device: QuditDevice, name: str, unit: str) -> float:
    value = getattr(device, name)
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{type(device).__name__}.{name} must be a time in {unit}, not {value!r}.")
    return float(value)


def _lines(device: QuditDevice) -> dict[Pair, float]:
    levels = range(device.dimension)
    declared = [(p, q) for q, p in combinations(levels, 2)] if device.couplings is None else list(device.couplings)
    for pair in declared:
        if np.shape(pair) != (2,) or pair[0] == pair[1] or not all(level in levels for level in pair):
            raise InputError(f"couplings: {pair!r} is not a pair of two different levels from 0 to {levels[-1]}.")
    costs = {pair: device.line_cost(pair) for pair in sorted((int(p), int(q)) for p, q in declared)}
    for pair, cost in costs.items():
        if not isinstance(cost, Real) or math.isnan(cost):
            raise InputError(f"{type(device).__name__}.line_cost({pair}) must be a number, not {cost!r}.")
    return {pair: float(cost) for pair, cost in costs.items()}
