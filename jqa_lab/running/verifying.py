"""Proving a session's result: from the raw shots to every count, angle, τ and eigenphase, and to the verdict."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jqa_core.circuit import UNWATCHED, Readings
from jqa_core.counting import tally
from jqa_core.errors import InputError, JqaError
from jqa_core.records import (
    ESTIMATOR,
    FIT_ESTIMATOR,
    RELEASED_ESTIMATOR,
    SET_ASIDE,
    Acquisition,
    Drift,
    Estimate,
    Fit,
    Magnitudes,
    Record,
    Spectrum,
    Start,
    Step,
    Stop,
    Tau,
    Turn,
)
from jqa_core.unitaries import off_diagonal, wrap
from jqa_lab.inference.audit import discrepancies
from jqa_lab.running import estimators, released_estimators
from jqa_sessions.hdf5 import layout
from jqa_sessions.hdf5.codec import checksum
from jqa_sessions.hdf5.recorder import result_datasets
from jqa_sessions.hdf5.storage import reading
from jqa_sessions.result import result_of
from jqa_sessions.session import Session
from jqa_sessions.state import BLOCK, CALIBRATION, RunState

TOLERANCE = 1e-7
"""Room for another machine's rounding."""
ESTIMATORS: dict[str, ModuleType] = {RELEASED_ESTIMATOR: released_estimators, ESTIMATOR: estimators}


class Disagreement(JqaError):
    """What a session says does not follow from its shots."""


class Claim(NamedTuple):
    """Something that the session says, and what the shots say of it."""

    kind: str
    where: str
    recorded: ArrayLike
    recomputed: ArrayLike
    tolerance: float = TOLERANCE


def verify(session: Session) -> Counter[str]:
    """Returns how many of each kind of thing were checked. Raises `Disagreement` at the first that is wrong."""
    with reading(session.path) as stored:
        altered = next(stored.altered_tables(), None)
    checked: Counter[str] = Counter()
    try:
        for kind, where, recorded, recomputed, tolerance in _claims(session):
            _require_equal(where, np.asarray(recorded), np.asarray(recomputed), tolerance)
            checked[kind] += 1
    except Disagreement:
        raise
    except Exception as error:
        if altered is None and isinstance(error, InputError):
            raise
        if altered is None:  # otherwise the altered rows are to blame
            raise Disagreement(f"The records do not fit together, so they cannot be recomputed ({error!r}).") from error
    if altered is not None:
        raise Disagreement(f"/{altered} does not match its checksum: it was changed after it was written.")
    return checked


def _claims(session: Session) -> Iterator[Claim]:
    state, shots = RunState(session.dimension), session.readings()
    groups: dict[int, list[Acquisition]] = defaultdict(list)
    circuits = segments = 0
    fitted: set[int] = set()
    estimates: list[Estimate | Fit] = []
    for record in session.records():
        if isinstance(record, Acquisition):
            _, readings, crc32 = next(shots)
            yield from _recounted(circuits, record, readings, crc32)
            circuits += 1
            if state.start is not None and state.start.strategy != CALIBRATION and record.request.purpose != SET_ASIDE:
                groups[record.request.group].append(record)
        elif isinstance(record, Turn) and record.reason == BLOCK:
            seen = [
                circuit for group in range(record.first_group, record.group + 1) for circuit in groups.pop(group, [])
            ]
            yield from _refitted(record, state.blocks if record.levels.all() else seen, state)
        elif isinstance(record, Step) and record.estimator == FIT_ESTIMATOR:
            groups.pop(record.group, None)
        elif isinstance(record, Step | Tau | Magnitudes | Spectrum | Drift):
            yield from _recomputed(record, groups.pop(record.group, []), state)
        elif isinstance(record, Start):
            yield from _as_configured(record, session.provenance(segments), state)
            segments, estimates = segments + 1, []
        elif isinstance(record, Fit):
            fitted.add(segments)
        elif isinstance(record, Stop):
            yield from _judged(record, state, estimates)
        _require_shots(record, state)
        state.add(record)
        if isinstance(record, Tau | Fit | Drift):
            estimates.append(record)
    for discrepancy in discrepancies(session.records()) if fitted else ():
        raise Disagreement(discrepancy)
    yield from [Claim("fits", "A fit", True, True)] * len(fitted)
    yield from _summarized(session, state)


def _require_shots(record: Record, state: RunState) -> None:
    if record.shots != (shots := state.shots + (record.taken if isinstance(record, Acquisition) else 0)):
        raise Disagreement(f"A {type(record).__name__} counts {record.shots:,} shots so far, but there are {shots:,}.")


def _recounted(number: int, circuit: Acquisition, readings: Readings, crc32: int) -> Iterator[Claim]:
    where = f"circuit {number} ({circuit.request.purpose}, shots {circuit.shots - circuit.taken} to {circuit.shots})"
    if checksum(readings) != crc32:
        raise Disagreement(f"The shots of {where} do not match their checksum: they were changed after being taken.")
    if not circuit.request.circuit.shots and not circuit.taken and readings.counts is None:
        yield Claim("exact circuits", f"The counts of {where}", circuit.counts, circuit.counts)
    elif circuit.request.purpose == SET_ASIDE:
        yield Claim("circuits", f"The counts of {where}", circuit.counts, np.zeros_like(circuit.counts))
    else:
        counts, power, scatter = tally(readings, len(circuit.counts) + UNWATCHED)
        yield Claim("circuits", f"The counts of {where}", circuit.counts, counts, TOLERANCE * max(counts.max(), 1))
        if power is not None and scatter is not None:
            # A meter may read nanowatts, so these have no absolute tolerance.
            for name, recorded, found in (("power", circuit.power, power), ("scatter", circuit.scatter, scatter)):
                tolerance = TOLERANCE * np.abs(np.nan_to_num(found)).max() + np.finfo(float).eps ** 2
                yield Claim("powers", f"The {name} of {where}", () if recorded is None else recorded, found, tolerance)


def _recomputed(
    record: Step | Tau | Magnitudes | Spectrum | Drift, seen: list[Acquisition], state: RunState
) -> Iterator[Claim]:
    """Of the error bars, only that of τ is recomputed, since the verdict rests on it. The checksums cover the rest."""
    whole = state.whole_estimate if isinstance(record, Spectrum) and record.method == BLOCK else None
    if not (seen or whole):
        raise Disagreement(f"No circuit lies behind the {type(record).__name__} of group {record.group}.")
    estimate = _estimators_of(record)
    match record:
        case Step():
            where = f"The angle of pair ({record.p}, {record.q}) about {record.axis} in sweep {record.sweep}"
            yield Claim("angles", where, record.angle, estimate.angle(seen, state))
        case Tau():
            yield Claim("frames", f"The frame after sweep {record.sweep}", record.frame, state.frame)
            tau, error, bound = estimate.tau(seen, state)
            yield Claim("values of τ", f"τ after sweep {record.sweep}", record.tau, tau)
            where = f"The error and bound of τ after sweep {record.sweep}"
            yield Claim("bounds of τ", where, (record.tau_error, record.tau_bound), (error, bound))
        case Magnitudes():
            yield Claim("maps", f"The map of group {record.group}", record.values, estimate.magnitudes(seen, state))
        case Spectrum():
            if whole:
                diagonal = (whole.frame.conj().T @ whole.estimate @ whole.frame).diagonal()
                phases = np.angle(diagonal) - np.angle(diagonal[0])
            else:
                phases = estimate.phases([a for a in seen if a.request.circuit.repeats <= record.repeats], state)
            for j, phase in enumerate(record.phases + wrap(phases - record.phases)):
                yield Claim("eigenphases", f"Eigenphase {j}", record.phases[j], phase)
        case Drift() if record.group != record.first_group:
            yield Claim("drifts", f"The drift of group {record.group}", record.angle, estimate.drift(seen, state))


def _refitted(turn: Turn, seen: list[Acquisition], state: RunState) -> Iterator[Claim]:
    """An iterative fit is not repeatable to the digit. Taken up from the record, it must stay within its own error."""
    where, estimate = f"The block of group {turn.group} in sweep {turn.sweep}", _estimators_of(turn)
    if not seen:
        raise Disagreement(f"{where} has no circuit behind it.")
    old, new = state.frame[:, turn.levels], turn.frame[:, turn.levels]
    recorded = old.conj().T @ turn.estimate @ old
    found, variance = estimate.block(seen, state, old, recorded)
    found *= np.exp(1j * np.angle(np.vdot(found, recorded)))
    yield Claim("blocks", where, recorded, found, TOLERANCE + math.sqrt(variance))
    left = new.conj().T @ turn.estimate @ new
    least = estimate.least_off_diagonal(left)
    yield Claim("turns", f"{where}, off its diagonal", off_diagonal(left), least, TOLERANCE + 0.05 * least)


def _estimators_of(record: Estimate) -> ModuleType:
    if record.estimator not in ESTIMATORS:
        raise InputError(f"This jqa-lab does not have the estimator {record.estimator!r}. Upgrade it to verify this.")
    return ESTIMATORS[record.estimator]


def _as_configured(start: Start, provenance: Mapping[str, Any], state: RunState) -> Iterator[Claim]:
    if (settings := provenance.get("algorithm")) and start.strategy == CALIBRATION:
        raise Disagreement("A run is marked as a calibration, which has no τ to check.")
    if settings:
        yield Claim("targets", "The target of τ", start.target_tau, settings["target_tau"], 0.0)
    if state.start is not None:
        yield Claim("frames", "The frame of a resume", start.frame, state.frame)


def _judged(stop: Stop, state: RunState, estimates: list[Estimate | Fit]) -> Iterator[Claim]:
    """Whether the status follows from τ, which is checked by itself. `estimates` are those since the last start."""
    assert state.start is not None
    if state.start.strategy == CALIBRATION or stop.status not in ("converged", "noise_floor"):
        return
    latest, target = state.fit or (state.measured if state.measured_is_current else None), state.start.target_tau
    if latest is None:
        raise Disagreement(f"The run is marked as {stop.status}, but τ was not measured in its last frame.")
    if (latest.tau_bound < target) != (stop.status == "converged"):
        raise Disagreement(
            f"The run is marked as {stop.status}, but the bound of τ is {latest.tau_bound:.3g}, against {target:g}."
        )
    # The first release let a resumed run converge on the τ that it had measured before.
    is_released = any(estimate.estimator == RELEASED_ESTIMATOR for estimate in estimates) or not estimates
    if (
        stop.status == "converged"
        and latest not in estimates
        and not (is_released and latest.estimator == RELEASED_ESTIMATOR)
    ):
        raise Disagreement("The run is marked as converged, but τ was not measured after it was resumed.")
    yield Claim("verdicts", "The verdict", True, True)


def _summarized(session: Session, state: RunState) -> Iterator[Claim]:
    """/result repeats the records for readers of plain HDF5."""
    derived = result_datasets(result_of(state))
    with reading(session.path) as stored:
        if stored.commit != session.commit:  # the run has gone on meanwhile, so /result is that of later records
            return
        for name, dataset in stored.file.get(layout.RESULT, {}).items():
            if name == "status" and dataset.asstr()[()] != derived[name]:
                raise Disagreement(f"/{layout.RESULT}/status is not '{derived[name]}', as the records say.")
            if name != "status" and name in derived:
                yield Claim("results", f"/{layout.RESULT}/{name}", dataset[()], derived[name])


def _require_equal(where: str, recorded: np.ndarray, recomputed: np.ndarray, tolerance: float) -> None:
    if recorded.shape != recomputed.shape:
        raise Disagreement(f"{where}: recorded with shape {recorded.shape}, but it must be {recomputed.shape}.")
    if recorded.tobytes() == recomputed.tobytes():
        return
    agrees = np.isclose(recorded, recomputed, rtol=1e-12, atol=tolerance, equal_nan=True)
    if not agrees.all():
        first = int(agrees.argmin())
        raise Disagreement(
            f"{where}: recorded {recorded.flat[first]:.9g}, but the shots give {recomputed.flat[first]:.9g}."
        )
