"""What can be known before a run: whether the drivers keep the contract, and what the run will cost."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from jqa_core.errors import DeviceError, InputError, JqaError
from jqa_core.traits import Traits
from jqa_drivers.bench_lock import BenchInUse
from jqa_drivers.conventions import check_driver
from jqa_drivers.device import QuditDevice
from jqa_drivers.files import FileExchange
from jqa_drivers.user_code import describe
from jqa_lab.algorithm.forecast import Forecast, forecast, strategies
from jqa_lab.running.rounds import exchange_of
from jqa_lab.running.run import cautions_of, first_frame, usable_traits
from jqa_lab.settings import AlgorithmSettings


class Readiness(NamedTuple):
    dimension: int
    forecast: Forecast
    untested: list[str]
    """The conventions that these devices give no way to test."""
    warnings: list[str]
    strategies: dict[str, Forecast]
    """What each strategy would cost, the quickest first. Without a pace, by their shots."""
    exchange: Path | None = None
    """The folder for the rounds, if the lab answers by files."""


def check_readiness(devices: Sequence[QuditDevice], settings: AlgorithmSettings) -> Readiness:
    """Take a few shots on each device. Raises `InputError` or `DeviceError` for what would spoil a run."""
    traits = _accepted(devices, settings)
    untested = dict.fromkeys(caveat for device in devices for caveat in _check(device))
    cost, warnings = forecast(traits, settings), cautions_of(devices)
    if round(cost.shots) >= settings.max_shots:
        warnings.append(f"max_shots is {settings.max_shots}, so the run will probably end short of its target.")
    if (exchange := exchange_of(devices)) is None:
        return Readiness(traits.dimension, cost, list(untested), warnings, strategies(traits, settings))
    try:
        exchange.require_unused()
    except InputError as error:
        warnings.append(f"A new run would be refused. {error}")
    only: dict[str, Forecast] = {settings.on(traits).pivoting: cost}
    return Readiness(traits.dimension, cost, list(untested), warnings, only, exchange.folder)


def estimate(devices: Sequence[QuditDevice], settings: AlgorithmSettings) -> Forecast:
    """What a run would cost, without taking a shot. Raises `InputError` for settings that a run would refuse."""
    return forecast(_accepted(devices, settings), settings)


def _accepted(devices: Sequence[QuditDevice], settings: AlgorithmSettings) -> Traits:
    traits = usable_traits(devices, settings)
    expected = settings.expected.matrix(traits.dimension) if settings.expected else None
    first_frame(settings, expected, traits.dimension)  # a warm start's files are refused now, not when the run starts
    return traits


def _check(device: QuditDevice) -> list[str]:
    if isinstance(device, FileExchange):
        return ["Nothing was played, so the lab's conventions are unknown. Run once on an M that you know."]
    try:
        return check_driver(device)
    except BenchInUse:
        raise
    except DeviceError as error:
        # A missing or outdated calibration is the likeliest cause.
        raise DeviceError(" ".join([str(error), *(f"Also: {text}" for text in cautions_of([device]))])) from error
    except JqaError:
        raise
    except Exception as error:
        raise DeviceError(f"{type(device).__name__} failed its test ({describe(error)}).") from error
