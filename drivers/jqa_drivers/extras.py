"""Libraries that come with an extra. A driver imports one when it starts, so its keys can be read without it."""

from importlib import import_module
from types import ModuleType

from jqa_core.errors import InputError


def import_extra(name: str) -> ModuleType:
    """The library of this name, which the extra of the same name installs."""
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"The driver {name} needs {name.title()}, which could not be imported ({error}). "
            f"It comes with the `{name}` extra: pip install -e '.[{name}]'"
        ) from error
