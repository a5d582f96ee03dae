"""The keys of our JSON."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, StrictFloat

from jqa_core.exchange.limits import MAX_COUNT, MAX_DIMENSION

Count = Annotated[StrictFloat, Field(ge=0, le=MAX_COUNT)]


class _Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class CircuitKeys(_Keys):
    """One entry of `circuits`. `Counted` says what the keys mean."""

    id: str | None = None
    start: NonNegativeInt = 0
    ops: list[Any]
    counts: list[Count]
    shots: Count | None = None
    read: list[NonNegativeInt] | None = None
    other: Count | None = None
    lost: Count = 0
    time: float | None = None
    device: NonNegativeInt = 0
    calibration: dict[str, float] = {}


class FileKeys(_Keys):
    """The top level. `Counts` says what the keys mean."""

    dimension: Annotated[int, Field(ge=2, le=MAX_DIMENSION)]
    circuits: list[Any]
    gates: dict[str, list[Any]] = {}
    left_out: list[str] = []
    expected: list[list[tuple[float, float]]] | None = None
    """Rows of [real, imaginary]."""
    labels: tuple[str, ...] = ()
    pi_times_us: list[tuple[NonNegativeInt, NonNegativeInt, PositiveFloat]] = []
    """Entries of [p, q, time]."""
    field_mhz_per_gauss: tuple[float, ...] = ()
    pulse_gap_us: NonNegativeFloat = 0.0
    pulse_spacing_us: NonNegativeFloat = 0.0
    evolution_time: PositiveFloat | None = None
    knows_level_phases: bool = True
    is_simulated: bool = False
