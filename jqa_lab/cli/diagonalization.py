"""A run from the command line: open the devices, show progress, print the result."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from jqa_core.errors import JqaError
from jqa_core.records import Record, Step
from jqa_lab.cli import terminal
from jqa_lab.cli.exits import Exit
from jqa_lab.cli.printout import print_result, print_sheet
from jqa_lab.cli.progress import progress_display
from jqa_lab.configuration import Configuration
from jqa_lab.running.control import Control
from jqa_lab.running.run import RunHooks, start
from jqa_sessions.display import Sheet
from jqa_sessions.result import Result
from jqa_sessions.session import Session
from jqa_sessions.state import RunState

DEMO_SECONDS_PER_STEP = 0.08
DEMO_SLOWED_STEPS = 48


def diagonalize_and_print(
    configuration: Configuration, path: Path, *, as_json: bool, in_slow_motion: bool = False
) -> Exit:
    linger = [_slow_motion()] if in_slow_motion and terminal.err.is_terminal else []

    def run(hooks: RunHooks) -> Result:
        hooks = hooks.showing(linger)
        return start(configuration, configuration.algorithm, path, hooks, configuration.notes)

    return attend_and_print(run, path, configuration.notes, as_json=as_json)


def attend_and_print(
    run: Callable[[RunHooks], Result], path: Path, notes: str, *, as_json: bool, past: RunState | None = None
) -> Exit:
    control = Control()
    shots_before = past and past.shots
    with progress_display([*filter(None, [notes]), f"Recording to {path}"], control, past, path) as display:
        result = run(RunHooks(control, [display]))
    if result.status == "converged" and result.shots == shots_before:
        terminal.err.say("This run has already met its target, so no shots were taken. Try a smaller --target-tau.")
    terminal.err.say()
    if result.status == "failed" and (as_json or not terminal.out.is_terminal):  # else the result says it in plain view
        terminal.err.say(f"Error: {result.message}", "red")
    if as_json or (sheet := _sheet(result, path)) is None:
        print_result(result, path, notes, as_json=as_json)
    else:
        print_sheet(sheet, Exit.after(result.status))
    return Exit.after(result.status)


def _sheet(result: Result, path: Path) -> Sheet | None:
    """After a fault of the disk, `result` knows more than the session does, which may not even be readable."""
    with suppress(JqaError, OSError):
        return replace(Session(path).account(), result=replace(result, session=path)).sheet()
    return None


def _slow_motion() -> Callable[[Record], None]:
    """Lets a person watch τ fall. Pacing the device instead would change the plan, and so the result of a seed."""
    steps = 0

    def linger(record: Record) -> None:
        nonlocal steps
        if isinstance(record, Step) and steps < DEMO_SLOWED_STEPS:
            steps += 1
            time.sleep(DEMO_SECONDS_PER_STEP)

    return linger
