"""Sending a plan's circuits to a lab in rounds, and recording the answers.

A round is in the session before the lab can see it. Its answers are recorded in its order, one for each circuit. So
wherever a run is killed, the session says which circuits are out, and which of them are still to be recorded.
"""

import secrets
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path

from jqa_core.circuit import Readings
from jqa_core.counting import counts_of
from jqa_core.errors import InputError
from jqa_core.records import Acquisition, Notice, Record, Request, Round
from jqa_drivers.device import QuditDevice
from jqa_drivers.files import FileExchange
from jqa_drivers.files.sheet import usual_header
from jqa_lab.running.control import Control
from jqa_lab.running.file_watch import FileWatch
from jqa_lab.running.station import Aborted
from jqa_sessions.hdf5.recorder import Recorder
from jqa_sessions.state import RunState

LOOK_SECONDS = 0.1
TAG_BYTES = 3


class Waiting(Exception):
    """The run can go no further until the lab has answered. The text says what to do."""


class Courier:
    """Takes the place of a `Station` for a lab that answers by files."""

    def __init__(
        self,
        exchange: FileExchange,
        recorder: Recorder,
        state: RunState,
        control: Control,
        write: Callable[[Record, Readings | None], None],
    ) -> None:
        self._exchange, self._recorder, self._state = exchange, recorder, state
        self._control, self._write = control, write

    def send(self, requests: Sequence[Request]) -> None:
        number = self._state.round.number + 1 if self._state.round else 1
        sent = Round(number, secrets.token_hex(TAG_BYTES), tuple(requests))
        self._recorder.reserve(0, len(requests))
        self._write(sent, None)
        self._recorder.commit()
        self._exchange.send(sent)
        if not self._exchange.waits:
            raise Waiting(instructions(self._exchange, sent, self._recorder.path))

    def collect(self) -> None:
        """Record the answers to the circuits that are pending."""
        sent, pending = self._state.round, self._state.pending
        assert sent is not None
        answers = self._awaited(sent) if self._exchange.waits else answers_to(sent, self._exchange)
        if answers is None:
            raise Waiting(instructions(self._exchange, sent, self._recorder.path))
        self._recorder.reserve(0, len(pending))
        for request, readings in zip(pending, answers[-len(pending) :], strict=True):
            counts = counts_of(readings, self._exchange.dimension)
            self._write(Acquisition(request, 0, readings.taken, counts), readings)

    def _awaited(self, sent: Round) -> list[Readings]:
        """A faulty answer does not end the wait, since the lab may still be writing it, or may mend it."""
        watch, told = FileWatch(self._exchange.answer_file(sent)), None
        if not watch.path.exists():
            self._exchange.send(sent)
            self._write(Notice.advising(f"{_task(self._exchange, sent)} The run waits for that file."), None)
        while not self._control.aborted:
            if watch.seems_finished():
                try:
                    if (answers := answers_to(sent, self._exchange)) is not None:
                        return answers
                except InputError as error:
                    if watch.is_left_alone and str(error) != told:
                        told = str(error)
                        self._write(Notice.advising(f"{error} The run waits until this is mended."), None)
            self._control.wait(LOOK_SECONDS)
        raise Aborted


def exchange_of(devices: Sequence[QuditDevice]) -> FileExchange | None:
    return next((device for device in devices if isinstance(device, FileExchange)), None)


def answers_to(sent: Round, exchange: FileExchange) -> list[Readings] | None:
    """Without a sound answer the lab still needs the circuits, so they are written again if they have gone."""
    answers = None
    try:
        answers = exchange.answers(sent)
    finally:
        if answers is None:
            exchange.send(sent)
    return answers


def instructions(exchange: FileExchange, sent: Round, session: Path) -> str:
    return f"{_task(exchange, sent)} Then run `jqa resume {shlex.quote(str(session))}`."


def _task(exchange: FileExchange, sent: Round) -> str:
    shots = sum(request.circuit.shots for request in sent.requests)
    return (
        f"Round {sent.number} has {len(sent.requests):,} circuits and {shots:,} shots. Play the circuits in "
        f"{exchange.circuits_file(sent)}, and save their counts as {exchange.answer_file(sent)} with the header "
        f"{usual_header(exchange.dimension)}."
    )
