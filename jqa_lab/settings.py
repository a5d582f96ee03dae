"""The keys of `algorithm:`."""

from typing import Annotated

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveFloat

from jqa_core.config.schema import FilePath
from jqa_core.gates import Gate
from jqa_lab.algorithm.tuning import Tuning

WrittenPulse = tuple[NonNegativeInt, NonNegativeInt, float, float]


def _on_two_levels(pulse: WrittenPulse) -> WrittenPulse:
    if pulse[0] == pulse[1]:
        raise ValueError("a pulse is [p, q, axis, angle], with two different levels p and q.")
    return pulse


class AlgorithmSettings(Tuning):
    """Adds what the experimenter knows beforehand. These keys may name files, which no plan reads."""

    expected: Gate | None = None
    """The gate that M should be. The run starts from its eigenvectors, and reports the fidelity to it."""
    pulses: Annotated[list[Annotated[WrittenPulse, AfterValidator(_on_two_levels)]], Field(min_length=1)] | None = None
    """The pulses that M is meant to be, each as [p, q, axis, angle]. `jqa compare` explains M's error by them."""
    start_from: FilePath | None = None
    """An earlier session, whose eigenvectors the run starts from."""
    evolution_time: PositiveFloat | None = None
    """t, if M = exp(-iHt). The result then has energies, in the inverse of the unit of t."""
