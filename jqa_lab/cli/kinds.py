"""The kinds of bench that `jqa demo` and `jqa init` know. Each has a starter configuration, templates/KIND.yaml."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Kind:
    simulation: str
    """What stands in for the hardware in the demo."""
    demo: Callable[[Mapping[str, Any] | None, int], AbstractContextManager[Mapping[str, Any]]]
    """Sets the simulation up, from the keys that name M (if any) and a seed, and gives the configuration for it."""


@contextmanager
def _mock(unknown: Mapping[str, Any] | None, seed: int) -> Iterator[Mapping[str, Any]]:
    hidden = {"unknown": unknown} if unknown else {"dimension": 4, "unknown": {"haar": seed}}
    yield {"device": {"driver": "mock", "seed": seed, **hidden}}


KINDS = {"mock": Kind("a qudit with shot noise", _mock)}


def known_kind(typed: str) -> str:
    """The key of `KINDS` that was meant."""
    from jqa_drivers.errors import InputError

    if typed.lower() not in KINDS:
        raise InputError(f"There is no kind of bench '{typed}'. Choose from: {', '.join(KINDS)}.")
    return typed.lower()
