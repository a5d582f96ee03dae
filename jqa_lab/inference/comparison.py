"""Holding a fitted M against a gate G: the fidelity, the error generator, and that generator's largest terms.

Errors come from the fit's covariance, of the numbers of a change M → M exp(iH) in M's own eigenbasis.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

from jqa_core.arrays import Complexes, Reals
from jqa_core.fidelity import eigenphase_deviations, infidelity_of
from jqa_core.records import SEEN, Comparison, Finding, Fit
from jqa_lab.model.generators import change_of_basis, distance, hermitian, numbers_of

ESTIMATOR = "comparison-2"
MOST_TERMS = 8
"""A longer list would hide the few that matter. The whole generator is given too."""
PAIR_LEAKAGE = 0.01
"""G turns a pair of levels if it moves less than this population out of them, and more than this between them."""
PHASE_STARTS = 16
"""The search for the best phases of the levels has local optima, so it begins from several places."""
FIXED_PHASE = 0.1
"""A phase is held by the best fit where G connects its level to the others with about this amplitude."""


def compare(fit: Fit, gate: Complexes | Fit, *, free_phases: bool = False) -> Comparison:
    """`gate` may be another session's fit, whose errors then count too.

    With `free_phases`, M is known only up to D M D† for a diagonal unitary D, and the D that fits best is taken.
    """
    d = len(fit.frame)
    wanted, found = unitary_of_fit(gate) if isinstance(gate, Fit) else gate, unitary_of_fit(fit)
    turn = np.exp(1j * _best_phases(found, wanted))[:, None] if free_phases else np.ones((d, 1))
    unitary, frame = turn * found * turn.conj().T, turn * fit.frame
    covariance = fit.covariance[: d * d, : d * d]
    if isinstance(gate, Fit):
        change = change_of_basis(gate.frame.conj().T @ frame)
        covariance = covariance + change @ gate.covariance[: d * d, : d * d] @ change.T
    keep = _without_phases(wanted, frame) if free_phases else np.eye(d * d)
    effective = keep @ covariance @ keep

    fidelity, error = _fidelity(frame.conj().T @ wanted.conj().T @ unitary @ frame, covariance, effective)
    # M = G exp(iX) is exp(−iH) G with H = −G X G†, which is −X in the frame G†.
    numbers, slopes = (-part for part in distance(wanted, unitary, wanted.conj().T, frame))
    trace = np.eye(d).ravel() / math.sqrt(d)
    slopes = slopes - np.outer(trace, trace @ slopes)
    spread = slopes @ effective @ slopes.T
    errors = hermitian(np.sqrt(np.maximum(spread.diagonal(), 0)))
    process_fidelity, process_error, noise = _with_noise(fit, fidelity, error)
    return Comparison(
        estimator=ESTIMATOR,
        fidelity=fidelity,
        fidelity_error=error,
        process_fidelity=process_fidelity,
        process_fidelity_error=process_error,
        error_generator=hermitian(numbers),
        generator_errors=np.abs(errors.real) + 1j * np.abs(errors.imag),
        terms=_largest_terms(numbers, spread, wanted),
        eigenphase_deviations=eigenphase_deviations(wanted, frame, fit.phases),
        free_phases=free_phases,
        noise=noise,
    )


def _with_noise(fit: Fit, fidelity: float, error: float) -> tuple[float, float, tuple[Finding, ...]]:
    """The process fidelity P, its error, and the parts of 1 − P, from the fidelity F of M's unitary part.

    With the infidelity r, of which l leaks, P = F (1 − r) + (r − l)(1 − F)/(d² − 1). The second term is the noise that
    happens to undo the coherent error. It is exact for depolarizing, and otherwise the mean over all directions of
    that error. A fit that gives no infidelity has only a decay p, and P = F (1 − p) + p/d².
    """
    size = fit.frame.size
    if not math.isfinite(fit.infidelity):
        decay, above_chance = max(fit.decay, 0.0), fidelity - 1 / size
        return fidelity - decay * above_chance, math.hypot((1 - decay) * error, fit.decay_error * above_chance), ()
    parts = fit.noise or (Finding(0, "unresolved", "", fit.infidelity, fit.infidelity_error, ""),)
    leakage = sum(part.value for part in parts if part.kind == "leakage")
    slope = 1 - fit.infidelity - (fit.infidelity - leakage) / (size - 1)
    coherent, overlap = slope * (1 - fidelity), (1 - fidelity) * size / (size - 1)
    own = Finding(0, "coherent", "", coherent, math.hypot(slope * error, overlap * fit.infidelity_error), "")
    whole_error = math.hypot(slope * error, (1 - overlap) * fit.infidelity_error)
    return 1 - fit.infidelity - coherent, whole_error, (own, *parts)


def unitary_of_fit(fit: Fit) -> Complexes:
    """The M that the covariance belongs to. It owes nothing to an expected gate."""
    change = expm(1j * hermitian(fit.values[: fit.frame.size]))
    return np.asarray(fit.unitary @ fit.frame @ change @ fit.frame.conj().T)


def _fidelity(overlap: Complexes, covariance: Reals, effective: Reals) -> tuple[float, float]:
    """|tr G†M|²/d² and its error, from G†M in M's eigenbasis.

    Near a good gate the fidelity is at a maximum, so noise in M lowers it on average, and the slope alone would give
    an error of zero. Both are put right at the second order. `effective` lacks what the best phases take up.
    """
    d, trace = len(overlap), overlap.trace()
    basis = hermitian(np.eye(d * d))
    first = 1j * np.einsum("pq,aqp->a", overlap, basis)
    second = numbers_of(trace.conjugate() * overlap @ basis)
    slopes = 2 * (trace.conjugate() * first).real / d**2
    curvature = (2 * np.outer(first, first.conj()).real - second - second.T) / d**2
    noise = curvature @ effective
    square = float(np.sum(noise * noise.T))
    variance = max(float(slopes @ covariance @ slopes) - square, 0.0) + square / 2
    return float(np.clip(abs(trace) ** 2 / d**2 - noise.trace() / 2, 0, 1)), math.sqrt(variance)


def _best_phases(unitary: Complexes, gate: Complexes) -> Reals:
    d, weights = len(gate), gate.conj() * unitary

    def misfit(phases: Reals) -> tuple[float, Reals]:
        terms = weights * np.exp(1j * (phases[:, None] - phases))
        trace = terms.sum()
        return -(abs(trace) ** 2), 2 * (trace.conjugate() * (terms.sum(axis=1) - terms.sum(axis=0))).imag

    starts = [np.zeros(d), *np.random.default_rng(0).uniform(-math.pi, math.pi, (PHASE_STARTS, d))]
    optima = [minimize(misfit, start, jac=True, method="BFGS", options={"gtol": 1e-9}) for start in starts]
    best = min(optimum.fun for optimum in optima)
    return np.asarray(next(optimum.x for optimum in optima if optimum.fun < best + 1e-9))


def _without_phases(gate: Complexes, frame: Complexes) -> Reals:
    """The projector that removes those changes of M which a change of the levels' phases would undo."""
    levels = np.eye(len(gate))[:, None] * np.eye(len(gate))
    changes = numbers_of(frame.conj().T @ (gate.conj().T @ levels @ gate - levels) @ frame).T
    directions, sizes, _ = np.linalg.svd(changes, full_matrices=False)
    held = directions[:, sizes > FIXED_PHASE]
    return np.asarray(np.eye(len(changes)) - held @ held.T)


def _largest_terms(numbers: Reals, spread: Reals, gate: Complexes) -> tuple[Finding, ...]:
    d, found = len(gate), []
    for kind, subject, form in _terms(hermitian(numbers), gate):
        weights = numbers_of(form)
        value, error = float(weights @ numbers), math.sqrt(max(float(weights @ spread @ weights), 0.0))
        if abs(value) > SEEN * error:
            found.append(Finding(0, kind, subject, value, error, "rad"))
    return tuple(sorted(found, key=lambda term: -infidelity_of(term.kind, term.value, d))[:MOST_TERMS])


def _terms(generator: Complexes, gate: Complexes) -> Iterator[tuple[str, str, Complexes]]:
    """Each term's kind and subject, and the matrix A for which its size is tr(A H).

    Phases are counted from the level in the middle, so that one level's phase is not spread over all the others.
    A rotation's size is its pulse area, which is twice the angle that `rotate` takes.
    """
    d = len(gate)
    levels = np.eye(d, dtype=complex)
    middle = int(np.argsort(generator.diagonal().real)[d // 2]) if d > 2 else 0
    for level in range(d):
        if level != middle:
            yield "phase", f"{level}-{middle}", np.diag(levels[middle] - levels[level])
    for q, p in combinations(range(d), 2):
        axis = _axis_of(gate, p, q)
        kinds = ("rotation_R", "rotation_I") if axis is None else ("over_rotation", "cross_rotation")
        for kind, quarter in zip(kinds, (1, -1j), strict=True):
            half = np.outer(levels[p], levels[q]) * quarter * (axis or 1)
            yield kind, f"{p}-{q}", -(half + half.conj().T)


def _axis_of(gate: Complexes, p: int, q: int) -> complex | None:
    """exp(−iα), if G is a rotation about the axis α on this pair, by an area of at most π."""
    block = gate[np.ix_([p, q], [p, q])]
    if np.sum(np.abs(block) ** 2) < 2 - PAIR_LEAKAGE or abs(block[0, 1]) ** 2 < PAIR_LEAKAGE:
        return None
    block = block / np.sqrt(np.linalg.det(block) + 0j)
    # A π pulse about one axis is also one about the opposite axis. The sign that the gate was written with decides.
    if block.trace().real < -PAIR_LEAKAGE:
        block = -block
    if abs(block[0, 0].imag) ** 2 > PAIR_LEAKAGE:
        return None
    return complex(-1j * block[0, 1] / abs(block[0, 1]))
