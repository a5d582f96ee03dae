from pathlib import Path
from types import SimpleNamespace

import pytest

from jqa_drivers import InputError
from jqa_lab.running import notifying


def test_a_script_that_windows_cannot_start_is_refused_before_the_run(monkeypatch):
    monkeypatch.setattr(notifying, "sys", SimpleNamespace(platform="win32"))
    for name in ("tell.py", "tell.BAT"):
        Path(name).touch(0o755)
    assert notifying.command_of(SimpleNamespace(notify=["tell.BAT"], folder=Path.cwd()))
    with pytest.raises(InputError, match="interpreter"):
        notifying.command_of(SimpleNamespace(notify=["tell.py"], folder=Path.cwd()))
