"""The model's parameters: their names, their places in one vector, and what is known of them before any shot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jqa_core.arrays import Reals

ABSENT = 1e-3
"""An effect that a bench may lack altogether can turn out to be as small as this share of its usual size."""
PRESENT = 0.3
"""The same for an effect that every real bench has."""


@dataclass(frozen=True, eq=False)
class Block:
    """Parameters of one kind. Each has a normal prior, whose variance is `fixed`² + (w · `usual`)².

    The factor w is common to the block, and the shots revise it. Before any shot it is log-uniform from `least` to 1,
    with a tail beyond.
    """

    name: str
    columns: slice
    mean: Reals
    fixed: Reals
    usual: Reals
    least: float
    source: str | None
    """The noise from shot to shot in proportion to which these parameters act, if any."""
    may_jump: bool
    """Whether the fit watches these parameters for a sudden change."""
    is_lasting: bool
    """Whether what one run has learnt of these parameters is a guess for the next."""

    @property
    def first(self) -> int:
        return int(self.columns.start)

    def __len__(self) -> int:
        return len(self.mean)


class Parameters:
    def __init__(self) -> None:
        self.names: list[str] = []
        self.blocks: list[Block] = []

    def __len__(self) -> int:
        return len(self.names)

    def add(
        self,
        kind: str,
        subjects: Sequence[object] = ("",),
        device: int | None = None,
        *,
        mean: float | Reals = 0.0,
        fixed: float | Reals = 0.0,
        usual: float | Reals = 0.0,
        least: float = ABSENT,
        source: str | None = None,
        may_jump: bool = False,
        is_lasting: bool = True,
    ) -> Block:
        """Parameters without a `device` belong to M, which all devices share."""
        where, first = "" if device is None else f"@{device}", len(self.names)
        self.names += [f"{kind}{f'[{subject}]' if subject != '' else ''}{where}" for subject in subjects]
        mean, fixed, usual = (np.zeros(len(subjects)) + each for each in (mean, fixed, usual))
        name, columns = self.names[first] if subjects else kind, slice(first, len(self.names))
        block = Block(name, columns, mean, fixed, usual, least, source, may_jump, is_lasting and device is not None)
        self.blocks += [block] if subjects else []
        return block

    @property
    def means(self) -> Reals:
        return np.concatenate([block.mean for block in self.blocks])


class Slopes(dict[Block, Reals]):
    """Derivatives, as parameter by outcome by row. A block that is missing has none."""

    def add(self, block: Block, slopes: Reals) -> None:
        if len(block):
            self[block] = self[block] + slopes if block in self else slopes
