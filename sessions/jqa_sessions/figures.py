"""The figures of reports and of `plot()`. Each is None where nothing was measured.

A driver's labels are drawn as plain text. Matplotlib's global state is left alone, so any thread may draw.
Colours are Okabe and Ito's, or maps ordered by lightness; lines also differ in their dashes.
"""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter, ScalarFormatter

from jqa_core.arrays import Complexes, Reals
from jqa_core.records import FIELD, Comparison, Fit, Tau

BLUE, VERMILION, GREEN, INK, GREY = "#0072b2", "#d55e00", "#009e73", "#222222", "#999999"
QUARTERS = {-math.pi: "−π", -math.pi / 2: "−π/2", 0.0: "0", math.pi / 2: "π/2", math.pi: "π"}
SMALLEST_SHOWN = 1e-18
FAINT_AMPLITUDE = 0.02
MOST_LABELS = 16
LONGEST_LABEL = 16
MARKERS = "osD^v<>"
NAMED_IN_THE_LEGEND = 12
MISSING_GLYPH = "Glyph .* missing|Matplotlib currently does not support"
"""A label in a script that the font lacks is drawn as boxes, which says as much as this warning."""
NOISE_SIGMAS = 4.0
"""The colours span at least this many errors, so that noise alone looks pale."""


def embedded(figure: Figure) -> str:
    """As the source of an image. Unlike SVG set into the page, images cannot clash in their ids."""
    drawing = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()


def tau_curve(
    measurements: Sequence[Tau | Fit], target: float, floor: float | None, against: Sequence[str] = ("sweeps", "shots")
) -> Figure | None:
    """With one panel for each of `against`."""
    if not measurements:
        return None
    sweeps, shots, tau, error, bound = np.array(
        [(row.sweep, row.shots, row.tau, row.tau_error, row.tau_bound) for row in measurements]
    ).T
    fitted = np.array([isinstance(row, Fit) for row in measurements])
    # Subtracting the background can leave τ at or below zero, where a logarithmic axis can show only its bound.
    positive, limits = (tau > 0) & ~fitted, (tau <= 0) & ~fitted
    heights = np.maximum(np.where(tau > 0, tau, np.where(bound > 0, bound, error)), SMALLEST_SHOWN)
    shown = np.array([*heights, *(tau + error), target])
    shown = shown[np.isfinite(shown) & (shown > 0)]
    bottom = 10.0 ** math.floor(math.log10(shown.min() / 1.5))
    bars = np.array([np.clip(heights - bottom, 0, error), error])
    latest = np.array(sorted({sweeps[n]: n for n in np.flatnonzero(fitted)}.values()), int)

    figure = Figure((4.3 * len(against), 3.2), layout="constrained")
    panels = figure.subplots(1, len(against), sharey=True, squeeze=False)[0]
    scales = {"sweeps": (sweeps, "Sweep", latest), "shots": (shots, "Shots so far", fitted)}
    for axes, (x, label, fits) in zip(panels, (scales[name] for name in against), strict=True):
        if fitted.any():
            band = heights[fits] - bars[0, fits], heights[fits] + bars[1, fits]
            axes.fill_between(x[fits], *band, color=GREEN, alpha=0.25, linewidth=0)
            axes.errorbar(x[fits], heights[fits], bars[:, fits], fmt="s-", color=GREEN, ms=3, lw=1, label="fitted")
        else:
            axes.plot(x, heights, color=BLUE, linewidth=1, alpha=0.5)
        if positive.any():
            points = x[positive], heights[positive], bars[:, positive]
            axes.errorbar(*points, fmt="o", color=BLUE, ms=4, capsize=3, label="counted")
        if limits.any():
            axes.plot(x[limits], heights[limits], "v", color=BLUE, fillstyle="none", label="upper limit")
        axes.axhline(target, color=VERMILION, linestyle="--", label=f"target {target:g}")
        if floor is not None and floor > 0:
            axes.axhline(floor, color=INK, linestyle=":", label=f"noise floor {floor:.2g}")
        span = max(x.max(), 1)
        axes.set(xlabel=label, yscale="log", ylim=(bottom, 3 * shown.max()), xlim=(-0.05 * span, 1.05 * span))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.xaxis.set_major_formatter(EngFormatter())
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("τ")
    panels[0].yaxis.set_major_formatter(_power_of_ten)
    panels[0].yaxis.set_minor_formatter(NullFormatter())
    keys = panels[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside upper center", ncols=3 * len(against), frameon=False, columnspacing=1)
    return figure


def wandering(track: Reals) -> Figure | None:
    """The field, or each level's shift, over the run."""
    if not len(track):
        return None
    figure = Figure((8.6, 2.6), layout="constrained")
    shots, levels, shifts, errors = track.T
    quantity = "Field (µG)" if FIELD in levels else "Shift in a π pulse (rad)"
    axes = figure.add_subplot(xlabel="Shots so far", ylabel=quantity)
    for level, (dashes, colour) in zip(
        np.unique(levels), cycle(product(("-", "--", ":"), (BLUE, VERMILION, GREEN, INK)))
    ):
        own = levels == level
        axes.fill_between(shots[own], (shifts - errors)[own], (shifts + errors)[own], color=colour, alpha=0.2, lw=0)
        axes.plot(shots[own], shifts[own], dashes, color=colour, label=f"level {level:.0f}")
    if FIELD not in levels:
        figure.legend(loc="outside upper center", ncols=8, frameon=False)
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def eigenphase_circle(phases: Reals | None, errors: Reals | None) -> Figure | None:
    if phases is None or errors is None:
        return None
    figure = Figure((4.2, 4.2), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlim=(-1.4, 1.4), ylim=(-1.4, 1.4))
    axes.set_axis_off()
    axes.plot(*_points(np.linspace(0, math.tau, 241)), color=GREY, linewidth=0.8)
    for angle, name in list(QUARTERS.items())[1:]:
        axes.plot(*_points(angle, np.array([0.9, 1])), color=GREY, linewidth=0.8)
        axes.text(*_points(angle, 0.76), name, color="#666666", ha="center", va="center")
    axes.plot(0, 0, "+", color=GREY)
    known, size = np.flatnonzero(np.isfinite(phases)), "medium" if len(phases) <= 36 else "xx-small"
    for j, place in zip(known, _spread(phases[known], min(0.15, 5.5 / len(phases))), strict=True):
        reach = errors[j] if errors[j] < math.pi else math.pi
        arc = phases[j] + reach * np.linspace(-1, 1, 61)
        axes.fill(*np.hstack([_points(arc, 1.07), _points(arc[::-1], 0.93)]), color=VERMILION, linewidth=0)
        axes.plot(*_points(np.array([phases[j], place]), np.array([1.07, 1.19])), color=GREY, linewidth=0.6)
        axes.text(*_points(place, 1.28), str(j), ha="center", va="center", size=size)
    axes.plot(*_points(phases[known]), "o", color=BLUE, markersize=5, markeredgecolor="white", markeredgewidth=0.5)
    return figure


def eigenvector_maps(vectors: Complexes | None, labels: Sequence[str] | None = None) -> Figure | None:
    if vectors is None:
        return None
    figure = Figure((8.6, 3.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    sizes = np.abs(vectors)
    _matrix(left, sizes, "Blues", Normalize(0, sizes.max()), "Magnitude")
    phases = np.where(sizes < FAINT_AMPLITUDE, np.nan, np.angle(vectors))
    bar = _matrix(right, phases, "twilight_shifted", Normalize(-math.pi, math.pi), "Phase (rad)")
    bar.set_ticks(list(QUARTERS), labels=list(QUARTERS.values()))
    for axes in (left, right):
        axes.set(xlabel="Vector", ylabel="Level")
        if labels and len(labels) <= MOST_LABELS and all(map(_is_drawable, labels)):
            axes.set_yticks(range(len(labels)), labels, parse_math=False, fontsize=8)
    return figure


def residual_map(magnitudes: Reals, errors: Reals) -> Figure | None:
    off_diagonal = np.where(np.eye(len(magnitudes), dtype=bool), np.nan, magnitudes)
    if not (seen := np.isfinite(off_diagonal)).any():
        return None
    # A linear scale that spans the errors, since a logarithmic one would make zero counts look like a precise zero.
    top = max(off_diagonal[seen].max(), 2 * errors[seen & np.isfinite(errors)].max(initial=0), 0) or 1.0
    figure = Figure((4.2, 3.9), layout="constrained")
    axes = figure.add_subplot(xlabel="From vector j", ylabel="To vector i")
    bar = _matrix(axes, off_diagonal, "cividis", Normalize(0, top), "Squared magnitude")
    bar.formatter = ScalarFormatter(useMathText=True)
    bar.formatter.set_powerlimits((-2, 3))
    for level in range(len(magnitudes)):
        axes.add_patch(Rectangle((level - 0.5, level - 0.5), 1, 1, facecolor="white", linewidth=0))
    keys = [Patch(facecolor="white", edgecolor=GREY, label="diagonal")]
    if np.isnan(off_diagonal).sum() > len(magnitudes):
        keys.append(Patch(facecolor="white", edgecolor=GREY, hatch="////", label="not measured"))
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


def generator_maps(comparison: Comparison) -> Figure:
    generator = comparison.error_generator
    top = max(np.abs(generator).max(), NOISE_SIGMAS * np.abs(comparison.generator_errors).max())
    figure = Figure((8.6, 3.5), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, part, title in zip(panels, (generator.real, generator.imag), ("Real", "Imaginary"), strict=True):
        image = axes.imshow(part, cmap="RdBu_r", vmin=-top, vmax=top, interpolation="none")
        axes.set(title=f"{title} part of H", xlabel="From level", ylabel="To level")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True))
    figure.colorbar(image, ax=panels, label="rad")
    return figure


def noise_causes(causes: Sequence[tuple[str, float, float]]) -> Figure | None:
    """Each cause of M's infidelity, given as its name, value and error. The largest is on top."""
    if not causes:
        return None
    names, values, errors = zip(*sorted(causes, key=lambda cause: cause[1]), strict=True)
    figure = Figure((4.3, 1 + 0.6 * len(causes)), layout="constrained")
    axes = figure.add_subplot(xlabel="Infidelity (%)", ylim=(-0.6, len(causes) - 0.4))
    axes.axvline(0, color=GREY, linewidth=0.8)
    percent = 100 * np.array([values, errors])
    axes.errorbar(percent[0], range(len(causes)), xerr=percent[1], fmt="o", color=BLUE, ms=4, capsize=3)
    labels = [textwrap.fill(name[0].upper() + name[1:], 26, max_lines=4) for name in names]
    axes.set_yticks(range(len(causes)), labels, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def eigenphase_curves(
    key: str,
    knob: Reals,
    curves: tuple[Reals, Reals],
    label: str,
    names: Sequence[str],
    coarse: Sequence[tuple[float, float]],
) -> Figure:
    """The values and errors of a series. `names` label its points where the values of `key` are not numbers.

    The `coarse` steps, which may hide a gap, are shaded.
    """
    figure, (phases, errors) = Figure((7.2, 4.2), layout="constrained"), curves
    axes = figure.add_subplot(ylabel=label)
    for n, step in enumerate(coarse):
        axes.axvspan(*step, color=GREY, alpha=0.2, linewidth=0, label=None if n else "Crossing or gap?")
    axes.set_xlabel(key, parse_math=False)
    for j in range(phases.shape[1]):
        marker = MARKERS[j % len(MARKERS)]
        axes.errorbar(knob, phases[:, j], errors[:, j], marker=marker, ms=4, capsize=3, lw=1, label=f"Vector {j}")
    for n, place in enumerate(knob[~np.isfinite(phases).any(axis=1)]):
        axes.axvline(place, color=GREY, linestyle=":", label=None if n else "No value")
    if names:
        axes.set_xticks(knob, [name[:24] for name in names], rotation=30, ha="right", parse_math=False)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if phases.shape[1] <= NAMED_IN_THE_LEGEND:
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def _power_of_ten(value: float, _: int) -> str:
    return "10" + str(round(math.log10(value))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _is_drawable(label: str) -> bool:
    font = get_font(findfont(FontProperties()))
    return len(label) <= LONGEST_LABEL and all(font.get_char_index(ord(letter)) for letter in label)


def _matrix(axes: Axes, values: Reals, colours: str, scale: Normalize, label: str) -> Colorbar:
    """Hatching shows through where `values` is NaN."""
    d = len(values)
    axes.add_patch(Rectangle((-0.5, -0.5), d, d, facecolor="white", edgecolor=GREY, hatch="////", zorder=-1))
    image = axes.imshow(values, cmap=colours, norm=scale, interpolation="none")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    return axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=label)


def _points(angles: float | Reals, radii: float | Reals = 1.0) -> tuple[Any, Any]:
    return radii * np.cos(angles), radii * np.sin(angles)


def _spread(angles: Reals, gap: float) -> Reals:
    """Places for labels, near `angles` and in their order, about `gap` apart or more."""
    order = np.argsort(angles)
    places = angles[order]
    for _ in range(500):
        crowding = np.maximum(gap - np.diff(places, append=places[:1] + math.tau), 0)
        places = places + (np.roll(crowding, 1) - crowding) / 2.5
    return places[np.argsort(order)]
