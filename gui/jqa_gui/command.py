"""`jqa-gui`. Qt is imported late, so that a machine that lacks its libraries is told which to install."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from jqa_core.errors import InputError, JqaError
from jqa_gui.prerequisites import application


def main(arguments: Sequence[str] | None = None) -> None:
    """Open the window, and exit when it closes."""
    parser = argparse.ArgumentParser(
        prog="jqa-gui", description="Run, watch and replay diagonalizations. With no file, it offers a simulated qudit."
    )
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a configuration to run, a session to replay or follow, a calibration, a series, a tuning or a folder",
    )
    parser.add_argument(
        "--screenshot", type=Path, metavar="FILE.png", help="save the window's picture and exit; needs no display"
    )
    given = parser.parse_args(arguments)
    try:
        app = application(needs_display=given.screenshot is None)
        from jqa_gui import launch

        if given.screenshot is None:
            launch.attend(app, given.file)
        else:
            launch.photograph(app, given.file, given.screenshot)
    except JqaError as error:
        parser.exit(2 if isinstance(error, InputError) else 1, f"Error: {error}\n")  # the statuses that `jqa` gives
    parser.exit()
