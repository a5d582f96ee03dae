"""A fit as a picture. matplotlib's global state is left alone, so any thread may draw."""

import textwrap
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jqa_drivers.calibration_file import Fit
from jqa_sessions.figures import BLUE, INK, VERMILION

_MAX_LABEL = 70


def save_figure(fit: Fit, caption: str, path: Path) -> None:
    """Write a PNG of the data and what was made of them, with the verdict above."""
    with warnings.catch_warnings():
        # A label in a script that the font lacks is drawn as boxes, which says as much as the warning.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        _figure(fit, caption).savefig(path, format="png", dpi=130)


def _figure(fit: Fit, caption: str) -> Figure:
    figure = Figure(figsize=(10 if fit.matrix else 8, 4.8), layout="constrained")
    axes = figure.add_subplot(1, 2 if fit.matrix else 1, 1)
    if fit.matrix:
        _draw_histogram(axes, fit)
        _draw_confusion(figure, fit.matrix)
    else:
        axes.plot(fit.x, fit.y, ".", color=BLUE, markersize=4 if len(fit.x) > 100 else 8)
        axes.plot(fit.curve_x, fit.curve_y, color=VERMILION, linestyle="--" if fit.problem else "-")
        axes.ticklabel_format(useOffset=False)
        axes.xaxis.set_major_locator(MaxNLocator(6))
    # Labels come from the user's file, where a dollar sign does not begin a formula.
    axes.set_xlabel(_label(fit.x_label), parse_math=False, usetex=False)
    axes.set_ylabel(_label(fit.y_label), parse_math=False, usetex=False)
    title = textwrap.fill(f"Failed: {fit.problem}" if fit.problem else caption, 90)
    figure.suptitle(title, color=VERMILION if fit.problem else INK, fontsize=11, parse_math=False, usetex=False)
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
