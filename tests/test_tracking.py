import numpy as np
import pytest
from scipy.stats import unitary_group

from jqa_core.unitaries import wrap
from jqa_lab.inference.energies import fit_energies
from jqa_lab.inference.tracking import Spectrum, crossings, match_columns, unwrap

ENERGIES = np.array([0.0, 7.3, -2.1, 3.4])


@pytest.mark.parametrize("seed", range(8))
def test_columns_are_kept_through_an_exact_crossing(seed):
    rng, basis = np.random.default_rng(seed), unitary_group.rvs(4, random_state=seed)
    spectra, orders = [], []
    for knob in (-0.6, -0.3, 0.0, 0.3, 0.6):
        vectors = basis.copy()
        if knob == 0:
            vectors[:, 1:3] = vectors[:, 1:3] @ unitary_group.rvs(2, random_state=rng)
        orders.append(order := rng.permutation(4))
        phases = np.array([0, 1 + knob, 1 - knob, -2])
        spectra.append(Spectrum(vectors[:, order], phases[order], np.full(4, 0.01), 1e-3))
    matches = list(match_columns(spectra))
    for n in (1, 3, 4):
        np.testing.assert_array_equal(orders[n][matches[n].order], orders[0])
    assert min(match.overlap for match in matches) > 0.999


def test_a_series_may_begin_where_all_eigenphases_meet():
    first, basis = unitary_group.rvs(4, size=2, random_state=0)
    spectra = [Spectrum(basis if t else first, wrap(-t * ENERGIES), np.full(4, 0.01), 1e-3) for t in (0, 0.1, 0.2)]
    matches = list(match_columns(spectra))
    assert matches[0].order.tolist() == [0, 1, 2, 3]
    assert min(match.overlap for match in matches) > 0.999


@pytest.mark.parametrize("gap", [0.0, 0.2])
def test_the_vectors_tell_of_a_gap_that_was_stepped_over(gap):
    spectra = []
    for detuning in (-0.8, 1.2):
        phases, vectors = np.linalg.eigh(np.array([[detuning, gap], [gap, -detuning]]) / 2)
        order = np.argsort(-abs(vectors[0]))
        spectra.append(Spectrum(vectors[:, order], phases[order], np.full(2, 0.01), 1e-3))
    ((p, q, found, resolution),) = crossings(*spectra)
    assert (p, q, found > resolution) == (0, 1, gap > 0)
    assert found == pytest.approx(gap, abs=0.02)


def test_phases_are_unwrapped_also_across_a_missing_point():
    knob = np.array([0.0, 1, 2, 5, 6])
    phases = np.outer(knob, [0, 2.5, -1.4])
    np.testing.assert_allclose(unwrap(knob, wrap(phases)), phases, atol=1e-12)


@pytest.mark.parametrize(
    ("times", "ambiguity"),
    [([1.0, 1.2, 1.4, 1.6, 1.8], np.pi / 0.1), ([2.9, 0.7, 4.2, 1.3], np.pi / 0.05), ([0.25, 0.5, 1, 2, 8], 8 * np.pi)],
)
def test_energies_are_free_of_whole_turns(times, ambiguity):
    rng, times, pulls = np.random.default_rng(0), np.array(times), []
    errors = np.tile([0, 0.01, 0.01, 0.02], (len(times), 1))
    for _ in range(40):
        found = fit_energies(times, wrap(-np.outer(times, ENERGIES) + errors * rng.normal(size=errors.shape)), errors)
        pulls += list((found.values - ENERGIES)[1:] / found.errors[1:])
        assert found.ambiguity == pytest.approx(ambiguity, rel=0.01)
    assert 0.8 < np.sqrt(np.mean(np.square(pulls))) < 1.2


@pytest.mark.parametrize("offset", [0, 0.02, -0.1])
@pytest.mark.parametrize("times", [[0.001, 0.3, 0.6], [0, 0.25, 0.7, 1.9]])
def test_a_short_time_or_an_offset_does_not_mislead(times, offset):
    rng, times = np.random.default_rng(0), np.array(times)
    errors = np.tile([0, 0.01, 0.01, 0.02], (len(times), 1))
    for _ in range(10):
        phases = wrap(-np.outer(times + offset, ENERGIES) + errors * rng.normal(size=errors.shape))
        found = fit_energies(times, phases, errors)
        assert np.all(abs(found.values - ENERGIES) <= 5 * found.errors)
        assert abs(found.offset - offset) < 5 * found.offset_error < 0.02


def test_phases_that_are_not_proportional_to_the_time_give_no_energies():
    times = np.arange(1.0, 6)
    phases = wrap(np.outer(times, [0, 0.4, 1]) + np.array([0, 0.5, 0]))
    assert fit_energies(times, phases, np.full((5, 3), 0.01)) is None
