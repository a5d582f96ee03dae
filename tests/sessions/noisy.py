"""A made-up fit of a noisy gate on a flawed bench, for the displays to show."""

import math
from dataclasses import replace

import numpy as np

from jqa_core.records import Check, Finding, Fit, Stop
from jqa_lab.inference.comparison import compare
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.result import result_of
from jqa_sessions.state import RunState
from tests.sessions import runs

PHASES = np.array([0.0, 1.0, -2.0])
GATE = np.diag(np.exp(1j * (PHASES + np.array([0, 0, 0.05]))))
READOUT = [[97, 2, 1], [15, 80, 5], [10, 25, 65]]


def part(kind, subject, value, error):
    return Finding(0, kind, subject, value, error, "")


def fit(**changes):
    confusion = (Finding(0, "confusion", f"{p} as {q}", float(READOUT[p][q]), 0.5, "%") for p, q in np.ndindex(3, 3))
    whole = Fit(
        estimator="made-up",
        sweep=1,
        unitary=np.diag(np.exp(1j * PHASES)),
        frame=np.eye(3, dtype=complex),
        phases=PHASES,
        phase_errors=np.array([0, 1e-3, 1e-3]),
        clusters=np.arange(3),
        vector_errors=np.full(3, 0.01),
        entries=np.eye(3) + 1e-4,
        tau=1e-3,
        tau_error=3e-4,
        tau_bound=2e-3,
        decay=0.008,
        decay_error=1e-3,
        widening=1.0,
        findings=(Finding(0, "gain", "1-0", 2.0, 0.2, "%"), Finding(0, "laser_noise", "", 900, 100, "Hz"), *confusion),
        checks=(Check("all circuits", 30.0, 31.0, True),),
        track=np.empty((0, 4)),
        names=tuple(f"H{n}" for n in range(9)),
        values=np.zeros(9),
        covariance=1e-6 * np.eye(9),
        infidelity=0.0071,
        infidelity_error=6e-4,
        noise=(
            part("field", "", 0.002, 4e-4),
            part("relaxation", "2", 0.005, 5e-4),
            part("leakage", "lost", 1e-4, 2e-4),
        ),
        noise_model="full",
        escapes=np.array([-1e-4, math.nan, 0.01]),
        escape_errors=np.array([2e-4, math.nan, 1e-3]),
        floor=0.012,
        floor_error=0.002,
    )
    return replace(whole, **changes)


def records(found, labels=(), gate=None):
    compared = [] if gate is None else [compare(found, gate)]
    return [replace(runs.start(3), labels=labels), found, *compared, Stop("converged", "τ is below the target.")]


def result(found, **options):
    state = RunState(3)
    for record in records(found, **options):
        state.add(record)
    return result_of(state)


def write(path, found, **options):
    start, *rest = records(found, **options)
    with Recorder(path) as recorder:
        recorder.begin(start, {})
        for record in rest:
            recorder.write(record, None)
        recorder.finish(result(found, **options))
    return path
