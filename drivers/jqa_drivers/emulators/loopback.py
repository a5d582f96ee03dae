"""A TCP server that only this machine can reach."""

import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

HOST = "127.0.0.1"


@contextmanager
def serving(talk: Callable[[socket.socket], None]) -> Iterator[int]:
    """Gives a free port. Each client gets a thread that runs `talk`; leaving hangs up on all, and waits for them."""
    clients: set[socket.socket] = set()
    closing = threading.Event()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            clients.add(self.request)
            with suppress(OSError):
                self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if not closing.is_set():
                    talk(self.request)
            clients.discard(self.request)

    with socketserver.ThreadingTCPServer((HOST, 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.02,), name="jqa-emulator", daemon=True)
        thread.start()
        try:
            yield server.server_address[1]
        finally:
            closing.set()
            server.shutdown()
            thread.join()
            for client in list(clients):
                with suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)
