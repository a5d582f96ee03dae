"""`jqa tune`"""

from pathlib import Path
from typing import Annotated

import typer

from jqa_lab.cli.arguments import AsJson, ConfigFile, Overrides

_OUTPUT = "The folder to create. By default it goes in runs/."


def tune(
    config: ConfigFile,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FOLDER", help=_OUTPUT)] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Turn the device's knobs until M is the expected gate.

    The configuration names the knobs under `tune:`, and is left as it is. A tuned copy goes into the folder.

    On a terminal, Enter pauses and continues. Ctrl-C stops the tuning, and `jqa resume` goes on with it.
    """
    from jqa_lab.cli.tuning import attend_and_print_tuning
    from jqa_lab.configuration import load_configuration
    from jqa_lab.running.tune import default_folder, start_tuning

    bench, folder = load_configuration(config, overrides or ()), output or default_folder()
    raise typer.Exit(
        attend_and_print_tuning(lambda hooks, watch: start_tuning(bench, folder, hooks, watch), as_json=as_json)
    )
