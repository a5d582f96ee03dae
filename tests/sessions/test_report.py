import re
from pathlib import Path

import numpy as np
import pytest

from jqa_core.records import Check, Finding, Tau
from jqa_lab import diagonalize
from jqa_sessions import bench, figures
from jqa_sessions.origin import Origin
from jqa_sessions.report import write_report
from jqa_sessions.result import Result
from jqa_sessions.session import Session
from jqa_sessions.summary import with_error
from tests.qudits import PlainQudit
from tests.sessions import runs


def page_of(path):
    write_report(Session(path), Path("page.html"))
    return Path("page.html").read_text(encoding="utf-8")


def test_the_page_holds_the_result_needs_nothing_else_and_keeps_text_as_text():
    device = PlainQudit(3)
    device.identity = lambda: {"<u>name": "<u>bench"}
    device.labels = ["<u>S", r"$\frac$", "準位"]
    result = diagonalize(device, "run.h5", target_tau=0.05, notes="<u>$x_$ {{ 1 + 1 }}")
    page = page_of("run.h5")
    assert with_error(result.eigenphases[2], result.eigenphase_errors[2]) in page
    assert f"<td>{result.shots:,}</td>" in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 4
    assert "&lt;u&gt;$x_$ {{ 1 + 1 }}" in page
    assert "&lt;u&gt;bench" in page
    assert "<u>" not in page
    assert "Simulated" not in page
    assert "<td>0 (&lt;u&gt;S)</td>" in page
    assert f"<td>{result.eigenvector_errors[1]:.2g}</td>" in page
    assert "The model describes the shots" in page


def test_a_label_is_drawn_as_it_is_written():
    figure = figures.eigenvector_maps(np.eye(2), [r"$\frac$", "D5/2"])
    assert figures.embedded(figure)
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == [r"$\frac$", "D5/2"]


def test_the_bench_is_put_in_words():
    found = [
        Finding(0, "gain", "1-0", 0.3, 0.2, "%"),
        Finding(0, "gain", "2-0", -2.1, 0.2, "%"),
        Finding(0, "pulse_error", "", -0.9, 0.1, "%"),
        Finding(0, "singular_value", "1", 0.999, 0.01, ""),
        Finding(0, "new_{kind}", "", 4.0, 1.0, "V"),
    ]
    checks = [Check("search circuits", 90, 30, False)._asdict()]
    facts = {"findings": [each._asdict() for each in found], "decay": 0, "decay_error": 1e-3, "checks": checks}
    result = Result("budget", 1, 1, bench=facts | {"widening": 1.5, "track": []}, labels=["S", "D", "D′"])
    assert bench.sentences(result) == ["Line 2-0 (D′ to S) is 2.10 ± 0.20 % too weak.", "New {kind} is 4.0 ± 1.0 V."]
    assert bench.model_verdict(result.bench) == (
        "Failed in 1 of 1 parts, worst for search circuits. Every error has been widened 1.50 times."
    )


def test_a_resumed_session_with_no_result_says_so_and_lists_each_segment():
    runs.record(Path("run.h5"), 2, finished=False)
    runs.record(Path("run.h5"), 1, resume=True, finished=False)
    page = page_of("run.h5")
    assert "Unfinished" in page
    assert "τ was not measured" in page
    assert "<img" not in page
    assert re.findall(r'circuits_before</caption>\s*<tr><td class="text">(\d)', page) == ["0", "2"]


@pytest.mark.parametrize(
    ("device", "simulated"),
    [
        ({"class": "jqa_drivers.mock.qudit.MockQudit"}, True),
        ({"identity": {"simulated": True}}, True),
        ({"identity": {"awg": {"idn": "jqa-lab,AWG Emulator,0"}}}, True),
        ({"identity": {"simulated": False, "lab": "quantum simulator"}}, False),
    ],
)
def test_a_simulation_in_any_segment_is_recognized(device, simulated):
    assert Origin([{"devices": [device]}, {"devices": [{}]}]).simulated is simulated


def test_a_tau_below_zero_is_drawn_as_its_bound():
    measured = [
        Tau(sweep, 0, np.eye(2), tau, 1e-3, tau + 2e-3, np.zeros(2), 0, 1, 1) for sweep, tau in enumerate([0.1, -1e-3])
    ]
    axes = figures.tau_curve(measured, 0.01, 0.1).axes[0]
    lines = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    assert lines["upper limit"] == [1e-3]
    assert lines["noise floor 0.1"] == [0.1, 0.1]
    assert 0 < axes.get_ylim()[0] < 1e-3


def test_the_residual_map_tells_zero_from_not_measured():
    [image] = figures.residual_map(np.array([[1, 0], [np.nan, 1]]), np.full((2, 2), 1e-3)).axes[0].images
    assert image.get_array().mask.tolist() == [[True, False], [True, True]]
    assert image.norm.vmax > 1e-3
