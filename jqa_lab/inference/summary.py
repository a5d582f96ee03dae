"""A posterior as the record that displays, results and later runs read."""

import math
from collections.abc import Iterator

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import LOST
from jqa_core.records import FIT_ESTIMATOR, Finding, Fit
from jqa_core.unitaries import wrap
from jqa_lab.inference.errors import BOUND_SIGMAS
from jqa_lab.inference.posterior import Posterior
from jqa_lab.inference.prior import inverse_of, turned
from jqa_lab.model.generators import change_of_basis
from jqa_lab.model.terms.mixing import DECAY

LEADING_SHARE = 0.6
"""A component leads its vector if it is the first with this share of the largest magnitude. The largest itself would
not do: many gates' eigenvectors have several equal components, and noise would choose between them."""


def summarize(posterior: Posterior, sweep: int, *, counts_noise: bool, whole: bool) -> Fit:
    """With `counts_noise`, τ includes M's noise once that is seen. Only a `whole` record has the covariance.

    That record ends a run, so its vectors get a fixed phase. In the others, they stay near those of the last frame.
    """
    model, errors, budget, known = posterior.model, posterior.errors, posterior.budget, posterior.solution.known
    d, names, counts_floor = len(posterior.frame), model.terms.parameters.names, counts_noise and posterior.sees_a_floor
    floor, floor_error = (budget.floor, budget.floor_error) if counts_floor else (0.0, 0.0)
    entries = errors.entries * errors.tau / max(errors.entries.sum(), 1e-300) + floor / (d * (d - 1)) * (1 - np.eye(d))
    tau, tau_error = errors.tau + floor, math.hypot(errors.tau_error, floor_error)
    decay, decay_error = known.sum({names.index(DECAY): 1.0})
    frame = _with_fixed_phases(posterior.frame) if whole else posterior.frame
    values, covariance = _unguided(posterior, frame) if whole else (model.values, np.empty((0, 0)))
    return Fit(
        estimator=FIT_ESTIMATOR,
        sweep=sweep,
        unitary=model.unitary * np.exp(-1j * posterior.phases[0]),
        frame=frame,
        phases=wrap(posterior.phases - posterior.phases[0]),
        phase_errors=errors.phase_errors,
        clusters=errors.clusters,
        vector_errors=errors.vector_errors,
        entries=entries + np.diag(np.maximum(1 - entries.sum(axis=0), 0)),
        tau=tau,
        tau_error=tau_error,
        tau_bound=tau + BOUND_SIGMAS * tau_error,
        decay=-math.expm1(-decay),
        decay_error=decay_error * math.exp(-decay),
        widening=posterior.widening,
        findings=(*(found for term in model.terms.every for found in term.findings(known)), *_losses(posterior)),
        checks=tuple(posterior.solution.checks),
        track=np.concatenate([term.track(known) for term in model.terms.on(0)]),
        names=tuple(names),
        values=values,
        covariance=covariance,
        infidelity=budget.infidelity,
        infidelity_error=budget.error,
        noise=budget.findings(),
        noise_model="full" if model.terms.scope.is_full else "small",
        escapes=budget.escapes,
        escape_errors=budget.escape_errors,
        floor=budget.floor,
        floor_error=budget.floor_error,
        counts_floor=counts_floor,
        first_shot=posterior.jumps[-1].shot if posterior.jumps else 0,
    )


def _with_fixed_phases(frame: Complexes) -> Complexes:
    """The leading component of each vector is real and positive."""
    sizes = np.abs(frame)
    leading = frame[np.argmax(sizes >= LEADING_SHARE * sizes.max(axis=0), axis=0), np.arange(len(frame))]
    return np.asarray(frame * np.abs(leading) / leading)


def _unguided(posterior: Posterior, frame: Complexes) -> tuple[Reals, Reals]:
    """The values and the covariance, with M's numbers in `frame`.

    A fit that leans toward the expected gate would flatter the fidelity to it, so these are without that guess.
    """
    solution, values, covariance = posterior.solution, posterior.model.values.copy(), posterior.covariance
    own, linear = posterior.model.terms.unitary.columns, solution.linearization
    if solution.prior.guess is not None and solution.prior.guess.is_a_gate:
        pull, precision = solution.prior.pull_and_precision(posterior.model)
        pull[own], precision[own, own] = 0.0, np.eye(own.stop)
        unguided = inverse_of(linear.information + precision)
        values += unguided @ (linear.slopes @ linear.residuals(solution.evaluation) + pull)
        covariance = covariance - solution.covariance + unguided
    to_the_frame = change_of_basis(frame)
    values[own] = to_the_frame @ values[own]
    return values, turned(covariance, to_the_frame)


def _losses(posterior: Posterior) -> Iterator[Finding]:
    data = posterior.data
    for device in (n for n, bench in enumerate(data.benches) if not bench.is_light):
        counts = data.counts[[row.device == device for row in data.rows]]
        lost, total = float(counts[:, LOST].sum()), float(max(counts.sum(), 1))
        yield Finding(
            device, "loss", "", 100 * lost / total, 100 * math.sqrt((lost + 1) * (total - lost + 1) / total**3), "%"
        )
