"""What one more stage costs beside its shots: the driver's job, and the computer's fit and design.

The computer's time is a formula, and never read from a clock. So a seed gives the same run on any computer.
"""

from jqa_core.traits import Traits

FIT_SECONDS, FIT_SECONDS_D4 = 0.12, 2.6e-4
"""A fit and the design after it take the first, plus the second times d⁴, on one core of an ordinary computer."""
WITHOUT_ECHOES = 0.35
"""Echoes have many pulses. Without them, the computer needs this share of that time."""
JOB_WORTH = 2.0
"""A stage's shots take at least so many times as long as its job, and as long again as the computer needs."""
ROUND_SHARE, LEAST_ROUND = 0.6, 10_000
"""A job whose price in shots is unknown gets this share of a whole run's shots, and at least so many."""


def computer_seconds(traits: Traits) -> float:
    """For one stage."""
    has_echoes = traits.can_interleave and traits.max_repeats > 1
    return (FIT_SECONDS + FIT_SECONDS_D4 * traits.dimension**4) * (1.0 if has_echoes else WITHOUT_ECHOES)


def least_stage(traits: Traits, whole_run: float) -> float:
    """The fewest shots that are worth a stage, in a run that takes `whole_run` shots."""
    if traits.seconds_per_shot and (traits.seconds_per_job or not traits.answers_later):
        seconds = JOB_WORTH * traits.seconds_per_job + computer_seconds(traits)
        return min(seconds / traits.seconds_per_shot, max(JOB_WORTH * whole_run, LEAST_ROUND))
    return max(ROUND_SHARE * whole_run, LEAST_ROUND) if traits.pays_for_jobs else 0.0
