"""A scan and its fit, as a picture."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jqa_drivers.calibration_file import Fit
from jqa_sessions.figures import BLUE, INK, VERMILION
from jqa_sessions.scans import scan_values

_MAX_LABEL = 70
_MAX_BARS = 100
"""More points than this are drawn small, and without error bars."""


def scan_figure(fit: Fit, *, titled: bool = False) -> Figure:
    """The data and what was made of them. If `titled`, the verdict stands above, and the figure is larger."""
    is_wide = titled or fit.matrix
    figure = Figure((8.6, 4.8 if titled else 3.4) if is_wide else (4.3, 3.0), layout="constrained")
    axes = figure.add_subplot(1, 2 if fit.matrix else 1, 1)
    if fit.matrix:
        _draw_histogram(axes, fit)
        _draw_confusion(figure, fit.matrix)
    else:
        is_few = len(fit.x) <= _MAX_BARS
        errors = fit.y_errors if is_few and fit.y_errors else None
        axes.errorbar(fit.x, fit.y, errors, fmt=".", color=BLUE, markersize=5 if is_few else 3, linewidth=0.7)
        axes.plot(fit.curve_x, fit.curve_y, color=VERMILION, linestyle="--" if fit.problem else "-")
        axes.ticklabel_format(useOffset=False)
        axes.xaxis.set_major_locator(MaxNLocator(6 if is_wide else 4))
    # Labels come from the user's file, where a dollar sign does not begin a formula.
    axes.set_xlabel(_label(fit.x_label), parse_math=False, usetex=False)
    axes.set_ylabel(_label(fit.y_label), parse_math=False, usetex=False)
    if titled:
        values = ",   ".join(f"{name} {value}" for name, value in scan_values(fit).items())
        title = textwrap.fill(f"Failed: {fit.problem}" if fit.problem else values, 90)
        figure.suptitle(title, color=VERMILION if fit.problem else INK, parse_math=False, usetex=False)
    return figure


def _label(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text[:_MAX_LABEL])


def _draw_histogram(axes: Axes, fit: Fit) -> None:
    width = fit.x[1] - fit.x[0] if len(fit.x) > 1 else 1
    axes.bar(np.array(fit.x) - 0.5, fit.y, width, align="edge", color=BLUE, log=True)
    axes.axvline(np.ceil(fit.values["threshold"]) - 0.5, color=VERMILION, linestyle="--", label="threshold")
    axes.legend()


def _draw_confusion(figure: Figure, matrix: list[list[float]]) -> None:
    levels = len(matrix)
    axes = figure.add_subplot(1, 2, 2)
    # The square root brings out the small entries, which are the ones to cure.
    image = axes.imshow(matrix, cmap="Blues", norm=PowerNorm(0.5, 0, 1))
    every = 1 + levels // 9
    named = range(0, levels + 1 - every, every)
    axes.set_xticks([*named, levels], [*map(str, named), "lost"])
    axes.set_yticks(range(0, levels, every))
    axes.set(xlabel="level read", ylabel="level prepared")
    figure.colorbar(image, label="fraction of the shots", ticks=[0, 0.01, 0.1, 0.5, 1], shrink=0.8)
