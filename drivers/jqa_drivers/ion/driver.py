"""The ion as a qudit, on either back end."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from jqa_core.arrays import Integers
from jqa_core.circuit import Circuit, Pair, Readings, Values
from jqa_core.errors import DeviceError, InputError, OperatorNeeded, TransientError
from jqa_drivers.bench_lock import BenchLock
from jqa_drivers.calibrated import CalibratedDevice
from jqa_drivers.ion.program import BackEnd, Program, Slot, Waveform, Window
from jqa_drivers.ion.pulses import (
    SCAN_READOUT,
    Sequencer,
    enforce_limits,
    has_herald,
    is_scan,
    nominal_values,
    pulse_on,
)
from jqa_drivers.ion.readout import first_bright
from jqa_drivers.ion.scheme import Readout
from jqa_drivers.ion.settings import IonSettings
from jqa_drivers.ion.tuning import Tuning

PROBE_SHOTS, LEAST_BRIGHT_SHOTS = 8, 2
"""With these, one stray flash is not taken for an ion, and an ion with poorly tuned lines nearly always passes."""
PHASE_WARNING_RAD = 0.1
"""A smaller error of the levels' phases changes an eigenvector's overlap by under 1 %, and gives no warning."""


class Ion(CalibratedDevice):
    bench = "ion"

    def __init__(self, settings: IonSettings, back_end: BackEnd) -> None:
        self._scheme = scheme = settings.scheme
        super().__init__(settings, scheme.dimension, nominal_values(settings))
        self.settings, self._back_end = settings, back_end
        self.lock = BenchLock(back_end.addresses)
        self._sequencer = Sequencer(settings, self.values, back_end.waveform_us)
        self._made_at_s, self._played_s = time.monotonic(), 0.0
        self._tuning = Tuning(settings, self.values, self._lab_seconds)

        qudit = scheme.levels[: self.dimension]
        self.labels = [level.label for level in qudit] if settings.levels else None
        self.field_mhz_per_gauss = [level.mhz_per_gauss or 0.0 for level in qudit] if settings.knows_field else None
        self.pulse_gap_us, self.pulse_spacing_us = settings.gap_us, settings.tone_spacing_us
        self.couplings = frozenset(line.pair for line in scheme.gate_lines)
        self.max_repeats, self.evolution_time = settings.max_repeats, settings.unknown.wait_us
        self.can_interleave = not settings.unknown.is_foreign
        self.max_batch, self.seconds_per_setting = back_end.max_batch, back_end.seconds_per_setting
        self.seconds_per_job = back_end.seconds_per_job

        # A typical circuit, for timing. Building it also checks M against the limits before anything is sent.
        there = tuple(pulse_on(line, 0.5) for line in scheme.gate_lines[: self.dimension - 1])
        one = Circuit(0, there, 1, there, (0,), self.dimension**2)
        [self._typical] = self._programs(one)
        self.seconds_per_shot = self._seconds([self._typical]) / one.shots
        every = self._seconds(self._programs(replace(one, read=tuple(range(self.dimension))), limited=False))
        self.seconds_per_window = max(every / one.shots - self.seconds_per_shot, 0.0) / (self.dimension - 1)

    def run(self, circuits: Sequence[Circuit]) -> Iterator[Readings]:
        is_calibrating = any(circuit.knobs for circuit in circuits)
        programs = list(map(self._programs, circuits))  # first, so that nothing is sent of a batch beyond the limits
        if not is_calibrating and self._tuning.retune_if_due(self._bright_shares):
            programs = list(map(self._programs, circuits))
        yield from self._play(circuits, programs, is_calibrating=is_calibrating)

    def line_cost(self, pair: Pair) -> float:
        return self.pi_time_us(pair)

    def pi_time_us(self, pair: Pair) -> float:
        if (line := self._scheme.line(*pair)) is None:
            raise InputError(f"The ion has no line between levels {pair[0]} and {pair[1]}.")
        return self.values[f"pi_time_us.{line.name}"]

    def identity(self) -> Mapping[str, object]:
        self.lock.take()
        scheme = self._scheme
        levels = [
            {"label": level.label, "bright": level.bright, "field_mhz_per_gauss": level.mhz_per_gauss}
            for level in scheme.levels
        ]
        lines = [
            {"lower": line.lower, "upper": line.upper, "name": line.name, "gates": line in scheme.gate_lines}
            for line in scheme.lines
        ]
        described = {"species": self.settings.species, "pumped": scheme.pumped, "levels": levels, "lines": lines}
        return {**self._back_end.identity(), "scheme": described, **super().identity()}

    def cautions(self) -> list[str]:
        warnings = (self._coherence_warning(), self._phase_warning())
        return [*super().cautions(), *self._back_end.cautions(), *filter(None, warnings)]

    def safe_state(self) -> None:
        try:
            self._back_end.safe_state()
        finally:
            self.lock.release()

    def close(self) -> None:
        try:
            self._back_end.close()
        finally:
            self.lock.release()

    def _readouts(self, circuit: Circuit) -> list[Readout]:
        return [SCAN_READOUT] if is_scan(circuit) else self._scheme.readouts(circuit.read)

    def _programs(self, circuit: Circuit, *, limited: bool = True) -> list[Program]:
        """Where the levels take turns to be read, more shots are played, so that each has as many as were asked."""
        readouts = self._readouts(circuit)
        turns = sum(circuit.read[0] in readout.outcomes or is_scan(circuit) for readout in readouts)
        share = replace(circuit, shots=math.ceil(circuit.shots / turns))
        values = self.values if circuit.knobs else self._tuning.values
        programs = [self._sequencer.program(share, readout, values) for readout in readouts]
        for program in programs if limited else ():
            enforce_limits(program, self.settings)
        return programs

    def _play(
        self, circuits: Sequence[Circuit], programs: Sequence[Sequence[Program]], *, is_calibrating: bool
    ) -> list[Readings]:
        thresholds = [dict(circuit.knobs).get("threshold", self.values["threshold"]) for circuit in circuits]
        played = [program for parts in programs for program in parts]
        played.append(self._sequencer.probe(self._tuning.values, PROBE_SHOTS, with_tones=not is_calibrating))
        self.lock.take()
        tables = list(self._back_end.counts(played))
        self._played_s += self._seconds(played)
        for program, counts in zip(played, tables, strict=True):
            if counts.shape != (program.shots, program.windows):
                raise DeviceError(
                    f"The bench returned counts of shape {counts.shape} for {program.shots} shots of "
                    f"{program.windows} windows."
                )
        self._check_probe(tables[-1], thresholds[-1])
        left = iter(tables)
        return [
            self._readings(circuit, list(islice(left, len(parts))), threshold)
            for circuit, parts, threshold in zip(circuits, programs, thresholds, strict=True)
        ]

    def _check_probe(self, counts: Integers, threshold: float) -> None:
        """An empty trap reads as dark, and a silent modulator as the pumped level. Both would pass for real shots."""
        has_tones, rests_bright = counts.shape[1] > 1, self._scheme.levels[self._scheme.pumped].bright
        bright = counts >= threshold
        if (has_tones or rests_bright) and bright.any(axis=1).sum() < LEAST_BRIGHT_SHOTS:
            raise OperatorNeeded(
                f"The ion is lost: it gives {counts.mean():.1f} photons, but a bright ion gives {threshold:g} or "
                f"more. Load an ion, or check the detection light{'' if rests_bright else ' and the pulses'}."
            )
        if has_tones and rests_bright and not (bright[:, 1] & ~bright[:, 0]).any():
            raise TransientError(
                f"A π pulse on {self._scheme.title(self._scheme.lighting()[0])} leaves the ion bright, so these counts "
                "were discarded. Check that the tones reach the modulator, and run `jqa calibrate`."
            )

    def _readings(self, circuit: Circuit, tables: Sequence[Integers], threshold: float) -> Readings:
        herald = has_herald(circuit, self.settings)
        outcomes = [
            first_bright(counts, threshold, readout.outcomes, herald=herald, all_dark=readout.all_dark)
            for readout, counts in zip(self._readouts(circuit), tables, strict=True)
        ]
        # The readouts are listed in turn, so that any stretch of the shots is a fair sample.
        raw = np.stack(tables, axis=1).reshape(-1, tables[0].shape[1])
        return Readings(np.column_stack(outcomes).ravel(), raw, calibration=() if circuit.knobs else self._in_force())

    def _in_force(self) -> Values:
        values, names = self._tuning.values, ("threshold", "frequency_mhz", "pi_time_us")
        number = (("number", float(self.calibration_number)),) if self.calibration_number else ()
        return (*number, *self._tuning.state(), *(item for item in values.items() if item[0].startswith(names)))

    def _bright_shares(self, circuits: Sequence[Circuit]) -> list[float]:
        measured = self._play(circuits, list(map(self._programs, circuits)), is_calibrating=False)
        return [float(np.mean(readings.outcomes == 0)) for readings in measured]

    def _seconds(self, programs: Sequence[Program]) -> float:
        return sum(program.shots * self.settings.shot_us(program.events[-1].end_us) for program in programs) / 1e6

    def _lab_seconds(self) -> float:
        """The lab time so far. An emulated ion plays its shots faster than real time, so the longer time counts."""
        return max(time.monotonic() - self._made_at_s, self._played_s)

    def _coherence_warning(self) -> str | None:
        events = self._typical.events
        windows = [-1, *(number for number, event in enumerate(events) if isinstance(event, Window))]
        herald = self.settings.readout.herald
        tones = events[windows[herald] + 1 : windows[herald + 1]]
        length_us = tones[-1].end_us - tones[0].start_us
        t2s = {line: self.values.get(f"t2_us.{line.name}", math.inf) for line in self._scheme.gate_lines}
        short = ", ".join(f"{self._scheme.title(line)} ({t2:.0f} µs)" for line, t2 in t2s.items() if t2 < length_us)
        return short and (
            f"Circuits last about {length_us:.0f} µs, longer than the measured T2 of {short}. Expect a noise floor."
        )

    def _phase_warning(self) -> str | None:
        """A line's error in frequency turns its level from the origin of the phases until M begins."""
        begins_us = next((event.start_us for event in self._typical.events if isinstance(event, Slot | Waveform)), 0.0)
        error_mhz = max(self.errors.get(f"frequency_mhz.{line.name}", 0.0) for line in self._scheme.gate_lines)
        if self.settings.phase_origin == "unknown" or (turn := math.tau * error_mhz * begins_us) < PHASE_WARNING_RAD:
            return None
        return (
            f"M begins {begins_us:.0f} µs into the shot, and the lines are known to {1e6 * error_mhz:.2g} Hz. So each "
            f"level's phase in the eigenvectors may be off by about {turn:.1g} rad, which τ does not show. The "
            "eigenphases are unaffected. To remove this, start the phases of M's tones with M, and set "
            "phase_origin: unknown."
        )
