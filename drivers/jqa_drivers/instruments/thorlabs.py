"""Thorlabs power meters of the PM100 series, one for each detector, read together."""

import time
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from jqa_core.arrays import Reals
from jqa_core.counting import OVERLOAD
from jqa_core.errors import DeviceError, OperatorNeeded, TransientError
from jqa_drivers.bench_lock import place_of
from jqa_drivers.instruments.scpi import Scpi
from jqa_drivers.instruments.visa import Address, VisaSettings

MODELS = ("PM100A", "PM100D", "PM100USB", "PM100D2", "PM100D3", "PM101", "PM101A", "PM101R", "PM101U", "PM400")
SAMPLE_SECONDS = 0.003
"""The time that a PM100D takes for one sample. Newer meters take a third of that."""
RANGING_SECONDS, RANGING_READINGS = 0.5, 10
"""A meter has failed to find its range if it is still changing after both this time and this many readings."""
ZEROING_SECONDS = 30.0
_ZEROING_POLL_SECONDS = 0.02
_PHOTODIODE, _THERMOPILES, _ADAPTER = "1", ("2", "4", "5"), "1"
"""A sensor's types, and a subtype. Its flags are not used, since their meaning differs between models of meter."""


def _meter(address: str) -> str:
    """Only USB is spelt out, since other addresses would have to be looked up on the network."""
    return place_of(address) if address.upper().startswith("USB") else address.upper()


class ThorlabsSettings(VisaSettings):
    """Thorlabs power meters."""

    addresses: Annotated[list[Address], Field(min_length=2)]
    """One for each detector, such as `USB0::0x1313::0x8078::P0000001::INSTR`."""
    wavelength_nm: Annotated[float, Field(ge=185, le=25_000)]
    """The wavelength of the laser."""
    averaging: Annotated[int, Field(ge=1, le=1000)] = 1
    """The samples that a meter averages into one reading."""
    range_w: PositiveFloat | None = None
    """A fixed range, which must hold all of the light. Left out, each meter chooses its own."""

    @field_validator("addresses")
    @classmethod
    def _each_once(cls, addresses: list[str]) -> list[str]:
        if twice := [it for number, it in enumerate(addresses) if _meter(it) in map(_meter, addresses[:number])]:
            raise ValueError(f"names {twice[0]} twice. Each detector needs a meter of its own.")
        return addresses


class ThorlabsMeters:
    def __init__(self, settings: ThorlabsSettings) -> None:
        self._settings = settings
        self._meters = [
            Scpi(f"power meter {number}", address, settings, MODELS)
            for number, address in enumerate(settings.addresses)
        ]
        self._sensors: list[str] = []
        self._ranges = np.zeros(len(self._meters))
        self.seconds_per_reading = SAMPLE_SECONDS * settings.averaging

    def identity(self) -> list[str]:
        names = [meter.identity() for meter in self._meters]
        self._set_up()
        return [f"{name}, with the sensor {sensor}" for name, sensor in zip(names, self._sensors, strict=True)]

    def readings(self) -> Iterator[Reals]:
        """Each meter's power in watts. A reading is skipped if any meter was overloaded or changed its range."""
        try:
            self._set_up()
            while True:
                yield self._steady_reading()
        except GeneratorExit:
            raise
        except BaseException:
            self.close()  # a meter that fell silent may have lost its settings
            raise

    def zero(self) -> None:
        """Zero all meters. The light must be blocked."""
        self._set_up()
        try:
            for meter in self._meters:
                meter.send("SENS:CORR:COLL:ZERO:INIT")
            deadline = time.monotonic() + ZEROING_SECONDS
            for meter in self._meters:
                while meter.ask_integer("SENS:CORR:COLL:ZERO:STAT?"):
                    if time.monotonic() > deadline:
                        meter.send("SENS:CORR:COLL:ZERO:ABOR")
                        raise DeviceError(f"{meter.label} was still zeroing after {ZEROING_SECONDS:g} s.")
                    time.sleep(_ZEROING_POLL_SECONDS)
                meter.send("CONF:POW")  # this also reads the error that a failed zeroing has left
        except TransientError:
            raise
        except DeviceError as error:
            raise OperatorNeeded(f"A meter could not be zeroed. Check that all light is blocked. {error}") from error

    def close(self) -> None:
        self._sensors = []
        for meter in self._meters:
            meter.close()

    def _set_up(self) -> None:
        self._sensors = self._sensors or [self._set_up_one(meter) for meter in self._meters]

    def _set_up_one(self, meter: Scpi) -> str:
        """Returns the sensor's name and serial number."""
        settings, fields = self._settings, [field.strip(' "') for field in meter.ask("SYST:SENS:IDN?").split(",")]
        if len(fields) != 6 or fields[3] not in (_PHOTODIODE, *_THERMOPILES):
            raise DeviceError(
                f"{meter.label} has no power sensor: it reports the sensor {fields[0][:40]!r}. Plug a power sensor in."
            )
        if fields[4] != _ADAPTER:
            [least], [most] = (meter.ask_numbers(f"SENS:CORR:WAV? {end}") for end in ("MIN", "MAX"))
            if not least <= settings.wavelength_nm <= most:
                raise DeviceError(
                    f"{meter.label} has a sensor for {least:g} to {most:g} nm, but meters.wavelength_nm is "
                    f"{settings.wavelength_nm:g}."
                )
            meter.send(f"SENS:CORR:WAV {settings.wavelength_nm:g}")
        ranging = "SENS:POW:RANG:AUTO 1" if settings.range_w is None else f"SENS:POW:RANG {settings.range_w:g}"
        # Someone may have left the meter in dBm, or subtracting a reference. A low bandwidth would lag the heaters.
        for command in ("ABOR", "SENS:POW:UNIT W", "SENS:POW:REF:STAT 0", f"SENS:AVER {settings.averaging}", ranging):
            meter.send(command)
        if fields[3] == _PHOTODIODE:
            meter.send("INP:PDI:FILT:LPAS:STAT 0")
        meter.send("CONF:POW")
        return " ".join(fields[:2])

    def _steady_reading(self) -> Reals:
        deadline, tries = time.monotonic() + RANGING_SECONDS, 0
        while tries < RANGING_READINGS or time.monotonic() < deadline:
            # All begin before any is asked, so that they see the laser at the same moment.
            for meter in self._meters:
                meter.write("INIT")
            powers, ranges = np.array([meter.ask_numbers("FETC?", "SENS:POW:RANG?") for meter in self._meters]).T
            overloaded, ranging = ~(np.abs(powers) < OVERLOAD), ranges != self._ranges
            self._ranges, tries = ranges, tries + 1
            if not (overloaded | ranging).any():
                return np.asarray(powers)
        if (stuck := np.flatnonzero(overloaded & ~ranging)).size:
            advice = "Turn the laser down" + (", or raise meters.range_w." if self._settings.range_w else ".")
            raise OperatorNeeded(f"{self._meters[stuck[0]].label} is overloaded at {ranges[stuck[0]]:.2g} W. {advice}")
        label = self._meters[int(ranging.argmax())].label
        raise TransientError(f"{label} keeps changing its range. Steady the laser, or set meters.range_w.")
