"""Circuits that the fit did not choose, with counts from plain matrices."""

import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.trials import phase_misses, random_unitary, true_tau
from jqa_core.circuit import Circuit, Pulse
from jqa_core.operations import M, Named, Repeat, leaves
from jqa_core.records import Acquisition, Request
from jqa_lab.inference.cautions import ambiguity, cautions
from jqa_lab.inference.segments import Segment, posterior_of
from jqa_lab.inference.summary import summarize
from jqa_lab.inference.undetermined import undetermined
from tests.qudits import rotation

X, Y = Named("X", (Pulse(0, 1, 0.0, np.pi / 4),)), Named("Y", (Pulse(0, 1, np.pi / 2, np.pi / 4),))
PLAYED = {X: rotation(2, (0, 1), 0.0, 1.02 * np.pi / 4), Y: rotation(2, (0, 1), np.pi / 2, np.pi / 4)}
POWERS = [2**n for n in range(12)]


def fitted(circuits, unknown, seed=0, expected=None):
    rng, seen = np.random.default_rng(seed), []

    def matrix(ops):
        whole = np.eye(2)
        for op in ops:
            is_repeat = isinstance(op, Repeat)
            whole = (np.linalg.matrix_power(matrix(op.ops), op.count) if is_repeat else PLAYED.get(op, unknown)) @ whole
        return whole

    for ops in circuits:
        ones, uses = rng.binomial(500, 0.02 + 0.96 * abs(matrix(ops)[1, 0]) ** 2), dict(leaves(ops)).get(M, 0)
        request = Request(Circuit(0, (), uses, (), (0, 1), 500), "imported", 0, ops=ops)
        counts = np.array([500.0 - ones, ones, 0, 0])
        seen.append(Acquisition(request, 0, 500, counts, is_timed=False, shots=500 * len(seen) + 500))
    return posterior_of([Segment(np.eye(2, dtype=complex), acquisitions=seen, expected=expected)])


def powers(counts, words=((), (X,), (Y,), (X, X))):
    return [(*before, Repeat((M,), count), *after) for count in counts for before in words for after in words]


@pytest.mark.parametrize("seed", range(3))
def test_thousands_of_uses_land_on_the_right_fringe_with_no_guess(seed):
    posterior = fitted([*powers(POWERS), (Repeat((X,), 17),)], unknown := random_unitary(2, seed), seed)
    fit = summarize(posterior, 0, counts_noise=False, whole=False)
    assert abs(phase_misses(unknown, fit.frame, fit.phases)[0]) < 4.5 * fit.phase_errors[1] < 2e-4
    assert true_tau(unknown, fit.frame) < 5e-3
    assert (list(cautions(posterior)), ambiguity(posterior)) == ([], "")
    [gain] = [found for found in fit.findings if (found.kind, found.subject) == ("gate_gain", "X")]
    assert abs(gain.value - 2) < 4.5 * gain.error < 1.5


@pytest.mark.parametrize("unknown", [random_unitary(2, 0), expm(0.01j * np.array([[1, 1], [1, -1]]))])
def test_even_powers_alone_leave_two_gates_open_and_expected_picks_one(unknown):
    posterior = fitted(powers(POWERS[1:8]), unknown, expected=unknown)
    assert any("Another M" in caution for caution in cautions(posterior))
    assert abs(np.vdot(unknown, posterior.model.unitary)) / 2 > 0.99


@pytest.mark.parametrize("sign", [1, -1])
def test_pulses_of_one_axis_cannot_tell_m_from_its_mirror_image(sign):
    unknown, circuits = rotation(2, (0, 1), 0.0, 0.7), powers(POWERS[:6], [(), (Y,), (Y, Y)])
    posterior = fitted(circuits, unknown, expected=unknown if sign > 0 else unknown.conj())
    assert "mirror image" in ambiguity(posterior)
    assert abs(np.vdot(rotation(2, (0, 1), 0.0, sign * 0.7), posterior.model.unitary)) / 2 > 0.99


def test_the_circuits_that_are_suggested_settle_what_was_open():
    unknown, circuits = random_unitary(2, 1), [*powers(POWERS[:5], [()]), (X,), (Y,), (X, Y), (X, X)]
    [advice] = [text for text in undetermined(fitted(circuits, unknown)) if "would settle" in text]
    names = {"X": X, "Y": Y, "M": M}
    more = [tuple(names[name] for name in text.split()) for text in advice.replace("”", "“").split("“")[1::2]]
    near = fitted([*circuits, *more * 2], unknown).solution.covariance[:4, :4]
    assert np.sort(np.linalg.eigvalsh(near))[-2] < 0.05
