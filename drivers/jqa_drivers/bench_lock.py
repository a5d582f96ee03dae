"""Only one run may use a bench. The lock is on its instruments' addresses, and holds for all users of this computer."""

import os
import re
import socket
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from filelock import Timeout

from jqa_core.errors import DeviceError
from jqa_core.locks import exclusive

FOLDER = Path(os.environ.get("PROGRAMDATA", "C:/ProgramData") if os.name == "nt" else "/tmp") / "jqa-lab-benches"
"""The folder is shared, since another user's run would not look in this user's own temporary folder."""
SCPI_PORT = "5025"


class BenchInUse(DeviceError):
    """Another run holds one of the instruments. Nothing was sent to them."""


class BenchLock:
    """A driver takes it before it sends anything, and releases it when the outputs are safe.

    The addresses are VISA's. Anything else on a network is written as `TCPIP::host::port::SOCKET`.
    """

    def __init__(self, addresses: Iterable[str] = ()) -> None:
        self._addresses = list(addresses)
        self._held = ExitStack()
        self._notes: list[Path] = []
        self._holder = ""

    def take(self) -> None:
        """Does nothing if this lock is held already."""
        if self._notes:
            return
        notes = []
        with ExitStack() as held:
            for place, address in sorted({place_of(address): address for address in self._addresses}.items()):
                file = FOLDER / f"{sha256(place.encode()).hexdigest()[:16]}.lock"
                notes.append(note := file.with_suffix(".txt"))
                try:
                    _make_folder()
                    held.enter_context(exclusive(file, 0, mode=0o666))
                except Timeout:
                    raise BenchInUse(
                        f"The bench is in use by {_read(note)}, which holds {address}. "
                        "Nothing was sent to it. Wait for that run to end, or stop it."
                    ) from None
                except OSError as error:
                    raise DeviceError(
                        f"The bench cannot be locked ({error}). Let every user change {FOLDER} and its files."
                    ) from None
                held.callback(_remove, note)
            self._held, self._notes = held.pop_all(), notes
        command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:3]]) if sys.argv else "python"
        self._holder = f"process {os.getpid()} ({command}) since {time.strftime('%H:%M')}"
        self._write(self._holder)

    def name_session(self, session: Path) -> None:
        """Record which session is using the bench, for the message that a second run gets."""
        self._write(f"{self._holder}, for the session {session.absolute()}")

    def release(self) -> None:
        self._notes = []
        self._held.close()

    @contextmanager
    def last_use(self) -> Iterator[None]:
        """Hold the lock for this block, and release it however the block ends."""
        self.take()
        try:
            yield
        finally:
            self.release()

    def _write(self, text: str) -> None:
        for note in self._notes:
            # The lock works without its note. One left by a killed run may belong to another user, so it is replaced.
            _remove(note)
            with suppress(OSError), note.open("x", encoding="utf-8", errors="replace") as stream:
                stream.write(text)
                note.chmod(0o644)  # whatever the umask, since other users are to read it


def place_of(address: str) -> str:
    """The same text for the usual ways to spell one instrument's address."""
    interface, *parts = re.sub(r"::(INSTR|SOCKET)$", "", address.strip(), flags=re.IGNORECASE).split("::")
    if interface.upper().startswith("ASRL"):
        port = interface[4:]
        return os.path.realpath(port) if port.startswith("/") else port.upper().removeprefix("COM")
    if interface.upper().startswith("TCPIP") and parts:
        host, port = parts[0].lower(), "::".join(parts[1:]).lower()
        with suppress(OSError, UnicodeError):
            host = socket.gethostbyname(host)
        return f"{host}:{SCPI_PORT if port in ('', 'inst0', 'hislip0') else port}"
    if interface.upper().startswith("USB") and len(parts) >= 3:
        # The ids may be decimal or hexadecimal. Every board and interface number leads to the same instrument.
        with suppress(ValueError):
            return f"USB::0X{int(parts[0], 0):04X}::0X{int(parts[1], 0):04X}::{parts[2].upper()}"
    return "::".join([interface.removesuffix("0"), *parts]).upper()


def _make_folder() -> None:
    with suppress(FileExistsError):
        FOLDER.mkdir()
        FOLDER.chmod(0o777)


def _read(note: Path) -> str:
    with suppress(OSError), note.open(encoding="utf-8", errors="replace") as stream:
        if text := "".join(filter(str.isprintable, stream.read(1000))):
            return text
    return "another process"


def _remove(note: Path) -> None:
    with suppress(OSError):
        note.unlink()
