"""Calibrating from the window, and looking through calibrations."""

import json
import math
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from jqa_calibration import store
from jqa_drivers.calibration_file import Calibration, Fit, numbered, read_calibration
from jqa_drivers.emulators.keysight import emulate
from jqa_gui.shell.calibration_page import CalibrationPage
from jqa_gui.style.names import subject_in_words
from jqa_gui.style.theme import DARK
from jqa_gui.views.fit import FitView

FRINGE = Fit(kind="fringe", values={"pi_power": 25.0}, errors={"pi_power": 0.5}, x=[0, 1, 2], y=[3, 1, 2])


def calibration(day, fits):
    taken, values = datetime(2025, 1, day, tzinfo=UTC), {"pi_power.0": float(day)}
    return Calibration(bench="mesh", dimension=2, taken=taken, session="log.h5", nominal={}, values=values, fits=fits)


def column(tree, number):
    return [tree.topLevelItem(row).text(number) for row in range(tree.topLevelItemCount())]


def test_calibrating_waits_for_the_operator_and_shows_each_fit(user):
    window, page = user.window, user.window.calibration
    user.click("calibrate")
    assert "nothing to calibrate" in window.news.text
    with emulate(np.eye(2, dtype=complex), 3) as emulation:
        user.configure(json.dumps({"device": emulation.device | {"calibrations": "kept"}}), "ion.json")
        emulation.faults.inject("lose_ion", after=10)
        live = []
        window.runner.fitted.connect(lambda _: live.append(page.view.caption.text()))
        user.click("calibrate")
        user.wait(lambda: window.banner.proceed.isVisible() or window.runner.is_idle)
        assert "ion is lost" in window.banner.text
        emulation.actions["reload"]()
        window.banner.proceed.click()
        user.wait_for("Calibrated")
    [filed] = numbered(Path("kept")).values()
    fits = read_calibration(filed).fits
    assert [text.lower() for text in live] == [f"the {fit.kind} fit of {subject_in_words(fit.subject)}" for fit in fits]
    assert column(page.list, 2) == ["✓ good"] * len(fits)
    np.testing.assert_array_equal(page.view.points.getData(), [fits[0].x, fits[0].y])
    np.testing.assert_array_equal(page.view.curve.getData(), [fits[0].curve_x, fits[0].curve_y])
    assert not user.can("resume")
    misses = (fits[0].y - np.interp(fits[0].x, fits[0].curve_x, fits[0].curve_y)) / page.view.errors.opts["height"] * 2
    assert 0.4 < misses.std() < 2
    assert page.fit_values.item(0, 0).text() == "Centre (MHz)"
    user.wait_for_settings()
    in_use = window.settings.form.parts()["device.lines.0.pi_time_us"].remark.text()
    assert float(in_use.split()[2]) == pytest.approx(read_calibration(filed).values["pi_time_us.1"], abs=0.1)

    user.click("show_run")
    assert window.gallery.docks["map"].isVisible()
    window.open(window.feed.path)
    user.wait(lambda: filed.name in page.title.text())
    assert page.isVisible()


def test_the_history_shows_failures_and_rolls_back(user):
    page, folder = user.window.calibration, Path("kept")
    many = [FRINGE.model_copy(update={"subject": f"heater {n}"}) for n in range(150)]
    for day in (1, 2):
        store.add(folder, calibration(day, many[:day]))
    failed = store.add(folder / "failed", calibration(3, [*many, FRINGE.model_copy(update={"problem": "<b>Dark."})]))
    user.window.open(failed)
    user.wait(lambda: not user.window.is_reading)
    assert page.verdict.text() == "✗ Failed: <b>Dark."
    assert page.fit_values.item(0, 1).text() == "25.00 ± 0.50"
    assert sorted(zip(column(page.history, 0), column(page.history, 2), strict=True)) == [
        ("1", ""),
        ("2", "in use"),
        ("–", "failed"),
    ]
    assert not user.can("roll_back")

    page.history.setCurrentItem(page.history.topLevelItem(column(page.history, 0).index("1")))
    assert column(page.list, 0) == ["heater 0"]
    user.click("roll_back")
    assert store.read(folder, 3).values == {"pi_power.0": 1.0}
    user.wait(lambda: "in use, restores 1" in column(page.history, 2))
    assert not user.can("roll_back")

    Path("cut.json").write_bytes(failed.read_bytes()[:300])
    user.window.open(Path("cut.json"))
    assert "not a complete calibration" in user.window.news.text


def test_a_sessions_calibration_is_found_where_it_was_or_beside_it_or_else_has_no_scans(qtbot):
    qtbot.addWidget(page := CalibrationPage())
    used = calibration(1, [FRINGE])
    file = store.add(Path("lab/kept").absolute(), used)
    held = {"file": str(file), **used.model_dump(mode="json", exclude={"fits"})}

    def shown(session):
        page.show_used_by(Path(session), {"devices": [{"identity": {"calibration": held}}]})
        return page.fits, page.values.item(0, 1).text()

    assert shown("elsewhere/run.h5") == ([FRINGE], "1")
    shutil.move("lab", "moved")
    assert shown("moved/run.h5") == ([FRINGE], "1")
    assert shown("elsewhere/run.h5") == ([], "1")
    page.show_used_by(Path("mock.h5"), {"devices": [{"identity": {}}]})
    assert "used no calibration" in page.view.blank.text()


def test_any_fit_can_be_drawn(qtbot):
    qtbot.addWidget(view := FitView())
    view.set_theme(DARK)
    for changes, points in (
        ({"x": [], "y": []}, 0),
        ({"x": [5.0], "y": [0.0], "x_label": "<b>I</b> & V"}, 1),
        ({"y": [1.0, math.nan, math.inf], "curve_x": [0, 1], "curve_y": [1e300, math.nan], "problem": "Lost."}, 1),
        ({"x": list(range(9000)), "y": [1.0] * 9000}, 3000),
    ):
        view.draw(FRINGE.model_copy(update=changes))
        view.grab()
        assert len(view.points.data) == points
    view.draw(FRINGE.model_copy(update={"matrix": [[0.9, 0.1, 0.0], [0.0, 0.75, 0.25]], "values": {"threshold": 2}}))
    view.grab()
    assert view.confusion.cells.describe(1, 2) == "Level 1, lost: 0.2500"
    assert view.threshold.value() == 1.5


def test_a_calibration_that_failed_after_good_fits_says_why(qtbot):
    qtbot.addWidget(page := CalibrationPage())
    page.open(store.add(Path("kept/failed"), calibration(1, [FRINGE]).model_copy(update={"problem": "No light."})))
    assert "failed" in page.title.text()
    assert "No light." in page.title.text()
    assert page.values.rowCount() == 0
