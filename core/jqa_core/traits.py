"""All that a plan may know of a device: its shape and its prices, never its M."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jqa_core.circuit import Pair


@dataclass(frozen=True)
class Traits:
    dimension: int
    lines: Mapping[Pair, float]
    """Each coupled pair, in the order the driver wrote it, with its cost."""
    max_repeats: int = 1
    can_omit_unknown: bool = True
    seconds_per_shot: float = 0.0
    seconds_per_window: float = 0.0
    seconds_per_setting: float = 0.0
    capacity: int = 1
    """How many circuits the bench can be working on at once."""
    can_interleave: bool = False
    reads_powers: bool = False
    devices: int = 1
    pi_times_us: Mapping[Pair, float] = field(default_factory=dict)
    """Of each of `lines`. Empty if the driver does not say."""
    field_mhz_per_gauss: tuple[float, ...] = ()
    """Each level's shift with the magnetic field. Empty if the driver does not say."""
    labels: tuple[str, ...] = ()
    """The lab's own name for each level. Empty if the driver does not say."""
    pulse_gap_us: float = 0.0
    pulse_spacing_us: float = 0.0
    answers_later: bool = False
    """Whether circuits go out in rounds, whose answers may take days. A plan then asks for few and large ones."""
    seconds_per_job: float = 0.0
    """The fixed time of each batch of circuits that is handed to the driver."""

    @property
    def pays_for_jobs(self) -> bool:
        return self.answers_later or self.seconds_per_job > 0

    def seconds(self, shots: float, circuits: float = 1, levels_read: int = 1, jobs: float = 0) -> float:
        """Lab time for `shots` in all, spread over `circuits`, which are sent in so many `jobs`."""
        per_shot = self.seconds_per_shot + (levels_read - 1) * self.seconds_per_window
        return shots * per_shot + circuits * self.seconds_per_setting + jobs * self.seconds_per_job
