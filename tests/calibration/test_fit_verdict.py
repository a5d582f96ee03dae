import re

import numpy as np
import pytest

from benchmarks.fits.scans import GOOD, TROUBLED
from benchmarks.fits.troubled import WRONG, trial
from jqa_calibration.fits import fit_fringe, fit_line, fit_rabi, fit_ramsey

X = np.linspace(0, 100, 81)
FLOPS = 0.5 - 0.45 * np.cos(np.pi * X / 13)


def noisy(y, size=0.01):
    return y + np.random.default_rng(0).normal(0, size, len(y))


def peak(centre, width):
    return 1 / (1 + (2 * (X - centre) / width) ** 2)


@pytest.mark.parametrize("maker", [*GOOD, *TROUBLED])
def test_a_good_scan_passes_and_none_is_silently_wrong(maker):
    for seed in range(2):
        fit, pulls = trial(maker, seed)
        assert (fit.problem and maker in TROUBLED) or (fit.problem is None and max(pulls) < WRONG)


@pytest.mark.parametrize(
    ("fit", "y", "seen"),
    [
        (fit_line, peak(44, 5) + peak(56, 5), r"lines at 44\.0 and 56\.0"),
        (fit_ramsey, np.exp(-((X / 30) ** 2)), "no fringe"),
        (fit_ramsey, np.cos(0.5 * X) + 0.8 * np.cos(0.8 * X), r"more than one frequency: 0\.079\d* and 0\.127"),
        (fit_line, 0.4 * peak(36, 11) + peak(50, 11) + 0.5 * peak(64, 11), r"lines at 36, 50 and 64"),
        (fit_ramsey, np.exp(-X / 80) * (0.6 * np.cos(0.4 * X) + 0.4 * np.cos(0.445 * X)), "more than one frequency"),
        (fit_rabi, np.abs(FLOPS - 0.45), "linear"),
        (fit_rabi, 1 - np.exp(-((X / 30) ** 1.5)), "plain decay"),
    ],
)
def test_a_refusal_says_what_it_sees(fit, y, seen):
    assert re.search(seen, fit(X, np.where(y == 0, 0, noisy(y))).problem)


@pytest.mark.parametrize(
    ("fit", "y", "truth", "note"),
    [
        (fit_line, noisy(peak(70, 60) - peak(40, 3)), 40, "background"),
        (fit_line, noisy(X / 20 - peak(40, 8)), 40, "slopes"),
        (fit_line, noisy(peak(40, 8) * (1 + (X - 40) / 8)), 40, "not symmetric"),
        (fit_line, noisy(20 * np.sinc(np.hypot(1, (X - 40) / 8)) ** 2), 40, "2.0π"),
        (fit_rabi, noisy(np.exp(-X / 30) * (4 + FLOPS), 0.005), 13, "not level"),
        (fit_rabi, np.where(X == 50, 9.9e37, noisy(FLOPS)), 13, "overload"),
        (fit_rabi, np.where(X > 60, 0, noisy(FLOPS)), 13, "Left out 32 of the points"),
        (fit_rabi, np.where(X == 50, np.nan, noisy(FLOPS)), 13, "Left out 1 of the points"),
        (fit_ramsey, noisy(np.r_[(np.exp(-X / 20) * np.cos(X / 2))[:-4], 1, 1, -1, -1]), 0.25 / np.pi, "reference"),
        (fit_fringe, noisy(10 * np.log10(1 + 0.9 * np.cos(np.pi * X / 30)) - 20), 30, "dB"),
    ],
)
def test_what_the_fit_allowed_for_is_noted(fit, y, truth, note):
    found = fit(X, y)
    name = next(iter(found.values))
    assert found.problem is None
    assert note in " ".join(found.notes)
    assert abs(found.values[name] - truth) < 4 * found.errors[name] < 0.2 * truth


@pytest.mark.parametrize("scatter", [0, 0.01])
def test_rows_that_repeat_one_measurement_count_once(scatter):
    means = np.random.default_rng(0).normal(size=14)
    found = fit_ramsey(np.repeat(np.arange(14), 8), noisy(np.repeat(means, 8), scatter))
    assert "No signal" in found.problem
    assert "their mean" in found.notes[0]


def test_a_curve_that_swings_between_the_points_explains_nothing():
    x = np.arange(20.0)
    y = noisy(np.exp(-x / 5) * np.cos(x) + np.r_[-2, 0.5, np.zeros(18)], 0.02)
    found = fit_ramsey(x, y)
    assert np.ptp(found.curve_y) < 2 * np.ptp(y)


def test_a_stray_point_does_not_take_a_weak_signal_with_it():
    x = np.linspace(0, 200, 21)
    y = noisy(np.cos(np.pi * x / 42), 0.55)
    assert not fit_rabi(x, y).problem
    assert not fit_rabi(x, y + 2.5 * (x == 80)).problem


def test_structure_that_no_model_explains_widens_the_errors():
    wander = 0.05 * np.sign(np.sin((X / 23) ** 2))
    clean, spoilt = fit_rabi(X, noisy(FLOPS, 0.05)), fit_rabi(X, noisy(FLOPS + wander))
    assert (clean.notes, spoilt.problem) == ([], None)
    assert spoilt.errors["pi_time"] > 2 * clean.errors["pi_time"]


def test_a_shallow_fringe_in_decibels_needs_to_be_called_so():
    levels = noisy(10 * np.log10(1 + 0.1 * np.cos(np.pi * X / 30)) + 3)
    found = fit_fringe(X, levels, decibels=True)
    assert found.values["visibility"] == pytest.approx(0.1, rel=0.02)
    np.testing.assert_allclose(found.y, levels)
    assert np.mean(found.y_errors) == pytest.approx(0.01, rel=0.3)
    assert fit_fringe(X, levels - 40, decibels=True).y_errors == pytest.approx(found.y_errors, rel=0.01)
