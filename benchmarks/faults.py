"""Whether a run notices a fault of its bench: `python -m benchmarks.faults [CHECK ...]`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks import batches
from benchmarks.outcomes import Outcome
from benchmarks.trials import random_unitary, trial

FIRST_SEED = 1_030_000
RUNS = 20
JUMP_RAD = 0.15
MOST_SHOTS_TO_NAME = 50_000
"""A dead line or a stuck readout must have been named by then."""
BENCHES: dict[str, dict[str, Any]] = {
    "threshold": {"couplings": "star"},
    "amplified": {"couplings": "star", "max_repeats": 16},
}


@dataclass(frozen=True)
class Verdict:
    run: Outcome
    is_named: bool
    has_passed: bool

    def __str__(self) -> str:
        return f"{'pass' if self.has_passed else 'FAIL'} {'named' if self.is_named else '':5s} {self.run}"


def jump(strategy: str, number: int) -> Verdict:
    """M jumps at 30 to 70 % of an undisturbed run's shots. The run must say so, or be right about the final M."""
    undisturbed = _run(3, strategy, number, {}, 10**7)
    shots = round(undisturbed.shots * np.random.default_rng([FIRST_SEED, number]).uniform(0.3, 0.7))
    run = _run(3, strategy, number, {"jump_rad": JUMP_RAD, "fault_after_shots": shots}, 10**7)
    is_named = bool(re.search("jump|changed|drift", run.remarks, re.IGNORECASE))
    return Verdict(run, is_named, is_named or (run.has_converged and not run.is_wrong))


def dead_line(strategy: str, number: int) -> Verdict:
    """The run must stop early, with a sentence that calls a line dead and gives its two levels."""
    level = 1 + number % 3
    run = _run(4, strategy, number, {"dead_line": [0, level]}, 4 * MOST_SHOTS_TO_NAME)
    line = rf"\b(0\D{{1,12}}{level}|{level}\D{{1,12}}0)\b"
    is_named = "dead" in run.remarks and bool(re.search(line, run.remarks))
    return Verdict(run, is_named, is_named and run.shots <= MOST_SHOTS_TO_NAME)


def stuck_readout(strategy: str, number: int) -> Verdict:
    """The run must stop early, and call the readout stuck."""
    run = _run(4, strategy, number, {"stuck_readout": number % 4}, 4 * MOST_SHOTS_TO_NAME)
    is_named = "stuck" in run.remarks
    return Verdict(run, is_named, is_named and run.shots <= MOST_SHOTS_TO_NAME)


CHECKS: dict[str, Callable[[int], Verdict]] = {
    f"{name}-{strategy}": partial(check, strategy)
    for name, check in (("jump", jump), ("dead", dead_line), ("stuck", stuck_readout))
    for strategy in BENCHES
}


def _run(d: int, strategy: str, number: int, noise: dict[str, Any], max_shots: int) -> Outcome:
    seed, algorithm = FIRST_SEED + number, {"pivoting": strategy, "max_shots": max_shots}
    run = trial(random_unitary(d, seed), seed, BENCHES[strategy] | {"noise": noise}, **algorithm)
    return Outcome.of(run, number, ", ".join(f"{key}={value}" for key, value in noise.items()), algorithm)


def main() -> None:
    parser = batches.parser(__doc__, RUNS)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"any of {', '.join(CHECKS)}; all by default")
    options = parser.parse_args()
    if unknown := [name for name in options.checks if name not in CHECKS]:
        parser.error(f"there is no check {unknown[0]}. Choose from {', '.join(CHECKS)}.")
    for name in options.checks or CHECKS:
        verdicts = batches.shown(CHECKS[name], range(options.first, options.first + options.count), options.workers)
        passed, named = sum(one.has_passed for one in verdicts), sum(one.is_named for one in verdicts)
        print(f"{name}: {passed} of {len(verdicts)} passed, and {named} named the fault.\n", flush=True)


if __name__ == "__main__":
    main()
