"""The keys that both ion benches share."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from jqa_core.arrays import MAX_DIMENSION, MAX_REPEATS_SETTING
from jqa_core.config.schema import FilePath, Section
from jqa_drivers.calibrated import CalibratedSettings
from jqa_drivers.ion.scheme import Level, Line, Scheme

Amplitude = Annotated[float, Field(gt=0, le=1)]
Label = Annotated[str, Field(min_length=1, max_length=32)]


class LevelSettings(Section):
    label: Label
    """Your name for the level."""
    bright: bool = False
    """Whether it scatters the detection light."""
    field_mhz_per_gauss: Annotated[float, Field(ge=-1e3, le=1e3)] | None = None
    """Its shift with the magnetic field. Give it for every level or for none."""
    read_via: Label | None = None
    """The bright level to which this level is moved to be read. If left out, the nearest one is used."""


class _OnALine(Section):
    level: Annotated[int, Field(ge=1, lt=MAX_DIMENSION)] | None = None
    """Short for the line from level 0 up to the level of this number."""
    lower: Label | None = None
    """The label of the line's level of lower energy."""
    upper: Label | None = None
    """The label of its level of higher energy."""

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        if {self.lower is None, self.upper is None} != {self.level is not None}:
            raise ValueError("name the line by lower and upper, or else by level alone.")
        return self


class LineSettings(_OnALine):
    """The transition between two levels. Its numbers are where a calibration starts."""

    frequency_mhz: PositiveFloat
    """The frequency that must reach the modulator."""
    pi_time_us: PositiveFloat
    """How long a π pulse lasts at this line's amplitude."""
    amplitude: Amplitude = 0.5
    """The amplitude of its pulses, as a fraction of full scale."""
    t2_us: PositiveFloat = 1000.0
    """A rough coherence time. It sets the length of the Ramsey scans."""
    readout_only: bool = False
    """Use this line only to prepare and read levels, and never for gates."""


class UnknownPulse(_OnALine):
    duration_us: PositiveFloat
    phase_rad: float = 0.0
    detuning_khz: float = 0.0
    amplitude: Annotated[float, Field(ge=0, le=1)] | None = None
    """If left out, the line's own amplitude is used. An amplitude of zero makes a wait."""


class Unknown(Section):
    """How M is applied: one of these keys."""

    slot_us: PositiveFloat | None = None
    """The lab's own apparatus applies M when triggered, and takes this long."""
    wait_us: NonNegativeFloat | None = None
    """M is free evolution for this long."""
    pulses: Annotated[list[UnknownPulse], Field(min_length=1)] | None = None
    waveform: FilePath | None = None
    """A file of samples from -1 to 1, at the generator's sample rate."""

    @property
    def is_foreign(self) -> bool:
        """Whether M comes with phases of its own, which do not follow those of our tones."""
        return bool(self.slot_us or self.waveform)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len(given := [key for key, value in self if value is not None]) != 1:
            raise ValueError(f"give one of slot_us, wait_us, pulses and waveform, not {' and '.join(given) or 'none'}.")
        return self


class Readout(Section):
    window_us: PositiveFloat = 5000.0
    threshold: PositiveInt = 10
    """A window with this many photons, or more, is bright."""
    herald: bool = False
    """Begin each shot by shelving the ion and checking that it is dark."""


class Limits(Section):
    """Nothing beyond these is ever sent."""

    max_amplitude: Amplitude = 1.0
    max_pulse_us: PositiveFloat = 5000.0
    max_shot_ms: PositiveFloat = 1000.0


class IonSettings(CalibratedSettings):
    dimension: Annotated[int, Field(ge=2, le=MAX_DIMENSION)] | None = None
    """How many levels the qudit has. They are the first of `levels`, and the rest are spare. The default is all."""
    species: Annotated[str, Field(max_length=64)] = ""
    """The ion's name, for the session."""
    levels: Annotated[list[LevelSettings], Field(min_length=2, max_length=MAX_DIMENSION)] | None = None
    """The ion's levels. If left out, level 0 is bright, and each other level is dark and has one line to level 0."""
    pumped: Label | None = None
    """The level in which cooling leaves the ion. The default is the first."""
    lines: Annotated[list[LineSettings], Field(min_length=1)]
    """The transitions that can be driven."""
    unknown: Unknown
    """How M is applied."""
    phase_origin: Literal["cooling", "unknown"] = "cooling"
    """When the tones of a slot or a waveform have phase 0: at the end of cooling, or at the start of M."""
    max_repeats: Annotated[int, Field(ge=1, le=MAX_REPEATS_SETTING)] = 1
    """How often M may be applied in one shot. More than once needs M to be pulses or a wait."""
    local_oscillator_mhz: NonNegativeFloat = 0.0
    """What a mixer adds to the tones. 0 means that there is no mixer."""
    sideband: Literal["upper", "lower"] = "upper"
    """Whether the lines lie above the local oscillator or below it."""
    readout: Readout = Readout()
    """How a level is read."""
    cooling_us: PositiveFloat = 5000.0
    """The time for cooling and repumping before each shot."""
    mains_hz: Annotated[float, Field(ge=10, le=1000)] | None = None
    """Start every shot on a trigger from the mains, which has this frequency."""
    retune: bool | None = None
    """Follow the magnetic field during a run.

    It is on by default if the levels' shifts are given and M is not a wait.
    """
    gap_us: NonNegativeFloat = 1.0
    """The wait between one pulse and the next."""
    window_gap_us: PositiveFloat = 20.0
    """The wait on either side of a detection window, in which the light goes off and the counter is armed."""
    limits: Limits = Limits()
    """The limits on the amplitude and length of pulses, and on the length of a shot."""

    @property
    def sense(self) -> int:
        """The lower sideband mirrors both frequency and phase."""
        return 1 if self.sideband == "upper" else -1

    @property
    def tone_spacing_us(self) -> float:
        """The least time from the start of one tone to the start of the next."""
        return 0.0

    @property
    def knows_field(self) -> bool:
        return any(map(self.scheme.mhz_per_gauss, self.scheme.gate_lines))

    @property
    def retunes(self) -> bool:
        # A wait measures the very detunings that retuning would take away.
        return self.knows_field and self.unknown.wait_us is None if self.retune is None else self.retune

    @cached_property
    def scheme(self) -> Scheme:
        levels = [
            Level(level.label, level.bright, level.field_mhz_per_gauss, self._number(level.read_via, "read_via"))
            for level in self.levels or []
        ] or [Level(label, label == "0") for label in self._labels]
        lines = [
            Line(*self._ends(it, "lines"), it.frequency_mhz, it.pi_time_us, it.amplitude, it.t2_us, it.readout_only)
            for it in self.lines
        ]
        pairs = [{*line.pair} for line in lines]
        if twice := [pair for pair in pairs if pairs.count(pair) > 1]:
            raise ValueError(
                f"lines joins {' and '.join(repr(self._labels[end]) for end in twice[0])} twice. Keep one of the two "
                "lines."
            )
        return Scheme(levels, lines, self.dimension or len(levels), self._number(self.pumped, "pumped") or 0)

    def line_of(self, pulse: UnknownPulse) -> Line:
        lower, upper = self._ends(pulse, "unknown.pulses")
        line = self.scheme.line(lower, upper)
        if line is None or line.upper != upper or max(line.pair) >= self.scheme.dimension:
            raise ValueError(
                f"unknown.pulses drives '{self._labels[lower]}' up to '{self._labels[upper]}', but the qudit has no "
                "line with that lower and upper level."
            )
        return line

    def shot_us(self, length_us: float) -> float:
        """The time from one shot to the next, if its pulses and windows last `length_us`."""
        busy_us = self.cooling_us + length_us + self.window_gap_us
        return math.ceil(busy_us * self.mains_hz / 1e6) * 1e6 / self.mains_hz if self.mains_hz else busy_us

    @property
    def _labels(self) -> list[str]:
        return [level.label for level in self.levels or []] or list(map(str, range(len(self.lines) + 1)))

    def _number(self, label: str | None, key: str) -> int | None:
        if label is not None and label not in self._labels:
            raise ValueError(f"{key} names the level '{label}', but the levels are {', '.join(self._labels)}.")
        return None if label is None else self._labels.index(label)

    def _ends(self, line: _OnALine, key: str) -> tuple[int, int]:
        if line.level is not None and line.level >= len(self._labels):
            raise ValueError(
                f"{key} drives level {line.level}, which has no line: the last level is {len(self._labels) - 1}."
            )
        lower, upper = self._number(line.lower, key) or 0, self._number(line.upper, key) or line.level or 0
        if lower == upper:
            raise ValueError(f"{key} joins the level '{line.lower}' to itself.")
        return lower, upper

    @model_validator(mode="after")
    def _make_a_scheme(self) -> Self:
        labels = self._labels
        if self.levels is None:
            if None in (numbers := [line.level for line in self.lines]):
                raise ValueError("levels is missing. It must list the labels that the lines use in lower and upper.")
            if (found := sorted(filter(None, numbers))) != list(range(1, len(labels))):
                raise ValueError(f"lines must name each level from 1 to {len(found)} once, not {found}.")
            if self.dimension not in (None, len(labels)):
                raise ValueError(f"dimension is {self.dimension}, but the lines give {len(labels)} levels.")
        elif twice := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"levels has the label '{twice[0]}' twice.")
        elif (self.dimension or 0) > len(labels):
            raise ValueError(f"dimension is {self.dimension}, but there are only {len(labels)} levels.")
        elif 0 < len(bare := [it.label for it in self.levels if it.field_mhz_per_gauss is None]) < len(labels):
            raise ValueError(f"the level '{bare[0]}' lacks field_mhz_per_gauss. Give it for every level or for none.")
        if not self.knows_field and self.retune:
            raise ValueError(
                "retune needs levels whose field_mhz_per_gauss differ. Give those shifts, or remove retune."
            )
        return self

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        pulses, lines = self.unknown.pulses or [], self.scheme.lines
        for pulse in pulses:
            self.line_of(pulse)
        if self.max_repeats > 1 and self.unknown.is_foreign:
            raise ValueError(
                "max_repeats must be 1 for a slot or a waveform, because a second use of it would start at another "
                "phase of the lines."
            )
        amplitudes = [line.amplitude for line in lines] + [pulse.amplitude or 0.0 for pulse in pulses]
        if (most := max(amplitudes)) > self.limits.max_amplitude:
            raise ValueError(
                f"an amplitude of {most:g} is above limits.max_amplitude, which is {self.limits.max_amplitude:g}."
            )
        longest = max([line.pi_time_us for line in lines] + [pulse.duration_us for pulse in pulses])
        if longest > self.limits.max_pulse_us:
            raise ValueError(
                f"a pulse of {longest:g} µs is above limits.max_pulse_us, which is {self.limits.max_pulse_us:g}."
            )
        return self
