"""A chain of Qontrol Q8iv modules, in their ASCII commands, wired to the heaters of an emulated chip."""

import re
import threading
from collections.abc import Callable

from jqa_drivers.emulators.chip import EmulatedChip
from jqa_drivers.emulators.emulation import Faults

FAULTS = ("open_heater", "over_current", "power_up", "serial_error", "delay", "drop", "unplug")

_PORTS = 8
_BUFFER = 64
_FULL = {"V": 12.0, "I": 24.0}
_UNITS = {"V": "V", "I": "mA"}
_COMMAND = re.compile(r"([A-Z]+?)(ALL|\d*)(?:\?|=(.*))")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")
_OVER_VOLTAGE, _OVER_CURRENT, _BAD_COMMAND, _BAD_PARAMETER, _BAD_CHANNEL = 1, 2, 10, 11, 12


class _Refusal(Exception):
    def __init__(self, code: int, channel: int = 0) -> None:
        super().__init__(_error(code, channel))


class EmulatedChain:
    """Channels beyond the chip's heaters are open. `changed` is called, under the lock, when currents have changed."""

    def __init__(self, chip: EmulatedChip, faults: Faults, lock: threading.Lock, changed: Callable[[], None]) -> None:
        self._chip, self._faults, self._lock, self._changed = chip, faults, lock, changed
        self._modules = -(-chip.heaters // _PORTS)
        self._channels = range(_PORTS * self._modules)
        self._limits = {kind: [full] * len(self._channels) for kind, full in _FULL.items()}
        self._open_volts: dict[int, float] = {}
        self.broken: dict[int, int] = {}
        """The heaters that trip as soon as they are driven, each with its error code."""
        self._unplugged, self._received, self._late = False, b"", b""

    def repair(self) -> None:
        with self._lock:
            self.broken.clear()
            self._unplugged = False

    def answer(self, received: bytes) -> bytes:
        with self._lock:
            *lines, rest = (self._received + received).split(b"\n")
            self._received = rest[: _BUFFER + 1]
            return b"".join(map(self._transmitted, lines))

    def _transmitted(self, line: bytes) -> bytes:
        self._unplugged |= self._faults.strikes("unplug")
        if self._unplugged or self._faults.strikes("drop"):
            return b""
        replies = self._power_up() if self._faults.strikes("power_up") else []
        if len(line) >= _BUFFER:
            replies += ["E14:00", "E15:00"]
        elif self._faults.strikes("serial_error"):
            replies += ["E15:01"]
        elif command := line.decode("latin-1").strip().upper():
            try:
                replies += self._execute(command)
            except _Refusal as refusal:
                replies += [str(refusal)]
        reply, self._late = self._late + "".join(f"{reply}\n" for reply in replies).encode(), b""
        if self._faults.strikes("delay"):
            # Late by any time-out: it comes when the client has given up, and asks again.
            reply, self._late = b"", reply
        return reply

    def _execute(self, command: str) -> list[str]:
        if not (match := _COMMAND.fullmatch(command)):
            raise _Refusal(_BAD_COMMAND)
        name, target, values = match.groups()
        channels = self._channels if target == "ALL" else range(int(target or 0), int(target or 0) + 1)
        if channels[0] not in self._channels:
            raise _Refusal(_BAD_CHANNEL, channels[0])
        if values is None:
            if name in ("V", "I", "VMAX", "IMAX"):
                return [f"{self._reading(name, channel):+.4f} {_UNITS[name[0]]}" for channel in channels]
            return [self._about(name, channel // _PORTS) for channel in channels[::_PORTS]]
        if name not in ("V", "I", "VMAX", "IMAX", "VVEC", "IVEC", "NUP") or target == "ALL":
            raise _Refusal(_BAD_COMMAND)
        words, first = values.split(","), channels[0]
        room = _PORTS - first % _PORTS if name.endswith("VEC") else 1
        if len(words) > room or not all(map(_NUMBER.fullmatch, words)):
            raise _Refusal(_BAD_PARAMETER, first)
        if name == "NUP":
            return ["\x06OK"] * (self._modules - first // _PORTS)
        if not all(0 <= float(word) <= _FULL[name[0]] for word in words):
            raise _Refusal(_BAD_PARAMETER, first)
        for channel, value in enumerate(map(float, words), first):
            if name.endswith("MAX"):
                self._limits[name[0]][channel] = value
            else:
                self._drive(name[0], channel, value)
        trips = self._trips(range(first, first + len(words)))
        self._changed()
        return ["OK", *trips]

    def _reading(self, name: str, channel: int) -> float:
        if name.endswith("MAX"):
            return self._limits[name[0]][channel]
        if channel >= self._chip.heaters:
            return self._open_volts.get(channel, 0.0) if name == "V" else 0.0
        return float((self._chip.voltages() if name == "V" else self._chip.currents_ma)[channel])

    def _about(self, name: str, module: int) -> str:
        serial = f"Q8iv-{module + 1:04X}"
        facts = {
            "ID": serial,
            "NUP": f"{serial}: {module}",
            "NCHAN": str(_PORTS),
            "VFULL": f"{_FULL['V']:+.4f} V",
            "IFULL": f"{_FULL['I']:+.4f} mA",
            # The one reply that no real module gives. It marks every session as simulated.
            "FIRMWARE": "v2.4.1 emulated",
        }
        if name not in facts:
            raise _Refusal(_BAD_COMMAND)
        return facts[name]

    def _drive(self, kind: str, channel: int, value: float) -> None:
        if channel >= self._chip.heaters:
            self._open_volts[channel] = value if kind == "V" or not value else float("inf")
            return
        self._chip.set_currents({channel: value if kind == "I" else self._chip.current_at(channel, value)})
        for fault, code in ("open_heater", _OVER_VOLTAGE), ("over_current", _OVER_CURRENT):
            if value and self._faults.strikes(fault):
                self.broken[channel] = code

    def _trips(self, channels: range) -> list[str]:
        """Switches off each channel that is beyond a limit."""
        errors = []
        for channel in channels:
            current = self._reading("I", channel)
            code = self.broken.get(channel) if current else None
            if self._reading("V", channel) > self._limits["V"][channel]:
                code = _OVER_VOLTAGE
            elif current > self._limits["I"][channel]:
                code = _OVER_CURRENT
            if code:
                self._drive("I", channel, 0.0)
                errors.append(_error(code, channel))
        return errors

    def _power_up(self) -> list[str]:
        for channel in self._channels:
            self._drive("I", channel, 0.0)
            for kind, full in _FULL.items():
                self._limits[kind][channel] = full
        self._changed()
        return ["E90:00"]


def _error(code: int, channel: int) -> str:
    # A module names its own port, not the channel along the chain.
    return f"E{code:02d}:{channel % _PORTS:02d}"
