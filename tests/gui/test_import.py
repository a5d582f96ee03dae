"""Counts from a file, in the window."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QFileDialog

from jqa_core.circuit import Circuit
from jqa_core.exchange import read_counts
from jqa_core.operations import M, Named, Repeat
from jqa_gui.process.runner import Entry, Runner
from jqa_gui.style.theme import LIGHT
from jqa_gui.views.score import MOST_SIGNS, Bracket, Score
from jqa_lab import import_counts


def test_counts_are_imported_shown_and_exported(user, monkeypatch):
    long = {"ops": ["<i>G", {"repeat": 5000, "ops": ["M"]}], "counts": [50, 50]}
    keys = {"dimension": 2, "gates": {"<i>G": []}, "circuits": [long, {"ops": ["M"], "counts": [99, 1]}]}
    Path("lab.json").write_text(json.dumps(keys))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: ("lab.json", ""))
    user.click("import_counts")
    user.wait_for("Imported")
    assert "undetermined" in user.window.banner.text
    assert not user.can("resume")
    user.click("show_circuits")
    user.wait(lambda: user.window.circuits.pulses.model)
    assert user.window.circuits.pulses.score.notation.signs == [Named("<i>G"), M]
    user.save_as("export_counts", "again.json")
    assert len(read_counts(Path("again.json")).circuits) == 2


def test_the_wandering_of_imported_counts_is_drawn_against_their_shots(user):
    circuits = [{"ops": ["M"], "counts": [50, 50], "time": time} for time in range(3)]
    Path("lab.json").write_text(json.dumps({"dimension": 2, "circuits": circuits}))
    user.window.open(import_counts("lab.json", "lab.h5").session)
    user.wait_for("Imported")
    model, view = user.window.feed.latest, user.window.gallery.field
    model.add(replace(model.state.fit, track=np.array([[100, 1, 0.0, 0.1], [300, 1, 0.2, 0.1]])))
    list(view.log.clock.catch_up(user.window.feed.session))
    view.draw(model)
    assert view.chart.getPlotItem().viewRange()[0][1] > 300
    assert not view.grab().isNull()


def test_powers_are_drawn_as_brackets_and_a_long_circuit_is_cut_short(qtbot):
    qtbot.addWidget(score := Score())
    circuit, gate = Circuit(0, (), 0, (), (0,), 1), Named("G")
    score.display(circuit, ["0", "1"], LIGHT, (gate, Repeat((Repeat((M,), 10**4), gate), 10**3)))
    assert score.notation.brackets == [Bracket(1, 2, 10**4, 0), Bracket(1, 3, 10**3, 1)]
    assert not score.grab().isNull()
    score.display(circuit, ["0", "1"], LIGHT, (gate, M) * 10**5)
    assert (len(score.places()), score.notation.is_cut_short) == (MOST_SIGNS, True)


def test_a_queued_run_that_waits_for_its_answers_is_not_begun_again():
    runner = Runner()
    runner.enqueue(Entry(None, "by files", "running", session=Path("run.h5")))
    runner.note_ending(Path("run.h5"), "waiting", "")
    assert not runner.waiting
