"""`jqa-gui` itself, mostly in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PySide6.QtGui import QImage

from jqa_gui.command import main

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")

LOOK_AND_CLOSE = """
import sys
from PySide6.QtCore import QTimer
from jqa_gui.command import main
from jqa_gui.prerequisites import application

def act():
    (window,) = (widget for widget in app.topLevelWidgets() if widget.inherits("QMainWindow"))
    if window.status.state.text() == "Converged" and window.windowHandle().isExposed():
        print(app.platformName())
        window.close()

app = application(needs_display=True)
timer = QTimer(interval=100, timeout=act)
timer.start()
main(sys.argv[1:])
"""


def python(*arguments, under=(), **environment):
    kept = {name: value for name, value in os.environ.items() if "DISPLAY" not in name and name != "QT_QPA_PLATFORM"}
    environment = kept | {"XDG_CONFIG_HOME": str(Path.cwd())} | environment
    command = [*under, sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=180)


def test_a_screenshot_needs_no_display(finished):
    done = python("-m", "jqa_gui", finished, "--screenshot", "window.png")
    assert (done.returncode, done.stderr) == (0, "")
    picture = QImage("window.png")
    assert len({picture.pixel(x, y) for x in range(0, 1600, 7) for y in range(0, 900, 7)}) > 100
    assert sorted(path.name for path in Path.cwd().iterdir()) == ["window.png"]


@pytest.mark.usefixtures("qapp")
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.h5 --screenshot new.png", "absent.h5"),
        ("wrong.yaml --screenshot new.png", "wrong.yaml, line 1: device.dimension"),
        ("lost.yaml --screenshot new.png", "m.csv"),
        ("--screenshot new.jpg", ".png"),
        ("--screenshot old.png", "never overwritten"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_no_picture(arguments, words, capsys):
    Path("wrong.yaml").write_text("device: {driver: mock, dimension: 1}")
    Path("lost.yaml").write_text("device: {driver: mock, unknown: {file: m.csv}}")
    Path("old.png").touch()
    with pytest.raises(SystemExit) as ending:
        main(arguments.split())
    assert ending.value.code == 2
    assert words in capsys.readouterr().err
    assert len(list(Path.cwd().iterdir())) == 3


@on_linux
@pytest.mark.parametrize(
    ("environment", "words"), [({}, "no display"), ({"QT_QPA_PLATFORM": "absent"}, "Error: Qt")], ids=["none", "bad"]
)
def test_without_a_display_it_says_so(environment, words):
    done = python("-m", "jqa_gui", **environment)
    assert done.returncode == 1
    assert words in done.stderr
    assert "--screenshot" in done.stderr


def test_without_qts_libraries_it_names_the_packages_and_jqa_still_works():
    Path("PySide6.py").write_text("raise ImportError('libEGL.so.1: cannot open shared object file')")
    done = python("-m", "jqa_gui")
    assert done.returncode == 1
    assert "apt install lib" in done.stderr
    assert "Traceback" not in done.stderr
    assert python("-m", "jqa_lab", "init", "mock").returncode == 0


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="Xvfb is not installed")
def test_the_real_window_opens_under_x(finished):
    done = python("-c", LOOK_AND_CLOSE, finished, under=("xvfb-run", "--auto-servernum"))
    assert (done.returncode, done.stdout) == (0, "xcb\n"), done.stderr
    assert "Traceback" not in done.stderr
