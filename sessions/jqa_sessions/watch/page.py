"""What the page says about a run."""

import time
from functools import lru_cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter, StrMethodFormatter

from jqa_core.arrays import Reals
from jqa_sessions.curve import Measurement, Point
from jqa_sessions.figures import BLUE, INK, VERMILION, embedded
from jqa_sessions.origin import SIMULATED
from jqa_sessions.progress import Ending, progress_of
from jqa_sessions.summary import duration, eigenphase_table
from jqa_sessions.watch.follower import FollowedRun

QUIET_SECONDS = 120
"""A run that records nothing for this long may be stuck, or waiting for its operator."""

_TEMPLATES = Environment(
    loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)


def page_of(run: FollowedRun | Ending, nonce: str) -> str:
    """The whole page: for a run, or for the reason why there is none. Its script and style carry `nonce`."""
    facts = _facts(run) if isinstance(run, FollowedRun) else {"status": run, "name": ""}
    return _TEMPLATES.get_template("page.html").render(facts, nonce=nonce)


def _facts(run: FollowedRun) -> dict[str, Any]:
    progress, account, curve = progress_of(run.state), run.account, run.curve
    is_going = run.presence != "absent"
    figures = progress.overview(is_going=is_going)
    if run.place:
        figures |= run.place.figures(progress, is_going=is_going)
    if progress.target_tau:
        figures = {"τ": progress.tau_text, "target": f"{progress.target_tau:g}"} | figures
    return {
        "name": run.session.path.name,
        "status": _unless_quiet(account.standing, run.last_heard),
        "figures": figures,
        "plot": _plot(tuple(curve.running), tuple(curve.counted), tuple(curve.fitted), progress.target_tau),
        "warnings": account.result.warnings,
        "goal": account.goal and account.goal.table(),
        "phases": eigenphase_table(account.result) if run.state.stop else None,
        "findings": account.findings if run.state.stop else {},
        "notes": run.origin.notes,
        "simulated": SIMULATED * run.origin.simulated,
    }


def _unless_quiet(standing: Ending, last_heard: float) -> Ending:
    if standing.name == "Running" and (quiet := time.time() - last_heard) > QUIET_SECONDS:
        return Ending("Quiet", f"Nothing has been recorded for {duration(quiet)}. The bench may be stuck.", "caution")
    return standing


@lru_cache(maxsize=1)
def _plot(
    running: tuple[Point, ...], counted: tuple[Measurement, ...], fitted: tuple[Measurement, ...], target: float | None
) -> str:
    """Kept until the curve changes, since this computer is also working the bench."""
    if not running or target is None:
        return ""
    figure = Figure((7, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel="Shots", ylabel="τ", yscale="log")
    axes.axhline(target, color=VERMILION, linestyle="--", label=f"target {target:g}")
    line = np.array([(point.shots, point.tau) for point in running if point.tau > 0]).reshape(-1, 2)
    axes.plot(*line.T, color=BLUE, label=None if len(running) == len(fitted) else "estimate")
    if fitted:
        shots, tau, error = _columns(fitted)
        axes.plot(shots, tau, ".", color=BLUE)
        axes.fill_between(shots, np.maximum(tau - error, tau / 10), tau + error, color=BLUE, alpha=0.25, label="fitted")
    if above := tuple(each for each in counted if each.point.tau > 0):
        shots, tau, error = _columns(above)
        axes.errorbar(shots, tau, error, fmt="o", color=INK, ms=4, label="counted")
    if limits := [(each.point.shots, each.bound) for each in counted if each.point.tau <= 0 < each.bound]:
        axes.plot(*np.transpose(limits), "v", color=INK, fillstyle="none", label="upper limit of a count")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=5, frameon=False, columnspacing=1, fontsize="small")
    return embedded(figure)


def _columns(measurements: tuple[Measurement, ...]) -> Reals:
    return np.array([(each.point.shots, each.point.tau, each.error) for each in measurements]).T
