"""The keys of `driver: files`."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from jqa_core.arrays import MAX_REPEATS_SETTING, MOST_FITTED_LEVELS
from jqa_core.config.schema import FilePath, Section
from jqa_drivers.couplings import Graph


class ExchangeSettings(Section):
    exchange: FilePath
    """The folder for this session's rounds and their answers. It is made if need be."""
    dimension: Annotated[int, Field(ge=2, le=MOST_FITTED_LEVELS)]
    """The number of levels."""
    wait: bool = False
    """Whether the run stays, and waits for each answer. Otherwise it ends after each round, to be resumed."""
    couplings: Graph = "full"
    """The pairs with a direct drive."""
    max_repeats: Annotated[PositiveInt, Field(le=MAX_REPEATS_SETTING)] = 1
    """How often M may be applied in one shot."""
    can_interleave: bool = False
    """Whether pulses may be played between two uses of M."""
    can_omit_unknown: bool = True
    """Whether a shot can be taken without M."""
    knows_level_phases: bool = True
    """Whether the phase of each level is known relative to the lab's basis."""
    labels: list[str] | None = None
    """The lab's own name for each level."""
    evolution_time: PositiveFloat | None = None
    """The time t, if M = exp(-iHt). The result then gives the energies of H."""
    pi_time_us: PositiveFloat | list[PositiveFloat] | None = None
    """How long a π pulse lasts: one time for all lines, or one for the lines up to each of levels 1 to d - 1."""
    pulse_gap_us: NonNegativeFloat = 0.0
    """The wait after each pulse."""
    pulse_spacing_us: NonNegativeFloat = 0.0
    """The least time from the start of one pulse to the start of the next."""
    field_mhz_per_gauss: list[float] | None = None
    """Each level's shift with the magnetic field."""
    seconds_per_shot: NonNegativeFloat = 0.0
    """The lab time of a shot that reads one level."""
    seconds_per_window: NonNegativeFloat = 0.0
    """What each further level read adds to a shot."""
    seconds_per_setting: NonNegativeFloat = 0.0
    """The lab time to change from one circuit to the next."""
    seconds_per_job: NonNegativeFloat = 0.0
    """The fixed time of each job: compiling, uploading and queueing."""
    max_batch: PositiveInt = 1
    """How many circuits the lab plays in one job. This is only a price: a round may hold more."""

    @model_validator(mode="after")
    def _lists_fit_the_levels(self) -> Self:
        d = self.dimension
        for key, length in (("labels", d), ("field_mhz_per_gauss", d), ("pi_time_us", d - 1)):
            if isinstance(given := getattr(self, key), list) and len(given) != length:
                raise ValueError(f"{key} has {len(given)} entries, but {d} levels need {length}.")
        return self
