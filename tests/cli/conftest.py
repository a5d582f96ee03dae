import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from jqa_lab.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def _no_forced_colour(monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def jqa(capsys):
    """Runs a command in this process."""

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(map(str, arguments)))
        return Outcome(ending.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def spawn():
    """Starts a command in a process of its own."""
    started = []

    def start(*arguments, environment=(), **streams):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        command = [sys.executable, "-m", "jqa_lab", *arguments]
        started.append(subprocess.Popen(command, env=os.environ | dict(environment), **streams))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def bench():
    """Writes a configuration for a small, quick run."""

    def write(device="", algorithm="", driver="mock", rest=""):
        keys = "dimension: 3, seed: 1, " if driver == "mock" else ""
        text = f"device: {{driver: {driver}, {keys}{device}}}\nalgorithm: {{{algorithm}}}\n{rest}"
        Path("bench.yaml").write_text(text, encoding="utf-8")
        return "bench.yaml"

    return write


@pytest.fixture
def plug_ins(tmp_path_factory, monkeypatch):
    """Installs the classes of plug_ins.py as another package would."""
    site = tmp_path_factory.mktemp("site")
    (metadata := site / "lab_drivers-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-drivers\nVersion: 1\n")
    names = ("Plain", "Unplugged", "Doubled", "Crashing", "Sticky")
    entries = "".join(f"{name.lower()} = tests.cli.plug_ins:{name}\n" for name in names)
    (metadata / "entry_points.txt").write_text(f"[jqa_lab.drivers]\n{entries}")
    monkeypatch.syspath_prepend(site)
