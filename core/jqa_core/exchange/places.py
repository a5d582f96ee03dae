"""Saying where in a file a problem lies."""

from collections.abc import Iterator
from contextlib import contextmanager

from jqa_core.errors import InputError


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
