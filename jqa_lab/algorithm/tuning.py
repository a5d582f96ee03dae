"""The keys of `algorithm:` that plans read."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from jqa_core.arrays import MAX_DIMENSION, MOST_FITTED_LEVELS
from jqa_core.config.schema import Section
from jqa_core.traits import Traits

MAX_SHOTS_PER_CIRCUIT = 10**9
MAX_SHOTS = 10**15
USUAL_TAU = 1e-2
"""The default target. Errors that a run chooses for itself are scaled from it."""


class Tuning(Section):
    target_tau: Annotated[float, Field(ge=1e-14, lt=1)] = USUAL_TAU
    """The run has converged when τ, the weight of M off its diagonal, is below this at 95 % confidence."""
    pivoting: Literal["threshold", "cyclic", "maximal", "block", "amplified"] = "threshold"
    """Which pairs of levels are turned, and in what order. `block` turns several levels at once.

    `amplified` repeats M, and plays whichever circuits teach most in a second. It is the quickest.
    """
    block_size: Annotated[int, Field(ge=2, le=MAX_DIMENSION)] | None = None
    """The levels in a block pivot. Left out, all of them: the run then estimates the whole of M, as tomography does."""
    shots: Literal["adaptive", "exact"] | Annotated[int, Field(ge=1, le=MAX_SHOTS_PER_CIRCUIT)] = "adaptive"
    """Shots a circuit: as many as each stage needs, a fixed number, or exact probabilities (mock only)."""
    max_shots: Annotated[int, Field(ge=1, le=MAX_SHOTS)] = 10**9
    """The budget for the whole session. Part of it is kept back for the eigenphases."""
    max_sweeps: PositiveInt = 50
    """The most sweeps in the whole session."""
    eta: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Threshold pivoting skips a pair whose entries of M are smaller than this. Left out, it follows the shot noise."""
    quiet_sweeps: PositiveInt = 2
    """Threshold pivoting also skips a pair whose angles have been near zero for this many sweeps."""
    phase_error_rad: Annotated[float, Field(ge=1e-9, le=1)] | None = None
    """The standard error to aim for in each eigenphase. Left out, it is a tenth of the root of the target."""
    bench_model: Literal["fitted", "none"] = "fitted"
    """`fitted` fits M and the bench's errors together. `none` is the paper's method, with no model of either."""
    vector_error: Annotated[float, Field(ge=1e-7, lt=1)] | None = None
    """Go on until the error of every eigenvector is below this."""
    tau_of: Literal["whole", "unitary_part"] = "whole"
    """With `whole`, M's noise counts toward τ once it is seen.

    With `unitary_part`, τ and the verdict are of M's unitary part alone, and the noise is reported beside them.
    """
    infidelity_error: Annotated[float, Field(ge=1e-9, lt=1)] | None = None
    """Go on until the error of M's infidelity is below this."""

    @property
    def needs_fit(self) -> str:
        """The first setting that only a fit of M and the bench can honour, as it is written. Empty if there is none."""
        asked = {
            "`pivoting: amplified`": self.pivoting == "amplified",
            "vector_error": self.vector_error,
            "infidelity_error": self.infidelity_error,
        }
        return next((name for name, is_asked in asked.items() if is_asked), "")

    @property
    def knows_the_bench(self) -> bool:
        """Whether the run begins with what an earlier one has learnt."""
        return getattr(self, "start_from", None) is not None

    @property
    def turns_pairs(self) -> bool:
        """Whether the run is the paper's: sweeps over pairs of levels, with short circuits."""
        return self.pivoting not in ("block", "amplified")

    def on(self, traits: Traits) -> Self:
        """A sweep waits for each answer before its next question, so a bench that answers later cannot have any."""
        return self.model_copy(update={"pivoting": "amplified", "block_size": None}) if traits.answers_later else self

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if isinstance(self.shots, int) and self.shots > self.max_shots:
            raise ValueError("shots must not be larger than max_shots.")
        if self.block_size is not None and self.pivoting != "block":
            raise ValueError("block_size goes with `pivoting: block`.")
        if self.needs_fit and self.bench_model == "none":
            raise ValueError(f"{self.needs_fit} needs `bench_model: fitted`. Remove one of the two keys.")
        if self.pivoting == "amplified" and self.shots == "exact":
            raise ValueError("`pivoting: amplified` chooses circuits by their shot noise, and `shots: exact` has none.")
        return self


def is_fitted(settings: Tuning, dimension: int) -> bool:
    return settings.bench_model == "fitted" and settings.shots != "exact" and dimension <= MOST_FITTED_LEVELS
