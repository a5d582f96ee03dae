"""The manual's examples run as written, and its links lead somewhere."""

import json
import os
import re
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from jqa_core.config.yaml_file import read_yaml
from jqa_drivers.mock import MockQudit
from jqa_drivers.registry import driver_names
from jqa_lab import diagonalize
from jqa_lab.cli import main
from jqa_lab.configuration import load_configuration

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NEEDS_A_BENCH = re.compile(r"jqa emulate|jqa demo (ion|artiq|photonic|perceval|qibolab)")
"""These have tests of their own."""

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", PAGES[page]), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run_commands(text):
    for line in text.splitlines():
        if line.startswith("jqa ") and not NEEDS_A_BENCH.match(line):
            with pytest.raises(SystemExit) as ending:
                main(shlex.split(line, comments=True)[1:])
            assert ending.value.code == 0, line


def validate_configuration(text):
    """An example that begins with its file's name is left there, for the commands that follow it."""
    file = Path(named[1] if (named := re.match(r"# (\w+\.yaml)\n", text)) else "example.yaml")
    file.write_text(text, encoding="utf-8")
    keys = read_yaml(file).data
    devices = keys.get("devices", [keys.get("device", {})])
    if all(device.get("driver") in driver_names() for device in devices):
        assert len(load_configuration(file).devices) == len(devices)


@each_page
def test_the_examples_run(page):
    blocks, names = BLOCK.findall(PAGES[page]), {"__name__": "example"}
    code = "".join(text for language, text in blocks if language in ("python", "sh"))
    if "run.h5" in code and 'session="run.h5"' not in code:
        diagonalize(MockQudit(dimension=2, seed=0), "run.h5")
    for language, text in blocks:
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            run_commands(text)
        elif language == "yaml":
            validate_configuration(text)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", PAGES[page])):
        path = (page.parent / target).resolve() if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_notebook_runs_and_shows_tables_and_pictures(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    execute = "import sys, nbclient, nbformat; print(nbformat.writes(nbclient.execute(nbformat.read(sys.argv[1], 4))))"
    ran = subprocess.run(
        [sys.executable, "-c", execute, ROOT / "docs" / "tour.ipynb"],
        capture_output=True,
        env=os.environ | {"PYTHONUTF8": "1"},
    )
    assert ran.returncode == 0, ran.stderr.decode()
    outputs = [output for cell in json.loads(ran.stdout)["cells"] for output in cell.get("outputs", ())]
    kinds = Counter(kind for output in outputs for kind in output.get("data", ()))
    assert (kinds["text/html"], kinds["image/png"]) == (3, 3)
    assert any("[####################]" in "".join(output.get("text", "")) for output in outputs)


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[ROOT / "README.md"]))
    assert listed == {page.name for page in PAGES if page.parent.name == "docs"}
