"""A Thorlabs PM100D or PM100D2 with a photodiode sensor, in its SCPI commands."""

import math
import threading
import time
from collections.abc import Callable

import numpy as np

from jqa_drivers.emulators.emulation import Faults
from jqa_drivers.emulators.scpi import Instrument, Omissible, Refusal, choice, number, switch

FAULTS = ("dark_detector", "overload")
LASER_NM = 1550.0
SENSOR_FLAGS = {"PM100D": 1 | 32 | 256, "PM100D2": 1 | 4 | 256 | 4096}
"""One sensor on two meters: power, wavelength and temperature, or auto-ranging, wavelength, zeroing and temperature."""

_SAMPLE_S, _ZEROING_S = 0.003, 0.1
_RANGES_W = [5.5 * 10.0**power for power in range(-8, -2)]
_WAVELENGTHS_NM = {"MIN": 800.0, "MAX": 1700.0}
_RANGE_DOWN = 0.08
"""A meter that ranges by itself takes a finer range below this share of the present one."""
_NOISE_OF_READING, _NOISE_OF_RANGE, _NOISE_W = 1e-3, 5e-5, 2e-9
_GAIN_ERROR, _OFFSET_W, _MOST_ZERO_W = 1e-3, 3e-7, 2e-6
_OVERLOAD = "9.90000000E+37"


class Photodiode:
    """The analogue part: ranges, each with a gain of its own, an offset, and noise."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._gains = rng, rng.normal(1, _GAIN_ERROR, len(_RANGES_W))
        self.offset_w, self.zero_w = float(rng.normal(0, _OFFSET_W)), 0.0
        self.range, self.is_ranging_itself = len(_RANGES_W) - 1, True

    def read(self, light_w: float, samples: int = 1) -> float:
        """A reading in which the range changes is spoilt: infinite on the way up, and too low on the way down."""
        signal, used = light_w + self.offset_w, self.range
        if self.is_ranging_itself and not _RANGE_DOWN * _RANGES_W[used] <= abs(signal) <= _RANGES_W[used]:
            self.choose_range(abs(signal))
        if abs(signal) > _RANGES_W[used]:
            return math.inf
        noise = math.hypot(_NOISE_OF_READING * light_w, _NOISE_OF_RANGE * _RANGES_W[used], _NOISE_W)
        measured = float(self._rng.normal(signal * self._gains[used], noise / math.sqrt(samples)))
        return (measured if self.range == used else measured / 2) - self.zero_w

    def choose_range(self, power_w: float) -> None:
        self.range = min(int(np.searchsorted(_RANGES_W, power_w)), len(_RANGES_W) - 1)


class EmulatedMeter(Instrument):
    """`light` gives the power on the sensor at this moment, in watts."""

    def __init__(
        self, light: Callable[[], float], serial: int, seed: int, faults: Faults, model: str = "PM100D"
    ) -> None:
        super().__init__(f"Thorlabs,{model},P{serial:07d},2.8.0 emulated", faults, threading.Lock())
        self._light, self.photodiode = light, Photodiode(np.random.default_rng([seed, 2, serial]))
        # As the last user may have left it.
        self.wavelength_nm, self.averaging, self.unit, self.is_relative, self.is_filtered = 1064.0, 100.0, "DBM", 1, 1
        self.fault: str | None = None
        self._result: tuple[float, str] | None = None
        self._zeroed_at = 0.0
        settings = {
            "[SENSe:]CORRection:WAVelength": ("wavelength_nm", number(*_WAVELENGTHS_NM.values())),
            "[SENSe:]AVERage[:COUNt]": ("averaging", number(1, 10_000)),
            "[SENSe:]POWer[:DC]:UNIT": ("unit", choice("W", "DBM")),
            "[SENSe:]POWer[:DC]:REFerence:STATe": ("is_relative", switch),
            "INPut[:PDIode]:FILTer[:LPASs][:STATe]": ("is_filtered", switch),
        }
        self.define_settings(settings, lambda: self)
        self.define_settings({"[SENSe:]POWer[:DC]:RANGe:AUTO": ("is_ranging_itself", switch)}, lambda: self.photodiode)
        self.define("[SENSe:]POWer[:DC]:RANGe[:UPPer]", self._fix_range, number(0, _RANGES_W[-1]))
        self.define("[SENSe:]CORRection:WAVelength?", self._wavelength, Omissible(choice("MINimum", "MAXimum")))
        for header, handler in {
            "SYSTem:SENSor:IDN?": lambda: f"S154C,{serial:08d},01-Jan-2024,1,18,{SENSOR_FLAGS[model]}",
            "[SENSe:]AVERage[:COUNt]?": lambda: f"{self.averaging:.0f}",
            "[SENSe:]POWer[:DC]:UNIT?": lambda: self.unit,
            "[SENSe:]POWer[:DC]:RANGe:AUTO?": lambda: f"{self.photodiode.is_ranging_itself:d}",
            "[SENSe:]POWer[:DC]:RANGe[:UPPer]?": lambda: f"{_RANGES_W[self.photodiode.range]:.8E}",
            "[SENSe:]CORRection:COLLect:ZERO[:INITiate]": self._zero,
            "[SENSe:]CORRection:COLLect:ZERO:STATe?": lambda: f"{time.monotonic() < self._zeroed_at:d}",
            "[SENSe:]CORRection:COLLect:ZERO:MAGNitude?": lambda: f"{self.photodiode.zero_w:.8E}",
            "[SENSe:]CORRection:COLLect:ZERO:ABORt": lambda: setattr(self, "_zeroed_at", 0.0),
            "CONFigure[:SCALar][:POWer]": self._abort,
            "ABORt": self._abort,
            "INITiate[:IMMediate]": self._begin,
            "FETCh?": self._fetch,
            "READ?": self._measure,
            "MEASure[:SCALar][:POWer]?": self._measure,
        }.items():
            self.define(header, handler)

    def _wavelength(self, end: str) -> str:
        return f"{_WAVELENGTHS_NM.get(end, self.wavelength_nm):.6E}"

    def _fix_range(self, power_w: float) -> None:
        self.photodiode.is_ranging_itself = False
        self.photodiode.choose_range(power_w)

    def _zero(self) -> None:
        if abs(signal := self._light() + self.photodiode.offset_w) > _MOST_ZERO_W:
            raise Refusal(-221)
        self.photodiode.zero_w, self._zeroed_at = signal, time.monotonic() + _ZEROING_S

    def _abort(self) -> None:
        self._result = None

    def _begin(self) -> None:
        if time.monotonic() < self._zeroed_at:
            raise Refusal(-213)
        for fault in FAULTS:
            self.fault = fault if self.faults.strikes(fault) else self.fault
        light_w = {"dark_detector": 0.0, "overload": 1.0, None: self._light()}[self.fault]
        # A photodiode's current grows with the wavelength, and the meter divides by what it was told to expect.
        power = self.photodiode.read(light_w, round(self.averaging)) * LASER_NM / self.wavelength_nm
        power -= _MOST_ZERO_W * self.is_relative
        shown = power if self.unit == "W" else 10 * math.log10(max(power, 1e-12) / 1e-3)
        ready_at = time.monotonic() + _SAMPLE_S * self.averaging
        self._result = ready_at, f"{shown:.8E}" if math.isfinite(shown) else _OVERLOAD

    def _fetch(self) -> str:
        if self._result is None:
            raise Refusal(-230)
        time.sleep(max(self._result[0] - time.monotonic(), 0))
        return self._result[1]

    def _measure(self) -> str:
        self._begin()
        return self._fetch()
