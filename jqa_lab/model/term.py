"""A term is one physical effect. It owns its parameters, says what they do, and says what the fit has found of them.

A term that acts on pulses or on gates is linear in its parameters, and needs no derivative of its own. The pass back
through the operations gives those.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from jqa_core.arrays import Complexes, Reals
from jqa_core.operations import Named
from jqa_core.records import SEEN, Finding
from jqa_lab.model.parameters import Block, Slopes

if TYPE_CHECKING:
    from jqa_lab.model.batch import Batch
    from jqa_lab.model.trains import Trains

Control: TypeAlias = Literal["area", "duration", "shifts", "stray", "detunings", "transfer", "dephasing"]
"""The numbers that say what a pulse really does. `pulses.py` gives their meaning and their shapes."""
Back: TypeAlias = Callable[[Reals, Slopes], Reals]
"""Takes derivatives with a term's output, as row by outcome by entry, to those with its input. It adds its own."""


class Coupling(NamedTuple):
    """Adds `amounts` times an entry of the table `basis @ parameters` to a control.

    For a control of single pulses, there is an amount for each pulse, and the table has an entry for each line. For a
    control of whole trains, the amounts are train by entry. Without a basis, the parameters are the table.
    """

    control: Control
    block: Block
    amounts: Reals
    basis: csr_array | None = None


class Generator(NamedTuple):
    """Adds `parameters @ stack` to the G of a gate U·exp(G).

    Each row of the stack is a flattened matrix. It acts on kets if it has d² entries, and on density matrices if d⁴.
    """

    block: Block
    stack: csr_array | Complexes


class Noise(NamedTuple):
    """One cause of M's infidelity, to first order in one use."""

    kind: str
    subject: str
    values: Reals
    """The infidelity, and then the chance that the qudit leaves each eigenvector."""
    slopes: Reals
    """Those by parameter."""
    ambiguity: float = 0.0
    """By how much of the infidelity it may have been taken for another cause, however many shots there are."""
    shape: Reals | None = None
    """The slopes of further numbers that tell it from other causes, if there are any."""


@dataclass(frozen=True)
class Known:
    """What a fit knows of the parameters."""

    values: Reals
    covariance: Reals
    prior_variances: Reals
    strengths: Mapping[str, float]
    """By the name of a block: the logarithm of how much likelier the shots are with it than without."""

    def sum(self, weights: Mapping[int, float]) -> tuple[float, float]:
        """A weighted sum of parameters, and its error."""
        places, factors = list(weights), np.array(list(weights.values()))
        variance = factors @ self.covariance[np.ix_(places, places)] @ factors
        return float(factors @ self.values[places]), math.sqrt(max(variance, 0))

    def is_undetermined(self, weights: Mapping[int, float]) -> bool:
        """Whether the shots have taught less about this sum than was known before them."""
        before = np.square(list(weights.values())) @ self.prior_variances[list(weights)]
        return bool(self.sum(weights)[1] ** 2 > before / 2)

    def is_seen(self, block: Block) -> bool:
        return self.strengths.get(block.name, 0.0) > SEEN**2 / 2


class Quantity(NamedTuple):
    """A weighted sum of parameters that means something to the experimenter."""

    kind: str
    subject: str
    weights: Mapping[int, float]
    scale: float = 100.0
    unit: str = "%"
    is_always_listed: bool = True
    """Of quantities that come by the dozen, only those that are seen are listed."""


class Term:
    """Every method has a default that does nothing, so a term has only those that it needs."""

    device: int | None = None
    """None for a term of M, or of another gate, which all devices share."""
    source: tuple[str, Block] | None = None
    """The name and the variance of a number that the term draws anew for each shot."""

    def couplings(self, trains: "Trains") -> Iterable[Coupling]:
        """What it does to pulses."""
        return ()

    def generators(self, gate: Named) -> Iterable[Generator]:
        """What it does to a gate."""
        return ()

    def observe(self, values: Reals, batch: "Batch", populations: Reals) -> tuple[Reals, Back] | None:
        """What it does to the final populations, which are row by level. The last term turns them into rates."""
        return None

    def quantities(self) -> Iterable[Quantity]:
        return ()

    def findings(self, known: Known) -> Iterable[Finding]:
        for kind, subject, weights, scale, unit, is_always_listed in self.quantities():
            value, error = known.sum(weights)
            if is_always_listed or abs(value) > SEEN * error:
                yield Finding(self.device or 0, kind, subject, scale * value, scale * error, unit)

    def cautions(self, known: Known) -> Iterable[str]:
        return ()

    def track(self, known: Known) -> Reals:
        """How it has moved the levels during the run, as `Fit.track` has it."""
        return np.empty((0, 4))

    def noise(self, known: Known, frame: Complexes) -> Iterable[Noise]:
        """Its share of M's infidelity. The columns of `frame` are M's eigenvectors."""
        return ()

    def faults(self) -> Iterable[tuple[int, Sequence[float]]]:
        """Parameters that can be too far off for a descent to find, each with the values to try."""
        return ()

    def failure(self, known: Known) -> str | None:
        """Why no run can succeed on this bench, if that is so."""
        return None

    def carry(self, earlier: "Term", old: Reals, new: Reals) -> None:
        """Set its parameters in `new` from those of the same term in an earlier fit, where their names do not."""


def selecting(places: Sequence[int], size: int) -> csr_array:
    """The basis that puts each parameter at one of these places of a table, and leaves the rest of it zero."""
    return csr_array((np.ones(len(places)), (places, np.arange(len(places)))), (size, len(places)))
