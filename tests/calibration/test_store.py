import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jqa_calibration import store
from jqa_drivers import InputError
from jqa_drivers.calibration_file import Calibration, Fit, numbered, read_calibration
from jqa_drivers.ion.driver import Ion
from jqa_drivers.ion.pulses import nominal_values
from jqa_drivers.ion.settings import IonSettings

FOLDER = Path("calibrations")


class Idle:
    max_batch, seconds_per_setting, seconds_per_job, waveform_us, addresses = 1, 0.0, 0.0, 0.0, ()

    def cautions(self):
        return []

    def identity(self):
        return {}


def settings(pi_time_us=30.0):
    lines = [{"level": 1, "frequency_mhz": 500.0, "pi_time_us": pi_time_us}]
    return IonSettings(lines=lines, unknown={"slot_us": 10}, calibrations=FOLDER)


def calibration(hours_old=0.0, **values):
    nominal = nominal_values(settings())
    found = {f"{name}.1": value for name, value in values.items()}
    taken = datetime.now(UTC) - timedelta(hours=hours_old)
    keys = {"bench": "ion", "dimension": 2, "session": "log.h5", "errors": dict.fromkeys(found, 0.3)}
    return Calibration(taken=taken, nominal=nominal, values=nominal | found, **keys)


def test_the_latest_is_in_use_and_a_roll_back_is_one_more_entry():
    first = store.add(FOLDER, calibration(pi_time_us=31.0))
    store.add(FOLDER, calibration(pi_time_us=35.0))
    store.add(FOLDER / store.FAILED, calibration(pi_time_us=99.0))
    assert Ion(settings(), Idle()).values["pi_time_us.1"] == 35.0
    restored = read_calibration(store.roll_back(FOLDER, 1))
    assert list(numbered(FOLDER)) == [1, 2, 3]
    assert (restored.restores, restored.taken) == (1, read_calibration(first).taken)
    assert Ion(settings(), Idle()).identity()["calibration"]["values"]["pi_time_us.1"] == 31.0
    with pytest.raises(InputError, match="no calibration 7"):
        store.roll_back(FOLDER, 7)


def test_a_comparison_carries_both_errors():
    [change] = store.compare(calibration(pi_time_us=31.0), calibration(pi_time_us=35.0))
    assert change == ("pi_time_us.1", 31.0, 35.0, pytest.approx(0.3 * 2**0.5))


@pytest.mark.parametrize(
    ("entry", "pi_time_us", "words"),
    [(None, 30, "no calibration"), ({"hours_old": 25}, 30, "stale"), ({}, 40, "changed"), ({"t2_us": 20.0}, 30, "T2")],
)
def test_doubts_about_a_calibration_are_said(entry, pi_time_us, words):
    if entry is not None:
        store.add(FOLDER, calibration(**entry))
    [caution] = Ion(settings(pi_time_us), Idle()).cautions()
    assert words in caution


def test_a_fresh_calibration_draws_no_warning():
    store.add(FOLDER, calibration(t2_us=2000.0))
    assert Ion(settings(), Idle()).cautions() == []


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda text: text[:-20], "not a complete calibration"),
        (lambda text: json.dumps(json.loads(text) | {"format_version": 2}), "newer"),
        (lambda text: json.dumps(json.loads(text) | {"dimension": 3}), "another bench"),
        (lambda text: json.dumps(json.loads(text) | {"values": {}}), "another bench"),
    ],
)
def test_a_file_that_cannot_be_used_is_named(edit, words):
    path = store.add(FOLDER, calibration())
    path.write_text(edit(path.read_text()))
    with pytest.raises(InputError, match=f"{path.name}.*{words}"):
        Ion(settings(), Idle())


def test_a_file_of_version_1_opens_whole():
    path = Path(__file__).with_name("version_1.json")
    stored = read_calibration(path)
    assert (
        json.loads(stored.model_dump_json(exclude_unset=True)).items()
        == json.loads(path.read_text(encoding="utf-8")).items()
    )
    assert [fit.kind for fit in stored.fits] == ["line", "rabi", "ramsey", "readout"]
    FOLDER.mkdir()
    shutil.copy(path, FOLDER / "0001-old.json")
    assert Ion(settings(), Idle()).line_cost((1, 0)) == stored.values["pi_time_us.1"] == pytest.approx(30.9, abs=0.1)


TEXT = st.text('aµ"\\\n\0😀')


@given(st.dictionaries(TEXT, st.floats(allow_nan=False)), TEXT)
def test_any_fit_is_stored_exactly(values, problem):
    fit = Fit(kind="rabi", values=values, errors=values, problem=problem, x=list(values.values()), y=[])
    stored = calibration().model_copy(update={"fits": [fit]})
    assert Calibration.model_validate_json(stored.model_dump_json()) == stored
