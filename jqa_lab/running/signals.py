"""What Ctrl-C, SIGTERM and SIGHUP do to a run, and to the script around it."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from types import FrameType

from jqa_lab.running.control import Control

ECHO_SECONDS = 0.1
"""A SIGTERM this soon after the first is the same request. `timeout` sends one to the process, and one to its group."""
FATAL_SIGTERMS = 3

_owed_interrupt = threading.Event()
"""Set when a run has taken a Ctrl-C that its script has not yet been given."""


@contextmanager
def abort_on_signals(control: Control) -> Iterator[None]:
    """Stopping inside a transaction can leave an instrument unusable, so the first signal only asks.

    A second Ctrl-C or SIGTERM interrupts the driver, and the bench is still made safe. A third SIGTERM ends everything.
    """
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    before = {getattr(signal, name): signal.getsignal(getattr(signal, name)) for name in names if hasattr(signal, name)}
    # A signal that is ignored, as under nohup, stays so. One that the caller handles still goes to the caller.
    unclaimed = [n for n, handler in before.items() if handler in (signal.SIG_DFL, signal.default_int_handler)]
    claimed = {n: handler for n, handler in before.items() if callable(handler) and n not in unclaimed}
    held: list[int] = []
    terminations: list[float] = []

    def handle(number: int, frame: FrameType | None) -> None:
        if number in unclaimed:
            control.signals.append(number)
            insists = control.aborted and number == signal.SIGINT
            if number == signal.SIGTERM:
                terminations.append(time.monotonic())
                insists = terminations[-1] - terminations[0] > ECHO_SECONDS
            if insists and not control.is_ending:
                raise KeyboardInterrupt
            control.abort()
        elif control.is_ending:
            held.append(number)
        else:
            claimed[number](number, frame)

    for number in (*unclaimed, *claimed):
        signal.signal(number, handle)
    try:
        with _ending_on_sigterms() if signal.SIGTERM in unclaimed else nullcontext():
            yield
    finally:
        for number in (*unclaimed, *claimed):
            signal.signal(number, before[number])
        control.is_ending = False
        for number in dict.fromkeys(held):
            signal.raise_signal(number)


@contextmanager
def _ending_on_sigterms() -> Iterator[None]:
    """A thread counts them, since no handler runs while a driver hangs inside a C library."""
    heard, told = socket.socketpair()

    def count() -> None:
        seen = 0
        while (number := heard.recv(1)) not in (b"", b"\0"):
            if (seen := seen + (number[0] == signal.SIGTERM)) == FATAL_SIGTERMS:
                with suppress(OSError):
                    os.write(2, b"The run was ended by force. Turn the bench's outputs off by hand.\n")
                os._exit(128 + signal.SIGTERM)

    told.setblocking(False)
    if (before := signal.set_wakeup_fd(told.fileno())) != -1:
        signal.set_wakeup_fd(before)  # an event loop needs it
    (counter := threading.Thread(target=count, name="jqa-signals", daemon=True)).start()
    with heard, told:
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)
            told.send(b"\0")
            counter.join()


@contextmanager
def passing_signals_on(control: Control) -> Iterator[None]:
    """Around a script's call, so that a signal ends the script too, rather than only one run of its loop."""
    if _owed_interrupt.is_set():
        _owed_interrupt.clear()
        raise KeyboardInterrupt("Ctrl-C stopped the last run, so this one was not started.")
    earlier = len(control.signals)
    try:
        yield
    finally:
        for number in dict.fromkeys(control.signals[earlier:]):
            if number != signal.SIGINT:
                for stream in filter(None, (sys.stdout, sys.stderr)):
                    with suppress(OSError, ValueError):
                        stream.flush()  # the signal ends Python without doing so
                signal.raise_signal(number)
            elif not is_interactive():
                _owed_interrupt.set()


def is_interactive() -> bool:
    """Whether a person gives each command, at a prompt or in a notebook."""
    ipython = sys.modules.get("IPython")
    return hasattr(sys, "ps1") or bool(ipython and getattr(ipython, "get_ipython", lambda: None)())
