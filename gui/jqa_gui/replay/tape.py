"""Winding a session to any moment. Only replay pays for this memory: watching a run does not."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from jqa_core.errors import InputError
from jqa_core.records import Acquisition, Record
from jqa_gui.replay.model import RunModel
from jqa_sessions.session import Session


class Tape:
    def __init__(self, path: Path) -> None:
        self._session = Session(path)
        self.model = RunModel(self._session.dimension)
        self.position = 0
        self._moments: list[tuple[Record, ...]] = []
        """Each record, after the last circuit that led up to it."""
        self._circuit: Acquisition | None = None
        self._frozen: dict[int, Any] = {}
        self._stride = max(200, self._session.dimension**2)
        self._bookmarks = [self._copy(self.model)]
        """The model at every `_stride` moments, since a fold cannot run backward."""

    def wind(self, position: int) -> Iterator[bool]:
        """Bring `model` to `position`, yielding after each small piece of the work."""
        if position > len(self._moments):
            yield from self._load(self._session.refresh() if self._moments else self._session.records())
        if position > len(self._moments):
            raise InputError(f"{self._session.path} has been replaced by a shorter file. Open it again.")
        nearest = min(position // self._stride, len(self._bookmarks) - 1)
        if not nearest * self._stride <= self.position <= position:
            self.model, self.position = self._copy(self._bookmarks[nearest]), nearest * self._stride
            yield True
        while self.position < position:
            for record in self._moments[self.position]:
                self.model.add(record)
            self.position += 1
            if self.position == len(self._bookmarks) * self._stride:
                self._bookmarks.append(self._copy(self.model))
            yield True

    def _load(self, records: Iterator[Record]) -> Iterator[bool]:
        for record in records:
            if isinstance(record, Acquisition):
                self._circuit = record
            else:
                self._moments.append((_without_pulses(self._circuit), record) if self._circuit else (record,))
                self._frozen |= {id(kept): kept for kept in self._moments[-1]}
                self._circuit = None
            yield True

    def _copy(self, model: RunModel) -> RunModel:
        """Records never change, so the copies share them."""
        return deepcopy(model, dict(self._frozen))


def _without_pulses(seen: Acquisition) -> Acquisition:
    """No view draws the pulses, and they are most of a circuit's memory."""
    circuit = replace(seen.request.circuit, before=(), after=())
    return replace(seen, request=replace(seen.request, circuit=circuit, ops=()))
