"""Whole runs on the mock, kept in memory and judged against the hidden M."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.linalg import schur
from scipy.optimize import linear_sum_assignment
from scipy.stats import unitary_group

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import Circuit
from jqa_core.records import Acquisition, Record, Start
from jqa_core.unitaries import wrap
from jqa_drivers.inspection import traits_of
from jqa_drivers.mock import MockQudit
from jqa_lab.algorithm.context import Context
from jqa_lab.algorithm.method import diagonalizing
from jqa_lab.algorithm.tuning import Tuning
from jqa_lab.inference.prior import Guess
from jqa_lab.running.control import Control
from jqa_lab.running.scheduler import Scheduler
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.result import Result
from jqa_sessions.state import RunState


def random_unitary(dimension: int, seed: int) -> Complexes:
    return np.asarray(unitary_group.rvs(dimension, random_state=seed), dtype=complex)


def with_phases(phases: Sequence[float], seed: int) -> Complexes:
    """A unitary with these eigenphases and random eigenvectors."""
    vectors = random_unitary(len(phases), seed)
    return np.asarray(vectors * np.exp(1j * np.array(phases)) @ vectors.conj().T)


def true_tau(unknown: Complexes, frame: Complexes) -> float:
    weights = np.abs(frame.conj().T @ unknown @ frame) ** 2
    return float(weights[~np.eye(len(frame), dtype=bool)].sum())


def phase_misses(unknown: Complexes, frame: Complexes, phases: Reals) -> Reals:
    """Each eigenphase but the first, less that of the true eigenvalue that its column stands for."""
    values = np.linalg.eigvals(unknown)
    diagonal = (frame.conj().T @ unknown @ frame).diagonal()
    matched = values[linear_sum_assignment(np.abs(diagonal[:, None] - values) ** 2)[1]]
    return wrap(phases - np.angle(matched / matched[0]))[1:]


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


@dataclass
class Trial:
    unknown: Complexes
    """What the result is judged by. On one mock, it is the unitary part of M as the run left it."""
    result: Result
    records: list[Record]
    lab_seconds: float
    processor_seconds: float
    """Of the whole run, the mock's own included."""

    @cached_property
    def circuits(self) -> list[Circuit]:
        return [record.request.circuit for record in self.records if isinstance(record, Acquisition)]

    @property
    def stages(self) -> Counter[str]:
        """Shots by purpose."""
        shots: Counter[str] = Counter()
        for record in self.records:
            if isinstance(record, Acquisition):
                shots[record.request.purpose] += record.taken
        return shots

    @property
    def pulses(self) -> list[int]:
        return [circuit.pulses for circuit in self.circuits]

    @property
    def pulses_a_shot(self) -> float:
        return float(np.average(self.pulses, weights=[circuit.shots for circuit in self.circuits]))

    @property
    def true_tau(self) -> float:
        assert self.result.eigenvectors is not None
        return true_tau(self.unknown, self.result.eigenvectors)

    @property
    def tau_pull(self) -> float:
        assert self.result.tau is not None
        assert self.result.tau_error is not None
        return (self.result.tau - self.true_tau) / self.result.tau_error

    @property
    def phase_misses(self) -> Reals:
        assert self.result.eigenvectors is not None
        assert self.result.eigenphases is not None
        return phase_misses(self.unknown, self.result.eigenvectors, self.result.eigenphases)

    @property
    def vector_misses(self) -> Reals:
        """The root of 1 − |⟨found|true⟩|² for each column."""
        assert self.result.eigenvectors is not None
        overlaps = np.abs(self.result.eigenvectors.conj().T @ schur(self.unknown, output="complex")[1]) ** 2
        return np.asarray(np.sqrt(np.maximum(1 - overlaps[linear_sum_assignment(overlaps, maximize=True)], 0)))

    @property
    def phase_pulls(self) -> Reals:
        assert self.result.eigenphase_errors is not None
        return self.phase_misses / self.result.eigenphase_errors[1:]


class _Memory:
    """In place of a session file."""

    def __init__(self) -> None:
        self.records: list[Record] = []

    def write(self, record: Record, readings: object = None) -> None:
        self.records.append(record)

    def reserve(self, shots: int, circuits: int) -> None:
        """There is always room."""

    def take_warnings(self) -> list[str]:
        return []

    def finish(self, result: Result) -> None:
        """Nothing is kept."""


def trial(unknown: Complexes, seed: int, device: dict[str, Any] | None = None, **algorithm: Any) -> Trial:
    """Play the real plan through the real scheduler, on a mock that never waits."""
    return trial_on(MockQudit(unknown=unknown, seed=seed, wait=False, **(device or {})), unknown, **algorithm)


def trial_on(device: Any, unknown: Complexes, guess: Guess | None = None, **algorithm: Any) -> Trial:
    settings, state, memory, began = Tuning(**algorithm), RunState(len(unknown)), _Memory(), time.process_time()
    devices = device if isinstance(device, list) else [device]
    scheduler = Scheduler(devices, cast(Recorder, memory), state, Control(), (), settings.max_shots)
    if guess is not None:
        state.frame = guess.frame
    start = Start(settings.pivoting, settings.target_tau, state.frame, state.frame * np.nan, np.nan, np.nan)
    memory.write(start)
    scheduler.show(start)
    result = scheduler.run(diagonalizing(Context(traits_of(devices), settings, state), (), guess))
    lab_seconds = max(getattr(one, "lab_seconds", 0.0) for one in devices)
    processor_seconds = time.process_time() - began
    if len(devices) == 1 and hasattr(devices[0], "unitary_part"):
        unknown = devices[0].unitary_part()
    return Trial(unknown, result, memory.records, lab_seconds, processor_seconds)
