"""The exponentials of many small matrices at once. SciPy's takes them one by one, which is several times slower."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

LARGEST_NORM = 0.5
"""Up to this norm, the twelve terms of the series are right to 1e-12."""


def exponentials(matrices: NDArray[Any]) -> NDArray[Any]:
    """exp of the matrices in the last two axes, by scaling, a Taylor series and squaring."""
    norm = float(np.abs(matrices).sum(axis=-1).max())
    halvings = math.ceil(math.log2(max(norm / LARGEST_NORM, 1)))
    first = matrices / 2**halvings
    second = first @ first
    third = second @ first

    def three_terms(n: int) -> NDArray[Any]:
        terms: NDArray[Any] = first / math.factorial(n + 1) + second / math.factorial(n + 2)
        np.einsum("...ii->...i", terms)[...] += 1 / math.factorial(n)
        return terms

    result = three_terms(9)
    for n in (6, 3, 0):
        result = third @ result + three_terms(n)
    for _ in range(halvings):
        result = result @ result
    return result
