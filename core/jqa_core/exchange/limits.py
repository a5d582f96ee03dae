"""How large a file of counts may be. The limits keep a damaged file from filling the memory."""

from jqa_core.errors import InputError
from jqa_core.files.text import MIB
from jqa_core.operations import Op, leaves

MAX_BYTES = 256 * MIB
MAX_LINE = 16 * MIB
"""Characters in a line of pyGSTi's text."""
MAX_NESTING = 32
MAX_USES = 10**8
"""Gates and trains of pulses in one circuit, with every power multiplied out."""
MAX_COUNT = 1e15
MAX_DIMENSION = 127


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"the nesting is deeper than the limit of {MAX_NESTING} levels. Multiply some powers out.")


def check_uses(ops: tuple[Op, ...]) -> None:
    if sum(times for _, times in leaves(ops)) > MAX_USES:
        raise InputError(f"the circuit plays more than the limit of {MAX_USES:,} operations. Check its powers.")
