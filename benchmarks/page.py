"""Writing the benchmarks page from whichever jobs have a result."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from benchmarks import comparison, faults, outcomes, plots, random_benches, real_gates, waits
from benchmarks.jobs import Job, Store
from benchmarks.outcomes import Verdicts, known_median
from benchmarks.rivals import Match
from jqa_sessions.summary import duration

CURVE_DIMENSION = 20
SCORES = ("true τ", "eigenphases", "infidelity", "processor time")
"""The words for the fields of `rivals.Score`."""
COSTS = {"shots": "in shots", "ion_seconds": "on an ion", "mesh_seconds": "on a mesh"}


class Runs(list[Any]):
    """The results of one row."""

    def __init__(self, planned: int) -> None:
        super().__init__()
        self._planned = planned

    @property
    def count_text(self) -> str:
        return str(len(self)) if len(self) == self._planned else f"{len(self)} of {self._planned}"


def write_page(jobs: Sequence[Job], store: Store, docs: Path) -> None:
    kept = [(job, store.load(job)) for job in jobs if store.has(job)]
    planned = Counter((job.table, job.row) for job in jobs)
    rows = {key: Runs(count) for key, count in planned.items()}
    for job, one in kept:
        rows[job.table, job.row].append(one.result)
    tables: dict[str, dict[Any, Runs]] = {job.table: {} for job in jobs}
    for (table, row), runs in rows.items():
        if runs:
            tables[table][row] = runs
    _plot(tables, docs / "images")
    page = _template().render(
        tables,
        done=len(kept),
        planned=len(jobs),
        failed=[job.name for job in jobs if store.has_failed(job)],
        processor_seconds=sum(one.processor_seconds for _, one in kept),
        machines=sorted({one.machine for _, one in kept}),
    )
    docs.mkdir(parents=True, exist_ok=True)
    (docs / "benchmarks.md").write_text(page, encoding="utf-8")


def _plot(tables: Mapping[str, Mapping[Any, Runs]], images: Path) -> None:
    if descents := tables["paper"]:
        shown = min(descents, key=lambda d: abs(d - CURVE_DIMENSION))
        plots.plot_convergence(images / "convergence.png", descents, shown)
    by_target: dict[str, dict[float, Verdicts]] = defaultdict(dict)
    for (label, target), runs in tables["targets"].items():
        by_target[label][target] = outcomes.verdicts(runs)
    by_dimension = {d: outcomes.verdicts([run for run, _ in runs]) for d, runs in tables["dimensions"].items()}
    if by_target or by_dimension:
        plots.plot_scaling(images / "scaling.png", by_target, by_dimension)


def _template() -> Any:
    jinja = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    jinja.filters |= {
        "duration": duration,
        "about": partial(_rounded, 3),
        "two": partial(_rounded, 2),
        "hundredths": lambda number: "–" if math.isnan(number) else f"{number:.2f}",
        "listed": _listed,
        "median": known_median,
        "medians": _medians,
        "verdicts": outcomes.verdicts,
        "gate_verdicts": real_gates.verdicts,
        "settings": _settings,
        "aims": _aims,
        "failures": random_benches.failures,
        "winners": _winners,
        "tomography_wins": _tomography_wins,
    }
    constants = {
        "GATE_ROWS": real_gates.ROWS,
        "GATE_ALGORITHM": real_gates.ALGORITHM,
        "WAIT_ROWS": waits.ROWS,
        "OFF_RAD": waits.OFF_RAD,
        "JUMP_RAD": faults.JUMP_RAD,
        "MOST_SHOTS_TO_NAME": faults.MOST_SHOTS_TO_NAME,
        "MOST_ERRORS": outcomes.MOST_ERRORS,
        "BOUND": comparison.bound(comparison.DIMENSION),
    }
    return jinja.from_string(Path(__file__).with_name("page.md.jinja").read_text(encoding="utf-8"), constants)


def _rounded(digits: int, number: float) -> str:
    return "–" if math.isnan(number) else f"{float(f'{number:.{digits}g}'):,.12g}"


def _listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _medians(runs: Iterable[Any]) -> Any:
    """Of each field of some named tuples."""
    runs = list(runs)
    return type(runs[0])(*map(known_median, zip(*runs, strict=True)))


def _settings(row: real_gates.Row) -> str:
    keys = {key: value for key, value in row.device.items() if key not in ("preset", "noise")}
    keys |= row.device.get("noise", {}) | row.algorithm
    words = [f"`{row.device['preset']}`", f"d = {row.dimension}", *(f"`{key}: {value}`" for key, value in keys.items())]
    if row.is_subspace_x:
        words.append("M swaps two neighbouring levels")
    if flaws := [f"`{key}: {size}`" for flaw in row.flaws for key, size in flaw.items()]:
        words.append(f"and in turn {_listed(flaws)}, which the model lacks")
    return ", ".join(words)


def _aims(aims: real_gates.Aims) -> str:
    least, most = aims.pulls
    words = [f"Pulls from {least:g} to {most:g}" if least else f"Pulls up to {most:g}"]
    if aims.converged:
        words.append(f"{100 * aims.converged:g} % converge")
    if aims.wrongly < 1:
        words.append(f"at most {100 * aims.wrongly:g} % wrongly")
    if aims.right_cause:
        words.append(f"the right cause in {100 * aims.right_cause:g} %")
    if aims.lab_seconds < math.inf:
        words.append(f"{duration(aims.lab_seconds)} of lab time")
    if aims.shots < math.inf:
        words.append(f"{aims.shots:,.0f} shots")
    return ", ".join(words)


def _winners(matches: Sequence[Match]) -> tuple[list[str], list[str]]:
    """The scores in which pyGSTi has the better median, and those in which we have. To give no answer is to lose."""
    ours, theirs = _medians(match.ours for match in matches), _medians(match.theirs for match in matches)
    scores = list(zip(SCORES, ours, theirs, strict=True))
    return (
        [name for name, our, their in scores if their < our or (math.isnan(our) and not math.isnan(their))],
        [name for name, our, their in scores if our < their or (math.isnan(their) and not math.isnan(our))],
    )


def _tomography_wins(methods: Mapping[str, Runs]) -> list[str]:
    """The costs in which tomography beats every one of our strategies. Empty if either side has no runs."""
    ours = [_medians(runs) for method, runs in methods.items() if method in comparison.STRATEGIES]
    if not ours or "tomography" not in methods:
        return []
    theirs = _medians(methods["tomography"])
    return [words for key, words in COSTS.items() if all(getattr(theirs, key) < getattr(our, key) for our in ours)]
