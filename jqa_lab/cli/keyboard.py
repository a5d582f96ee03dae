"""Noticing the Enter key without ever waiting for it."""

import os
import sys

if sys.platform == "win32":
    import msvcrt

    ECHOES = False

    def _presses() -> int:
        count = 0
        while msvcrt.kbhit():
            count += msvcrt.getwch() == "\r"
        return count

else:
    import select

    ECHOES = True
    """Whether each press has moved the cursor down a line."""

    def _presses() -> int:
        keyboard = sys.stdin.fileno()
        # A background job that reads its terminal is suspended, and the run with it.
        if os.tcgetpgrp(keyboard) != os.getpgrp() or not select.select([keyboard], [], [], 0)[0]:
            return 0
        return os.read(keyboard, 1024).count(b"\n")


def is_present() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def enter_presses() -> int:
    """How often Enter has been pressed since the last call."""
    try:
        return _presses() if is_present() else 0
    except OSError:  # the terminal has gone
        return 0
