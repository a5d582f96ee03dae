"""What one use of the mock's M really does, for tests and benchmarks to judge a result by."""

from typing import NamedTuple

import numpy as np

from jqa_core.arrays import Complexes


class Truth(NamedTuple):
    channel: Complexes
    """One use of M, averaged over shots. It multiplies ρ flattened by rows, and loses the trace that leaks."""
    unitary: Complexes
    """M's unitary part: the polar factor of the channel's leading Kraus operator."""
    infidelity: float
    """1 − the process fidelity of the channel to `unitary`, leakage included."""

    @classmethod
    def of(cls, channel: Complexes, intended: Complexes) -> "Truth":
        """The unitary part gets the overall phase that brings it nearest to `intended`."""
        d = len(intended)
        choi = channel.reshape(d, d, d, d).transpose(0, 2, 1, 3).reshape(d * d, d * d)
        left, _, right = np.linalg.svd(np.linalg.eigh(choi)[1][:, -1].reshape(d, d))
        unitary = left @ right
        unitary *= np.exp(1j * np.angle(np.vdot(unitary, intended)))
        return cls(channel, unitary, max(1 - float(np.vdot(unitary, choi @ unitary.ravel()).real) / d**2, 0.0))
