"""`jqa import`"""

from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli import terminal
from jqa_lab.cli.arguments import AsJson, NewSession
from jqa_lab.cli.exits import Exit

_FILE = "Circuits and their counts: the JSON of jqa-lab, or a text file of pyGSTi."
_GATES = "For pyGSTi's text: the YAML file that says which gate is M, and what the other gates and the outcomes mean."


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_FILE)],
    gates: Annotated[Path | None, typer.Option("--gates", metavar="FILE", help=_GATES)] = None,
    output: NewSession = None,
    target_tau: Annotated[
        float | None, typer.Option(metavar="TAU", help="The target that the verdict holds tau against.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a session of counts taken elsewhere, and print its result.

    The counts are saved before they are fitted. If you stop the fit, `jqa analyse` makes it later.
    """
    from jqa_core.records import Record, Start
    from jqa_lab.cli.printout import print_result
    from jqa_lab.running.importing import import_counts
    from jqa_lab.running.run import RunHooks, default_path

    path = output or default_path("import")

    def announce(record: Record) -> None:
        if isinstance(record, Start):
            terminal.err.say(f"Saving the counts to {path}, and fitting them.\n")

    result = import_counts(file, gates, path, RunHooks(displays=[announce]), target_tau)
    if result.status == "failed" and (as_json or not terminal.out.is_terminal):
        terminal.err.say(f"Error: {result.message}", "red")
    print_result(result, path, "", as_json=as_json)
    # Like `jqa analyse`, an import has done its work once the fit is made, whatever the counts show.
    raise typer.Exit(Exit.after(result.status) if result.status in ("failed", "aborted") else Exit.DONE)
