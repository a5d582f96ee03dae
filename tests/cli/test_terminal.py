"""Real processes, on the streams that people give them."""

import json
import os
import signal
import subprocess
import sys

import pytest

from jqa_lab.cli import terminal

SLOW = {"device": "seconds_per_setting: 0.05", "algorithm": "target_tau: 1e-5"}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def test_help_imports_nothing_heavy(spawn):
    out, imports = spawn("--help", environment={"PYTHONPROFILEIMPORTTIME": "1"}).communicate()
    assert b"demo" in out
    assert b"typer" in imports
    assert [name for name in (b"numpy", b"pydantic", b"h5py", b"PySide6") if name in imports] == []


@pytest.mark.parametrize(("encoding", "plus_minus"), [("ascii", "+/-"), ("cp1252", "±")])
def test_greek_is_spelt_out_where_the_console_lacks_it(spawn, bench, encoding, plus_minus):
    process = spawn("run", bench(algorithm="bench_model: none"), environment={"PYTHONIOENCODING": encoding})
    out, err = (stream.decode(encoding) for stream in process.communicate())
    assert process.returncode == 0
    assert "Converged. tau = " in out
    assert plus_minus in out
    assert "sweep 1  tau" in err


def test_control_characters_in_text_do_not_reach_the_terminal():
    assert terminal.out.legible("a\x1b[2Jb\n") == "a\\x1b[2Jb\n"


def test_json_is_strict(capsys):
    terminal.out.say_json({"errors": [float("inf"), float("nan"), 0.1]})
    assert capsys.readouterr().out == '{"errors": [null, null, 0.1]}\n'


@posix_only
def test_a_run_outlives_its_reader(spawn, bench, jqa):
    process = spawn("run", bench(algorithm="bench_model: none"), "-o", "run.h5", stderr=subprocess.STDOUT)
    process.stdout.close()
    assert process.wait() == 0
    assert jqa("show", "run.h5", "--json").json["status"] == "converged"


@posix_only
@pytest.mark.skipif(signal.getsignal(signal.SIGINT) == signal.SIG_IGN, reason="children would ignore Ctrl-C too")
def test_ctrl_c_ends_with_what_was_measured(spawn, bench):
    process = spawn("run", bench(**SLOW), "--json")
    next(line for line in process.stderr if line.startswith(b"sweep"))
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate()[0])
    assert (process.returncode, result["status"]) == (3, "aborted")
    assert result["shots"] > 0


@posix_only
def test_enter_pauses_and_continues_on_a_terminal(bench):
    import select

    ours, theirs = os.openpty()

    def wait_for(text):
        seen = b""
        for _ in range(2000):
            assert select.select([ours], [], [], 60)[0]
            if text in (seen := seen + os.read(ours, 4096)):
                return
        pytest.fail(f"never saw {text}")

    # A new session takes the first terminal that it opens for its own, as a shell's foreground job has it.
    script = "import os; open(os.ttyname(0), 'r+b', 0).close(); from jqa_lab.cli import main; main()"
    command = [sys.executable, "-c", script, "run", bench(**SLOW), "--json"]
    streams = {"stdin": theirs, "stdout": subprocess.PIPE, "stderr": theirs}
    with subprocess.Popen(command, env=os.environ | {"TERM": "xterm"}, start_new_session=True, **streams) as process:
        try:
            for prompt in (b"Enter pauses", b"Paused"):
                wait_for(prompt)
                os.write(ours, b"\n")
            wait_for(b"Enter pauses")
            process.terminate()
            assert json.loads(process.communicate(timeout=60)[0])["status"] == "aborted"
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
