"""Whole runs on each kind of bench: whether the verdicts and the error bars are true, and what they cost."""

from typing import Any, NamedTuple

from benchmarks.outcomes import Outcome
from benchmarks.real_gates import UNMODELLED
from benchmarks.trials import random_unitary, trial, with_phases
from jqa_core.arrays import Complexes

FIRST_SEED = 1_009_000
"""Far from the seeds on which anything was tuned."""


class Case(NamedTuple):
    dimension: int
    device: dict[str, Any]
    algorithm: dict[str, Any]
    runs: int = 10
    gap: float | None = None
    """Between neighbouring eigenphases. Without one, M is Haar-random."""

    def unknown(self, seed: int) -> Complexes:
        if self.gap is None:
            return random_unitary(self.dimension, seed)
        return with_phases([self.gap * j for j in range(self.dimension)], seed)


STAR, SHIELDED, BARIUM = {"couplings": "star"}, {"preset": "shielded"}, {"preset": "barium"}
ONCE = BARIUM | {"max_repeats": 1}
NOISY = STAR | {"noise": {"pulse_error": 0.002, "misread": 0.02, "loss": 0.1}}
DECOHERING = STAR | {"noise": {"depolarizing": 0.05}}
AMPLIFIED, BLOCK = {"pivoting": "amplified"}, {"pivoting": "block"}
MILLION_SHOTS = {"max_shots": 10**6}
MODELLED_FLAWS = {
    "1 % leakage a π pulse, which loses the shot": {"leakage": 0.01, "leaked_read_as": "lost"},
    "Pulses that take 1 µs to rise": {"rise_time_us": 1.0},
    "2 % crosstalk": {"crosstalk": 0.02},
}
SIZES = {key: size for flaw in UNMODELLED for key, size in flaw.items()} | {"mains_microgauss": 200.0}
UNMODELLED_FLAWS = {
    words.format(SIZES[key] * scale): {key: SIZES[key]}
    for key, scale, words in (
        ("strength_noise", 100, "The pulses' strength varies by {:g} % from shot to shot"),
        ("compression", 100, "An amplifier compresses a π pulse by {:g} %"),
        ("memory_rad", 1, "A π pulse shifts the next pulse's phase by {:g} rad"),
        ("thermal_population", 100, "{:g} % of shots begin in the wrong level"),
        ("mains_microgauss", 1, "{:g} µG of mains"),
    )
} | {"1 % leakage a π pulse, read as the last level": {"leakage": 0.01}}

CASES: dict[str, dict[str, Case]] = {
    "amplified": {
        "`shielded`, d = 8, M up to 16 times": Case(8, SHIELDED, AMPLIFIED | {"phase_error_rad": 0.01}),
        "`barium`, d = 5, M once, eigenphases to 0.03 rad": Case(5, ONCE, AMPLIFIED | {"phase_error_rad": 0.03}),
        "`barium`, d = 5, M up to 16 times": Case(5, BARIUM, AMPLIFIED),
        "`barium`, d = 4, M once, a wandering field, to 0.03 rad": Case(
            4, ONCE | {"noise": {"field_walk_microgauss": 360}}, AMPLIFIED | {"phase_error_rad": 0.03}
        ),
        "Perfect, d = 8, every level read, M up to 16 times": Case(8, STAR | {"max_repeats": 16}, AMPLIFIED),
        "`shielded`, d = 8, M once, 0.6 ms for each further level read": Case(
            8, SHIELDED | {"max_repeats": 1, "seconds_per_window": 0.0006}, AMPLIFIED
        ),
    },
    "sweeps": {
        "`barium`, d = 5, M once": Case(5, ONCE, {}, 20),
        "`barium`, d = 5, M once, `bench_model: none`": Case(5, ONCE, {"bench_model": "none", "max_shots": 10**7}),
        "`shielded`, d = 8, M up to 16 times, no pulses between": Case(8, SHIELDED | {"can_interleave": False}, {}),
        "Perfect, d = 8": Case(8, STAR, {}),
        "Perfect, d = 8, by `block`": Case(8, STAR, BLOCK),
        "Perfect, d = 8, M up to 16 times": Case(8, STAR | {"max_repeats": 16}, {}),
        "d = 6; 0.2 % error a pulse, 2 % misreads, 10 % loss": Case(6, NOISY, {}),
        "d = 6; 0.2 % error a pulse, 2 % misreads, 10 % loss, by `block`": Case(6, NOISY, BLOCK),
        "d = 4; M depolarizes by 5 %": Case(4, DECOHERING, {}),
    },
    "modelled": {
        **{name: Case(5, ONCE | {"noise": noise}, MILLION_SHOTS) for name, noise in MODELLED_FLAWS.items()},
        "2 % crosstalk, on `shielded` at d = 4 by `amplified`": Case(
            4, SHIELDED | {"noise": {"crosstalk": 0.02}}, AMPLIFIED | MILLION_SHOTS
        ),
    },
    "unmodelled": {name: Case(5, ONCE | {"noise": noise}, MILLION_SHOTS) for name, noise in UNMODELLED_FLAWS.items()},
    "floors": {
        f"{factor} times the target, by {name}": Case(
            4, STAR | {"noise": {"depolarizing": factor * 0.01 / 3}} | device, algorithm
        )
        for name, device, algorithm in (
            ("sweeps", {}, {}),
            ("`amplified` with M up to 16 times", {"max_repeats": 16}, AMPLIFIED),
        )
        for factor in (2, 4, 8)
    },
    "vectors": {
        "Haar-random": Case(4, {}, {}),
        "Eigenphases 0.04 rad apart": Case(4, {}, {}, gap=0.04),
        "Eigenphases 0.04 rad apart, M up to 64 times, `vector_error: 0.03`": Case(
            4, {"max_repeats": 64}, {"vector_error": 0.03}, gap=0.04
        ),
    },
}


def outcome(case: Case, number: int) -> Outcome:
    run = trial(case.unknown(FIRST_SEED + number), FIRST_SEED + number, case.device, **case.algorithm)
    return Outcome.of(run, number, "", case.algorithm)
