"""Every job behind the benchmarks page, in an order that makes a measurement useful even if it is cut short."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

from benchmarks import (
    comparison,
    convergence,
    faults,
    honesty,
    random_benches,
    real_gates,
    rivals,
    scaling,
    speed,
    waits,
)
from benchmarks.jobs import Job

URGENT, URGENT_ROUNDS = ("gates", "random", "faults"), 10
"""Each round runs one more number of every row. These tables are spread over the first few rounds instead."""
SLOW, LEAST_SLOW_DIMENSION = ("patient", "paper"), 12
RIVALS_BENCHES, SPEED_RUNS = 3, 3


def jobs() -> list[Job]:
    placed = [(_place(job, len(row)), job) for row in _rows() for job in row]
    return [job for _, job in sorted(placed, key=lambda pair: pair[0])]


def _place(job: Job, runs: int) -> tuple[bool, bool, float]:
    is_large = job.table == "dimensions" and isinstance(job.row, int) and job.row >= LEAST_SLOW_DIMENSION
    pace = min(URGENT_ROUNDS / runs, 1) if job.table in URGENT else 1
    return job.is_alone, is_large or job.table in SLOW, job.number * pace


def _rows() -> Iterator[list[Job]]:
    """A job comes after the one that it needs."""
    for name, row in real_gates.ROWS.items():
        yield (ours := _row("gates", name, partial(real_gates.outcome, row), row.runs))
        if name == rivals.GATE_SET_ROW:
            yield _beside(ours, "pygsti", rivals.gate_set)
    for name, wait in waits.ROWS.items():
        yield _row("waits", name, partial(waits.outcome, wait), wait.runs)
    yield _row("random", "bench", random_benches.outcome, random_benches.RUNS)
    for name, check in faults.CHECKS.items():
        yield _row("faults", name, check, faults.RUNS)
    for table, cases in honesty.CASES.items():
        for index, (name, case) in enumerate(cases.items()):
            yield (ours := _row(table, name, partial(honesty.outcome, case), case.runs))
            if table == "amplified" and index < RIVALS_BENCHES:
                yield _beside(ours, "rivals", partial(rivals.rivals, case))
                yield _beside(ours, "patient", partial(rivals.patient_tau, case))
    for method in (*comparison.STRATEGIES, *comparison.BASELINES):
        yield _row("methods", method, partial(comparison.row, method), comparison.RUNS)
    for label, repeats in scaling.BY_TARGET.items():
        for target in scaling.TARGETS:
            case = scaling.by_target(target, repeats)
            yield _row("targets", (label, target), partial(honesty.outcome, case), case.runs)
    for d, runs in scaling.RUNS_BY_DIMENSION.items():
        yield _row("dimensions", d, partial(scaling.by_dimension, d), runs)
    for d in convergence.DIMENSIONS:
        yield _row("paper", d, partial(_descent, d), convergence.RUNS)
    yield [Job("speed", "two mocks", number, speed.speedup, is_alone=True) for number in range(SPEED_RUNS)]


def _row(table: str, row: Hashable, run: Callable[[int], Any], runs: int) -> list[Job]:
    return [Job(table, row, number, run) for number in range(runs)]


def _beside(ours: Sequence[Job], table: str, run: Callable[[Any], Any]) -> list[Job]:
    return [Job(table, job.row, job.number, run, needs=job) for job in ours[: rivals.RUNS]]


def _descent(d: int, number: int) -> convergence.Descent:
    return convergence.descent(d, convergence.FIRST_SEED + number)
