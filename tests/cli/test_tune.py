import json
import os
from pathlib import Path

import numpy as np
import pytest

import jqa_lab
from jqa_lab.configuration import load_configuration

DRIVER = """
import zlib
import numpy as np
from jqa_drivers.mock import MockQudit

class Turn(MockQudit):
    Settings = None

    def __init__(self, pulses: list[dict], spare: float = 0.0, count: int = 1):
        phase = np.exp(1j * pulses[0]["angle"])
        super().__init__(unknown=np.diag([1, -phase]), seed=zlib.crc32(repr((pulses, spare)).encode()), max_repeats=1)
"""
KNOBS = "device.pulses.0.angle: [-0.5, 0.5]"


def configure(knobs=KNOBS, algorithm="expected: {gate: clock}", device="turn.py:Turn, pulses: [{angle: 0.3}]", rest=""):
    Path("turn.py").write_text(DRIVER)
    tune = f"tune: {{infidelity: 5e-3, knobs: {{{knobs}}}}}"
    text = f"device: {{driver: {device}}}\nalgorithm: {{{algorithm}}}\n{tune}\n{rest}"
    Path("gate.yaml").write_text(text, encoding="utf-8")
    return "gate.yaml"


def test_a_tuning_is_stopped_resumed_and_read(jqa):
    file = configure(algorithm="expected: {gate: clock}, pivoting: block", rest="notes: <b>$x$</b>")
    control = jqa_lab.Control()
    before = Path(file).read_bytes()

    def stop_in_the_second_point(_):
        if Path("t/point-001.h5").exists():
            control.abort()

    assert jqa_lab.tune(file, "t", control=control, on_record=stop_in_the_second_point).status == "aborted"
    first = Path("t/point-000.h5").read_bytes()
    assert "NOT confirmed" in Path("t/tuned.yaml").read_text()
    short = jqa("resume", "t", "--max-shots", 100, "--json")
    assert (short.status, short.json["status"]) == (3, "budget")
    assert jqa("resume", "t", "--target-tau", 1e-3).status == 2

    done = jqa("resume", "t", "--max-shots", "1e6", "--json")
    angle, points = done.json["values"]["device.pulses.0.angle"], done.json["points"]
    assert (done.status, done.json["status"], points[-1]["purpose"]) == (0, "converged", "confirm")
    assert np.sin(angle / 2) ** 2 < 1e-2
    assert done.json["shots"] == sum(jqa_lab.open_session(point["session"]).result.shots for point in points)
    assert (Path(file).read_bytes(), Path("t/point-000.h5").read_bytes()) == (before, first)
    with load_configuration("t/tuned.yaml").loaded().devices[0].open() as device:
        assert device.dimension == 2
    assert load_configuration("t/tuned.yaml").devices[0].resolved()["pulses"] == [{"angle": angle}]

    assert jqa("show", "t", "--json").json == done.json
    assert jqa("list", "--json").json["sessions"][0]["kind"] == "tuning"
    assert jqa("report", "t", "-o", "t.html").status == jqa("export", "t", "-o", "t.csv").status == 0
    assert "&lt;b&gt;" in Path("t.html").read_text("utf-8")
    assert "never overwritten" in jqa("tune", file, "-o", "t").err
    assert "is a tuning" in jqa("compare", "t").err

    # What a kill leaves: a logbook with no verdict.
    book = json.loads(Path("t/tune.json").read_text("utf-8"))
    del book["verdict"]
    Path("t/tune.json").write_text(json.dumps(book))
    Path("t/tuned.yaml").write_text("# mine")
    again = jqa("resume", "t", "--json").json
    assert (again["status"], again["shots"]) == ("converged", done.json["shots"])
    assert Path("t/tuned.yaml").read_text() == "# mine"
    assert any("has been edited" in warning for warning in again["warnings"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"knobs": ""}, "knobs"),
        ({"knobs": "device.spare: 1"}, "needs a range"),
        ({"knobs": "device.spare: [1, 0]"}, "to a larger one"),
        ({"knobs": "device.spare: [1, 2]"}, "starts at 0, outside"),
        ({"knobs": "device.sprae: [0, 1]"}, "no key device.sprae"),
        ({"knobs": "device.pulses.1.angle: [0, 1]"}, "lacks '1'"),
        ({"knobs": "device.pulses: [0, 1]"}, "Give it a number"),
        ({"knobs": "device.count: [0, 4]"}, "whole number"),
        ({"knobs": "algorithm.eta: [0, 1]"}, "key of the device"),
        ({"algorithm": ""}, "algorithm.expected is missing"),
        ({"algorithm": "expected: {file: none.csv}"}, "none.csv"),
        ({"algorithm": "expected: {gate: clock}, bench_model: none"}, "needs the fit"),
        ({"device": "files, exchange: x, dimension: 2"}, "'files' cannot be tuned"),
        ({"rest": "series: {key: device.spare, values: [1]}"}, "not both"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(jqa, keys, words):
    refused = jqa("tune", configure(**keys), "-o", "t")
    assert (refused.status, words in " ".join(refused.err.split())) == (2, True), refused.err
    assert not os.path.lexists("t")
