"""Eigenphases, from the fringes of pairs of eigenvectors.

Prepare v_i ± v_j, apply M k times, and watch v_i ± e^{iχ} v_j: the probability is (1 + cos(k(φ_j - φ_i) - χ))/2.
Four values of χ cancel readout offsets and give the sign. The two signs cancel what is left off the diagonal, to
first order. Redundant pairs are solved together, so errors do not add up along a chain, and loops test the error bars.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from jqa_core.arrays import Reals
from jqa_core.circuit import Pair
from jqa_core.plan import Plan, measure
from jqa_core.records import Acquisition, Notice, Request, Spectrum
from jqa_core.unitaries import wrap
from jqa_lab.algorithm.context import Context, Label, Overlaps
from jqa_lab.algorithm.effort import WITNESSES
from jqa_lab.algorithm.stopping import within_reach
from jqa_lab.inference.errors import errors_and_clusters
from jqa_sessions.state import RunState

PLUS, MINUS = "fringe+", "fringe-"
ANALYSIS_PHASES = tuple(quarter * math.pi / 2 for quarter in range(4))
CIRCUITS_PER_PAIR = 8
RUNG_SHOTS = 48
"""On each circuit of a rung that serves only to unwrap the next."""
LEAST_CONTRAST = 0.25
"""A rung with less contrast than this cannot unwrap the next one safely."""


@dataclass(frozen=True)
class Fringe:
    i: int
    j: int
    repeats: int
    phasor: complex
    """Contrast times exp(i k (φ_j - φ_i))."""
    variance: float
    """Of the phasor's angle."""


def measure_spectrum(context: Context) -> Plan[None]:
    effort, d, group = context.effort, context.dimension, context.new_group()
    allowance = effort.shots_left - WITNESSES * effort.spend(effort.witness_shots)
    if allowance < CIRCUITS_PER_PAIR * d * effort.spend(1):
        allowance = effort.shots_left
    acquisitions: list[Acquisition] = []
    ring = _pairs(d, 1)
    sharpness: dict[int, float] = {}

    measured = context.state.measured
    kept, reached = (measured.kept, measured.tau) if measured else (1.0, 0.0)
    rung_shots = RUNG_SHOTS / kept
    for repeats in _ladder(context.traits.max_repeats):
        requests = _requests(context, group, ring, repeats, rung_shots)
        cost = sum(request.circuit.shots for request in requests)
        if cost > allowance / 4:
            break
        allowance -= cost
        rung = yield from measure(requests)
        contrast = float(np.mean([abs(fringe.phasor) for fringe in fringes(rung)])) / kept
        if sharpness and (contrast < LEAST_CONTRAST or repeats * contrast < max(sharpness.values())):
            break  # the contrast has faded
        acquisitions += rung
        sharpness[repeats] = repeats * contrast

    repeats = max(sharpness, default=1)
    gain = sharpness[repeats] / sharpness[1] if sharpness.get(1) else 1.0
    shots = min(effort.spectrum_shots(gain, reached), allowance)
    shots = max(shots, min(allowance, CIRCUITS_PER_PAIR * len(ring) * rung_shots))
    circuits_affordable = shots / max(effort.spend(8), 1)
    pairs = _pairs(d, max(min(int(circuits_affordable / (CIRCUITS_PER_PAIR * d)), 4), 1))
    acquisitions += yield from measure(
        _requests(context, group, pairs, repeats, shots / (CIRCUITS_PER_PAIR * len(pairs)))
    )
    found = estimate_spectrum(acquisitions, context.state)
    yield found
    if found.dof and chdtrc(found.dof, found.chi2) < 1e-4 and not effort.is_exact:
        yield Notice(
            f"Loops of phase differences do not close within shot noise (χ² = {found.chi2:.0f} on {found.dof} degrees "
            "of freedom). The eigenphases' error bars have been widened to match."
        )


def is_coarse(spectrum: Spectrum, asked: float | None, factor: float) -> bool:
    return asked is not None and math.sqrt(np.mean(spectrum.errors[1:] ** 2)) > factor * asked


def warn_if_coarse(context: Context) -> Plan[None]:
    asked, spectrum = context.settings.phase_error_rad, context.state.spectrum
    assert spectrum is not None
    if is_coarse(spectrum, asked, 2):
        error = math.sqrt(np.mean(spectrum.errors[1:] ** 2))
        yield Notice(
            f"The eigenphases' errors are about {error:.2g} rad, where phase_error_rad asks for {asked:g}. "
            "Close eigenphases need a lower target_tau; otherwise raise max_shots, or improve the bench."
        )


def _ladder(max_repeats: int) -> list[int]:
    doublings = {2**n for n in range(max_repeats.bit_length())}
    return sorted(doublings | {max_repeats}) if max_repeats > 1 else []


def _pairs(d: int, links: int) -> list[Pair]:
    """Each level paired with `links` others on either side: neighbours first, then spread around the ring."""
    if 2 * links + 1 >= d or (links == 4 and d <= 9):
        return list(combinations(range(d), 2))
    strides = {max(round((d / 2) ** (n / links)), n + 1) for n in range(links)}
    return sorted({(min(i, (i + s) % d), max(i, (i + s) % d)) for i in range(d) for s in strides})


def _requests(context: Context, group: int, pairs: list[Pair], repeats: int, shots: float) -> list[Request]:
    vectors, requests = context.state.frame.T / math.sqrt(2), []
    for i, j in pairs:
        for purpose, other in ((PLUS, vectors[j]), (MINUS, -vectors[j])):
            for chi in ANALYSIS_PHASES:
                ket, target = vectors[i] + other, vectors[i] + cmath.rect(1, chi) * other
                requests += context.overlap(
                    Label(purpose, group, i, chi), ket, target, shots, watched=j, repeats=repeats
                )
    return requests


def fringes(acquisitions: Iterable[Acquisition]) -> list[Fringe]:
    tallies: dict[tuple[int, int, int], dict[tuple[str, float], Overlaps]] = defaultdict(lambda: defaultdict(Overlaps))
    for acquisition in acquisitions:
        request = acquisition.request
        points = tallies[request.prepared, request.watched[0], request.circuit.repeats]
        points[request.purpose, request.setting].add(acquisition)
    found = []
    for (i, j, repeats), points in tallies.items():
        phasor = sum(cmath.rect(tally.rate / 2, chi) for (_, chi), tally in points.items())
        across = sum(
            tally.variance * math.sin(chi - cmath.phase(phasor)) ** 2 / 4 for (_, chi), tally in points.items()
        )
        found.append(Fringe(i, j, repeats, phasor, across / max(abs(phasor) ** 2, across / 4)))
    return found


def estimate_spectrum(acquisitions: list[Acquisition], state: RunState) -> Spectrum:
    """Weighted least squares on the circle. Each number of repeats is unwrapped by the fit to the smaller ones."""
    d, measured = state.dimension, fringes(acquisitions)
    repeats = np.array([fringe.repeats for fringe in measured])
    angles = np.angle([fringe.phasor for fringe in measured])
    weights = np.array([fringe.variance for fringe in measured]) ** -0.5
    design, links = np.zeros((len(measured), d)), np.zeros((d, d), dtype=complex)
    for row, fringe in enumerate(measured):
        design[row, [fringe.i, fringe.j]] = -fringe.repeats, fringe.repeats
        links[fringe.j, fringe.i] += fringe.phasor * (fringe.repeats == 1)
    leading = np.linalg.eigh(links)[1][:, -1]
    phases = np.angle(leading * leading[0].conjugate())
    for most in np.repeat(np.unique(repeats), 2):
        solver = np.linalg.pinv(design[:, 1:] * (weights * (repeats <= most))[:, None])
        phases[1:] += solver @ (weights * wrap(angles - design @ phases))
    chi2, dof = float(np.sum((weights * wrap(angles - design @ phases)) ** 2)), len(measured) - (d - 1)

    covariance = np.zeros((d, d))
    covariance[1:, 1:] = solver @ solver.T * (chi2 / dof if dof and chdtrc(dof, chi2) < 0.01 else 1.0)
    covariance += _mixing_covariance(phases, int(repeats.max()), _entries_left(state))
    errors, clusters = errors_and_clusters(phases, covariance)
    group = acquisitions[0].request.group
    return Spectrum("fringes", group, group, wrap(phases), errors, clusters, int(repeats.max()), chi2, dof)


def _coherent_tau(state: RunState) -> float:
    """The part of τ that a better frame would remove. On a noise floor, that is only what the last sweep could find."""
    tau = max(state.measured.tau, state.measured.tau_error / 2) if state.measured else 0.0
    is_whole = state.block_gain or len(state.moves) >= state.dimension * (state.dimension - 1) // 2
    if state.sweep is None or not is_whole:
        return tau
    return min(tau, within_reach(state))


def _entries_left(state: RunState) -> Reals:
    """The likely size of each |M_ij|² off the diagonal: half of τ spread evenly, and half as the searches left it."""
    off = ~np.eye(state.dimension, dtype=bool)
    known = np.where(off, np.nan_to_num(state.magnitudes + state.magnitudes.T), 0.0)
    even = off / off.sum()
    return np.asarray(_coherent_tau(state) * (even + (known / known.sum() if known.sum() > 0 else even)) / 2)


def _mixing_covariance(phases: Reals, repeats: int, entries: Reals) -> Reals:
    """A frame vector holds a little of each other eigenvector, which pulls their phases together at second order."""
    gaps = wrap(phases - phases[:, None])
    # The diagonal's gap is the true one times cos 2θ, and the entry is half the true gap times sin 2θ.
    chords = 2 * np.abs(np.sin(gaps / 2))
    mixed = (1 - chords / np.sqrt(chords**2 + 4 * entries + 1e-30)) / 2
    true_gaps = np.sign(gaps) * np.sqrt(gaps**2 + 4 * entries)
    pulls = mixed * np.sin(repeats * true_gaps) / repeats
    # Each pair's weight is roughly exponential about its entry, and it pulls its two levels in opposite directions.
    # Where the gap is lost in the entry, the pull goes as its root, scatters less, and many pulls add in quadrature.
    scatter, most = (pulls * (1 - 1.4 * mixed)) ** 2, np.sqrt(entries.sum(axis=1))
    mean = pulls.sum(axis=1).clip(-most, most)
    return np.asarray(np.diag(scatter.sum(axis=1)) - scatter + np.outer(mean, mean))
