"""Session writers that are forked from one process, which has already imported numpy and h5py.

The imports are half of a writer's cost, and the tests start about a thousand writers. Each is still a process of its
own that runs the real code, but it does not inherit the limits that a test sets.
"""

import os
import runpy
import select
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from importlib import import_module
from types import SimpleNamespace

WRITER = "jqa_sessions.hdf5.writer"


class Forked:
    """As much of `Popen` as `Recorder` uses."""

    def __init__(self, server, command):
        *_, module, path = command
        assert module == WRITER
        (its_input, to_it), (from_it, its_output), (alive, its_life) = os.pipe(), os.pipe(), os.pipe()
        its_own = [its_input, its_output, its_life]
        socket.send_fds(server, [os.fsencode(path)], its_own)
        for descriptor in its_own:
            os.close(descriptor)
        self.stdin, self.stdout, self._alive = os.fdopen(to_it, "wb"), os.fdopen(from_it, "rb"), alive

    def poll(self, milliseconds=0):
        if self._alive is not None:
            ending = select.poll()
            ending.register(self._alive)
            if not ending.poll(milliseconds):
                return None
            os.close(self._alive)
            self._alive = None
        return 0

    def wait(self):
        return self.poll(None)


@contextmanager
def forking():
    """Gives a stand-in for the recorder's `subprocess`."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    with theirs:
        server = subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs, env=environment)
    with server, ours:
        yield SimpleNamespace(
            Popen=lambda command, **_: Forked(ours, command), PIPE=subprocess.PIPE, DEVNULL=subprocess.DEVNULL
        )
        ours.shutdown(socket.SHUT_RDWR)  # a process that a test forked may hold a copy


def serve():
    for name in ("jqa_sessions.hdf5.journal", "jqa_sessions.hdf5.lock"):
        import_module(name)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests = socket.socket(fileno=os.dup(0))
    while True:
        path, descriptors, *_ = socket.recv_fds(requests, 1 << 16, 3)
        with suppress(ChildProcessError):  # reaped, so that their time counts as the suite's
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if not path:
            return
        if os.fork() == 0:
            break
        for descriptor in descriptors:
            os.close(descriptor)
    requests.close()
    for standard in (0, 1):
        os.dup2(descriptors[standard], standard)
        os.close(descriptors[standard])
    sys.argv[1:] = [os.fsdecode(path)]
    runpy.run_module(WRITER, run_name="__main__")


if __name__ == "__main__":
    serve()
