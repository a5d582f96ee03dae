import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from jqa_core.errors import StorageError
from jqa_sessions.hdf5.journal import scratch_of
from jqa_sessions.hdf5.lock import has_writer
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.hdf5.storage import reading
from tests.sessions import runs

resource = pytest.importorskip("resource", reason="process groups and file-size limits are POSIX")
PATH = Path("run.h5")


@contextmanager
def running(circuits):
    command = [sys.executable, "-m", "tests.sessions.endless_run", PATH, str(circuits)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, start_new_session=True) as run:
        try:
            yield run
        finally:
            if run.returncode is None:
                os.killpg(run.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.0005)


def assert_resumable(at_least):
    wait_until(lambda: not has_writer(PATH))
    kept = runs.whole_circuits(PATH) if PATH.exists() else 0
    assert kept >= at_least
    runs.record(PATH, 2, resume=PATH.exists())
    assert runs.whole_circuits(PATH) == kept + 2
    with reading(PATH) as stored:
        assert not list(stored.altered_tables())
    assert list(Path().iterdir()) == [PATH]
    return kept


@contextmanager
def size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("stage", "seed"), [("creation", 0), ("take-over", 0), ("take-over", 1), ("appending", 0), ("compaction", 0)]
)
def test_killing_run_and_writer_loses_no_committed_shot(stage, seed):
    before = 20 * (stage == "take-over")
    if before:
        runs.record(PATH, before, finished=bool(seed % 2))
    with running(10**6 if stage == "appending" else 200) as run:
        committed = int(run.stdout.readline())
        if stage == "appending":
            while not committed:
                committed = int(run.stdout.readline())
        else:
            if stage == "compaction":
                wait_until(PATH.exists)
            wait_until(scratch_of(PATH).exists)
        time.sleep(np.random.default_rng(seed).uniform(0, 0.2 if stage == "appending" else 0.02))
        os.killpg(run.pid, signal.SIGKILL)
        committed = max([committed, *map(int, run.stdout.read().split())])
    assert_resumable(max(committed, before))


def test_when_the_run_alone_is_killed_its_writer_saves_the_rest_and_leaves():
    with running(10**6) as run:
        sent = 1 + 10 * 20
        for _ in range(22):
            run.stdout.readline()
        run.kill()
        run.wait()
    assert_resumable(sent)


@pytest.mark.parametrize("limit", [160_000, 2_000_000])
def test_a_size_limit_stops_the_run_before_any_shot_is_lost(limit):
    with size_limit(limit), Recorder(PATH) as recorder:
        recorder.begin(runs.start(), {})
        for sent in count():
            try:
                recorder.reserve(runs.SHOTS, 1)
            except StorageError as error:
                message = str(error)
                break
            runs.measure(recorder, sent)
        runs.finish(recorder, sent)
    assert "make room, then resume" in message
    assert assert_resumable(sent) * runs.SHOTS > (limit - 150_000) / 2


@pytest.mark.parametrize("limit", [100, 9000, 70_000, 300_000])
def test_a_write_that_fails_unforeseen_is_an_error_and_no_crash(limit):
    with size_limit(limit):
        recorder = Recorder(PATH)

    def run():
        recorder.begin(runs.start(), {})
        for number in count():
            runs.measure(recorder, number)
            time.sleep(0.002)

    with recorder, pytest.raises(StorageError, match="too large"):
        run()
    assert recorder._writer.returncode == 0
    assert_resumable(0)


def test_a_resume_with_no_room_leaves_the_session_as_it_was():
    runs.record(PATH, 300)
    before = PATH.read_bytes()
    with size_limit(100_000):
        recorder = Recorder(PATH, resume=True)
    with recorder, pytest.raises(StorageError, match="too large"):
        recorder.begin(runs.start(), {})
    assert {path: path.read_bytes() for path in Path().iterdir()} == {PATH: before}


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to limit a process that is running")
def test_with_no_room_to_compress_the_session_stays_whole():
    with Recorder(PATH) as recorder:
        recorder.begin(runs.start(), {})
        for number in range(50):
            runs.measure(recorder, number)
        wait_until(lambda: runs.whole_circuits(PATH) == 50)
        time.sleep(0.1)
        resource.prlimit(recorder._writer.pid, resource.RLIMIT_FSIZE, (15_000, 15_000))
        assert "could not be compressed" in recorder.finish(runs.Result("converged", 0, 0))
    assert_resumable(50)
