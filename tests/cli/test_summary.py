from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jqa_core.records import Status
from jqa_sessions import summary
from jqa_sessions.result import Result
from jqa_sessions.summary import ENERGY_CAVEAT


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.0123, "1.235 ± 0.012"),
        (-3.14159, 0.0996, "-3.14 ± 0.10"),
        (-0.00001, 0.02, "0.000 ± 0.020"),
        (123456.0, 2345.0, "123500 ± 2300"),
        (3.21e-11, 4.5e-12, "(3.21 ± 0.45)e-11"),
        (0.0, 0.0, "0"),
        (1.5, np.inf, "1.5 ± ?"),
        (np.inf, 0.1, "inf ± ?"),
        (np.nan, 0.1, "nan ± ?"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert summary.with_error(value, error) == text


@given(st.floats(-1e3, 1e3), st.floats(1e-12, 1e3))
def test_rounding_loses_little_of_an_error_bar(value, error):
    body, _, power = summary.with_error(value, error).partition(")")
    shown, shown_error = (float(part + power) for part in body.lstrip("(").split(" ± "))
    assert shown_error == pytest.approx(error, rel=0.051, abs=0)
    assert abs(shown - value) <= 0.051 * error + 1e-15 * abs(value)


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.2, "1 s"), (59.5, "1 min"), (7199, "2 h 0 min"), (200_000, "2 days 8 h")]
)
def test_durations(seconds, text):
    assert summary.duration(seconds) == text


def test_every_status_has_words():
    assert set(summary.VERDICTS) == set(get_args(Status))


def test_the_table_has_energies_deviations_and_degenerate_sets():
    phases, errors = np.array([0, 1.0, 1.01]), np.array([0, 0.02, 0.02])
    extras = {"energies": -phases / 2, "energy_errors": errors / 2, "eigenphase_deviations": phases / 10}
    result = Result("converged", 9, 1, eigenphases=phases, eigenphase_errors=errors, degenerate=[[1, 2]], **extras)
    table = summary.eigenphase_table(result)
    assert table.rows[:2] == [
        ["0", "0", "0", "0.00000", "0", ""],
        ["1", "1.000 ± 0.020", "-0.500 ± 0.010", "0.90000", "0.100 ± 0.020", "1, 2"],
    ]
    assert ENERGY_CAVEAT in table.footnotes


def test_what_was_not_measured_is_not_shown():
    result = Result("aborted", 0, 0)
    assert summary.eigenphase_table(result) is summary.eigenvector_table(result) is None
    assert summary.result_figures(result)["τ"] == "not measured"
