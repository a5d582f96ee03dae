"""The child process, which does all the window's work on benches and files. It imports no Qt.

Its first line of input is a job, as JSON; later lines are `pause`, `proceed` or `abort`. When the input closes, as it
does if the window dies, the job is aborted. It answers with one JSON object a line.
"""

import json
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from jqa_core.errors import JqaError
from jqa_core.records import Notice, Record, Start
from jqa_lab.configuration import Configuration
from jqa_lab.running.control import POLL_SECONDS, Control
from jqa_lab.running.readiness import check_readiness
from jqa_lab.running.resuming import resume
from jqa_lab.running.run import RunHooks, start
from jqa_lab.running.scheduler import Display
from jqa_sessions.comparing import GateComparison
from jqa_sessions.progress import ending
from jqa_sessions.result import Result
from jqa_sessions.session import Session

Answer = dict[str, Any]


@dataclass(frozen=True)
class Line:
    """A job's line to the window."""

    hooks: RunHooks
    tell: Callable[..., None]

    def watch(self, _: str, point: Path) -> AbstractContextManager[Display]:
        """Tells the window when a point of a series or a tuning is on disk."""
        return nullcontext(lambda record: self.tell(point=str(point)) if isinstance(record, Start) else None)


def _run(line: Line, session: str, keys: dict[str, Any]) -> Answer:
    bench = Configuration.from_mapping(keys)
    return _ending(start(bench, bench.algorithm, Path(session), line.hooks, bench.notes))


def _resume(line: Line, session: str, changes: dict[str, Any], keys: dict[str, Any] | None = None) -> Answer:
    return _ending(resume(Path(session), changes, line.hooks, Configuration.from_mapping(keys) if keys else None))


def _import(line: Line, session: str, file: str, gates: str | None) -> Answer:
    from jqa_lab.running.importing import import_counts

    return _ending(import_counts(Path(file), Path(gates) if gates else None, Path(session), line.hooks))


def _series(
    line: Line, session: str, keys: dict[str, Any] | None = None, changes: dict[str, Any] | None = None
) -> Answer:
    """Starts a series, unless it is given `changes` to go on with the one in the folder."""
    from jqa_gui.replay.outlines import SeriesOutline
    from jqa_lab.running.series import resume_series, start_series

    bench = Configuration.from_mapping(keys) if keys else None
    if bench and changes is None:
        series = start_series(bench, Path(session), line.hooks, line.watch)
    else:
        series = resume_series(Path(session), changes or {}, line.hooks, bench, line.watch)
    ended = SeriesOutline.of(series).ending
    return {"status": series.status, "message": ended.summary, "tone": ended.tone}


def _read_series(_: Line, source: str) -> Answer:
    from jqa_gui.replay.outlines import SeriesOutline
    from jqa_lab.running.series_reading import read_series

    return {"outline": SeriesOutline.of(read_series(Path(source))).model_dump_json()}


def _tuning(
    line: Line, session: str, keys: dict[str, Any] | None = None, changes: dict[str, Any] | None = None
) -> Answer:
    """Starts a tuning, unless it is given `changes` to go on with the one in the folder."""
    from jqa_gui.replay.tune_outline import TuneOutline
    from jqa_lab.running.tune import resume_tuning, start_tuning

    bench = Configuration.from_mapping(keys) if keys else None
    if bench and changes is None:
        tuning = start_tuning(bench, Path(session), line.hooks, line.watch)
    else:
        tuning = resume_tuning(Path(session), changes or {}, line.hooks, bench, line.watch)
    ended = TuneOutline.of(tuning).ending
    return {"status": tuning.status, "message": ended.summary, "tone": ended.tone}


def _read_tuning(_: Line, source: str) -> Answer:
    from jqa_gui.replay.tune_outline import TuneOutline
    from jqa_sessions.tune import read_tuning

    return {"outline": TuneOutline.of(read_tuning(Path(source))).model_dump_json()}


def _list(_: Line, source: str) -> Answer:
    from jqa_sessions.listing import list_sessions

    entries = sorted(list_sessions(Path(source)), key=lambda entry: -(entry.began or 0))
    return {"rows": [(str(entry.path), entry.cells(Path(source))) for entry in entries]}


def _calibrate(line: Line, session: str, keys: dict[str, Any]) -> Answer:
    from jqa_lab.running.calibrating import calibrate

    bench = Configuration.from_mapping(keys)
    outcome = calibrate(bench, Path(session), line.hooks, lambda fit: line.tell(fit=fit.model_dump_json()))
    return _ending(outcome.result, of_calibration=True) | {"file": outcome.file and str(outcome.file)}


def _check(_: Line, keys: dict[str, Any]) -> Answer:
    bench = Configuration.from_mapping(keys)
    with bench.open_devices() as devices:
        readiness = check_readiness(devices, bench.algorithm)
    cost, quickest = readiness.forecast, next(iter(readiness.strategies))
    remarks = [f"Warning: {text}" for text in readiness.warnings] + [
        f"Not tested: {text}" for text in readiness.untested
    ]
    message = "\n".join([f"No fault was found in the driver. The quickest strategy here is {quickest}.", *remarks])
    tone = "caution" if readiness.warnings else "good"
    return {"shots": float(cost.shots), "seconds": float(cost.seconds), "message": message, "tone": tone}


def _export(_: Line, source: str, path: str, table: str | None = None) -> Answer:
    from jqa_sessions.export import export

    export(Session(source), Path(path), table=table)
    return {"message": f"Wrote {path}"}


def _report(_: Line, source: str, path: str, gate: dict[str, Any] | None = None) -> Answer:
    """`gate` is the one that the window shows M against, if that is not the run's own."""
    from jqa_lab.running.comparing import explained_comparison
    from jqa_sessions.report import write_report

    session = Session(source)
    found, name = _compared(source, gate) if gate else (explained_comparison(session), "algorithm.expected")
    write_report(session, Path(path), found, name if found else "")
    return {"message": f"Wrote {path}"}


def _compared(source: str, gate: dict[str, Any]) -> tuple[GateComparison, str]:
    """The comparison, and the gate's name."""
    from jqa_lab.api import compare

    file = Path(gate.get("file") or gate.get("hamiltonian") or "")
    found = compare(source, file if list(gate) == ["file"] else gate)  # a bare file may be another session
    return found, file.name or (f"the {gate['gate']} gate" if "gate" in gate else "a random unitary")


def _compare(_: Line, source: str, gate: dict[str, Any]) -> Answer:
    from jqa_gui.replay.outlines import ComparisonOutline

    found, name = _compared(source, gate)
    outline = ComparisonOutline.of(found, name, found.labels, found.doubts)
    message = "\n".join([f"{Path(source).name} was compared with {name}.", *outline.cautions])
    return {
        "outline": outline.model_dump_json(),
        "message": message,
        "tone": "caution" if outline.cautions else "plain",
    }


def _verify(_: Line, source: str) -> Answer:
    from jqa_lab.running.verifying import verify

    try:
        checked = verify(Session(source))
    except JqaError as error:
        return {"error": f"{Path(source).name} is not verified. {error}"}
    counts = ", ".join(f"{kind} {count:,}" for kind, count in checked.items())
    message = f"{Path(source).name} is verified: every checksum holds, and its result follows from its shots."
    return {"message": f"{message}\nChecked: {counts}."}


JOBS: dict[str, Callable[..., Answer]] = {
    "run": _run,
    "resume": _resume,
    "import": _import,
    "series": _series,
    "read_series": _read_series,
    "tuning": _tuning,
    "read_tuning": _read_tuning,
    "list": _list,
    "calibrate": _calibrate,
    "check": _check,
    "compare": _compare,
    "verify": _verify,
    "export": _export,
    "report": _report,
}


def _ending(result: Result, *, of_calibration: bool = False) -> Answer:
    ended = ending(result, of_calibration=of_calibration)
    return {"status": result.status, "message": ended.summary, "tone": ended.tone}


def serve(orders: TextIO, answers: TextIO) -> None:
    control, speaking = Control(attended=True), threading.Lock()

    def tell(**news: object) -> None:
        with speaking, suppress(OSError):  # the window has gone, and the job must still end in order
            os.write(answers.fileno(), f"{json.dumps(news)}\n".encode())

    def obey() -> None:
        commands = {"pause": control.pause, "proceed": control.proceed, "abort": control.abort}
        try:
            for line in orders:
                commands[line.strip()]()
        finally:
            control.abort()

    def tell_of_pauses() -> None:
        """The run also pauses itself, when the bench needs a person."""
        told = False
        while True:
            if control.paused != told:
                told = not told
                tell(paused=told)
            time.sleep(2 * POLL_SECONDS)

    def tell_of(record: Record) -> None:
        if isinstance(record, Start):
            tell(started=True)
        elif isinstance(record, Notice):
            tell(notice=record.text)

    try:
        job = json.loads(orders.readline())
        for task in (obey, tell_of_pauses):
            threading.Thread(target=task, daemon=True).start()
        answer = JOBS[job["name"]](Line(RunHooks(control, [tell_of]), tell), **job["arguments"])
    except KeyboardInterrupt:
        answer = {"error": "Interrupted."}
    except (JqaError, OSError) as error:
        answer = {"error": str(error)}
    except Exception as error:
        answer = {"error": f"A fault in jqa-lab itself: {error!r}. Please report it."}
    tell(answer=answer)


def _private_streams() -> tuple[TextIO, TextIO]:
    """Move the two pipes out of reach of a driver that prints or asks for input, from Python or from C."""
    orders, answers = os.fdopen(os.dup(0), encoding="ascii"), os.fdopen(os.dup(1), "w", encoding="ascii")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2 if sys.stderr else nowhere, 1)
    return orders, answers


if __name__ == "__main__":
    serve(*_private_streams())
