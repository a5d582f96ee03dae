"""Finding drivers by name, through the entry-point group `jqa_lab.drivers`."""

import inspect
from difflib import get_close_matches
from functools import cache
from importlib.metadata import entry_points
from typing import Any, get_type_hints

from pydantic import create_model

from jqa_drivers.device import QuditDevice
from jqa_drivers.errors import InputError
from jqa_drivers.files.schema import Section

GROUP = "jqa_lab.drivers"


def driver_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def find_driver(name: str) -> type[QuditDevice]:
    installed = {entry.name.lower(): entry for entry in entry_points(group=GROUP)}
    if name.lower() not in installed:
        hint = "".join(f" Did you mean '{near}'?" for near in get_close_matches(name.lower(), installed, 1))
        raise InputError(f"there is no driver '{name}'.{hint} Installed: {', '.join(driver_names())}.")
    try:
        driver = installed[name.lower()].load()
    except Exception as error:
        raise InputError(f"the driver '{name}' could not be loaded: {error}") from error
    if not (isinstance(driver, type) and issubclass(driver, QuditDevice)):
        raise InputError(f"the entry point '{name}' must name a QuditDevice subclass, not {driver!r}.")
    return driver


@cache
def settings_model(driver: type[QuditDevice]) -> type[Section]:
    """The keys of a driver: its `Settings` model if it has one, or else its constructor's arguments."""
    declared = getattr(driver, "Settings", None)
    if isinstance(declared, type) and issubclass(declared, Section):
        return declared
    try:
        hints = get_type_hints(driver.__init__)
    except NameError:
        hints = {}
    fields: dict[str, Any] = {"dimension": (int | None, None)}
    for name, argument in inspect.signature(driver).parameters.items():
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            fields[name] = (hints.get(name, Any), ... if argument.default is argument.empty else argument.default)
    return create_model(f"{driver.__name__}Settings", __base__=Section, **fields)


def build_device(driver: type[QuditDevice], settings: Section) -> QuditDevice:
    """Make a device from its validated keys."""
    keys = {name: value for name, value in settings if name in settings.model_fields_set}
    dimension = keys.get("dimension")
    if not hasattr(driver, "Settings") and "dimension" not in inspect.signature(driver).parameters:
        keys.pop("dimension", None)
    device = driver(**keys)
    if dimension is not None and dimension != device.dimension:
        device.close()
        raise InputError(f"device.dimension is {dimension}, but {driver.__name__} has {device.dimension} levels.")
    return device
