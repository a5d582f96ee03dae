"""Fitting a stored session afresh. The file is left as it is."""

from dataclasses import replace
from typing import Literal

import numpy as np

from jqa_core.arrays import MOST_FITTED_LEVELS
from jqa_core.errors import InputError
from jqa_core.records import Fit, Notice, Record, Start, Stop
from jqa_lab.algorithm.goal import Goal
from jqa_lab.algorithm.tuning import Tuning
from jqa_lab.inference.cautions import ambiguity, cautions
from jqa_lab.inference.comparison import compare
from jqa_lab.inference.mixups import mixup
from jqa_lab.inference.posterior import Posterior
from jqa_lab.inference.segments import posterior_of, segments_of
from jqa_lab.inference.summary import summarize
from jqa_lab.inference.undetermined import of_m, undetermined
from jqa_sessions.origin import Origin
from jqa_sessions.result import Result, result_of
from jqa_sessions.session import Session
from jqa_sessions.state import CALIBRATION, RunState


def analyse(session: Session) -> Result:
    """The result that today's fit gives. Its status says whether these shots show τ to be below the target."""
    state = session.state()
    posterior = posterior_in(session, state)
    assert state.start is not None
    findings, stop = conclusion(posterior, state.start, Origin.of(session), state.sweeps)
    state.warnings, state.earlier_warnings, seconds = [], 0, state.seconds
    for record in (*findings, stop):
        state.add(replace(record, shots=state.shots))
    state.seconds = seconds
    return result_of(state)


def conclusion(posterior: Posterior, start: Start, origin: Origin, sweeps: int = 0) -> tuple[list[Record], Stop]:
    """All that is said of shots that are not being added to: the fit, the comparison, the warnings and the verdict."""
    tau_of = _tau_of(origin)
    fit = summarize(posterior, sweeps, counts_noise=tau_of == "whole", whole=True)
    is_told = np.isfinite(start.expected).all()
    compared = [compare(fit, start.expected, free_phases=not origin.knows_level_phases)] if is_told else []
    hints = filter(None, (mixup(fit, start.expected, comparison) for comparison in compared))
    left_out = [f"Left out of {origin.source}: {text}" for text in origin.left_out]
    gaps = list(undetermined(posterior))
    stop = Goal(Tuning(target_tau=start.target_tau, tau_of=tau_of), posterior, None).verdict(_remedy(origin))
    message = " ".join(filter(None, [of_m(posterior), stop.message, ambiguity(posterior)]))
    return [fit, *compared, *map(Notice, [*gaps, *cautions(posterior), *hints, *left_out])], replace(
        stop, message=message
    )


def fit_of(session: Session) -> Fit:
    """The session's last fit with its covariance: as recorded, or else made now."""
    state = session.state()
    if state.fit is not None and state.fit.covariance.size:
        return state.fit
    counts_noise = _tau_of(Origin.of(session)) == "whole"
    fit = summarize(posterior_in(session, state), state.sweeps, counts_noise=counts_noise, whole=True)
    return replace(fit, shots=state.shots)


def _remedy(origin: Origin) -> str:
    return "That needs more circuits, or more shots." if origin.source else "Resume the session to take more shots."


def _tau_of(origin: Origin) -> Literal["whole", "unitary_part"]:
    return "unitary_part" if origin.segments[-1].get("algorithm", {}).get("tau_of") == "unitary_part" else "whole"


def posterior_in(session: Session, state: RunState) -> Posterior:
    if state.start is not None and state.start.strategy == CALIBRATION:
        raise InputError(f"{session.path} is the log of a calibration, and holds no M to fit.")
    if session.dimension > MOST_FITTED_LEVELS:
        raise InputError(
            f"{session.path} has {session.dimension} levels, and the fit takes at most {MOST_FITTED_LEVELS}."
        )
    if (posterior := posterior_of(segments_of(session.records()))) is None:
        raise InputError(f"{session.path} has no shots that use M yet, so there is nothing to fit.")
    return posterior
