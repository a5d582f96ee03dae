import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QColor, QHelpEvent, QImage, QTextDocumentFragment
from PySide6.QtWidgets import QApplication, QToolTip

from jqa_core.errors import InputError
from jqa_core.records import Acquisition, Magnitudes, Notice, Skip, Step, Stop, Tau, Turn
from jqa_drivers.mock import MockQudit
from jqa_gui.replay.model import MAX_ENTRIES, RunModel
from jqa_gui.style.theme import DARK, LIGHT
from jqa_gui.views import CountsView, LogView, MapView, PhasesView, SearchView, TauView, VectorsView, ticks
from jqa_gui.views.printing import save_picture
from jqa_gui.views.vectors import FAINT_AMPLITUDE
from jqa_lab import diagonalize
from jqa_sessions.result import result_of
from tests.gui.plots import plotted

VIEWS = [TauView, SearchView, MapView, PhasesView, VectorsView, CountsView, LogView]
MARKUP = "<b>bold</b> & <img src=x>"
FRAME = np.eye(3, dtype=complex)
BLOCK = Turn(1, "block", 0, 0, np.array([True, False, True]), FRAME, FRAME, 0.25)


def run(folder, **algorithm):
    records = []
    algorithm = {"bench_model": "none"} | algorithm
    diagonalize(MockQudit(dimension=3, seed=1), folder.mktemp("run") / "run.h5", on_record=records.append, **algorithm)
    return records


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    return run(tmp_path_factory, evolution_time=0.5)


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    return run(tmp_path_factory, shots="exact", target_tau=1e-12)


@pytest.fixture
def shown(qtbot):
    views = []

    def show(kind, records=None):
        views.append(view := kind())
        qtbot.addWidget(view)
        view.resize(300, 200)
        view.show()
        view.draw(None if records is None else model_of(records))
        QApplication.processEvents()
        return view

    return show


def model_of(records):
    model = RunModel(3)
    for record in records:
        model.add(record)
    return model


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def until(kind, records):
    return records[: records.index(only(kind, records)[0]) + 1]


@pytest.mark.parametrize("kind", VIEWS)
def test_every_state_of_a_run_has_a_picture_or_words(shown, records, exact, kind):
    view = shown(kind)
    assert view.blank.isVisible()
    early = until(Step, records)
    stories = [
        [],
        records[:1],
        [records[0], Stop("aborted", "")],
        [replace(records[0], strategy="calibration", target_tau=math.nan), records[1], Stop("converged", "Done.")],
        [*early, BLOCK],
        [*early, replace(BLOCK, reason="stall")],
        [*early, Stop("failed", "No light.")],
        [replace(r, tau=0.0, tau_error=0.0, tau_bound=0.0) if isinstance(r, Tau) else r for r in early],
        [*records, records[0]],
        exact,
        records,
    ]
    for number, story in enumerate(stories):
        view.draw(model_of(story))
        view.set_theme((LIGHT, DARK)[number % 2])
        picture = view.grab().toImage()
        assert (view.blank if view.blank.isVisible() else view.caption).text()
        assert (view.width(), view.height()) == (300, 200)
        assert picture.pixelColor(0, 0) == QColor(view.theme.paper)
    assert not view.blank.isVisible()
    view.draw(None)
    assert view.blank.text() == view.promise


@pytest.mark.parametrize("kind", VIEWS)
def test_drawing_record_by_record_gives_the_picture_of_drawing_once(shown, records, kind):
    story = records[: records.index(only(Step, records)[3]) + 1]
    view, model = shown(kind), RunModel(3)
    for record in story:
        model.add(record)
        view.draw(model)
    QApplication.processEvents()
    once = shown(kind, story)
    assert (view.caption.text(), view.key.symbols) == (once.caption.text(), once.key.symbols)
    assert view.grab().toImage() == once.grab().toImage()


@pytest.mark.parametrize("kind", VIEWS[:-1])
def test_a_record_that_is_not_shown_redraws_nothing(shown, records, kind, monkeypatch):
    view, redrawn = shown(kind, records), []
    monkeypatch.setattr(view, "_draw", redrawn.append)
    view.model.add(Notice("Warm lab."))
    view.draw(view.model)
    assert not redrawn


def test_the_tau_plot_holds_the_records(shown, records):
    view = shown(TauView, records)
    view.axis.setCurrentIndex(view.axis.findData("shots"))
    running, measured = plotted(view)
    np.testing.assert_allclose(np.transpose(running), [(r.shots, r.tau) for r in only(Step | Tau, records)])
    np.testing.assert_allclose(np.transpose(measured), [(r.shots, r.tau, r.tau_error) for r in only(Tau, records)])
    view.draw(None)
    assert not any(len(column) for part in plotted(view) for column in part)


def test_tau_below_zero_is_drawn_as_its_upper_limit(shown, records):
    last = replace(only(Tau, records)[-1], tau=-1e-5, tau_error=1e-5, tau_bound=1e-5)
    view = shown(TauView, [*until(Step, records), last])
    running, measured = plotted(view)
    assert (running[1] > 0).all()
    assert measured[1][-1] == -1e-5
    assert view.chart.box.viewRange()[1][0] < -5
    assert "upper limit of a count" in [symbol.text for symbol in view.key.symbols]


def test_overlays_come_and_go(shown, records):
    view = shown(TauView)
    view.add_overlay("monday.h5", model_of([*records, Stop("noise_floor", "")]))
    assert [symbol.text for symbol in view.key.symbols] == ["monday.h5"]
    view.clear_overlays()
    assert view.blank.isVisible()


def test_the_noise_floor_is_marked(shown, records):
    view = shown(TauView, [*records, Stop("noise_floor", "")])
    assert view.key.symbols[-1].text == f"noise floor {only(Tau, records)[-1].tau:.2g}"


def test_the_fit_meets_its_points_and_is_least_at_the_chosen_angle(shown, records):
    step = max(only(Step, records), key=lambda step: abs(step.angle))
    view = shown(SearchView, [records[0], step])
    angles, curve = view.fit.getData()
    probes, costs = view.points.getData()
    np.testing.assert_allclose([np.interp(probes, angles, curve), costs], [step.costs] * 2)
    assert view.chosen.value() == step.angle == pytest.approx(angles[curve.argmin()], abs=0.011)
    view.model.add(BLOCK)
    view.draw(view.model)
    assert "block pivot turned 2 levels" in view.blank.text()


def test_the_map_marks_the_pivot_the_skipped_and_the_unknown(shown, records):
    step = replace(only(Step, records)[0], p=0, q=1)
    sweep = [r for r in until(Step, records)[:-1] if not isinstance(r, Magnitudes)]
    view = shown(MapView, [*sweep, step, Skip(1, 0, 2, "magnitude")])
    heatmap = view.heatmap
    assert set(heatmap.cells.outlined) == {(0, 1), (1, 0)}
    assert set(heatmap.cells.crossed) == {(0, 2), (2, 0)}
    place = heatmap.square().topRight().toPoint() + QPoint(-3, 3)
    QApplication.sendEvent(heatmap, QHelpEvent(QEvent.Type.ToolTip, place, heatmap.mapToGlobal(place)))
    assert QToolTip.text() == "From vector 2 to vector 0: not measured\nSkipped: it was already small."
    QToolTip.hideText()


def test_only_counted_cells_of_the_map_look_measured(shown, records):
    counted = Magnitudes(0, np.full((3, 3), 0.3), np.full((3, 3), 0.01))
    assert not shown(MapView, [records[0], counted]).heatmap.cells.stale.any()
    swap = FRAME[:, ::-1]
    view = shown(MapView, [records[0], counted, replace(BLOCK, frame=swap)])
    assert np.argwhere(~view.heatmap.cells.stale).tolist() == [[1, 1]]
    assert "an estimate" in view.heatmap.cells.describe(0, 2)


def test_equal_eigenphases_share_a_label_that_names_them_all(shown, records, monkeypatch):
    view, written = shown(PhasesView, records), []
    view.circle.phases = np.array([0.0, 2.0, 2.0])
    monkeypatch.setattr("jqa_gui.views.circle.write", lambda painter, x, y, text: written.append(text))
    view.circle.grab()
    assert {"0", "1, 2"} <= set(written)


def test_a_run_of_block_pivots_moves_the_curve_marks_its_levels_and_has_no_search(shown, tmp_path_factory):
    blocks = run(tmp_path_factory, pivoting="block", block_size=2)
    running, _ = plotted(shown(TauView, blocks))
    np.testing.assert_allclose(running[1], [r.tau for r in only(Turn | Tau, blocks) if r.tau > 0])
    first = until(Turn, blocks)
    assert shown(MapView, first).heatmap.cells.outlined == [(j, j) for j in np.flatnonzero(first[-1].levels)]
    assert all("no search" in shown(SearchView, story).blank.text() for story in (first[:-1], first))


def test_eigenphases_are_copied_as_numbers(shown, records, qtbot):
    view = shown(PhasesView, records)
    result = result_of(view.model.state)
    assert view.table.viewport().width() >= view.table.columnWidth(0) + view.table.columnWidth(1)
    qtbot.mouseClick(view.copy_button, Qt.MouseButton.LeftButton)
    copied = np.genfromtxt(QApplication.clipboard().text().splitlines(), names=True)
    np.testing.assert_array_equal(copied["eigenphase_rad"], result.eigenphases)
    np.testing.assert_array_equal(copied["energy_error"], result.energy_errors)
    view.table.selectRow(2)
    view.copy_button.click()
    assert [line[0] for line in QApplication.clipboard().text().splitlines()] == ["v", "2"]
    assert view.circle.selected == [2]


def test_an_aborted_run_shows_the_vectors_of_its_result(shown, records):
    view = shown(VectorsView, [*records[: records.index(only(Step, records)[7]) + 1], Stop("aborted", "")])
    drawn = view.magnitudes.cells.values * np.exp(1j * np.nan_to_num(view.phases.cells.values))
    np.testing.assert_allclose(drawn, result_of(view.model.state).eigenvectors, atol=2 * FAINT_AMPLITUDE)
    assert not np.allclose(drawn, view.model.state.frame)


def test_counts_are_drawn_as_counted_and_exact_ones_as_probabilities(shown, records, exact):
    for story, total in ((records, only(Acquisition, records)[-1].taken), (exact, 1.0)):
        view = shown(CountsView, story)
        bars = [bars.opts["height"].sum() for bars in (view.watched, view.unwatched, view.lost) if bars.isVisible()]
        assert sum(bars) == pytest.approx(total)


def test_text_from_users_and_drivers_stays_text(shown, records):
    seen = only(Acquisition, records)[0]
    story = [records[0], replace(seen, request=replace(seen.request, purpose=MARKUP)), Notice(MARKUP)]
    log, counts = shown(LogView, story), shown(CountsView, story)
    log.add_error(MARKUP)
    assert log.lines.toPlainText().count(MARKUP) == 2
    assert MARKUP in QTextDocumentFragment.fromHtml(counts.caption.toolTip()).toPlainText()


def test_the_log_is_bounded_and_follows_a_replay_backwards(shown):
    notices = [Notice(f"number {n}.", time=1e9 + n // 3) for n in range(MAX_ENTRIES + 20)]
    log = shown(LogView, notices[:-25])
    for notice in notices[-25:]:
        log.model.add(notice)
        log.draw(log.model)
    assert [line.partition("Warning: ")[2] for line in log.lines.toPlainText().splitlines()] == [
        n.text for n in notices[20:]
    ]
    log.add_error("Saved.")
    log.draw(model_of(notices[:2]))
    assert [line.split()[-1] for line in log.lines.toPlainText().splitlines()] == ["0.", "1.", "Saved."]


def test_a_view_is_saved_in_the_format_of_its_name_and_left_as_it_was(shown, records):
    view = shown(TauView, records)
    before = view.grab().toImage()
    for name, mark in {"tau.pdf": b"%PDF", "tau.svg": b"<svg", "tau.png": b"PNG"}.items():
        save_picture(view, Path(name))
        assert mark in Path(name).read_bytes()[:100]
    assert QImage("tau.png").width() in (2031, 4205)  # 86 or 178 mm
    assert view.axis.currentText() not in Path("tau.svg").read_text(encoding="utf-8")
    assert view.grab().toImage() == before
    for name, reason in {"tau.pdf": "exists", "tau.jpg": "format", "nowhere/tau.png": "no folder"}.items():
        with pytest.raises(InputError, match=reason):
            save_picture(view, Path(name))


@pytest.mark.parametrize("pixels", [80, 250, 900])
@pytest.mark.parametrize(("low", "high"), [(-0.3, 0.3), (-2.4, -1.0), (-2.5, 0.7), (-25, 2)])
def test_a_logarithmic_axis_is_labelled_and_never_crowded(low, high, pixels):
    places = [value * pixels / (high - low) for value, _ in ticks.decades(low, high, pixels)]
    assert len(places) >= 2
    assert min(b - a for a, b in pairwise(places)) >= 13


@pytest.mark.parametrize("theme", [LIGHT, DARK], ids=lambda theme: theme.name)
def test_colours_have_the_contrast_that_wcag_asks(theme):
    def contrast(*colours):
        channels = np.array([QColor(colour).getRgbF()[:3] for colour in colours])
        linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
        darker, lighter = sorted(linear @ [0.2126, 0.7152, 0.0722] + 0.05)
        return lighter / darker

    texts = (theme.ink, theme.muted, theme.warning, theme.accent)
    assert min(contrast(text, ground) for text in texts for ground in (theme.paper, theme.window)) >= 4.5
    assert min(contrast(line, theme.paper) for line in (theme.highlight, *theme.overlays)) >= 3


def test_a_short_axis_has_more_than_one_number():
    assert len(ticks.numbers(-4.9, 4.9, 60)) > 1
