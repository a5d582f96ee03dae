"""Noticing what is typed without ever waiting for it."""

import os
import sys

if sys.platform == "win32":
    import msvcrt

    ECHOES = False

    def _typed() -> str:
        text = ""
        while msvcrt.kbhit():
            text += msvcrt.getwche()
        return text.replace("\r", "\n")

else:
    import select

    ECHOES = True
    """Whether each press of Enter has moved the cursor down a line."""

    def _typed() -> str:
        keyboard = sys.stdin.fileno()
        # A background job that reads its terminal is suspended, and the run with it.
        if os.tcgetpgrp(keyboard) != os.getpgrp() or not select.select([keyboard], [], [], 0)[0]:
            return ""
        return os.read(keyboard, 1024).decode(errors="replace")


def is_present() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def typed() -> str:
    """Since the last call."""
    try:
        return _typed() if is_present() else ""
    except OSError:  # the terminal has gone
        return ""


def enter_presses() -> int:
    return typed().count("\n")
