"""The paper's two figures: how τ falls, and how many sweeps the eigenvalues take. There is no shot noise here."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.baselines.generic import generic_sweeps
from benchmarks.baselines.ledger import Ledger
from benchmarks.trials import random_unitary, trial, true_tau
from jqa_core.arrays import Complexes
from jqa_core.records import Step, Tau
from jqa_drivers.mock import MockQudit
from jqa_sessions.state import RunState

FIRST_SEED = 1_000_000
DIMENSIONS, RUNS = (10, 20, 30), 4
ERRORS = (1e-2, 1e-4)


class Descent(NamedTuple):
    taus: list[float]
    """The true τ at the start, and after each pivot."""
    sweeps: dict[float, int]
    """To each of `ERRORS`."""
    generic_sweeps: dict[float, int]


def descent(d: int, seed: int) -> Descent:
    unknown, state = random_unitary(d, seed), RunState(d)
    taus, frames = [true_tau(unknown, state.frame)], []
    for record in trial(unknown, seed, pivoting="cyclic", shots="exact", target_tau=1e-9).records:
        state.add(record)
        if isinstance(record, Step) and record.axis == "I":
            taus.append(true_tau(unknown, state.frame))
        elif isinstance(record, Tau) and record.sweep:
            frames.append(record.frame)
    generic = islice(generic_sweeps(Ledger(MockQudit(unknown=unknown), seed), 0), 20)
    return Descent(taus, _sweeps_needed(unknown, frames), _sweeps_needed(unknown, generic))


def eigenvalue_error(unknown: Complexes, frame: Complexes) -> float:
    """The paper's ε: the mean distance of the diagonal from the eigenvalues."""
    distances = np.abs((frame.conj().T @ unknown @ frame).diagonal()[:, None] - np.linalg.eigvals(unknown))
    return float(distances[linear_sum_assignment(distances)].mean())


def _sweeps_needed(unknown: Complexes, frames: Iterable[Complexes]) -> dict[float, int]:
    needed: dict[float, int] = {}
    for sweep, frame in enumerate(frames, 1):
        needed = {error: sweep for error in ERRORS if eigenvalue_error(unknown, frame) < error} | needed
        if len(needed) == len(ERRORS):
            return needed
    raise RuntimeError("The eigenvalues were not reached.")
