"""Running a tuning: one ordinary session after another, until the moves end in a verdict."""

import time
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from jqa_core.config.schema import validate
from jqa_core.errors import InputError, JqaError
from jqa_core.records import Stop
from jqa_lab.configuration import Configuration
from jqa_lab.running import resuming, run
from jqa_lab.running.notifying import notifying
from jqa_lab.running.run import RunHooks
from jqa_lab.running.scheduler import Display
from jqa_lab.running.series import Watcher
from jqa_lab.running.signals import abort_on_signals
from jqa_lab.running.tune_knobs import point_keys, starting_values, tunable, tuned_copy, with_algorithm
from jqa_lab.running.tune_moves import Moves, first_visit
from jqa_lab.running.tune_probes import Look
from jqa_lab.settings import AlgorithmSettings
from jqa_sessions.manifests import alone_with
from jqa_sessions.result import Result
from jqa_sessions.series import is_series, session_file
from jqa_sessions.tune import (
    COPY,
    MANIFEST,
    PLOT,
    REPORT,
    TABLE,
    UNFINISHED,
    Logbook,
    TuneResult,
    Verdict,
    is_tuning,
    read_point,
    read_tuning,
)

CHOSEN = ("target_tau", "phase_error_rad", "tau_of", "vector_error", "infidelity_error")
"""The keys of `algorithm:` that a tuning sets for each point."""
STOPPED = Verdict(status="aborted", message="The tuning was stopped. `jqa resume` goes on with it.")


def default_folder() -> Path:
    return run.default_path("tuning", suffix="")


def start_tuning(
    configuration: Configuration, folder: Path, hooks: RunHooks, watch: Watcher | None = None
) -> TuneResult:
    bench, tune = tunable(configuration)
    book = Logbook(
        began=time.time(),
        configuration=bench.recorded(),
        aim=tune.infidelity,
        ranges=tune.knobs,
        notes=bench.notes,
        visits=[first_visit(starting_values(bench, tune))],
    )
    _refuse_to_overwrite(folder)
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    try:
        with notifying(bench, folder, hooks.control) as notifiers, alone_with(folder / MANIFEST, "tuning"):
            _refuse_to_overwrite(folder)
            return _Course(book, bench, folder, hooks.showing(notifiers), watch).play(notifiers)
    except InputError:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


def resume_tuning(
    folder: Path,
    changes: Mapping[str, Any],
    hooks: RunHooks,
    configuration: Configuration | None = None,
    watch: Watcher | None = None,
) -> TuneResult:
    """`changes` are keys of `algorithm:`. A `configuration` may bring other devices, ranges, limits or another aim."""
    if refused := [key for key in changes if key in CHOSEN]:
        raise InputError(
            f"{refused[0]}: a tuning chooses this for each point. To change its aim, edit tune.infidelity and give "
            "that file to `jqa resume --config`."
        )
    Logbook.read(folder)  # so that no lock is left in another kind of folder
    with notifying(configuration, folder, hooks.control) as notifiers, alone_with(folder / MANIFEST, "tuning"):
        book = Logbook.read(folder)
        before = book.configuration.get("algorithm", {}).get("expected")
        bench, tune = tunable(
            with_algorithm(configuration or Configuration.from_record(book.configuration), {**changes})
        )
        if list(tune.knobs) != list(book.ranges) or bench.recorded()["algorithm"]["expected"] != before:
            raise InputError(f"The tuning in {folder} has other knobs, or another expected gate. Choose a new folder.")
        for key, (least, most) in tune.knobs.items():
            if least > book.ranges[key][0] or most < book.ranges[key][1]:
                raise InputError(f"tune.knobs: a resume can only widen the range of {key}. Start a new tuning.")
        book.configuration, book.aim, book.ranges = bench.recorded(), tune.infidelity, tune.knobs
        return _Course(book, bench, folder, hooks.showing(notifiers), watch).play(notifiers)


class _Course:
    def __init__(self, book: Logbook, bench: Configuration, folder: Path, hooks: RunHooks, watch: Watcher | None):
        self._book, self._bench, self._folder, self._hooks, self._watch = book, bench, folder, hooks, watch
        self._looks: list[Look] = []
        self._shots = 0
        for number, visit in enumerate(book.visits[:-1]):
            result = read_point(folder, number)
            if result.comparison is None:
                raise InputError(f"The tuning in {folder} cannot go on without point {number}. {result.message}")
            self._looks.append(Look(visit, result.comparison))
            self._shots += result.shots

    def play(self, notifiers: list[Display]) -> TuneResult:
        from jqa_sessions.report.tune import write_summaries  # matplotlib is slow to import

        book, folder = self._book, self._folder
        book.verdict = UNFINISHED
        with abort_on_signals(self._hooks.control):
            try:
                book.verdict = self._until_a_verdict()
            except KeyboardInterrupt:
                book.verdict = STOPPED
            except JqaError as error:
                if isinstance(error, InputError) and not session_file(folder, 0).exists():
                    (folder / MANIFEST).unlink(missing_ok=True)  # nothing was measured, so the folder stays free
                    raise
                book.verdict = Verdict(status="failed", message=f"Point {len(self._looks)} failed: {error}")
        book.save(folder)
        self._write_the_copy(read_tuning(folder))
        write_summaries(tuning := read_tuning(folder))
        for notify in notifiers:
            notify(Stop(tuning.status, tuning.message))
        return tuning

    def _until_a_verdict(self) -> Verdict:
        book, tune, budget = self._book, self._bench.tune, self._bench.algorithm.max_shots
        assert tune
        out_of_shots = Verdict(
            status="budget",
            message=f"The budget of {budget:,} shots ran out first. `jqa resume --max-shots` goes on.",
        )
        while not self._hooks.control.aborted:
            book.save(self._folder)
            number, left = len(self._looks), budget - self._shots
            result = read_point(self._folder, number)
            if result.status not in ("converged", "noise_floor"):
                if left <= result.shots:
                    return out_of_shots
                result = self._measure(number, left)
            if result.status == "aborted":
                break
            if result.status == "budget" and (not result.comparison or result.shots > (1 - resuming.LEAST_LEFT) * left):
                return out_of_shots
            if result.status == "failed" or result.comparison is None:
                return Verdict(status="failed", message=f"Point {number} failed: {result.message}")
            self._looks.append(Look(book.visits[-1], result.comparison))
            self._shots += result.shots
            moves = Moves(tune, self._looks)
            book.warnings = moves.warnings()
            if isinstance(move := moves.next(), Verdict):
                return move
            book.visits.append(move)
        return STOPPED

    def _measure(self, number: int, max_shots: int) -> Result:
        visit, path = self._book.visits[number], session_file(self._folder, number)
        bench = replace(self._bench.with_values(visit.values), notify=(), tune=None)  # the tuning tells of its own end
        dimension = len(self._looks[0].comparison.error_generator) if self._looks else None
        keys = point_keys(bench.algorithm, visit, dimension) | {"max_shots": max_shots}
        title = f"Point {number}: {visit.purpose} {visit.knob}".strip()
        with self._watch(title, path) if self._watch else nullcontext() as display:
            hooks = self._hooks.showing([display] if display else [])
            if path.exists():
                changes = {key: value for key, value in keys.items() if key not in resuming.READ_ONCE}
                return resuming.resume(path, changes, hooks, bench)
            if number:
                keys["start_from"] = session_file(self._folder, number - 1).resolve()
            return run.start(bench, validate(AlgorithmSettings, keys), path, hooks, self._book.notes)

    def _write_the_copy(self, tuning: TuneResult) -> None:
        from jqa_sessions.report.tune import renew  # matplotlib is slow to import

        book, path = self._book, self._folder / COPY
        if tuning.best.infidelity is None:
            return
        text = tuned_copy(self._bench, tuning)
        if path.exists() and path.read_bytes() not in (book.written_copy.encode(), text.encode()):
            book.warnings = [*book.warnings, f"{COPY} has been edited, so it is left as it is. Move it, and resume."]
        else:
            renew(path, text.encode())
            book.written_copy = text
        book.save(self._folder)


def _refuse_to_overwrite(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a tuning needs a folder. Choose another name.")
    if is_tuning(folder):
        raise InputError(
            f"{folder} already holds a tuning, which is never overwritten. "
            f"Choose another folder, or go on with `jqa resume {folder}`."
        )
    is_taken = any((folder / name).exists() for name in (TABLE, PLOT, REPORT, COPY)) or any(folder.glob("point-*"))
    if is_taken or is_series(folder):
        raise InputError(f"{folder} holds files that a tuning would overwrite. Choose another folder.")
