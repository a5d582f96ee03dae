"""The list of commands, and the one place where an error becomes a message and an exit status."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.analyse import analyse
from jqa_lab.cli.calibrate import calibrate
from jqa_lab.cli.check import check
from jqa_lab.cli.compare import compare
from jqa_lab.cli.compile import compile_
from jqa_lab.cli.demo import demo
from jqa_lab.cli.emulate import emulate
from jqa_lab.cli.exits import Exit
from jqa_lab.cli.export import export
from jqa_lab.cli.fit import fit
from jqa_lab.cli.importing import import_
from jqa_lab.cli.init import init
from jqa_lab.cli.listing import list_
from jqa_lab.cli.plot import plot
from jqa_lab.cli.replay import replay
from jqa_lab.cli.report import report
from jqa_lab.cli.resume import resume
from jqa_lab.cli.run import run
from jqa_lab.cli.show import show
from jqa_lab.cli.tune import tune
from jqa_lab.cli.watch import watch

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo,
    init,
    check,
    run,
    resume,
    import_,
    show,
    list_,
    analyse,
    compare,
    compile_,
    tune,
    replay,
    watch,
    export,
    plot,
    report,
    calibrate,
    emulate,
    fit,
):
    app.command(command.__name__.removesuffix("_"))(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        terminal.out.say(f"jqa-lab {version('jqa-lab')}")
        raise typer.Exit


@app.callback()
def _jqa(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Find the eigenvectors and eigenphases of an unknown unitary on a qudit. Begin with `jqa demo`."""


def _from_home(word: str) -> str:
    """A shell leaves ~ as it is in quotes, after --output=, and on Windows."""
    return re.sub(r"^(--[\w-]+=)?~(?=$|[/\\])", lambda found: f"{found[1] or ''}{Path.home()}", word)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit with its status."""
    terminal.tolerate_any_encoding()
    words = sys.argv[1:] if arguments is None else arguments
    if arguments is None and "--json" in words:
        terminal.keep_standard_output()
    try:
        with terminal.results_alone("--json" in words):
            app(list(map(_from_home, words)), prog_name="jqa")
    except Exception as error:
        from jqa_core.errors import InputError, JqaError

        if not isinstance(error, JqaError | OSError):
            raise
        terminal.err.say(f"Error: {error}", "red")
        sys.exit(Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED)
