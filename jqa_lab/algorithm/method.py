"""Which method a run uses: the one that fits M and the bench, or the paper's, which counts τ directly."""

from collections.abc import Sequence

from jqa_core.arrays import MOST_FITTED_LEVELS
from jqa_core.plan import Plan
from jqa_core.records import Notice, Stop
from jqa_lab.algorithm.context import Context
from jqa_lab.algorithm.fitted import fitted
from jqa_lab.algorithm.forecast import forecast, strategies
from jqa_lab.algorithm.jacobi import jacobi
from jqa_lab.algorithm.tuning import is_fitted
from jqa_lab.inference.prior import Guess
from jqa_lab.inference.segments import Segment
from jqa_lab.model.terms.shifts import LIGHT_SHIFT_LEVELS
from jqa_sessions.summary import duration

MUCH_QUICKER, WORTH_SAYING_SECONDS = 3.0, 60.0
"""Another strategy is suggested if it is so many times quicker, and the run would take longer than this."""


def diagonalizing(context: Context, past: Sequence[Segment] = (), guess: Guess | None = None) -> Plan[Stop]:
    """`past` is the session before a resume, and `guess` what a new run has been told to expect."""
    settings, d = context.settings, context.dimension
    if is_fitted(settings, d):
        if not context.state.shots:
            yield from _advice(context)
        if d > LIGHT_SHIFT_LEVELS:
            yield Notice(f"Above {LIGHT_SHIFT_LEVELS} levels the fit uses a smaller model, without light shifts.")
        return (yield from fitted(context, past, guess))
    if settings.bench_model == "fitted" and settings.shots != "exact":
        yield Notice(
            f"Above {MOST_FITTED_LEVELS} levels the bench is not fitted, as with `bench_model: none`. "
            "The errors leave out any detuning or wrong strength of the pulses."
        )
    if settings.tau_of == "unitary_part" and settings.shots != "exact":
        yield Notice.advising("Without the fit, τ is counted. It includes M's noise, whatever `tau_of` says.")
    return (yield from jacobi(context))


def _advice(context: Context) -> Plan[None]:
    own = forecast(context.traits, context.settings).seconds
    name, quickest = next(iter(strategies(context.traits, context.settings).items()))
    if own > max(MUCH_QUICKER * quickest.seconds, WORTH_SAYING_SECONDS):
        yield Notice.advising(
            f"This run should take about {duration(own)}. With `pivoting: {name}` it would take about "
            f"{duration(quickest.seconds)}."
        )
