"""`jqa init`"""

from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.kinds import KINDS, known_kind


def init(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"The kind of bench: {', '.join(KINDS)}.")],
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="Left out, KIND.yaml.")] = None,
) -> None:
    """Write a commented starter configuration."""
    from importlib.resources import files

    from jqa_drivers.errors import InputError

    name = f"{known_kind(kind)}.yaml"
    template = files("jqa_lab").joinpath("templates", name).read_text(encoding="utf-8")
    file = file or Path(name)
    try:
        stream = file.open("x", encoding="utf-8")
    except FileExistsError:
        raise InputError(f"{file} already exists, and is never overwritten. Choose another name.") from None
    except OSError as error:
        raise InputError(f"Cannot create {file}: {error.strerror}. Choose another folder or name.") from None
    with stream:
        stream.write(template)
    terminal.err.say(f"Wrote {file}. Edit it, test it with `jqa check`, then start it with `jqa run`.")
