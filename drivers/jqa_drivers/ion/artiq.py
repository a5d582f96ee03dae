"""The ion on ARTIQ: programs go to the master as the argument of an experiment that plays them on an AD9910."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from jqa_core.arrays import Integers
from jqa_core.config.schema import validate
from jqa_core.errors import DeviceError, InputError, TransientError
from jqa_drivers.instruments.artiq_runs import Master, MasterSettings
from jqa_drivers.ion.driver import Ion
from jqa_drivers.ion.program import Event, Program, Slot, Tone, Window
from jqa_drivers.ion.settings import IonSettings

MAX_DDS_MHZ = 400.0
RETUNE_US = 4.0
"""The experiment writes a tone to the DDS this long before it opens the switch."""
SHORTEST_US = 0.008
"""Shorter tones are skipped, since two edges in one coarse RTIO cycle give no pulse.

Such a tone would turn a line by only about a milliradian.
"""
EVENTS_PER_TONE = 18
"""RTIO events: three writes over SPI, IO_UPDATE, and the switch."""
UPDATE_US = 1.248
"""`set_mu` computes a tone's phase for the moment of the call, but IO_UPDATE starts the tone this much later."""
MAX_EVENTS, MAX_COUNTS = 20_000, 250_000
"""The limits for one run. At under 100 bytes per event and 13 per count, no message can reach ARTIQ's 4 MiB."""
USUAL_EVENTS = 40
"""In a circuit. It fills this much of a run, and so costs that share of a job."""


class ArtiqSettings(IonSettings, MasterSettings):
    gap_us: Annotated[float, Field(ge=RETUNE_US)] = 5.0
    """The wait between one pulse and the next. The DDS is retuned during it."""
    window_gap_us: Annotated[float, Field(ge=RETUNE_US)] = 20.0
    """The wait on either side of a detection window, in which the light goes off."""
    event_ns: Annotated[float, Field(ge=0, le=10_000)] = 810.0
    """What the core device needs to queue one RTIO event. Short pulses are spaced out so that it keeps up."""

    @property
    def tone_spacing_us(self) -> float:
        return EVENTS_PER_TONE * self.event_ns / 1e3

    @model_validator(mode="after")
    def _playable(self) -> Self:
        if self.unknown.waveform:
            raise ValueError(
                "unknown.waveform needs a waveform generator, but ARTIQ's DDS plays only tones. Give M as "
                "unknown.pulses, or trigger your own generator with unknown.slot_us."
            )
        detuned = [self.line_of(pulse).frequency_mhz + pulse.detuning_khz / 1e3 for pulse in self.unknown.pulses or []]
        for frequency in (*(line.frequency_mhz for line in self.scheme.lines), *detuned):
            self.dds_mhz(frequency)
        return self

    def dds_mhz(self, frequency_mhz: float) -> float:
        if not 0 < (dds := self.sense * (frequency_mhz - self.local_oscillator_mhz)) <= MAX_DDS_MHZ:
            raise InputError(
                f"A tone of {frequency_mhz:g} MHz needs {dds:g} MHz from the AD9910, which gives 0 to {MAX_DDS_MHZ:g} "
                "MHz. Check local_oscillator_mhz and sideband."
            )
        return dds


class ArtiqIon(Ion):
    """A trapped ion behind an ARTIQ master. The keywords are the keys of `device:`."""

    Settings = ArtiqSettings

    def __init__(self, **keys: Any) -> None:
        settings = validate(ArtiqSettings, keys, at=("device",))
        super().__init__(settings, ArtiqBackEnd(settings))


class ArtiqBackEnd:
    max_batch = 1000
    waveform_us = 0.0

    def __init__(self, settings: ArtiqSettings) -> None:
        self._settings, self._master = settings, Master(settings)
        self.seconds_per_job = settings.seconds_per_job
        self.seconds_per_setting = settings.seconds_per_job * USUAL_EVENTS / MAX_EVENTS
        self.addresses: Sequence[str] = [f"TCPIP::{settings.host}::{settings.port}::SOCKET"]

    def counts(self, programs: Sequence[Program]) -> list[Integers]:
        # All are encoded first, so that nothing is sent if one is beyond the DDS.
        runs = [(self._encoded(pieces), pieces) for pieces in _runs(programs)]
        flat = np.concatenate([self._play(batch, pieces) for batch, pieces in runs])
        ends = np.cumsum([program.shots * program.windows for program in programs])
        parts = zip(np.split(flat, ends[:-1]), programs, strict=True)
        return [part.reshape(program.shots, program.windows) for part, program in parts]

    def identity(self) -> Mapping[str, object]:
        return {"master": self._master.identity()}

    def cautions(self) -> list[str]:
        return []

    def safe_state(self) -> None:
        self._master.withdraw()

    def close(self) -> None:
        # `safe_state` is where a run that cannot be ended is reported.
        with suppress(DeviceError):
            self._master.withdraw()
        self._master.close()

    def _play(self, batch: str, programs: Sequence[Program]) -> Integers:
        lengths_us = (program.shots * self._settings.shot_us(program.events[-1].end_us) for program in programs)
        counts = self._master.run(batch, sum(lengths_us) / 1e6)
        due = sum(program.shots * program.windows for program in programs)
        if not isinstance(counts, list) or not all(type(count) is int and 0 <= count < 2**31 for count in counts):
            raise DeviceError("The ARTIQ experiment must publish its counts as one flat list of Python integers.")
        if len(counts) != due:
            raise TransientError(
                f"The ARTIQ experiment gave {len(counts)} counts for {due} windows, so they were all discarded."
            )
        return np.array(counts, dtype=np.int64)

    def _encoded(self, programs: Sequence[Program]) -> str:
        listed = [
            {"shots": program.shots, "events": [self._row(event) for event in program.events if _is_played(event)]}
            for program in programs
        ]
        batch = {"version": 1, "cooling_ns": _ns(self._settings.cooling_us), "programs": listed}
        if mains_hz := self._settings.mains_hz:
            # Older experiments refuse this version. They know no trigger, or lose events while they wait for it.
            batch |= {"version": 3, "mains_ns": round(1e9 / mains_hz)}
        return json.dumps(batch, separators=(",", ":"))

    def _row(self, event: Event) -> list[object]:
        start = _ns(event.start_us)
        # The end is rounded, not the length, so that no gap shrinks.
        span = [start, _ns(event.end_us) - start]
        if not isinstance(event, Tone):
            return [{Window: "window", Slot: "slot"}[type(event)], *span]
        # At the line's own frequency the late start is a fixed phase, which all tones share, the lab's too.
        turns = self._settings.sense * (event.phase_rad / math.tau + event.detuning_mhz * UPDATE_US) % 1
        return ["tone", *span, self._settings.dds_mhz(event.frequency_mhz) * 1e6, turns, event.amplitude]


def _is_played(event: Event) -> bool:
    return not isinstance(event, Tone) or event.duration_us >= SHORTEST_US


def _ns(microseconds: float) -> int:
    return round(microseconds * 1e3)


def _runs(programs: Sequence[Program]) -> Iterator[list[Program]]:
    """The same shots in the same order, in runs that fit ARTIQ's messages."""
    run: list[Program] = []
    events = counts = 0
    for program in programs:
        if len(program.events) > MAX_EVENTS:
            raise InputError(f"A shot of {len(program.events):,} pulses is too long for ARTIQ. Lower max_repeats.")
        most = MAX_COUNTS // program.windows
        for done in range(0, program.shots, most):
            piece = replace(program, shots=min(most, program.shots - done))
            if events + len(piece.events) > MAX_EVENTS or counts + piece.shots * piece.windows > MAX_COUNTS:
                yield run
                run, events, counts = [], 0, 0
            run.append(piece)
            events, counts = events + len(piece.events), counts + piece.shots * piece.windows
    yield run
