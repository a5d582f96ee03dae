"""The settings panel says and saves what a configuration file would."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtWidgets import QFileDialog, QToolButton

from jqa_core.config.yaml_file import parse_yaml
from jqa_core.gates import Gate
from jqa_gui.forms.fields import Field, one_line
from jqa_gui.shell.manual import Manual
from jqa_gui.style.names import in_words
from jqa_lab.configuration import load_configuration

ION = """
device:
  driver: ion
  generator: TCPIP::127.0.0.1::5025::SOCKET
  counter: TCPIP::127.0.0.1::5026::SOCKET
  lines: [{level: 1, frequency_mhz: 20, pi_time_us: 35}, {level: 2, frequency_mhz: 30, pi_time_us: 40}]
  unknown: {pulses: [{level: 1, duration_us: 12}]}
  readout: {herald: true}
"""


def test_the_offer_is_a_mock_with_an_estimate_that_follows_the_settings(user):
    user.wait_for_settings()
    assert user.window.settings.configuration().devices[0].driver == "mock"
    assert "skips the lab time" in user.window.settings.estimate.text()
    user.type("device.seconds_per_shot", "100")
    assert " days " in user.window.settings.estimate.text()
    assert "faster" not in user.window.settings.estimate.text()


def test_an_error_stands_beside_its_field_and_stops_a_run(user):
    for key, text, words in (
        ("algorithm.target_tau", "0,02", "decimal point"),
        ("device.dimension", "65", "at most 64"),
        ("device.noise.loss", "[0.1, 2]", "at most 1"),
        ("device.unknown.haar", "-3", "0"),
        ("device.couplings", "[[0, 1]", "brackets"),
    ):
        field = user.window.settings.form.parts()[key]
        before = field.line.text()
        user.type(key, text)
        assert words in field.problem.text()
        assert field.problem.isVisible()
        user.click("run")
        assert f"{in_words(key.rpartition('.')[2])}: " in user.window.news.text
        assert user.window.runner.child is None
        user.type(key, before)
        assert field.problem.isHidden()
    user.type("algorithm.target_tau", "1.23456789e-7")
    assert user.window.settings.configuration().algorithm.target_tau == 1.23456789e-7


@pytest.mark.usefixtures("lab_drivers")
def test_saving_here_or_elsewhere_keeps_every_key(user):
    np.save("m.npy", np.eye(3))
    Path("elsewhere").mkdir()
    for text in (
        "device: {driver: MOCK, unknown: {file: m.npy}, couplings: [[1, 0], [2, 0]], noise: {loss: 0.1}}\n"
        "algorithm: {max_shots: 1e7, expected: {gate: clock}}\nnotes: |\n  <b>two</b>: lines\n  # here\n",
        "devices: [{driver: moody, serial: 007, pulses_us: [], fault: ''}, {driver: mock, dimension: 3}]",
    ):
        user.configure(text)
        meant = load_configuration("bench.yaml").resolved()
        for name in ("copy.yaml", "elsewhere/copy.yaml"):
            user.save_as("save", name)
            assert load_configuration(name).resolved() == meant


@pytest.mark.usefixtures("lab_drivers")
def test_unknown_keys_are_shown_and_another_driver_loses_nothing(user):
    user.configure("device: {driver: mock, dimension: 6, sed: 1}")
    panel = user.window.settings
    assert "Did you mean seed?" in panel.form.parts()["device.sed"].problem.text()
    user.type("device.sed", "")
    driver = panel.form.parts()["device"].driver
    driver.setCurrentText("moody")
    assert "device.serial" in panel.form.parts()
    driver.setCurrentText("mock")
    assert panel.configuration().resolved()["device"] == {"driver": "mock", "dimension": 6}


def test_lists_of_sections_grow_and_shrink_and_errors_find_their_place(user):
    user.configure(ION)
    panel = user.window.settings
    assert panel.configuration() == load_configuration("bench.yaml")
    panel.form.parts()["device.lines"].add.click()
    for key, text in (("level", "3"), ("frequency_mhz", "50"), ("pi_time_us", "-3")):
        user.type(f"device.lines.2.{key}", text)
    user.type("device.unknown.wait_us", "5")
    faulty = [key for key, part in panel.form.parts().items() if part.problem.text()]
    assert faulty == ["device.lines.2.pi_time_us", "device.unknown"]
    assert "Line 3-0 › π time (µs)" in panel.estimate.text()
    user.type("device.lines.2.pi_time_us", "3")
    user.type("device.unknown.wait_us", "")

    panel.form.devices.add.click()
    panel.form.parts()["devices.1"].driver.setCurrentText("mock")
    user.type("devices.1.dimension", "4")
    ion, mock = panel.configuration().devices
    assert (len(ion.settings.lines), mock.driver) == (3, "mock")
    next(button for button in panel.form.parts()["devices.0"].children() if isinstance(button, QToolButton)).click()
    assert panel.configuration().resolved()["device"] == {"driver": "mock", "dimension": 4}


def test_a_session_does_not_replace_typed_settings(user, finished):
    user.type("device.dimension", "7")
    user.window.open(finished)
    assert user.window.settings.configuration().devices[0].settings.dimension == 7
    user.wait(lambda: "differ from those of the open session" in user.window.settings.origin.text())
    user.window.settings.adopt.click()
    assert user.window.settings.configuration().devices[0].settings.dimension == 8


def test_few_settings_are_in_sight_and_gates_and_files_are_picked(user, monkeypatch):
    form = user.window.settings.form
    assert sum(isinstance(part, Field) and part.isVisible() for part in form.parts().values()) <= 6
    np.save("g.npy", np.eye(5))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(Path("g.npy").absolute()), ""))
    expected = form.parts()["algorithm.expected"]
    expected.choice.setCurrentText("Matrix in a file")
    assert form.unreadable() == {"algorithm.expected.file": "Choose a file."}
    form.parts()["algorithm.expected.file"].browse.click()
    assert user.window.settings.configuration().algorithm.expected.file == Path("g.npy").absolute()
    expected.choice.setCurrentText("Fourier gate")
    assert user.window.settings.configuration().algorithm.expected == Gate(gate="fourier")
    expected.choice.setCurrentText("None")
    assert user.window.settings.configuration().algorithm.expected is None
    user.configure("device: {driver: mock, dimension: 3, unknown: {harr: 3}}")
    assert "Did you mean haar?" in user.window.settings.form.parts()["device.unknown.harr"].problem.text()


def test_a_driver_of_ones_own_gets_fields_and_a_series_without_being_run(user):
    Path("own.py").write_text(
        "raise SystemExit\nclass Base:\n  def __init__(self, port: str, *, power_mw=1.5, clock=now()): ...\n"
        "class Own(Base): ...\n"
    )
    user.configure("device: {driver: own.py:Own}")
    form = user.window.settings.form
    lines = [form.parts()[f"device.{key}"].line for key in ("port", "power_mw", "clock")]
    assert [line.placeholderText() for line in lines] == ["required", "1.5", ""]
    lines[0].setText("007")
    form.series.choice.setCurrentText("Power (mW)")
    for line, text in zip(form.series.range.values(), ("0.1", "0.3", "3"), strict=True):
        line.setText(text)
    keys = user.window.settings.configuration().resolved()
    assert (keys["device"]["port"], keys["series"]) == ("007", {"key": "device.power_mw", "values": [0.1, 0.2, 0.3]})
    form.series.choice.setCurrentIndex(0)
    assert user.window.settings.configuration().series is None


def test_the_next_window_has_the_settings_but_no_command_and_help_opens_the_manual(new_user):
    first = new_user()
    first.configure("device: {driver: mock, dimension: 3}\nnotify: tell secret")
    first.type("device.dimension", "4")
    first.leave()
    assert "secret" not in Path("window.ini").read_text(encoding="utf-8")
    second = new_user()
    assert second.window.settings.configuration().devices[0].settings.dimension == 4
    second.click("guide")
    assert second.window.findChild(Manual).pages.toPlainText().startswith("The window")


@pytest.mark.parametrize(
    ("key", "words"),
    [("pi_time_us.2", "π time of line 2-0 (µs)"), ("field_mhz_per_gauss", "Field (MHz/G)"), ("shots_s", "Shots (s)")],
)
def test_keys_are_put_in_words_with_units(key, words):
    assert in_words(key) == words


SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text()


@given(st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=6))
def test_a_line_reads_back_as_its_value(value):
    assert parse_yaml(f"value: {one_line(value)}", "line").data["value"] == value
