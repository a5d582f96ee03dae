"""A tuning from the command line: show each point's progress, and print the tables."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from jqa_lab.cli import terminal
from jqa_lab.cli.exits import Exit
from jqa_lab.cli.printout import print_sheet
from jqa_lab.cli.progress import progress_display
from jqa_lab.running.control import Control
from jqa_lab.running.run import RunHooks
from jqa_lab.running.scheduler import Display
from jqa_lab.running.series import Watcher
from jqa_sessions.session import Session
from jqa_sessions.tune import PLOT, REPORT, TABLE, TuneResult


def attend_and_print_tuning(play: Callable[[RunHooks, Watcher], TuneResult], *, as_json: bool) -> Exit:
    control = Control()

    def watch(title: str, path: Path) -> AbstractContextManager[Display]:
        return progress_display([title], control, Session(path).state() if path.exists() else None)

    tuning = play(RunHooks(control), watch)
    terminal.err.say()
    if tuning.status == "failed" and (as_json or not terminal.out.is_terminal):
        terminal.err.say(f"Error: {tuning.message}", "red")
    print_tuning(tuning, as_json=as_json)
    terminal.err.say(f"The folder holds the table {TABLE}, the plot {PLOT} and the report {REPORT}.")
    return Exit.after(tuning.status)


def print_tuning(tuning: TuneResult, *, as_json: bool) -> None:
    if as_json:
        terminal.out.say_json(tuning.to_json())
    else:
        print_sheet(tuning.sheet(), Exit.after(tuning.status))
