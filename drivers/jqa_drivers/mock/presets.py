"""Benches that the mock knows by name."""

from typing import Any

import numpy as np

from jqa_core.arrays import Reals

# Lines 1 to 7 of the eight-level star of the 137Ba+ bench in github.com/senkolab/QuantumLogic_25Level_Qudit.
# The noise of `barium` is that lab's too. A larger qudit goes through the two tables again.
BARIUM_PI_TIMES_US = (72.6, 64.3, 59.8, 59.8, 54.5, 51.6, 45.9)
BARIUM_MHZ_PER_GAUSS = (-2.266, 2.315, 0.302, -2.344, 3.495, -1.086, -3.441)
TRANSMON_NOISE_HZ = (2e3, 20e3, 60e3)


def preset_keys(name: str | None, dimension: int) -> dict[str, Any]:
    """The keys that a preset sets, with those of `noise` among them."""
    pi_times = np.resize(BARIUM_PI_TIMES_US, dimension - 1)
    timed_star = {
        "couplings": "star",
        "max_repeats": 16,
        "field_mhz_per_gauss": [0.0, *np.resize(BARIUM_MHZ_PER_GAUSS, dimension - 1).tolist()],
        "seconds_per_shot": 0.010,
        "seconds_per_window": 0.015,
        "seconds_per_setting": 0.020,
    }
    presets: dict[str | None, dict[str, Any]] = {
        None: {},
        "ion": {
            "couplings": "star",
            "max_repeats": 4,
            "misread": 0.02,
            "loss": np.linspace(0.015, 0.06, dimension),
            "pulse_error": 0.002,
        },
        "mesh": {
            "couplings": "ladder",
            "can_interleave": False,
            "misread": 0.002,
            "loss": np.linspace(0.4, 0.5, dimension),
            "over_rotation": 0.005,
        },
        "barium": {
            **timed_star,
            "pi_time_us": pi_times.tolist(),
            "field_microgauss": 11.0,
            "laser_hz": 150.0,
            "frequency_error_hz": 125.0,
            "gain_error": 0.0177,
            "misread": 0.006,
            "loss": 0.04,
        },
        "shielded": {
            **timed_star,
            "pi_time_us": (pi_times / 4).tolist(),
            "field_microgauss": 1.0,
            "laser_hz": 5.0,
            "frequency_error_hz": 30.0,
            "gain_error": 0.02,
            "light_shift_rad": 0.03,
            "pulse_error": 5e-4,
            "misread": 0.01,
        },
        "transmon": {
            "couplings": "ladder",
            "max_repeats": 16,
            "unknown_as_pulses": True,
            "pulse_time_us": 0.04,
            "seconds_per_shot": 0.0003,
            "seconds_per_setting": 0.005,
            "gain_error": 0.01,
            "frequency_error_hz": 20e3,
            "level_noise_hz": np.resize(TRANSMON_NOISE_HZ, dimension - 1).tolist(),
            "relaxation_us": 40.0,
            "dephasing_us": 30.0,
            "misread": _transmon_readout(dimension),
        },
    }
    return presets[name]


def _transmon_readout(dimension: int) -> Reals:
    """Level j is read as j - 1 in 3j % of shots, but at most in half, and as j + 1 in 1 %."""
    wrong = np.diag(np.minimum(0.03 * np.arange(1, dimension), 0.5), -1) + 0.01 * np.eye(dimension, k=1)
    return np.asarray(wrong + np.diag(1 - wrong.sum(axis=1)))
