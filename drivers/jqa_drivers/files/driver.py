"""The folder through which rounds go out to a lab, and their answers come back."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from jqa_core.circuit import Circuit, Pair, Readings
from jqa_core.config.schema import validate
from jqa_core.errors import DeviceError, InputError, StorageError
from jqa_core.exchange import round_json
from jqa_core.records import Round
from jqa_drivers.couplings import pairs_of
from jqa_drivers.device import QuditDevice
from jqa_drivers.files.answers import read_answers
from jqa_drivers.files.settings import ExchangeSettings

_OWN_FOLDER = "Each session needs a folder of its own: move that file away, or give device.exchange another folder."


class FileExchange(QuditDevice):
    """A lab that answers by files. The keywords are the keys of `device:`."""

    Settings = ExchangeSettings

    def __init__(self, **keys: Any) -> None:
        settings = validate(ExchangeSettings, keys, at=("device",))
        self.folder, self.waits, self._pi_times = settings.exchange, settings.wait, settings.pi_time_us
        self.couplings = pairs_of(settings.couplings, settings.dimension)
        for name, value in settings:
            if name not in ("exchange", "wait", "pi_time_us", "couplings"):  # each of the others is a declaration
                setattr(self, name, value)

    def run(self, circuits: Sequence[Circuit]) -> Iterable[Readings]:
        raise DeviceError("The driver 'files' plays nothing itself. It sends out the rounds of a run.")

    def pi_time_us(self, pair: Pair) -> float | None:
        return self._pi_times[max(pair) - 1] if isinstance(self._pi_times, list) else self._pi_times

    def line_cost(self, pair: Pair) -> float:
        return self.pi_time_us(pair) or 1.0

    def identity(self) -> Mapping[str, object]:
        return {"exchange": str(self.folder)}

    def circuits_file(self, sent: Round) -> Path:
        return self.folder / f"round-{sent.number:03}.json"

    def answer_file(self, sent: Round) -> Path:
        return self.circuits_file(sent).with_suffix(".csv")

    def require_unused(self) -> None:
        """Refuse a folder that a new session cannot send its rounds through."""
        nearest = next(path for path in (self.folder, *self.folder.parents) if os.path.lexists(path))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"device.exchange: {nearest} is not a folder that you may write in. Choose another.")
        if used := min(self.folder.glob("round-[0-9][0-9][0-9].json"), default=None):
            raise InputError(f"{used} belongs to another session, which `jqa resume` continues. {_OWN_FOLDER}")

    def send(self, sent: Round) -> None:
        """Write the round's circuits, unless they are there already."""
        path, text = self.circuits_file(sent), round_json(self.dimension, sent.circuits)
        try:
            if not path.exists():
                _create(path, text)
            is_ours = _says_the_same(path.read_bytes(), text)
        except OSError as error:
            raise StorageError(
                f"Cannot write {path}: {error.strerror}. The session keeps the round: mend this, then resume."
            ) from error
        if not is_ours:
            raise InputError(
                f"{path} is not round {sent.number} of this session, and is never overwritten. {_OWN_FOLDER} "
                "Then resume."
            )

    def answers(self, sent: Round) -> list[Readings] | None:
        """One for each circuit of the round, in its order, or None if the lab has not answered."""
        path = self.answer_file(sent)
        return read_answers(path, sent, self.dimension) if os.path.lexists(path) else None


def _create(path: Path, text: str) -> None:
    """The lab sees the whole file or none, and one that has appeared meanwhile is left alone."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".jqa-{os.getpid()}.part")
    try:
        with scratch.open("wb") as stream:
            stream.write(text.encode())
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            os.link(scratch, path)
        if not path.exists():  # memory sticks and some shares have no hard links
            scratch.rename(path)
    finally:
        scratch.unlink(missing_ok=True)


def _says_the_same(found: bytes, text: str) -> bool:
    """An editor, or a transfer to another system, may have changed the layout."""
    try:
        return bool(json.loads(found) == json.loads(text))
    except (ValueError, RecursionError):
        return False
