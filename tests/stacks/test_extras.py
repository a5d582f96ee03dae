import sys
from pathlib import Path

import pytest

from jqa_lab.cli import main


@pytest.mark.parametrize("kind", ["perceval", "qibolab"])
def test_without_the_extra_the_message_says_what_to_install(kind, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, kind, None)
    with pytest.raises(SystemExit) as ending:
        main(["demo", kind, "-o", "run.h5"])
    assert ending.value.code == 2
    assert f"pip install -e '.[{kind}]'" in " ".join(capsys.readouterr().err.split())
    assert not Path("run.h5").exists()
