"""A run from the command line: open the devices, show progress, print the result."""

import time
from collections.abc import Callable
from pathlib import Path

from jqa_lab.cli import terminal
from jqa_lab.cli.exits import Exit
from jqa_lab.cli.printout import print_result
from jqa_lab.cli.progress import progress_display
from jqa_lab.configuration import Configuration
from jqa_lab.control import Control
from jqa_lab.run import default_path, start
from jqa_sessions.records import Record, Step

DEMO_SECONDS_PER_STEP = 0.08
DEMO_SLOWED_STEPS = 48


def diagonalize_and_print(
    configuration: Configuration, output: Path | None, *, as_json: bool, is_demo: bool = False
) -> Exit:
    path = output or default_path("demo" if is_demo else "run")
    control = Control()
    heading = [*filter(None, [configuration.notes]), f"Recording to {path}"]
    with configuration.open_devices() as devices, progress_display(heading, control) as display:
        result = start(
            devices,
            configuration.algorithm,
            path,
            control=control,
            displays=[display, _slow_motion()] if is_demo and terminal.err.is_terminal else [display],
            configuration=configuration.resolved(),
            notes=configuration.notes,
        )
    terminal.err.say()
    if result.status == "failed" and (as_json or not terminal.out.is_terminal):  # else the result says it in plain view
        terminal.err.say(f"Error: {result.message}", "red")
    print_result(result, path, configuration.notes, as_json=as_json)
    return Exit.after(result.status)


def _slow_motion() -> Callable[[Record], None]:
    """Lets a person watch τ fall. Pacing the device instead would change the plan, and so the result of a seed."""
    steps = 0

    def linger(record: Record) -> None:
        nonlocal steps
        if isinstance(record, Step) and steps < DEMO_SLOWED_STEPS:
            steps += 1
            time.sleep(DEMO_SECONDS_PER_STEP)

    return linger
