"""Measure everything on docs/benchmarks.md, and write that page afresh: `python -m benchmarks`."""

import os
import platform
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from benchmarks import comparison, convergence, honesty, plots, precision, speed
from jqa_sessions.summary import duration

DOCS = Path(__file__).parents[1] / "docs"
SEEDS = {3: 21, 4: 21, 8: 21, 16: 5}
HONESTY_SEEDS, PRECISION_SEEDS = 60, 8
CURVE_DIMENSION = 20


def statistics(pool: Executor) -> dict[str, Any]:
    """What is seeded, and so can be measured on a busy machine."""
    methods, job = [*comparison.STRATEGIES, *comparison.BASELINES], pool.submit
    fringes = {
        title: {
            label: [job(precision.by_fringes, shots, repeats, preset, PRECISION_SEEDS) for shots in precision.SHOTS]
            for label, repeats in (("fringes, M once", 1), ("fringes, M up to 16 times", 16))
        }
        for title, preset in (("Ideal", None), ("With the ion preset's noise", "ion"))
    }
    fringes["Ideal"]["tomography"] = [job(precision.by_tomography, n, PRECISION_SEEDS) for n in precision.SHOTS]
    jobs = {
        "precision": fringes,
        "rows": {
            d: {method: job(comparison.row, method, d, seeds) for method in methods if method != "block of 4" or d > 4}
            for d, seeds in SEEDS.items()
        },
        "descents": {
            d: [job(convergence.descent, d, seed) for seed in range(15 if d == CURVE_DIMENSION else 10)]
            for d in (10, 15, 20, 25, 30)
        },
        "verdicts": {
            bench: {name: job(honesty.verdicts, bench, name, HONESTY_SEEDS) for name in ("threshold", "block")}
            for bench in honesty.BENCHES
        },
    }
    return dict(_finished(jobs))


def timings() -> dict[str, Any]:
    """What needs the machine to itself."""
    dimensions = (4, 8, 16, 32, 64)
    overheads = {
        "threshold": {d: speed.overhead(d, max_sweeps=50 if d <= 16 else 1) for d in dimensions},
        "full block": {d: speed.overhead(d, pivoting="block") for d in dimensions},
    }
    machine = f"{os.cpu_count()} cores, Python {platform.python_version()}"
    return {"overheads": overheads, "speedup": speed.speedup(), "machine": machine}


def write_page(figures: dict[str, Any], docs: Path = DOCS) -> None:
    images = docs / "images"
    images.mkdir(exist_ok=True)
    plots.plot_convergence(images / "convergence.png", figures["descents"], CURVE_DIMENSION)
    plots.plot_comparison(images / "comparison.png", figures["rows"])
    plots.plot_precision(images / "precision.png", figures["precision"])
    plots.plot_growth(images / "growth.png", figures["overheads"])
    jinja = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    jinja.filters |= {"duration": duration, "about": partial(_rounded, 3), "two": partial(_rounded, 2)}
    template = jinja.from_string(Path(__file__).with_name("page.md.jinja").read_text(encoding="utf-8"))
    sweeps = {d: sum(run.sweeps[1e-4] for run in runs[:10]) / 10 for d, runs in figures["descents"].items()}
    page = template.render(figures, bound=comparison.bound, sweeps=sweeps, seeds=SEEDS, honesty_seeds=HONESTY_SEEDS)
    (docs / "benchmarks.md").write_text(page, encoding="utf-8")


def _rounded(digits: int, number: float) -> str:
    return f"{float(f'{number:.{digits}g}'):,.12g}"


def _finished(jobs: Any) -> Any:
    if isinstance(jobs, Future):
        return jobs.result()
    if isinstance(jobs, dict):
        return {key: _finished(job) for key, job in jobs.items()}
    return list(map(_finished, jobs))


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers, which already fill the cores
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        seeded = statistics(workers)
    write_page(seeded | timings())
