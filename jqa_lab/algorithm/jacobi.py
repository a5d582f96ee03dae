"""The whole method: sweep until τ is small, then measure the eigenphases."""

from collections.abc import Callable

import numpy as np

from jqa_drivers.unitaries import haar
from jqa_lab.algorithm import pivoting
from jqa_lab.algorithm.bench import Bench
from jqa_lab.algorithm.block import block, spectrum_of
from jqa_lab.algorithm.drift import Witness
from jqa_lab.algorithm.forecast import forecast
from jqa_lab.algorithm.magnitudes import map_cost, measure_magnitudes
from jqa_lab.algorithm.spectrum import measure_spectrum, warn_if_coarse
from jqa_lab.algorithm.stopping import has_stalled, verdict
from jqa_lab.algorithm.tau import measure_tau
from jqa_sessions.plan import Plan
from jqa_sessions.records import Stop, Sweep, Tau, Turn

STRATEGIES: dict[str, Callable[[Bench, Sweep], Plan[None]]] = {
    "cyclic": pivoting.cyclic,
    "threshold": pivoting.threshold,
    "maximal": pivoting.maximal,
    "block": block,
}
RESIDUAL_MAP_SHARE = 0.03


def jacobi(bench: Bench) -> Plan[Stop]:
    """Every choice rests on the history alone, so the same plan starts a run and resumes one."""
    history, witness = bench.history, Witness(bench)
    yield from bench.survey()
    yield from witness.begin()
    while True:
        if history.sweep is not None and history.sweep_is_open:
            yield from STRATEGIES[bench.settings.pivoting](bench, history.sweep)
        if history.sweep_is_open or not history.measured_is_current:
            yield from measure_tau(bench)
        assert history.measured is not None
        if stop := verdict(bench, history.measured):
            break
        if has_stalled(bench):
            yield _random_turn(bench)
        else:
            yield from witness.check(only_if_due=True)
            yield _next_sweep(bench, history.measured)
    if history.spectrum is None:
        whole = history.whole_estimate
        is_fitted = bench.effort.has_spectrum_from_fit and whole and np.array_equal(whole.frame, history.frame)
        if whole and is_fitted:
            yield spectrum_of(whole)
        else:
            yield from measure_spectrum(bench)
        yield from warn_if_coarse(bench)
        yield from witness.check()
        if not (is_fitted and stop.status == "converged"):
            yield from _map_what_is_left(bench)
    return stop


def _next_sweep(bench: Bench, measured: Tau) -> Sweep:
    history = bench.history
    goal = bench.effort.affordable(bench.effort.goal(measured.tau))
    expected_shots = history.shots + forecast(bench.traits, bench.settings, history).shots
    number = history.sweep.sweep + 1 if history.sweep else 1
    return Sweep(number, goal, pivoting.eta_for(bench, goal, measured.tau), expected_shots)


def _random_turn(bench: Bench) -> Turn:
    history, d, group = bench.history, bench.dimension, bench.new_group()
    frame = haar(d, np.random.default_rng(group))
    return Turn(history.sweeps, "stall", group, group, np.ones(d, bool), np.full((d, d), np.nan + 0j), frame, d - 1.0)


def _map_what_is_left(bench: Bench) -> Plan[None]:
    """The residual map shows the experimenter which pairs hold τ. It is taken only as far as it is cheap."""
    allowance = min(RESIDUAL_MAP_SHARE * bench.history.shots, bench.effort.shots_left)
    shots = allowance / max(map_cost(bench, 10**9) / 10**9, 1)
    if map_cost(bench, max(shots, 50)) <= allowance:
        yield from measure_magnitudes(bench, range(bench.dimension), shots)
