"""The figure of a tuning."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jqa_sessions.figures import BLUE, GREEN, GREY, INK, MARKERS, NAMED_IN_THE_LEGEND, VERMILION

COLOURS = {"start": INK, "probe": GREY, "step": BLUE, "confirm": GREEN}
LONGEST_KEY = 40


def tuning_course(
    measured: Mapping[str, Sequence[tuple[int, float, float]]], aim: float, places: Mapping[str, Sequence[float]]
) -> Figure:
    """`measured` is as `TuneResult` has it, and `places` has each knob's share of its range at each point."""
    figure = Figure(figsize=(8.5, 5.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for (purpose, colour), marker in zip(COLOURS.items(), MARKERS, strict=False):
        if rows := measured.get(purpose):
            numbers, infidelities, errors = np.array(rows).T
            above.errorbar(numbers, infidelities, errors, fmt=marker, color=colour, label=purpose)
    above.axhline(aim, color=VERMILION, linestyle="--", label="aim")
    # A good gate's 1 − F may be measured as zero, so the axis is linear below the aim.
    above.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(aim)), linscale=0.6)
    above.set_ylim(bottom=0)
    above.set_ylabel("1 − F")
    above.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for (key, shares), marker in zip(places.items(), cycle(MARKERS)):
        name = key if len(key) <= LONGEST_KEY else f"…{key[-LONGEST_KEY:]}"
        below.plot(shares, marker=marker, markersize=4, linewidth=1, label=name.replace("$", r"\$"))
    below.set(xlabel="Point", ylabel="Place in the range", ylim=(-0.05, 1.05))
    below.set_yticks([0, 1], ["least", "most"])
    below.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(places) <= NAMED_IN_THE_LEGEND:
        below.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return figure
