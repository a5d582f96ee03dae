"""The pulls of H from series of times, with and without a dead time: `python -m benchmarks.hamiltonians [SERIES]`."""

import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.unitaries import haar
from jqa_drivers.mock import MockQudit
from jqa_lab import series

FIRST_SEED = 1_260_000
SERIES = 30
DEAD_TIME = 0.02
TIMES = ([0.5, 1.1, 2.0, 3.3], [0.0, 0.7, 1.5, 2.6], [0.4, 0.8, 1.2, 1.6, 2.0, 2.4])
"""The series take these in turn."""


def pulls_of(found: Complexes, errors: Complexes, true: Complexes) -> tuple[Reals, Reals]:
    """Those on the diagonal, and those of the real and imaginary parts above it."""
    miss, above = found - true, np.triu_indices(len(true), 1)
    off_diagonal = np.append(miss.real[above] / errors.real[above], miss.imag[above] / errors.imag[above])
    return miss.real.diagonal() / errors.real.diagonal(), off_diagonal


def trial(number: int, dead_time: float, folder: Path) -> dict[str, Reals]:
    """The pulls of one series on a qutrit, whose H has random eigenvectors and energies between −2 and 2."""
    rng = np.random.default_rng(FIRST_SEED + number)
    vectors, energies = haar(3, rng), rng.uniform(-2, 2, 3)
    true = vectors * (energies - energies.mean()) @ vectors.conj().T
    np.save(file := folder / "h.npy", true)

    def device(time: float) -> MockQudit:
        unknown = {"hamiltonian": str(file), "time": time}
        return MockQudit(unknown=unknown, dead_time=dead_time, seed=int(rng.integers(2**31)))

    found = series(device, folder / "scan", values=TIMES[number % len(TIMES)], pivoting="amplified", progress=False)
    assert found.hamiltonian is not None, found.warnings
    assert found.hamiltonian_errors is not None
    assert found.time_offset is not None
    diagonal, off_diagonal = pulls_of(found.hamiltonian, found.hamiltonian_errors, true)
    pulls = {
        "all entries": np.append(diagonal, off_diagonal),
        "diagonal": diagonal,
        "off the diagonal": off_diagonal,
        "offset": np.array([found.time_offset - dead_time]) / found.time_offset_error,
    }
    alone = next(point.result for point in found.points if point.time > 0)
    if not dead_time and alone.hamiltonian is not None and alone.hamiltonian_errors is not None:
        pulls["one point alone"] = np.concatenate(pulls_of(alone.hamiltonian, alone.hamiltonian_errors, true))
    print(f"{number}: largest pull {np.abs(pulls['all entries']).max():.1f}", *found.warnings, flush=True)
    return pulls


def main(count: int) -> None:
    """Every second series has the dead time."""
    pulls: dict[tuple[float, str], list[float]] = defaultdict(list)
    for number in range(count):
        dead_time = DEAD_TIME * (number % 2)
        with TemporaryDirectory() as folder:
            for name, values in trial(number, dead_time, Path(folder)).items():
                pulls[dead_time, name] += values.tolist()
    for (dead_time, name), each in pulls.items():
        print(f"Dead time {dead_time:g}, {name}: rms pull {np.sqrt(np.mean(np.square(each))):.2f} of {len(each)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SERIES)
