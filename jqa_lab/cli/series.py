"""A series from the command line: show each point's progress, and print the table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jqa_core.errors import InputError
from jqa_lab.cli import terminal
from jqa_lab.cli.exits import Exit
from jqa_lab.cli.printout import print_sheet
from jqa_lab.cli.progress import progress_display
from jqa_lab.running.control import Control
from jqa_lab.running.run import RunHooks
from jqa_lab.running.scheduler import Display
from jqa_lab.running.series import Watcher
from jqa_sessions.series import PLOT, PLOT_ABOUT_MEAN, REPORT, TABLE, Series, failure_beside
from jqa_sessions.session import Session


def attend_and_print_series(play: Callable[[RunHooks, Watcher], Series], *, as_json: bool) -> Exit:
    control = Control()

    @contextmanager
    def watch(title: str, path: Path) -> Iterator[Display]:
        past = None
        with suppress(InputError):
            past = Session(path).state()
        with progress_display([title], control, past, path) as display:
            yield display
        if (failure := failure_beside(path)).exists():
            terminal.err.say(f"{title} failed: {failure.read_text('utf-8').strip()}", "red")

    series = play(RunHooks(control), watch)
    terminal.err.say()
    print_series(series, as_json=as_json)
    terminal.err.say(
        f"The folder holds the table {TABLE}, the plots {PLOT} and {PLOT_ABOUT_MEAN}, and the report {REPORT}."
    )
    return Exit.after(series.status)


def print_series(series: Series, *, as_json: bool) -> None:
    if as_json:
        terminal.out.say_json(series.to_json())
    else:
        print_sheet(series.sheet(), Exit.after(series.status))
