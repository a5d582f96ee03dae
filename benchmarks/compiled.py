"""How well compiled gates do on the mock's true bench: `python -m benchmarks.compiled`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import batches
from jqa_core.arrays import Complexes
from jqa_core.circuit import Pulse
from jqa_core.unitaries import haar, named
from jqa_drivers.mock import MockQudit
from jqa_drivers.mock.truth import Truth
from jqa_lab import compile_gate, diagonalize
from jqa_lab.inference.played import infidelity

FIRST_SEED = 1_260_000
TARGET_TAU = 1e-3
MOST_INFIDELITY = 6e-4


@dataclass(frozen=True)
class Outcome:
    """Each array has an entry for each gate."""

    number: int
    shots: int
    true: Any
    stated: Any
    pulls: Any
    uncorrected: Any
    noise_pulls: Any

    def __str__(self) -> str:
        pairs = " ".join(f"{true:.1e} ({stated:.1e})" for true, stated in zip(self.true, self.stated, strict=True))
        return (
            f"{self.number:3d} {self.shots:7,d} shots, true (stated) 1 − F: {pairs}, worst pull {self.pulls.max():.1f}"
        )


def truth_of(pulses: tuple[Pulse, ...], gate: Complexes, **bench: Any) -> Truth:
    """What the mock with these keys makes of the pulses. They take the place of its own decomposition of M."""
    with patch("jqa_drivers.mock.simulation.as_pulses", return_value=(pulses, np.eye(len(gate), dtype=complex))):
        return MockQudit(**bench | {"unknown": gate, "unknown_as_pulses": True}).truth()


def run(preset: str, dimension: int, number: int) -> Outcome:
    seed = FIRST_SEED + number
    bench: dict[str, Any] = {"preset": preset, "dimension": dimension, "seed": seed}
    rng = np.random.default_rng(seed)
    gates = [*(named(name, dimension) for name in ("fourier", "shift", "clock")), *(haar(dimension, rng) for _ in "12")]
    with TemporaryDirectory() as folder:
        device, path = MockQudit(**bench, unknown={"haar": seed + 1}), Path(folder, "run.h5")
        result = diagonalize(device, path, target_tau=TARGET_TAU, pivoting="amplified", tau_of="unitary_part")
        compiled = [compile_gate(result, gate) for gate in gates]
    rows = []
    for gate, each in zip(gates, compiled, strict=True):
        truth = truth_of(each.pulses, gate, **bench)
        true, stated = infidelity(gate, truth.unitary), 1 - each.fidelity
        pull, noise_pull = (true - stated) / each.fidelity_error, (truth.infidelity - each.noise) / each.noise_error
        rows.append((true, stated, pull, 1 - each.uncorrected_fidelity, noise_pull))
    return Outcome(number, result.shots, *np.array(rows).T)


def main() -> None:
    parser = batches.parser(__doc__, 12)
    parser.add_argument("--preset", default="shielded")
    parser.add_argument("--dimension", type=batches.at_least(2), default=4)
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.count)
    outcomes = batches.shown(partial(run, options.preset, options.dimension), numbers, options.workers)
    true, stated, pulls, uncorrected, noise_pulls = (
        np.concatenate([getattr(each, name) for each in outcomes])
        for name in ("true", "stated", "pulls", "uncorrected", "noise_pulls")
    )
    print(f"True 1 − F: median {np.median(true):.1e}, mean {true.mean():.1e}, worst {true.max():.1e}")
    print(f"Under {MOST_INFIDELITY:g}: {np.sum(true < MOST_INFIDELITY)} of {len(true)}")
    print(f"Stated: mean {stated.mean():.1e}. Without the correction: median {np.median(uncorrected):.1e}")
    print(f"Pull: rms {np.sqrt(np.mean(pulls**2)):.2f}, worst {pulls.max():.1f}; {np.sum(abs(pulls) < 2)} within 2")
    print(f"Pull of the noise: rms {np.sqrt(np.mean(noise_pulls**2)):.2f}")


if __name__ == "__main__":
    main()
