"""Comparing M with a gate: at the end of a run that was told what to expect, or later, from its session alone."""

import os
import re
from dataclasses import fields
from os import PathLike
from typing import get_args

import numpy as np

from jqa_core.arrays import Complexes
from jqa_core.circuit import Pulse, unitary_of
from jqa_core.config.schema import validate
from jqa_core.config.yaml_file import parse_yaml
from jqa_core.errors import InputError
from jqa_core.explanation import Explanation
from jqa_core.files.text import from_home
from jqa_core.gates import Gate, GateName
from jqa_core.plan import Plan
from jqa_core.records import Fit, Notice, Stop
from jqa_lab.inference.comparison import compare
from jqa_lab.inference.explaining import explain
from jqa_lab.inference.mixups import mixup
from jqa_lab.model.generators import off_diagonal_numbers
from jqa_lab.running.analysing import fit_of, posterior_in
from jqa_lab.running.intended import given_pulses, recorded_pulses
from jqa_sessions.comparing import GateComparison
from jqa_sessions.listing import SUFFIXES
from jqa_sessions.origin import Origin
from jqa_sessions.result import result_of
from jqa_sessions.session import Session

ROUGH_TAU = 0.03
"""With more than this of τ a level, M is too uncertain for errors that are worked out to the second order."""
UNLIKE_ITS_PULSES = (
    "M is nothing like what its pulses make, so they cannot explain its error. Check that each is [p, q, axis, angle], "
    "in the order of time, and that a π pulse has the angle π/2."
)


def comparing(plan: Plan[Stop], expected: Complexes, *, free_phases: bool) -> Plan[Stop]:
    """Play `plan`, and follow its last fit with the comparison."""
    reply, last = None, None
    while True:
        try:
            wanted = plan.send(reply)
        except StopIteration as end:
            stop: Stop = end.value
            break
        reply = yield wanted
        if isinstance(wanted, Fit) and wanted.covariance.size:
            last = wanted, compare(wanted, expected, free_phases=free_phases)
            yield last[1]
    if last and (hint := mixup(last[0], expected, last[1])):
        yield Notice(hint)
    if stop.status == "noise_floor" and not last:
        yield Notice(
            "The fidelity is for M's unitary part alone, and the noise floor suggests that M decoheres. "
            "`jqa compare` gives the fidelity with decoherence counted."
        )
    return stop


def named_gate(name: str | PathLike[str], *, nearest_unitary: bool = False, key: str = "expected") -> Gate | Session:
    """A named gate, a matrix's file, a session, or a gate's keys in YAML. An error names `key`."""
    options = {"nearest_unitary": True} if nearest_unitary else {}
    if isinstance(name, str) and name.strip().lower() in get_args(GateName):
        return validate(Gate, {"gate": name.strip()} | options)
    if not os.path.exists(file := from_home(name)):  # noqa: PTH110 (which, unlike Path's, takes any text)
        if isinstance(name, str) and re.match(r"\s*(\{|\w{2,}: )", name):
            return validate(Gate, parse_yaml(name, key).data | options, at=(key,))
        raise InputError(f"{key}: there is no file {name}, and the named gates are {', '.join(get_args(GateName))}.")
    if file.suffix.lower() in SUFFIXES:
        return Session(file)
    return validate(Gate, {"file": file} | options)


def compare_session(
    session: Session, expected: Gate | Complexes | Session | None, pulses: object = None
) -> GateComparison:
    """Left out, `expected` is the gate that the run was told to expect, or else the one that the pulses make."""
    state, d = session.state(), session.dimension
    assert state.start
    intended, remarks = _intended(session, pulses, isinstance(expected, Session))
    if expected is None:
        if np.isfinite(state.start.expected).all():
            expected = state.start.expected
        elif intended:
            expected = unitary_of(intended, d)
        else:
            raise InputError(f"{session.path} was run with no expected gate. Name one, as in --expected fourier.")
    gate = expected.matrix(d) if isinstance(expected, Gate) else expected
    if (size := gate.dimension if isinstance(gate, Session) else len(gate)) != d:
        raise InputError(f"{session.path} has {d} levels, but what it is to be compared with has {size}.")
    if isinstance(gate, Session) and gate.path.samefile(session.path):
        raise InputError(f"{session.path} cannot be compared with itself. Name a gate, or another session.")
    sessions = [session, gate] if isinstance(gate, Session) else [session]
    fits = list(map(fit_of, sessions))
    free_phases = not all(Origin.of(each).knows_level_phases for each in sessions)
    other = fits[1] if isinstance(gate, Session) else gate
    found = compare(fits[0], other, free_phases=free_phases)
    warnings = list(filter(None, [mixup(fits[0], other, found), *remarks]))
    warnings += [text for each, fit in zip(sessions, fits, strict=True) for text in _warnings_of(each, fit)]
    explanation: Explanation | None = None
    if intended and not isinstance(gate, Session):
        explanation = explain(posterior_in(session, state), intended, gate)
        warnings += [UNLIKE_ITS_PULSES] * (explanation is None)
    if isinstance(gate, Session) and _began_from(session, gate):
        warnings.append(
            "One of these runs started from the other and leans on its shots, so small differences are understated."
        )
    values = {entry.name: getattr(found, entry.name) for entry in fields(found)}
    return GateComparison(**values, labels=list(state.start.labels), doubts=warnings, explanation=explanation)


def explained_comparison(session: Session) -> GateComparison | None:
    """The comparison with the run's own gate, where M's pulses add something to the one that the run made."""
    state = session.state()
    if state.fit is None or result_of(state).comparison is None or not _intended(session, None, False)[0]:
        return None
    return compare_session(session, None)


def _intended(session: Session, given: object, is_with_a_session: bool) -> tuple[tuple[Pulse, ...] | None, list[str]]:
    """M's pulses, if they can explain this comparison. A flaw in those that were recorded is only worth a warning."""
    can_explain = Origin.of(session).knows_level_phases and not is_with_a_session
    if given is not None:
        if not can_explain:
            raise InputError("pulses cannot explain a comparison with another session, or on a mesh. Leave them out.")
        return given_pulses(given, session.dimension), []
    try:
        return recorded_pulses(session) if can_explain else None, []
    except InputError as error:
        return None, [f"The error is not explained by M's pulses. In the run's configuration, {error}"]


def _began_from(*sessions: Session) -> bool:
    starts = {session.provenance(0).get("algorithm", {}).get("start_from") for session in sessions}
    return any(str(session.path.resolve()) in starts for session in sessions)


def _warnings_of(session: Session, fit: Fit) -> list[str]:
    path, d, warnings = session.path, len(fit.frame), []
    if fit.covariance.diagonal()[: d * d][off_diagonal_numbers(d)].sum() > ROUGH_TAU * d:
        remedy = "" if Origin.of(session).source else " Resume it."
        warnings.append(f"{path.name} has too few shots to fix M, so these figures and their errors are rough.{remedy}")
    if fit.widening > 1:
        warnings.append(
            f"The model does not describe every shot of {path.name}, so its errors were widened {fit.widening:.2g} "
            "times. `jqa show` gives that run's warnings."
        )
    return warnings
