"""The result of a run, for a person or as JSON."""

from pathlib import Path

from rich import box
from rich.table import Column, Table

from jqa_lab.cli import terminal
from jqa_lab.cli.exits import Exit
from jqa_sessions import summary
from jqa_sessions.result import Result

_COLOURS = {Exit.DONE: "green", Exit.FAILED: "red", Exit.SHORT: "yellow"}


def print_result(result: Result, session: Path, notes: str, *, as_json: bool) -> None:
    out = terminal.out
    if as_json:
        out.say_json({**result.to_json(), "session": str(session.absolute())})
        return
    out.say(summary.verdict(result), f"bold {_COLOURS[Exit.after(result.status)]}")
    for label, value in summary.result_figures(result).items():
        out.say(f"{label}: {value}")
    if eigenphases := summary.eigenphase_table(result):
        print_table(eigenphases)
    if eigenvectors := summary.eigenvector_table(result):
        if _width(eigenvectors) <= out.width:
            print_table(eigenvectors)
        else:
            out.say("The eigenvectors are too wide to print here: `jqa show SESSION --json` gives them.", "dim")
    out.say()
    for warning in result.warnings:
        out.say(f"Warning: {warning}", "yellow")
    if notes:
        out.say(f"Notes: {notes}")
    out.say(f"Session: {session}")


def _width(table: summary.Table) -> int:
    return sum(max(map(len, column)) + 3 for column in zip(table.headings, *table.rows, strict=True))


def print_table(table: summary.Table) -> None:
    out = terminal.out
    columns = (Column(out.legible(heading), justify="right", overflow="fold") for heading in table.headings)
    unfolded = None if out.is_terminal or _width(table) <= out.width else _width(table)
    drawn = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, width=unfolded)
    for row in table.rows:
        drawn.add_row(*map(out.legible, row))
    out.say()
    out.print(drawn, crop=False)
    for footnote in table.footnotes:
        out.say(footnote, "dim")
