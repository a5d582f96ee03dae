"""Names for the arrays that every layer passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Complexes: TypeAlias = NDArray[np.complex128]
Reals: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

MAX_DIMENSION = 64
MAX_REPEATS_SETTING = 4096
"""The largest `max_repeats` that a configuration may give a built-in driver. It bounds the length of a shot."""
MOST_FITTED_LEVELS = 32
"""Above this dimension nothing is fitted, because the cost of the derivatives grows as d⁴ or faster."""
