import subprocess
import sys
import threading
import time
from itertools import count, cycle
from pathlib import Path

import pytest

from jqa_core.circuit import Circuit, Pulse
from jqa_core.plan import measure
from jqa_core.records import Notice, Request, Start, Stop
from jqa_core.unitaries import off_diagonal
from jqa_drivers.files import FileExchange
from jqa_drivers.mock import MockQudit
from jqa_lab import open_session
from jqa_lab.running import file_watch, run
from jqa_lab.running.verifying import verify
from jqa_lab.settings import AlgorithmSettings
from tests.cli.conftest import jqa  # noqa: F401
from tests.rounds.lab import answer, answer_to

# ruff: noqa: F811
FIRST, SECOND = Path("lab/out/round-001.json"), Path("lab/out/round-002.json")
CIRCUIT = Circuit(0, (Pulse(1, 0, 0.3, 0.7),), 2, (), (0, 1), 50, between=(Pulse(1, 0, 1.0, 0.2),))


def two_rounds(context, past, guess):
    """A plan that needs no fit."""
    seen = [acquisition for segment in past for acquisition in segment.acquisitions]
    while len(seen) < 8:
        seen += yield from measure([Request(CIRCUIT, "opening", context.new_group())] * 4)
    return Stop("budget", f"Saw {sum(acquisition.taken for acquisition in seen)}.")


@pytest.fixture
def small_plan(monkeypatch):
    monkeypatch.setattr(run, "diagonalizing", two_rounds)


@pytest.fixture
def mock():
    return MockQudit(dimension=2, seed=1, unknown={"haar": 3})


def configure(device="", rest=""):
    Path("lab").mkdir(exist_ok=True)
    Path("lab/b.yaml").write_text(f"device: {{driver: files, exchange: out, dimension: 2, {device}}}\n{rest}")
    return "lab/b.yaml"


def segments():
    return sum(isinstance(record, Start) for record in open_session("s.h5").records(circuits=False))


def test_a_run_converges_by_files_alone(jqa, mock):
    ended, taken = jqa("run", configure("max_repeats: 4"), "-o", "s.h5", "--json"), 0
    factors = cycle([1, 2, 0, 1, 0.5])
    for number in range(1, 6):
        if ended.json["status"] != "waiting":
            break
        assert ended.status == 3
        taken += answer(FIRST.with_stem(f"round-00{number}"), mock, lambda asked: int(asked * next(factors)))
        ended = jqa("resume", "s.h5", "--json")
    assert (ended.status, ended.json["status"], ended.json["shots"]) == (0, "converged", taken)
    frame = open_session("s.h5").result.eigenvectors
    assert off_diagonal(frame.conj().T @ mock.unitary_part() @ frame) < 1e-2
    assert verify(open_session("s.h5"))["fits"]


def test_without_a_sound_answer_nothing_changes(jqa, mock, small_plan):
    ended = jqa("run", configure(), "-o", "s.h5")
    assert ended.status == 3
    assert all(words in ended.out for words in ("Waiting.", FIRST.name, "round-001.csv", "id,0,1", "jqa resume s.h5"))
    assert "waiting" in jqa("list", ".").out
    circuits, session = FIRST.read_bytes(), Path("s.h5").read_bytes()
    FIRST.unlink()
    early = jqa("resume", "s.h5", "--config", "lab/b.yaml", "--json")
    assert (early.status, early.json["status"]) == (3, "waiting")
    assert "no answer yet" in early.json["message"]
    FIRST.with_suffix(".csv").write_text(answer_to(FIRST, mock).replace("0003,", "0003,x"))
    refused = jqa("resume", "s.h5")
    assert refused.status == 2
    assert "round-001.csv, line 4" in refused.err
    assert (FIRST.read_bytes(), Path("s.h5").read_bytes()) == (circuits, session)

    answer(FIRST, mock)
    SECOND.write_text("Another lab's.")
    assert "never overwritten" in jqa("resume", "s.h5", "--json").json["message"]
    assert SECOND.read_text() == "Another lab's."
    SECOND.unlink()
    assert jqa("resume", "s.h5", "--max-shots", "400").status == 3
    answer(SECOND, mock, lambda asked: 2 * asked)
    assert jqa("resume", "s.h5", "--json").json["message"] == "Saw 600."


KILLED = """
import os, sys
from jqa_core.records import Acquisition
from jqa_drivers.files import FileExchange
from jqa_lab.cli import main
from jqa_lab.running import run
from jqa_sessions.hdf5.recorder import Recorder
from tests.rounds.test_exchange import two_rounds

def write(recorder, record, readings=None, write=Recorder.write):
    write(recorder, record, readings)
    if isinstance(record, Acquisition) and record.shots == 100:
        os._exit(9)

run.diagonalizing, Recorder.write, FileExchange.send = two_rounds, write, lambda *_: os._exit(9)
main(sys.argv[1:])
"""


def test_a_kill_neither_draws_a_round_anew_nor_counts_an_answer_twice(jqa, mock, small_plan, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))

    def kill(*arguments):
        assert subprocess.run([sys.executable, "-c", KILLED, *arguments], capture_output=True).returncode == 9

    kill("run", configure(), "-o", "s.h5")
    sent = open_session("s.h5").state().round
    assert not FIRST.exists()
    assert [jqa("resume", "s.h5").status for _ in range(2)] == [3, 3]
    assert segments() == 2
    assert all(name in FIRST.read_text() for name in sent.circuits)
    answer(FIRST, mock)
    kill("resume", "s.h5")  # with half of the answers recorded
    assert jqa("resume", "s.h5", "--json").json["shots"] == 200
    given = [list(map(int, line.split(",")[1:])) for line in FIRST.with_suffix(".csv").read_text().splitlines()[1:]]
    assert [circuit.counts.tolist() for circuit in open_session("s.h5").circuits()] == given
    assert verify(open_session("s.h5"))["circuits"] == 4


def test_a_run_that_waits_outlasts_half_a_file_and_a_typo_and_can_be_aborted(mock, small_plan, monkeypatch):
    monkeypatch.setattr(file_watch, "SETTLE_SECONDS", 0.0)
    monkeypatch.setattr(file_watch, "PATIENCE_SECONDS", 1.0)
    records = []
    hooks = run.RunHooks(displays=[records.append])

    def faults():
        return [record.text for record in records if isinstance(record, Notice) and "mended" in record.text]

    def until(condition):
        for tries in count():
            if condition() or tries > 2000:
                return
            time.sleep(0.01)

    def lab():
        try:
            until(FIRST.exists)
            text = answer_to(FIRST, mock)
            FIRST.with_suffix(".csv").write_text("".join(text.splitlines(keepends=True)[:3]))
            time.sleep(0.3)
            FIRST.with_suffix(".csv").write_text(text.replace("0004,", "0004,x"))
            until(faults)
            FIRST.with_suffix(".csv").write_text(text)
            until(SECOND.exists)
        finally:
            hooks.control.abort()

    (thread := threading.Thread(target=lab)).start()
    device = FileExchange(exchange=FIRST.parent, dimension=2, wait=True)
    result = run.start([device], AlgorithmSettings(), Path("s.h5"), hooks)
    thread.join()
    assert (result.status, result.shots, result.warnings) == ("aborted", 200, [])
    assert "line 5" in faults()[-1]
    assert len(open_session("s.h5").state(circuits=True).pending) == 4


def test_another_driver_gives_the_round_up(jqa, small_plan):
    jqa("run", configure(), "-o", "s.h5")
    Path("mock.yaml").write_text("device: {driver: mock, dimension: 2, max_repeats: 2}")
    assert "given up" in jqa("resume", "s.h5", "--config", "mock.yaml", "--json").json["warnings"][0]
    assert not open_session("s.h5").state(circuits=True).pending


@pytest.mark.parametrize(
    ("device", "rest", "said"),
    [
        ("", "algorithm: {bench_model: none}", "bench_model: none cannot be used"),
        ("", "algorithm: {shots: exact}", "shots: exact cannot be used"),
        ("", "series: {key: device.max_repeats, values: [1, 2]}", "cannot run a series"),
        ("labels: [g]", "", "labels has 1 entries"),
        ("couplings: [[0, 5]]", "", "not a pair"),
    ],
)
def test_what_cannot_work_is_refused(jqa, device, rest, said):
    refused = jqa("run", configure(device, rest), "-o", "s.h5")
    assert refused.status == 2
    assert said in refused.err
    assert not Path("s.h5").exists()


def test_a_folder_and_a_run_are_not_shared(jqa):
    Path("two.yaml").write_text("devices: [{driver: files, exchange: out, dimension: 2}, {driver: mock, dimension: 2}]")
    assert "cannot share a run" in jqa("run", "two.yaml").err
    assert "nothing to calibrate" in jqa("calibrate", configure()).err
    FIRST.parent.mkdir()
    FIRST.write_text("{}")
    assert "belongs to another session" in jqa("run", configure(), "-o", "s.h5").err
    assert not Path("s.h5").exists()


def test_the_starter_is_checked_without_a_file_being_written(jqa):
    jqa("init", "files")
    checked = jqa("check", "files.yaml")
    assert checked.status == 0
    assert "Nothing was played" in checked.out
    assert not Path("exchange").exists()
