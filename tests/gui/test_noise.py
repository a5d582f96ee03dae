"""The window's views of a noisy gate, from a made-up fit."""

import math
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from jqa_gui.replay.model import RunModel
from jqa_gui.views import FindingsView, NoiseView, PhasesView
from jqa_gui.views.comparison import ComparisonView
from jqa_sessions import noise
from tests.sessions import noisy


@pytest.fixture
def drawn(qtbot):
    views = []

    def draw(kind, fit):
        views.append(view := kind())
        qtbot.addWidget(view)
        model = RunModel(3)
        for record in noisy.records(fit, labels=("g", "e", "<b>f"), gate=noisy.GATE):
            model.add(record)
        view.draw(model)
        return view

    return draw


def column(table, number):
    return [table.item(row, number).text() for row in range(table.rowCount())]


def copied(view):
    view.copy_button.click()
    return [line.split("\t") for line in QApplication.clipboard().text().splitlines()]


def test_the_noise_is_said_listed_and_copied(drawn):
    view = drawn(NoiseView, noisy.fit())
    assert view.sentences.text().splitlines() == noise.sentences(view.model.result)
    assert view.sentences.textFormat() == Qt.TextFormat.PlainText
    assert column(view.table, 2) == ["yes", "yes", "no"]
    assert copied(view)[:2] == [["kind", "subject", "value", "error"], ["field", "", "0.002", "0.0004"]]


def test_the_lifetimes_stand_beside_the_eigenphases(drawn):
    view = drawn(PhasesView, noisy.fit())
    assert column(view.table, 4) == ["over 2,500", "", "100 ± 10"]
    assert [row[-3] for row in copied(view)] == ["lifetime_uses", "", "", "100.0"]


def test_the_readout_is_a_matrix_and_the_comparison_has_its_budget(drawn):
    readout = drawn(FindingsView, noisy.fit()).readout
    assert not readout.isHidden()
    assert column(readout.table, 1) == ["97.00 ± 0.50", "15.00 ± 0.50", "10.00 ± 0.50"]
    assert copied(readout)[2] == ["0", "confusion", "'0 as 1", "2.0", "0.5", "'%"]
    assert column(drawn(ComparisonView, noisy.fit()).budget, 1)[-1] == "0.765 ± 0.060"


def test_an_older_fit_claims_none_of_it(drawn):
    old = replace(noisy.fit(), infidelity=math.nan, floor=math.nan, noise=(), noise_model="", findings=())
    assert drawn(NoiseView, old).blank.text() == "This run did not fit the infidelity of M."
    assert drawn(FindingsView, old).readout.isHidden()
    assert drawn(ComparisonView, old).budget.isHidden()
