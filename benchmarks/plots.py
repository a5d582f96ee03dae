"""The pictures of the benchmarks page."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.comparison import bound
from benchmarks.convergence import ERRORS, Descent
from benchmarks.outcomes import Verdicts
from benchmarks.scaling import TARGET_DIMENSION, TARGETS

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#7F7F7F", "#000000")
MARKERS = "osD^vPX*"


@contextmanager
def _panels(path: Path, count: int) -> Iterator[list[Axes]]:
    figure = Figure(figsize=(5 * count, 4), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS, marker=list(MARKERS))
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    yield panels
    path.parent.mkdir(parents=True, exist_ok=True)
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


def plot_scaling(
    path: Path, by_target: Mapping[str, Mapping[float, Verdicts]], by_dimension: Mapping[int, Verdicts]
) -> None:
    """It has a panel for each of the two that holds any runs."""
    with _panels(path, bool(by_target) + bool(by_dimension)) as panels:
        if by_target:
            _plot_shots(panels[0], by_target)
        if by_dimension:
            _plot_times(panels[-1], by_dimension)


def _plot_shots(panel: Axes, by_target: Mapping[str, Mapping[float, Verdicts]]) -> None:
    for label, found in by_target.items():
        panel.plot(list(found), [runs.shots for runs in found.values()], label=label)
    bounds = [bound(TARGET_DIMENSION, target) for target in TARGETS]
    panel.plot(TARGETS, bounds, "k:", marker="", label="bound for M once")
    title = f"A perfect star, d = {TARGET_DIMENSION}"
    panel.set(title=title, xscale="log", yscale="log", xlabel="target τ", ylabel="shots")
    panel.invert_xaxis()
    panel.legend()


def _plot_times(panel: Axes, by_dimension: Mapping[int, Verdicts]) -> None:
    dimensions = list(by_dimension)
    panel.plot(dimensions, [runs.lab_seconds / 60 for runs in by_dimension.values()], label="ion")
    panel.plot(dimensions, [runs.processor_seconds / 60 for runs in by_dimension.values()], label="processor")
    _by_dimension(panel, dimensions, title="The shielded ion, τ = 0.01", ylabel="minutes")
    panel.legend()
