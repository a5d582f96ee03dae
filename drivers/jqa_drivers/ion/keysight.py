"""The ion on a Keysight 33600A-series generator and a 53230A counter. Neither has been tried on hardware."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jqa_core.arrays import Integers, Reals
from jqa_core.config.schema import validate
from jqa_core.errors import InputError
from jqa_core.files.table import read_array
from jqa_drivers.instruments.counter import Counter
from jqa_drivers.instruments.generator import Generator
from jqa_drivers.ion.driver import Ion
from jqa_drivers.ion.keysight_settings import FLAT_RATE, KeysightSettings
from jqa_drivers.ion.program import Program
from jqa_drivers.ion.sequences import Block, block_of


class KeysightIon(Ion):
    """The keywords are the keys of `device:`."""

    Settings = KeysightSettings

    def __init__(self, **keys: Any) -> None:
        settings = validate(KeysightSettings, keys, at=("device",))
        super().__init__(settings, KeysightBackEnd(settings))


class KeysightBackEnd:
    max_batch = 16
    seconds_per_setting = 0.3
    """A guess at an upload and a change of sequence."""
    seconds_per_job = 0.0

    def __init__(self, settings: KeysightSettings) -> None:
        self._settings, self._waveform = settings, _read_waveform(settings)
        self.waveform_us = len(self._waveform) / settings.sample_rate_mhz
        self.addresses: Sequence[str] = [settings.generator, settings.counter]
        vpp = (settings.full_scale_vpp, settings.gate_vpp)
        self._generator = Generator(
            settings.generator, settings, settings.sample_rate_mhz, vpp, on_mains=bool(settings.mains_hz)
        )
        self._counter = Counter(settings.counter, settings, settings.photon_volts)

    def counts(self, programs: Sequence[Program]) -> list[Integers]:
        blocks = [block_of(program.events, program.shots, self._settings, self._waveform) for program in programs]
        if (tone := max(block.top_mhz for block in blocks)) > (top := self._generator.top_mhz()):
            raise InputError(
                f"This generator stops at {top:g} MHz, but a tone of {tone:g} MHz is needed. Move "
                "local_oscillator_mhz closer to the lines."
            )
        try:
            return list(map(self._play, programs, blocks))
        except BaseException:
            # Nothing is known now of what either instrument holds or is doing, so the next try begins from a reset.
            self._disconnect()
            raise

    def identity(self) -> Mapping[str, object]:
        return {"generator": self._generator.identity(), "counter": self._counter.identity()}

    def cautions(self) -> list[str]:
        settings = self._settings
        tone = max(settings.generated_mhz(line.frequency_mhz) for line in settings.scheme.lines)
        weakened = (
            f"A tone of {tone:.4g} MHz is {tone / settings.sample_rate_mhz:.2f} of the sample rate, where the "
            f"generator's filter weakens it. Set sample_rate_mhz to {math.ceil(tone / FLAT_RATE)} or more, "
            "and calibrate again."
        )
        return [weakened] * (tone > FLAT_RATE * settings.sample_rate_mhz)

    def safe_state(self) -> None:
        try:
            self._generator.outputs_off()
            self._counter.restore()
        finally:
            # Another run may have used the instruments by the time that we are back.
            self._disconnect()

    def close(self) -> None:
        self.safe_state()

    def _play(self, program: Program, block: Block) -> Integers:
        self._generator.load(block.channels)
        gates, counts = block.shots * program.windows, []
        for _ in range(math.ceil(program.shots / block.shots)):
            self._counter.arm(gates)
            self._generator.start()
            counts.append(self._counter.collect(gates, block.seconds))
        return np.concatenate(counts).reshape(-1, program.windows)[: program.shots]

    def _disconnect(self) -> None:
        self._generator.close()
        self._counter.close()


def _read_waveform(settings: KeysightSettings) -> Reals:
    if (path := settings.unknown.waveform) is None:
        return np.zeros(0)
    values = read_array(path)
    if not values.size or values.size != max(values.shape, default=1) or np.iscomplex(values).any():
        raise InputError(f"{path} must hold one row or column of real samples, as the generator is to play them.")
    samples = np.array(values.real, dtype=np.float64).ravel()
    if (peak := np.abs(samples).max()) > (most := settings.limits.max_amplitude):
        raise InputError(f"{path} reaches {peak:g}, above limits.max_amplitude, {most:g}. Full scale is 1.")
    return samples
