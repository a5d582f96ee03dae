import compileall
import gc
import os
import sys
import threading
from pathlib import Path

import pytest
from hypothesis import settings

from tests.forked_writers import forking

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")
ROOT = Path(__file__).resolve().parents[1]
START_THEIR_WRITERS = ("gui", "released", "sessions/test_crashes.py")
"""These tests start each session's writer as the product does. The others fork it, which is quicker."""


def pytest_sessionstart():
    """Under PYTHONDONTWRITEBYTECODE, each process that a test starts would otherwise compile the product again."""
    for folder in ("core", "drivers", "sessions", "calibration", "jqa_lab", "gui"):
        compileall.compile_dir(ROOT / folder, quiet=2)


def pytest_collection_finish():
    """The collector need not search all the imported libraries again and again."""
    gc.freeze()


@pytest.fixture
def lab_data():
    """Data measured by other labs, which may not be redistributed and so lives beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("other labs' measured data is not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def forked_writers():
    with forking() as stand_in:
        yield stand_in


@pytest.fixture(autouse=True)
def _fork_the_writers(request, monkeypatch):
    if sys.platform == "linux" and not any(
        request.path.is_relative_to(ROOT / "tests" / name) for name in START_THEIR_WRITERS
    ):
        monkeypatch.setattr("jqa_sessions.hdf5.recorder.subprocess", request.getfixturevalue("forked_writers"))


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _keep_each_test_s_ctrl_c_to_itself(monkeypatch):
    monkeypatch.setattr("jqa_lab.running.signals._owed_interrupt", threading.Event())
