"""Standard output and standard error, whatever their encoding, and whether or not anyone still reads them."""

import codecs
import io
import json
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

from rich.console import Console

_SPELL_OUT = "jqa_lab.spell_out"
_SPELLINGS = {"τ": "tau", "π": "pi", "η": "eta", "χ": "chi", "±": "+/-", "×": "x", "²": "^2", "†": "^H", "…": "..."}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Terminal(Console):
    """Text is printed as text: brackets and colons in a file name or a note are never markup."""

    def __init__(self, *, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, emoji=False, highlight=False)

    def legible(self, text: str) -> str:
        """`text` as it will appear, so that it can be measured for a column."""
        harmless = _CONTROL_CHARACTER.sub(lambda found: ascii(found[0])[1:-1], text)
        return harmless.encode(self.encoding, _SPELL_OUT).decode(self.encoding)

    def say(self, text: str = "", style: str | None = None) -> None:
        """Print with no line breaks added, so that a path can be copied and a message searched for."""
        self.print(self.legible(text), style=style, soft_wrap=True)

    def say_json(self, fields: Mapping[str, object]) -> None:
        # JSON has no NaN or infinity, and strict parsers refuse them.
        strict = json.loads(json.dumps(fields), parse_constant=lambda _: None)
        self.out(json.dumps(strict), highlight=False)

    def on_broken_pipe(self) -> None:
        """rich would exit here, but a run must outlive its reader."""
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self.file.fileno())
        self.quiet = True


@contextmanager
def results_alone(wanted: bool) -> Iterator[None]:
    """Send what a driver prints to standard error, so that standard output holds only what `out` says."""
    out.file = sys.stdout
    try:
        with redirect_stdout(sys.stderr if wanted else sys.stdout):
            yield
    finally:
        out.file = None  # type: ignore[assignment]


def keep_standard_output() -> None:
    """Point descriptor 1 at standard error, for the C libraries and programs that a driver calls.

    `sys.stdout` still leads where it did. This is never undone, since a library may flush its text only at exit.
    """
    with suppress(OSError):  # a stream is closed, or is no file
        if isinstance(stream := sys.stdout, io.TextIOWrapper) and stream.fileno() == 1:
            stream.flush()
            kept = os.dup(1)
            os.dup2(2, 1)
            sys.stdout = os.fdopen(kept, "w", encoding=stream.encoding, errors=stream.errors)


def tolerate_any_encoding() -> None:
    """Spell out what a code page lacks, also in text that other libraries print."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL_OUT)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(character, ascii(character)[1:-1]) for character in lacking), error.end


codecs.register_error(_SPELL_OUT, _spell_out)

out = Terminal()
"""For results."""
err = Terminal(stderr=True)
"""For progress and messages."""
