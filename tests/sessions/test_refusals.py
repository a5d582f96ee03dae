import re
import shutil
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from jqa_core.errors import InputError, StorageError
from jqa_sessions.hdf5 import disk, unclosed
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.session import Session
from tests.sessions import runs

PATH = Path("run.h5")


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def assert_refused_untouched(words):
    before = folder()
    for attempt in (Session, lambda path: Recorder(path, resume=True)):
        with pytest.raises(InputError, match=words):
            attempt(PATH)
    assert folder() == before


def test_an_existing_file_is_never_overwritten():
    PATH.write_text("my thesis")
    with pytest.raises(InputError, match="already exists"):
        Recorder(PATH)
    assert folder() == {"run.h5": b"my thesis"}


def test_nor_is_one_that_appears_while_the_bench_starts():
    with Recorder(PATH) as recorder:
        PATH.write_text("my thesis")
        with pytest.raises(InputError, match="already exists"):
            recorder.begin(runs.start(), {})
    assert folder() == {"run.h5": b"my thesis"}


def test_a_second_writer_is_refused_and_the_first_goes_on():
    with Recorder(PATH) as first:
        first.begin(runs.start(), {})
        with pytest.raises(InputError, match="another run"):
            Recorder(PATH.resolve(), resume=True)
        assert Session(PATH).is_running
        runs.measure(first, 0)
    assert runs.whole_circuits(PATH) == 1


def test_another_dimension_cannot_resume():
    runs.record(PATH, 1)
    before = folder()
    with Recorder(PATH, resume=True) as recorder, pytest.raises(InputError, match="dimension 4, but the device has 3"):
        recorder.begin(runs.start(3), {})
    assert folder() == before


@pytest.mark.parametrize("finished", [True, False])
def test_a_truncated_file_is_refused(finished):
    with Recorder(Path("whole.h5")) as recorder:
        recorder.begin(runs.start(), {})
        for number in range(30):
            runs.measure(recorder, number)
        if finished:
            runs.finish(recorder, 30)
        while runs.whole_circuits("whole.h5") < 30:
            time.sleep(0.02)
        time.sleep(0.1)
        shutil.copy("whole.h5", PATH)  # what a kill would leave now
    assert runs.whole_circuits(PATH) == 30
    whole = PATH.read_bytes()
    for size in [0, 8, 12, 35, 47, *range(48, len(whole), 1499), len(whole) - 1]:
        PATH.write_bytes(whole[:size])
        assert_refused_untouched("truncated")


@pytest.mark.parametrize("signature", [b"\x89HDF", b"OHDR", b"EAHD"])
def test_damage_to_a_file_that_was_never_closed_is_refused_and_hangs_nothing(signature, monkeypatch):
    monkeypatch.setattr(unclosed, "READ_ATTEMPTS", 5)
    with Recorder(Path("whole.h5")) as recorder:
        recorder.begin(runs.start(), {})
        damaged = bytearray(Path("whole.h5").read_bytes())
    for found in re.finditer(re.escape(signature), bytes(damaged)):
        damaged[found.start() + 44] ^= 0xFF
    PATH.write_bytes(damaged)
    assert_refused_untouched("damaged")


def test_foreign_files_are_refused():
    assert_refused_untouched("Cannot read")
    PATH.write_text("level,count\n" * 100)
    assert_refused_untouched("not an HDF5 file")
    for attributes in ({}, {"format_version": "one"}, {"format_version": 1, "dimension": 4}):
        with h5py.File(PATH, "w") as file:
            file["shots/outcome"] = np.arange(3)
            file.attrs.update(attributes)
        assert_refused_untouched("not a jqa-lab session")


def test_a_newer_format_is_refused():
    runs.record(PATH, 1)
    with h5py.File(PATH, "r+") as file:
        file.attrs["format_version"] = 4
    assert_refused_untouched("version 4, newer")


@pytest.mark.parametrize("name", ["shots/outcome", "run/tau"])
def test_a_session_that_lacks_a_table_is_refused(name):
    runs.record(PATH, 1)
    with h5py.File(PATH, "r+") as file:
        del file[name]
    assert_refused_untouched("damaged")


def test_too_little_space_is_said_before_the_run():
    disk.require_space(Path("not/yet/run.h5"), 1)
    with pytest.raises(StorageError, match="MB free"):
        disk.require_space(PATH, 1e20)


def test_a_synchronized_folder_is_doubted():
    assert "synchronized" in disk.disk_warning(Path("OneDrive - Lab") / PATH)
