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

    from jqa_sessions.destination import new_file

    kind = known_kind(kind)
    file = file or Path(f"{kind}.yaml")
    # A companion that is already there may have been adapted, and is kept.
    companions = {template: file.with_name(name) for template, name in KINDS[kind].companions.items()}
    wanted = {f"{kind}.yaml": file} | {template: path for template, path in companions.items() if not path.exists()}
    for template, path in wanted.items():
        with new_file(path) as scratch:
            scratch.write_text(files("jqa_lab").joinpath("templates", template).read_text("utf-8"), encoding="utf-8")
    written = " and ".join(map(str, wanted.values()))
    # A bench with an emulator is a real one, and fails its test until it is calibrated.
    first = f"Edit, run `jqa calibrate {file}`" if KINDS[kind].emulator else "Edit"
    terminal.err.say(f"Wrote {written}. {first}, test with `jqa check {file}`, then start with `jqa run {file}`.")
