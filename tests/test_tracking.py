import numpy as np
import pytest
from scipy.stats import unitary_group

from jqa_core.unitaries import wrap
from jqa_lab.inference.energies import fit_energies
from jqa_lab.inference.tracking import Spectrum, match_columns, unwrap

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


def test_phases_that_are_not_proportional_to_the_time_give_no_energies():
    times = np.arange(1.0, 6)
    phases = wrap(np.outer(times, [0, 0.4, 1]) + np.array([0, 0.5, 0]))
    assert fit_energies(times, phases, np.full((5, 3), 0.01)) is None
