import numpy as np
import pytest

from jqa_core.circuit import Circuit
from jqa_drivers import DeviceError, InputError
from jqa_drivers.inspection import checked_outcomes, traits_of
from jqa_drivers.mock import MockQudit
from tests.drivers.contract import Minimal


def declaring(**attributes):
    return type("Mine", (Minimal,), attributes)()


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"dimension": 1}, "Mine.dimension"),
        ({"dimension": 3.0}, "Mine.dimension"),
        ({"max_repeats": 0}, "Mine.max_repeats"),
        ({"max_batch": None}, "Mine.max_batch"),
        ({"seconds_per_shot": -1}, "Mine.seconds_per_shot"),
        ({"couplings": {(0, 0)}}, "two different levels"),
        ({"couplings": {(0, 1, 2)}}, "two different levels"),
        ({"couplings": {(1, 2)}}, "level 0 is cut off"),
        ({"line_cost": lambda self, pair: None}, "Mine.line_cost"),
    ],
)
def test_a_senseless_declaration_is_named(attributes, words):
    with pytest.raises(InputError, match=words):
        traits_of([declaring(**attributes)])


def test_several_devices_offer_what_all_can_do():
    traits = traits_of([declaring(max_repeats=8, max_batch=4), declaring(couplings={(0, 1), (2, 1)}, max_repeats=2)])
    assert (set(traits.lines), traits.max_repeats, traits.capacity) == ({(1, 0), (2, 1)}, 2, 5)
    with pytest.raises(InputError, match=r"dimensions are \[3, 4\]"):
        traits_of([Minimal(), declaring(dimension=4)])


@pytest.mark.parametrize("returned", [None, 2, [0.0], [[0, 1]], [[0], [1, 2]], {0: 5}, ["0"], [3], [-3], [256]])
def test_what_is_not_a_list_of_outcomes_is_refused(returned):
    with pytest.raises(DeviceError, match="measure_B"):
        checked_outcomes(returned, 3)


def test_outcomes_are_copied_since_a_driver_may_reuse_its_buffer():
    buffer = np.array([-2, -1, 0, 2], np.int8)
    outcomes = checked_outcomes(buffer, 3)
    buffer[:] = 1
    assert outcomes.tolist() == [-2, -1, 0, 2]


def test_a_job_has_a_price_of_its_own():
    mock = MockQudit(dimension=2, seconds_per_job=3, seconds_per_shot=0.1, wait=False)
    list(mock.run([Circuit(0, (), 1, (), (0,), 10)] * 2))
    assert mock.lab_seconds == pytest.approx(5)
    assert traits_of([mock]).seconds(20, 2, jobs=1) == pytest.approx(5)
