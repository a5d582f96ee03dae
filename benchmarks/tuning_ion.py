"""Mending a gate on the emulated ARTIQ calcium ion, over the wire: `python -m benchmarks.tuning_ion [SEED]`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.linalg import expm

import jqa_lab
from jqa_core.config.yaml_file import dump_yaml
from jqa_drivers.emulators.artiq import emulate
from jqa_lab.configuration import load_configuration
from jqa_lab.running.calibrating import calibrate
from jqa_lab.running.run import RunHooks

AIM = 1e-3
PULSES = [
    {"lower": "S-1/2", "upper": "D-1/2", "duration_us": 7.5, "phase_rad": 0.2},
    {"lower": "S+1/2", "upper": "D-1/2", "duration_us": 10.0, "phase_rad": -0.15},
]
"""Meant as two π/2 pulses of phase 0. The lengths are from the nominal π times, which are off by about a tenth."""
KNOBS = {"0.duration_us": [5, 10], "0.phase_rad": [-0.7, 0.7], "1.duration_us": [7, 13], "1.phase_rad": [-0.7, 0.7]}


def mend(seed: int, folder: Path) -> None:
    lines = [np.outer(np.eye(3)[lower], np.eye(3)[1]) for lower in (0, 2)]
    first, second = (expm(-0.25j * np.pi * (line + line.T)) for line in lines)
    np.save(folder / "gate.npy", second @ first)
    with emulate(np.eye(3, dtype=complex), seed, ion="calcium") as emulation:
        keys = {
            "device": emulation.device
            | {"calibrations": "calibrations", "unknown": {"pulses": PULSES}, "max_repeats": 8},
            "algorithm": {"expected": {"file": "gate.npy"}, "max_shots": 500_000},
            "tune": {"infidelity": AIM, "knobs": {f"device.unknown.pulses.{key}": ends for key, ends in KNOBS.items()}},
        }
        (file := folder / "ion.yaml").write_text(dump_yaml(keys), encoding="utf-8")
        print(
            "calibration:", calibrate(load_configuration(file), folder / "log.h5", RunHooks()).result.status, flush=True
        )
        print(tuning := jqa_lab.tune(file, folder / "tuning"), flush=True)
        if tuning.configuration:
            again = jqa_lab.diagonalize(
                tuning.configuration, folder / "again.h5", pivoting="amplified", tau_of="unitary_part", target_tau=AIM
            )
            print(f"A new run of the tuned copy: F = {again.fidelity:.5f} ± {again.fidelity_error:.5f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        mend(int(sys.argv[1]) if sys.argv[1:] else 1, Path(scratch))
