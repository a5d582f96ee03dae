"""What the model needs to know of one kind of device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from jqa_core.arrays import Complexes, Integers, Reals
from jqa_core.operations import Named, Train
from jqa_lab.model.hardware import Lines
from jqa_lab.model.nodes import Conditions
from jqa_lab.model.parameters import Parameters, Slopes
from jqa_lab.model.rows import Row
from jqa_lab.model.term import Term


@dataclass(frozen=True)
class Scope:
    """What one fit has to describe."""

    lines: Lines
    benches: Sequence["Bench"]
    """One for each device."""
    reads: frozenset[int | None]
    """The ways of reading: the one level that is read, or None for several."""
    frame: Complexes
    """M's eigenvectors, as far as they are known."""
    loses_shots: bool = False
    """Whether lost shots are counted."""
    is_light: bool = False
    """Light can be lost in M, and no shot is counted as lost for it."""
    is_full: bool = False
    """Whether to use the full model, on density matrices."""
    noise: float = 0.0
    """The most that M's infidelity may be, by the last fit."""
    span: tuple[float, float] | None = None
    """The clocks of the first and the last row, if they are known."""
    gates: Sequence[Named] = ()
    """The named gates other than M."""

    @property
    def dimension(self) -> int:
        return self.lines.dimension


class Player(Protocol):
    """Plays one train in each row."""

    def forward(self, states: Complexes) -> Complexes: ...

    def backward(
        self, bras: Complexes, nodes: Integers, factors: Mapping[str | None, Reals], slopes: Slopes
    ) -> Complexes: ...


Playing: TypeAlias = Callable[[Conditions], Player]


class Bench(ABC):
    name = ""
    """Rows that were played on benches of different names cannot share parameters."""
    is_light = False
    scatter = 0.0
    """The variance from circuit to circuit that is known beforehand, as that of one shot is 1."""
    remedy = ""
    """Where some errors of the bench look like M in every circuit, what the experimenter can do about them."""

    @abstractmethod
    def terms(self, parameters: Parameters, scope: Scope, device: int) -> list[Term]:
        """The last one is the readout."""

    @abstractmethod
    def playing(
        self, trains: Sequence[Train], rows: Sequence[Row], lines: Lines, terms: Sequence[Term], *, is_last: bool
    ) -> Playing | None:
        """How it plays these trains, of which each row has one. None if they do nothing."""

    def worth(self, counts: Reals) -> Reals:
        """The counts whose shot noise is the noise of these, as row by outcome."""
        return counts
