"""One shot as a back end plays it. Time 0 is the end of cooling, when the ion is in the pumped level."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from jqa_core.arrays import Integers


@dataclass(frozen=True, slots=True)
class Span:
    start_us: float
    duration_us: float

    @property
    def end_us(self) -> float:
        return self.start_us + self.duration_us


@dataclass(frozen=True, slots=True)
class Tone(Span):
    """The modulator is to see amplitude · cos(2π · frequency · t + phase), with t from time 0, not from the start."""

    frequency_mhz: float
    phase_rad: float
    amplitude: float
    """The amplitude, as a fraction of the back end's full scale."""
    detuning_mhz: float = 0.0
    """How much of the frequency is a deliberate offset from the line."""


@dataclass(frozen=True, slots=True)
class Window(Span):
    """The detection light is on, and photons are counted."""


@dataclass(frozen=True, slots=True)
class Slot(Span):
    """The lab's own apparatus is triggered, and applies M."""


@dataclass(frozen=True, slots=True)
class Waveform(Span):
    """The lab's own samples, which the back end holds, apply M."""


Event: TypeAlias = Tone | Window | Slot | Waveform


@dataclass(frozen=True, slots=True)
class Program:
    events: tuple[Event, ...]
    """The events in order of time. They never overlap."""
    shots: int

    @property
    def windows(self) -> int:
        return sum(isinstance(event, Window) for event in self.events)


class BackEnd(Protocol):
    """Connects on first use. Raises `TransientError` for what a second try may cure, and else `DeviceError`."""

    addresses: Sequence[str]
    """The VISA addresses of its instruments."""
    max_batch: int
    seconds_per_setting: float
    seconds_per_job: float
    waveform_us: float
    """The length of the lab's own waveform, if it was given one."""

    def counts(self, programs: Sequence[Program]) -> Iterable[Integers]:
        """Photon counts, shots by windows, for each program. It raises rather than return counts that may be wrong."""

    def identity(self) -> Mapping[str, object]: ...

    def cautions(self) -> list[str]: ...

    def safe_state(self) -> None: ...

    def close(self) -> None: ...
