"""A serial port for an emulator: a pseudo-terminal where the system has them, and a loopback socket elsewhere."""

import os
import select
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from jqa_drivers.emulators.loopback import HOST, serving

_CHUNK = 4096


@contextmanager
def serial_port(answer: Callable[[bytes], bytes]) -> Iterator[str]:
    """Gives a VISA address. `answer` gets the bytes as they come and, as on a wire, never learns who sent them."""

    def talk(client: socket.socket) -> None:
        while received := client.recv(_CHUNK):
            client.sendall(answer(received))

    with ExitStack() as stack:
        try:
            address = f"ASRL{stack.enter_context(_pseudo_terminal(answer))}::INSTR"
        except OSError:
            address = f"TCPIP::{HOST}::{stack.enter_context(serving(talk))}::SOCKET"
        yield address


@contextmanager
def _pseudo_terminal(answer: Callable[[bytes], bytes]) -> Iterator[str]:
    if sys.platform == "win32":
        raise OSError("Windows has no pseudo-terminals.")
    import tty

    ours, theirs = os.openpty()
    closing = threading.Event()

    def serve() -> None:
        while not closing.is_set():
            if select.select([ours], [], [], 0.02)[0]:
                # What nobody reads is lost, as on a wire.
                with suppress(BlockingIOError):
                    os.write(ours, answer(os.read(ours, _CHUNK)))

    # Their end stays open here too, so that the port outlives each client.
    with ExitStack() as stack:
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        thread = threading.Thread(target=serve, name="jqa-emulator", daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(closing.set)
        yield os.ttyname(theirs)
