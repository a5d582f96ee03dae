"""Emulated benches whose hidden numbers a test may look at."""

from contextlib import closing, contextmanager

import numpy as np

from jqa_drivers.emulators import artiq, keysight
from jqa_drivers.emulators.emulation import Faults
from jqa_drivers.emulators.ion import EmulatedIon
from jqa_drivers.registry import find_driver

SEED = 4
SHIFT = np.roll(np.eye(3), 1, axis=0)
EMULATORS = {"ion": keysight.emulate, "artiq": artiq.emulate}


def true_lines(dimension=3):
    """What a perfect calibration would find."""
    ion = EmulatedIon(np.eye(dimension), SEED, Faults())
    return [
        {"level": level, "frequency_mhz": float(hz) / 1e6, "pi_time_us": float(seconds) * 1e6}
        for level, (hz, seconds) in enumerate(zip(ion.frequencies_hz, ion.pi_times_s, strict=True), 1)
    ]


def calibrated(emulation, **keys):
    device = emulation.device | {"lines": true_lines(), "readout": {"threshold": 10}, "timeout_s": 20} | keys
    return closing(find_driver(device.pop("driver"))(**device))


@contextmanager
def bench(kind, hidden=SHIFT, **keys):
    with EMULATORS[kind](hidden, SEED) as emulation, calibrated(emulation, **keys) as device:
        yield device, emulation
