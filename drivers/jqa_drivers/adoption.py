"""Using a lab's existing object as a driver.

It need not inherit from `QuditDevice`, and may use its names otherwise.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from jqa_core.errors import InputError
from jqa_core.files.text import shortened
from jqa_drivers.device import FOUR_METHODS, QuditDevice, lacked_methods

_CONTRACT = ("dimension", "probabilities", *(name for name in vars(QuditDevice) if not name.startswith("_")))
_NEVER_IGNORED = {"dimension", "probabilities", "safe_state", *FOUR_METHODS}
"""If one of these has the wrong form, the user gets an error. Any other member is replaced by its default."""


def require_methods(driver: object) -> None:
    """Refuse a device, or a class of devices, that has neither the four methods nor a `run` of its own."""
    if (missing := lacked_methods(driver)) and not _has_own_run(driver):
        raise InputError(
            f"{shortened(driver)} is not a QuditDevice: it lacks {', '.join(missing)}. "
            "Write the four methods, or else run(circuits)."
        )


def as_device(driver: object) -> QuditDevice:
    """`driver` itself if it is a proper `QuditDevice`, or else a wrapper of the same name.

    The wrapper supplies the default for each member that the driver lacks, or uses for something else.
    """
    if isinstance(driver, type):
        raise InputError(f"The device must be an instance, not the class itself. Write {driver.__name__}().")
    require_methods(driver)
    present = [name for name in _CONTRACT if hasattr(driver, name)]
    meant = [name for name in present if _is_meant_for_us(driver, name)]
    if isinstance(driver, QuditDevice) and meant == present:
        return driver

    def forwarded(name: str) -> property:
        return property(lambda _: getattr(driver, name))

    members: dict[str, Any] = {name: forwarded(name) for name in meant}
    if "identity" in present and "identity" not in meant:
        members["identity"] = lambda _: _identity_of(driver)
    kind = type(driver)
    members |= {"__module__": kind.__module__, "__wrapped__": property(lambda _: driver)}
    wrapper: QuditDevice = type(kind.__name__, (QuditDevice,), members)()
    return wrapper


def original(device: object) -> object:
    """The object that the user gave, if `device` is a wrapper around it."""
    return getattr(device, "__wrapped__", device)


def _has_own_run(driver: object) -> bool:
    run = getattr(driver, "run", None)
    if not callable(run) or getattr(run, "__func__", run) is QuditDevice.run:
        return False
    if isinstance(driver, type):  # an instance is checked again, and more closely
        return issubclass(driver, QuditDevice) or _plays_circuits(driver, run)
    return _is_meant_for_us(driver, "run")


def _is_meant_for_us(driver: object, name: str) -> bool:
    if name in _NEVER_IGNORED:
        return True
    member, default = getattr(driver, name), getattr(QuditDevice, name)
    if not callable(default):
        return not callable(member)
    if not _takes(member, len(inspect.signature(default).parameters) - 1):
        return False
    owner = next((kind for kind in type(driver).__mro__ if name in vars(kind)), type(driver))
    if issubclass(owner, QuditDevice):
        return True
    return _plays_circuits(driver, member) if name == "run" else name != "identity"


def _takes(method: Any, arguments: int) -> bool:
    try:
        inspect.signature(method).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:  # compiled code need not say what it takes
        pass
    return True


def _plays_circuits(driver: object, run: Callable[..., object]) -> bool:
    """Whether this `run` takes circuits. An instrument's own `run(sequence)` must never be handed any."""
    function = inspect.unwrap(run)
    code = getattr(function, "__code__", None)
    names = {*code.co_names, *code.co_freevars, *code.co_varnames[: code.co_argcount]} if code else set()
    return (
        hasattr(driver, "max_batch")
        or bool(names & {"circuits", "Readings"})
        or "Readings" in getattr(function, "__globals__", ())
    )


def _identity_of(driver: Any) -> Mapping[str, object]:
    """Instruments often answer with one line of text, as to *IDN?."""
    said = driver.identity
    if callable(said):
        said = said() if _takes(said, 0) else None
    return said if isinstance(said, Mapping) else {} if said is None else {"identity": str(said)}
