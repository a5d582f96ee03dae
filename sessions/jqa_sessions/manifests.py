"""What a series and a tuning do alike with the file that describes their folder."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import Timeout

from jqa_core.errors import InputError
from jqa_sessions.hdf5.lock import locked


def rewrite(manifest: Path, text: str) -> None:
    """Replace the file in one step, so that a kill leaves either the old or the new one. Hold its lock."""
    scratch = manifest.with_name(f".{manifest.name}.part")
    with scratch.open("w", encoding="utf-8") as stream:
        stream.write(text)
        stream.flush()
        os.fsync(stream.fileno())
    scratch.replace(manifest)


@contextmanager
def alone_with(manifest: Path, kind: str) -> Iterator[None]:
    """Hold its lock. `kind` is what the message calls the work in its folder."""
    with ExitStack() as held:
        try:
            held.enter_context(locked(manifest, 0))
        except Timeout:
            raise InputError(f"The {kind} in {manifest.parent} is still running. Stop it first.") from None
        yield
