"""Running the configuration's `notify` command when a run ends, or needs the operator."""

import logging
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jqa_core.errors import InputError
from jqa_core.files.text import from_home
from jqa_core.records import Notice, Record, Stop
from jqa_lab.configuration import Configuration
from jqa_lab.running.control import Control
from jqa_lab.running.scheduler import Display

COMMAND_SECONDS = 30.0
"""Enough for a slow mail server. The next run must not wait for ever on a command that hangs."""
NEEDS_OPERATOR = "needs_operator"
WINDOWS_PROGRAMS = (".exe", ".com", ".bat", ".cmd")
"""Windows takes any file for executable, but can start only these without an interpreter."""

_log = logging.getLogger(__name__)


@contextmanager
def notifying(bench: object, path: Path, control: Control) -> Iterator[list[Display]]:
    """Gives the displays to add to a run. Its last `Stop` is told afterwards, when the session can be read whole."""
    if not isinstance(bench, Configuration) or not bench.notify:
        yield []
        return
    command = command_of(bench)
    stops: list[Stop] = []
    calls: list[threading.Thread] = []

    def watch(record: Record) -> None:
        if isinstance(record, Stop):
            stops.append(record)
        elif isinstance(record, Notice) and control.paused:
            calls.append(
                threading.Thread(target=_tell, args=(command, bench.folder, path, NEEDS_OPERATOR, record.text))
            )
            calls[-1].start()

    try:
        yield [watch]
    finally:
        for call in calls:
            call.join()
        if stops:
            _tell(command, bench.folder, path, stops[-1].status, stops[-1].message)


def command_of(configuration: Configuration) -> list[str]:
    """A program that cannot be found is refused now, rather than hours later when it is needed."""
    name, *arguments = configuration.notify
    if not (program := shutil.which(configuration.folder / from_home(name)) or shutil.which(name)):
        raise InputError(f"notify: there is no program '{name}', on the PATH or in {configuration.folder}.")
    if sys.platform == "win32" and Path(program).suffix.lower() not in WINDOWS_PROGRAMS:
        raise InputError(
            f"notify: Windows cannot start '{name}' by itself. Name its interpreter first, such as python."
        )
    return [program, *arguments]


def _tell(command: list[str], folder: Path, path: Path, status: str, message: str) -> None:
    # The message can hold an instrument's own words. As an argument, a program might take them for options.
    text = f"{path.name}: {status.replace('_', ' ')}. {message}".replace("\0", "").encode(errors="replace")
    told = {"JQA_STATUS": status, "JQA_SESSION": str(path.absolute()), "JQA_MESSAGE": text.decode()}
    try:
        subprocess.run(
            command,
            input=text + b"\n",
            stdout=subprocess.DEVNULL,
            cwd=folder,
            env=os.environ | told,
            timeout=COMMAND_SECONDS,
            check=True,
        )
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        _log.warning("The notify command failed, which does not affect the run. %s", error)
