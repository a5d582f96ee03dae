"""Benches of random shape, with a perfect M and only flaws that the fit models: `python -m benchmarks.random_benches`.

No run should be wrong, warn, or end before it has converged.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from statistics import median
from typing import Any, NamedTuple, TypeVar

import numpy as np

from benchmarks import batches
from benchmarks.outcomes import Outcome
from benchmarks.trials import trial_on
from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import Pair
from jqa_core.unitaries import haar, named
from jqa_drivers.mock import MockQudit

T = TypeVar("T")

FIRST_SEED = 1_020_000
RUNS = 400
STRATEGIES = {"amplified": 0.4, "threshold": 0.3, "cyclic": 0.1, "maximal": 0.1, "block": 0.1}
GATES = {"haar": 0.5, "fourier": 0.15, "shift": 0.1, "clock": 0.05, "identity": 0.05, "diagonal": 0.15}
READINGS = {"one level": 0.4, "all levels": 0.4, "powers": 0.2}
REPEATS = {1: 0.19} | {2**power: 0.09 for power in range(1, 10)}
FLAW_CHANCES = {0.0: 0.15, 0.3: 0.45, 0.7: 0.4}
"""The chance that a bench has each flaw, and the share of the benches with that chance."""

FLAWS = {
    "gain_error": 0.02,
    "light_shift_rad": 0.03,
    "constant_shift_rad": 0.02,
    "square_shift_rad": 0.03,
    "pulse_error": 0.002,
}
TIMED_FLAWS = {"frequency_error_hz": 125.0, "laser_hz": 150.0, "field_microgauss": 11.0, "rise_time_us": 0.5}
"""These are the largest sizes. A flaw that is present has from a quarter of its size to all of it."""
MOST_CROSSTALK = 0.02

MAX_SHOTS = 10**7
MAX_READINGS = 10**6
METER_NOISE = 0.01
"""The rms error of one reading, as a share of all the light."""


class Meters(MockQudit):
    """A mock with a power meter on each level."""

    reads_powers = True

    def measure_B(self, shots: int) -> Reals:  # type: ignore[override]
        super().measure_B(shots)
        return self._rng.normal(self._distribution()[:-1], METER_NOISE, (shots, self.dimension))


class Bench(NamedTuple):
    description: str
    unknown: Complexes
    keys: dict[str, Any]
    reads_powers: bool
    algorithm: dict[str, Any]

    def device(self) -> MockQudit:
        return (Meters if self.reads_powers else MockQudit)(unknown=self.unknown, wait=False, **self.keys)


def bench(number: int) -> Bench:
    """The same number always gives the same bench."""
    rng = np.random.default_rng([FIRST_SEED, number])
    d, shape = int(rng.integers(2, 7)), str(rng.choice(["full", "star", "ladder", "random"]))
    gate, reading, strategy = (_one_of(shares, rng) for shares in (GATES, READINGS, STRATEGIES))
    repeats, chance = _one_of(REPEATS, rng), _one_of(FLAW_CHANCES, rng)
    lines, echoes = _lines(shape, d, rng), bool(rng.integers(2))
    timing = _timing(d, rng)
    sizes = FLAWS | (TIMED_FLAWS if timing else {}) | ({"crosstalk": MOST_CROSSTALK} if _all_touch(lines) else {})
    noise: dict[str, Any] = {key: size * rng.uniform(0.25, 1) for key, size in sizes.items() if rng.random() < chance}
    noise |= {key: value for key, value in _readout(d, rng).items() if rng.random() < chance}
    keys = timing | {"couplings": lines, "max_repeats": repeats, "can_interleave": echoes, "noise": noise}
    if reading == "one level":
        keys |= {"seconds_per_shot": 0.010, "seconds_per_window": 0.015, "seconds_per_setting": 0.020}
    words = [
        f"d={d} {shape} {gate} {strategy} ×{repeats}{' echoes' * echoes}",
        reading,
        *(key for key in timing if key.endswith("_us")),
        *(f"uneven {key}" if isinstance(value, list) else key for key, value in noise.items()),
    ]
    algorithm = {"pivoting": strategy, "max_shots": MAX_READINGS if reading == "powers" else MAX_SHOTS}
    keys["seed"] = FIRST_SEED + number
    return Bench(", ".join(words), _gate(gate, d, rng), keys, reading == "powers", algorithm)


def outcome(number: int) -> Outcome:
    drawn = bench(number)
    run = trial_on(drawn.device(), drawn.unknown, **drawn.algorithm)
    return Outcome.of(run, number, drawn.description, drawn.algorithm)


def failures(runs: Sequence[Outcome]) -> dict[str, set[int]]:
    """Each kind of failure, with the numbers of its benches."""
    warned_falsely = {run.number for run in runs if run.warnings and not run.is_wrong}
    short = {run.number for run in runs if not run.has_converged}
    return {
        "silently wrong": {run.number for run in runs if run.is_wrong and not run.warnings},
        "wrong, with a warning": {run.number for run in runs if run.is_wrong and run.warnings},
        "falsely warned": warned_falsely,
        "ended short": short,
        "falsely warned or ended short": warned_falsely | short,
    }


def summary(runs: Sequence[Outcome]) -> str:
    found = failures(runs)
    return "\n".join(
        [
            f"{len(runs)} benches, with a median of {median(run.shots for run in runs):,.0f} shots, took "
            f"{sum(run.processor_seconds for run in runs):.0f} s of processor time.",
            *(f"{name}: {len(some)} ({len(some) / len(runs):.1%}) {sorted(some)}" for name, some in found.items()),
        ]
    )


def _one_of(shares: dict[T, float], rng: np.random.Generator) -> T:
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))]


def _lines(shape: str, d: int, rng: np.random.Generator) -> list[Pair]:
    pairs = list(combinations(range(d), 2))
    if shape == "full":
        return pairs
    if shape != "random":
        return [(0 if shape == "star" else level - 1, level) for level in range(1, d)]
    order = rng.permutation(d).tolist()
    tree = [{order[k], order[rng.integers(k)]} for k in range(1, d)]
    return [pair for pair in pairs if set(pair) in tree or rng.random() < 0.2]


def _all_touch(lines: list[Pair]) -> bool:
    """Whether each line shares one level with the next, which is the line that the mock's crosstalk turns."""
    return all(len({*line} & {*following}) == 1 for line, following in zip(lines, lines[1:] + lines[:1], strict=True))


def _timing(d: int, rng: np.random.Generator) -> dict[str, Any]:
    """Pulses that take no time, or last as long as their angle asks, or have one length."""
    kind, length = rng.choice(3, p=[0.3, 0.45, 0.25]), rng.uniform(15, 60)
    field = {"field_mhz_per_gauss": [0.0, *rng.uniform(-3.5, 3.5, d - 1).tolist()]}
    by_angle = {"pi_time_us": (length * rng.uniform(0.8, 1.2, d - 1)).tolist()}
    return ({}, field | by_angle, field | {"pulse_time_us": length})[kind]


def _readout(d: int, rng: np.random.Generator) -> dict[str, Any]:
    """Misreads and losses, each of them even or uneven. The worst level may be read rightly only 65 % of the time."""
    wrong = rng.uniform(0.01, rng.choice([0.1, 0.35]), d)
    confusion = [np.insert(wrong[j] * rng.dirichlet(np.ones(d - 1)), j, 1 - wrong[j]).tolist() for j in range(d)]
    loss = rng.uniform(0.02, 0.4)
    return {
        "misread": confusion if rng.integers(2) else rng.uniform(0.002, 0.03),
        "loss": (loss * rng.uniform(0.7, 1.3, d)).tolist() if rng.integers(2) else loss,
    }


def _gate(name: str, d: int, rng: np.random.Generator) -> Complexes:
    if name == "diagonal":
        return np.diag(np.exp(1j * rng.uniform(-math.pi, math.pi, d)))
    return haar(d, rng) if name == "haar" else named(name, d)


def main() -> None:
    options = batches.parser(__doc__, RUNS).parse_args()
    print(summary(batches.shown(outcome, range(options.first, options.first + options.count), options.workers)))


if __name__ == "__main__":
    main()
