"""What every plan works with: the device's traits, the settings, the run so far, and a way to write circuits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count, product

import numpy as np

from jqa_core.arrays import Complexes
from jqa_core.circuit import Circuit, Pulse
from jqa_core.compiler import Compiler
from jqa_core.errors import DeviceError
from jqa_core.plan import Plan, measure
from jqa_core.records import SURVEY, Acquisition, Request
from jqa_core.traits import Traits
from jqa_lab.algorithm.block_effort import effort_for
from jqa_lab.algorithm.tuning import Tuning
from jqa_sessions.state import RunState

SURVEY_SHOTS, SURVEY_HITS = (8, 100), 5
"""A short look is enough if every level is then read as itself so many times."""


@dataclass(frozen=True, slots=True)
class Label:
    """What a plan means by a circuit: see `Request`."""

    purpose: str
    group: int
    prepared: int = 0
    setting: float = 0.0


class Context:
    def __init__(self, traits: Traits, settings: Tuning, state: RunState) -> None:
        self.traits, self.settings, self.state = traits, settings.on(traits), state
        self.dimension = traits.dimension
        self.effort = effort_for(traits, self.settings, state)
        self.compiler = Compiler(traits.dimension, traits.lines)
        self.level = self.compiler.hub
        """Every overlap is read on this one level, so that its efficiency is common to all of them."""
        may_amplify = traits.max_repeats > 1 or traits.pays_for_jobs
        self.repeats_searches = self.settings.pivoting == "threshold" and may_amplify
        """Whether a fitted run's sweeps are aimed by the fit, once the frame is near."""
        self._groups = count(state.next_group)

    @property
    def windows(self) -> float:
        """What a shot that reads every level costs, in shots that read one."""
        shot = self.traits.seconds_per_shot
        return self.traits.seconds(1, 0, self.dimension) / shot if shot else 1.0

    @property
    def may_read_all(self) -> bool:
        """Whether the fit may choose to read every level. That tells at most d − 1 times as much as one level."""
        return self.effort.reads_all and self.windows < max(self.dimension - 1, 2)

    def new_group(self) -> int:
        return next(self._groups)

    def overlap(
        self, label: Label, ket: Complexes, target: Complexes, shots: float, *, watched: int = 0, repeats: int = 1
    ) -> list[Request]:
        """Measure |<target| M^repeats |ket>|². `watched` says which frame vector `target` stands for."""
        after = self.compiler.watch(target, self.level)
        return self.requests(label, ket, after, {self.level: watched}, shots, repeats)

    def in_basis(
        self, labels: Sequence[Label], kets: Complexes, basis: Complexes, shots: float, repeats: Sequence[int] = (1,)
    ) -> list[Request]:
        """Send each column of `kets` through M, and read every column of `basis`: at once, if the driver can."""
        analysis, requests = self.compiler.analyse(basis) if self.effort.reads_all else None, []
        for (label, ket), times in product(zip(labels, kets.T, strict=True), repeats):
            if analysis:
                read = dict(zip(analysis.levels, analysis.vectors, strict=True))
                requests += self.requests(label, ket, analysis.pulses, read, shots, times)
            else:
                for i, target in enumerate(basis.T):
                    requests += self.overlap(label, ket, target, shots, watched=i, repeats=times)
        return requests

    def requests(
        self,
        label: Label,
        ket: Complexes,
        after: tuple[Pulse, ...],
        read: dict[int, int],
        shots: float,
        repeats: int = 1,
    ) -> list[Request]:
        """One request, or several alike where the shots a circuit are fixed. `read` maps levels to frame vectors."""
        each, copies = self.effort.split(shots)
        circuit = Circuit(self.compiler.hub, self.compiler.prepare(ket), repeats, after, tuple(read), each)
        return [
            Request(circuit, label.purpose, label.group, label.prepared, tuple(read.values()), label.setting)
        ] * copies

    def survey(self) -> Plan[None]:
        """Find which levels the driver can read. Some read one level only, and not always the hub."""
        if not self.traits.can_omit_unknown:
            return
        levels, group = tuple(range(self.dimension)), self.new_group()
        hits, shots = np.zeros(self.dimension), 0
        for wanted in SURVEY_SHOTS:
            each, _ = self.effort.split(min(wanted, self.settings.max_shots / 100 / self.dimension))
            if each * self.dimension > self.effort.shots_left / 10:
                break
            requests = [Request(Circuit(j, (), 0, (), levels, each), SURVEY, group, j) for j in levels]
            for acquisition in (yield from measure(requests)):
                hits[acquisition.request.prepared] += acquisition.counts[acquisition.request.prepared]
            shots += each
            if hits.min() >= SURVEY_HITS:
                break
        if not hits.any() and shots >= SURVEY_SHOTS[-1]:
            raise DeviceError("No level is ever read as itself after prepare(j). Check the detection, and `jqa check`.")
        if not hits.any():
            return
        self.effort.reads_all = bool(hits.min() > 0.1 * hits.max())
        if hits[self.level] < 0.5 * hits.max():
            self.level = int(hits.argmax())


@dataclass(slots=True)
class Overlaps:
    """Shots of overlap circuits, pooled."""

    hits: float = 0.0
    misses: float = 0.0
    total: float = 0.0
    """Lost shots included."""

    @classmethod
    def of(cls, acquisitions: Iterable[Acquisition]) -> "Overlaps":
        tally = cls()
        for acquisition in acquisitions:
            tally.add(acquisition)
        return tally

    def add(self, acquisition: Acquisition) -> None:
        *kept, lost = acquisition.counts.tolist()
        hits = kept.pop(acquisition.request.circuit.read[0])
        misses = math.fsum(kept)
        self.hits += hits
        self.misses += misses
        self.total += hits + misses + lost

    @property
    def rate(self) -> float:
        """Hits over all shots. Dropping the lost ones would bias it where loss depends on the level."""
        return self.hits / max(self.total, 1)

    @property
    def variance(self) -> float:
        """Of the rate. Half a count on each side keeps it from being zero."""
        total = max(self.total, 1)
        return (max(self.hits, 0) + 0.5) * (max(total - self.hits, 0) + 0.5) / (total + 1) ** 2 / total
