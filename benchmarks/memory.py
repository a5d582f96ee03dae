"""Watching the memory of a `jqa` command."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil


def peak_bytes(*arguments: object) -> int:
    """The peaks of a command and of the processes that it starts, added up."""
    peaks: dict[int, int] = {}
    line = [sys.executable, "-m", "jqa_lab", *map(str, arguments)]
    with psutil.Popen(line, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as command:
        while command.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for process in (command, *command.children()):
                    # Until a new process has loaded its own program, it shows its parent's memory.
                    if process is command or process.cmdline() != line:
                        peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
            time.sleep(0.01)
    if command.returncode not in (0, 3):
        raise RuntimeError(f"{' '.join(line)} ended with status {command.returncode}.")
    return sum(peaks.values())
