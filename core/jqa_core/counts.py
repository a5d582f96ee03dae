"""Circuits and their counts, as they pass between jqa-lab and other programs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jqa_core.arrays import Complexes, Reals
from jqa_core.circuit import Pair, Values
from jqa_core.operations import Op


@dataclass(frozen=True, eq=False)
class Counted:
    """One circuit, and what it gave."""

    id: str
    start: int
    ops: tuple[Op, ...]
    read: tuple[int, ...]
    """The levels that were told apart, ascending."""
    counts: Reals
    """Each level, then those in a level that was not read, and last the lost shots."""
    time: float | None = None
    """When it was played, on any clock that runs forward. None if that is unknown."""
    device: int = 0
    calibration: Values = ()
    """The calibration that was in force, where the fit needs it."""


@dataclass(frozen=True, eq=False)
class Counts:
    """All that one file says."""

    dimension: int
    circuits: list[Counted]
    left_out: list[str] = field(default_factory=list)
    """A sentence for each kind of thing in the file that could not be used, with how many there were."""
    expected: Complexes | None = None
    labels: tuple[str, ...] = ()
    pi_times_us: Mapping[Pair, float] = field(default_factory=dict)
    field_mhz_per_gauss: tuple[float, ...] = ()
    pulse_gap_us: float = 0.0
    pulse_spacing_us: float = 0.0
    evolution_time: float | None = None
    knows_level_phases: bool = True
    is_simulated: bool = False
    """Whether the file itself says that its counts come from a simulation."""
