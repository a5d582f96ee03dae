import numpy as np
import pytest

from jqa_calibration.fits import fit_fringe, fit_line, fit_rabi, fit_ramsey, fit_resistance


def measured(rng, probability, shots=100):
    return rng.binomial(shots, probability) / shots


def rabi(rng, first=0.0, last=5.0, points=41, decay=20):
    time, pi_time = np.linspace(first, last, points), rng.uniform(0.85, 1.1)
    chance = 0.5 - 0.48 * np.exp(-time / decay) * np.cos(np.pi * time / pi_time)
    return time, measured(rng, chance), {"pi_time": pi_time}


def rabi_around_pi(rng):
    return rabi(rng, 0.45, 1.55, decay=np.inf)


def ramsey(rng, power=1, t2=0.7):
    wait, frequency = np.linspace(0, 1, 61), rng.uniform(2, 6)
    fringes = np.exp(-((wait / t2) ** power)) * np.cos(2 * np.pi * frequency * wait + rng.uniform(-1, 1))
    return wait, measured(rng, 0.5 + 0.47 * fringes), {"fringe_frequency": frequency, "t2": t2}


def gaussian_ramsey(rng):
    return ramsey(rng, power=2)


def line(rng):
    frequency, centre = np.linspace(-3, 3, 31), rng.uniform(-1, 1)
    flopping = np.hypot(1, 1.2 * (frequency - centre))
    return frequency, measured(rng, 0.01 + 0.95 * (np.sin(np.pi / 2 * flopping) / flopping) ** 2), {"centre": centre}


def fringe(rng, visibility=0.98):
    power, pi_power, offset = np.linspace(0.2, 3, 30), rng.uniform(1.1, 1.4), rng.uniform(-2.8, 2.8)
    counts = rng.poisson(1e5 * (1 + visibility * np.cos(np.pi * power / pi_power + offset)))
    return power, counts, {"pi_power": pi_power, "phase_offset": offset, "visibility": visibility}


def faint_fringe(rng):
    return fringe(rng, visibility=0.03)


def resistance(rng):
    current = np.linspace(0, 1.35, 12)
    volts = 0.01 * current**3 + 1.5 * current + 0.003 + rng.normal(0, 0.002, len(current))
    return current, volts, {"a": 0.01, "c": 1.5, "d": 0.003}


SCANS = {rabi: fit_rabi, ramsey: fit_ramsey, line: fit_line, fringe: fit_fringe, resistance: fit_resistance}
HARDER = {rabi_around_pi: fit_rabi, gaussian_ramsey: fit_ramsey, faint_fringe: fit_fringe}
each_fit = pytest.mark.parametrize("fit", SCANS.values())


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("scan", "fit"), (SCANS | HARDER).items())
def test_values_are_right_and_errors_are_true(rng, scan, fit):
    pulls = []
    for _ in range(25):
        x, y, truth = scan(rng)
        found = fit(x, y)
        assert found.problem is None
        pulls.append([(found.values[name] - value) / found.errors[name] for name, value in truth.items()])
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(pulls), axis=0)), 1, atol=0.45)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-6, 100), (1e6, 1e-9), (1, -1)])
@pytest.mark.parametrize(
    ("scan", "name", "power"), [(rabi, "pi_time", 1), (ramsey, "fringe_frequency", -1), (line, "centre", 1)]
)
def test_units_and_a_dip_for_a_peak_change_nothing(rng, scan, name, power, x_unit, y_unit):
    x, y, _ = scan(rng)
    plain, scaled = SCANS[scan](x, y), SCANS[scan](x * x_unit, (y + 3) * y_unit)
    assert scaled.problem is None
    assert scaled.values[name] / x_unit**power == pytest.approx(plain.values[name], rel=1e-4)
    assert scaled.errors[name] / x_unit**power == pytest.approx(plain.errors[name], rel=1e-2)


def test_a_narrow_line_far_from_zero(rng):
    x, y, truth = line(rng)
    assert fit_line(12.6e9 + x, y).values["centre"] - 12.6e9 == pytest.approx(truth["centre"], abs=0.05)


@pytest.mark.parametrize(("scan", "fit"), SCANS.items())
def test_order_repeats_and_gaps_do_no_harm(rng, scan, fit):
    x, y, _ = scan(rng)
    order = rng.permutation(2 * len(x) + 2)
    messy = fit(np.r_[x, x, np.nan, 1][order], np.r_[y, y, 1, np.inf][order])
    assert messy.problem is None
    assert messy.values == pytest.approx(fit(x, y).values, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("scan", [rabi, ramsey, line, fringe])
def test_a_stray_point_is_drawn_but_not_fitted(rng, scan):
    x, y, _ = scan(rng)
    at = y.argmin()
    found = SCANS[scan](x, np.where(np.arange(len(y)) == at, y.max(), y))
    assert (found.problem, len(found.x)) == (None, len(x))
    assert found.values == pytest.approx(SCANS[scan](np.delete(x, at), np.delete(y, at)).values)


@each_fit
def test_noise_is_no_signal(rng, fit):
    for points in (8, 12, 21, 60):
        for y in (rng.normal(size=points), measured(rng, np.full(points, 0.02))):
            assert fit(np.arange(points), y).problem


@each_fit
@pytest.mark.parametrize(
    ("x", "y", "reason"),
    [
        (range(20), [0.3] * 20, "flat"),
        ([], [], "too few"),
        ([0, 1, 2] * 9, range(27), "too few"),
        (range(20), [np.nan] * 20, "too few"),
        (range(20), range(19), "20 settings but 19"),
        (np.arange(20) * 1e300, range(20), "units"),
    ],
)
def test_what_cannot_be_fitted_has_no_values(fit, x, y, reason):
    found = fit(x, y)
    assert reason in found.problem
    assert np.isnan([*found.values.values(), *found.errors.values()]).all()


@pytest.mark.parametrize("fit", [fit_rabi, fit_ramsey, fit_line, fit_fringe])
def test_a_drift_is_no_signal(rng, fit):
    for _ in range(5):
        assert fit(np.arange(30), np.arange(30) + rng.normal(size=30)).problem


def test_dead_time_is_kept_apart_from_the_pi_time():
    time = np.linspace(4, 100, 49)
    found = fit_rabi(time, np.sin(np.pi / 2 * (time - 3) / 20) ** 2)
    assert found.values == pytest.approx({"pi_time": 20, "dead_time": 3})


def test_flopping_too_fast_for_the_steps_fails():
    time = np.arange(40)
    assert "alias" in fit_rabi(time, np.sin(np.pi / 2 * time / 1.1) ** 2).problem


def test_a_t2_too_long_to_show_says_so(rng):
    found = fit_ramsey(*ramsey(rng, t2=1e6)[:2])
    assert found.problem is None
    assert found.errors["t2"] > found.values["t2"] / 3 > 3


@pytest.mark.parametrize(
    ("centres", "width", "reason"), [([10.2], 1, "edge"), ([5], 0.02, "one point"), ([3, 7], 0.4, "second line")]
)
def test_lines_that_give_no_centre(rng, centres, width, reason):
    x = np.linspace(0, 10, 101)
    y = sum(np.exp(-(((x - centre) / width) ** 2)) for centre in centres) + rng.normal(0, 0.01, len(x))
    assert reason in fit_line(x, y).problem


def test_resistance_agrees_with_linear_algebra(rng):
    current, volts, _ = resistance(rng)
    expected = np.linalg.lstsq(current[:, None] ** [3, 1, 0], volts, rcond=None)[0]
    np.testing.assert_allclose(list(fit_resistance(current, volts).values.values()), expected, rtol=1e-6)


@pytest.mark.parametrize(("fault", "reason"), [(np.negative, "negative"), (lambda v: v.clip(0, 0.8), "voltage limit")])
def test_what_is_no_resistor(rng, fault, reason):
    current, volts, _ = resistance(rng)
    assert reason in fit_resistance(current, fault(volts)).problem
