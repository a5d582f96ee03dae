"""The pictures of the benchmarks page."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import comparison, precision
from benchmarks.comparison import Row
from benchmarks.convergence import ERRORS, Descent
from benchmarks.speed import Overhead

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#7F7F7F", "#000000")
MARKERS = "osD^vPX*"


@contextmanager
def _panels(path: Path, count: int) -> Iterator[list[Axes]]:
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = list(figure.subplots(1, count))
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS, marker=list(MARKERS))
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    yield panels
    figure.savefig(path, dpi=100, metadata={"Software": None})


def _by_dimension(panel: Axes, dimensions: Sequence[int], **labels: str) -> None:
    panel.set(xscale="log", yscale="log", xlabel="dimension d", **labels)
    panel.set_xticks(dimensions, list(map(str, dimensions)))
    panel.set_xticks([], minor=True)


def plot_convergence(path: Path, descents: Mapping[int, Sequence[Descent]], shown: int) -> None:
    with _panels(path, 2) as (falling, sweeps):
        length, pairs = min(len(run.taus) for run in descents[shown]), shown * (shown - 1) // 2
        logs = np.log10([run.taus[:length] for run in descents[shown]])
        mean, spread = logs.mean(axis=0), logs.std(axis=0)
        falling.plot(mean, marker="", label="mean")
        falling.fill_between(range(length), mean - spread, mean + spread, alpha=0.25, label="one standard deviation")
        falling.plot(range(pairs, length, pairs), mean[pairs::pairs], "k|", markersize=14, label="end of a sweep")
        falling.set(title=f"The paper's Fig. 2: d = {shown}", xlabel="pivots", ylabel="log₁₀ τ")
        falling.legend()
        curves = [(name, field, error) for name, field in (("jqa-lab", 1), ("generic", 2)) for error in ERRORS]
        for shift, (name, field, error) in zip((-0.45, -0.15, 0.15, 0.45), curves, strict=True):
            counts = np.array([[run[field][error] for run in runs[:10]] for runs in descents.values()])
            at, label = np.array(list(descents)) + shift, f"{name}, ε = {error:g}"
            sweeps.errorbar(at, counts.mean(axis=1), counts.std(axis=1), capsize=2, label=label)
        sweeps.set(
            title="The paper's Fig. 3", xlabel="dimension d", ylabel="sweeps", ylim=(0, 6), xticks=list(descents)
        )
        sweeps.legend(ncols=2, loc="lower right")


def plot_comparison(path: Path, rows: Mapping[int, Mapping[str, Row]]) -> None:
    figures = {
        "shots": ("Shots", 1),
        "ion_seconds": ("Hours on an ion", 3600),
        "mesh_seconds": ("Minutes on a mesh", 60),
    }
    with _panels(path, 3) as panels:
        for panel, (field, (title, unit)) in zip(panels, figures.items(), strict=True):
            for method in rows[max(rows)]:
                points = [(d, getattr(at[method], field) / unit) for d, at in rows.items() if method in at]
                panel.plot(*zip(*points, strict=True), label=method)
            _by_dimension(panel, list(rows), title=title)
        panels[0].plot(list(rows), list(map(comparison.bound, rows)), "k:", marker="", label="statistical bound")
        panels[0].figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def plot_precision(path: Path, curves: Mapping[str, Mapping[str, Sequence[tuple[float, float]]]]) -> None:
    with _panels(path, len(curves)) as panels:
        for panel, (title, lines) in zip(panels, curves.items(), strict=True):
            for label, points in lines.items():
                panel.plot(*zip(*points, strict=True), label=label)
            ends = (1e5, 1.2e7)
            for repeats, style, label in ((1, "k:", "bound, M once"), (16, "k--", "bound, M 16 times")):
                panel.plot(ends, [precision.bound(shots, repeats) for shots in ends], style, marker="", label=label)
            panel.set(title=title, xscale="log", yscale="log", xlabel="shots on the eigenphases", ylim=(2e-5, 5e-2))
        panels[0].set_ylabel("rms error (rad)")
        panels[0].figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def plot_growth(path: Path, overheads: Mapping[str, Mapping[int, Overhead]]) -> None:
    with _panels(path, 2) as (times, memory):
        for name, runs in overheads.items():
            times.plot(list(runs), [1e3 * run.seconds for run in runs.values()], label=name)
            memory.plot(list(runs), [run.peak_bytes / 1e6 for run in runs.values()])
            _by_dimension(times, list(runs), ylabel="jqa-lab's own time a circuit (ms)")
            _by_dimension(memory, list(runs), ylabel="peak memory (MB)")
        times.axhline(10, color="k", linestyle=":", label="one shot on an ion")
        memory.set(yscale="linear", ylim=(0, None))
        times.legend()
