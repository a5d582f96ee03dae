"""The errors of the fitted M's entries, and their covariance."""

import numpy as np

from jqa_core.arrays import Complexes, Reals
from jqa_core.records import Fit
from jqa_core.unitaries import hermitian


def unitary_covariance(fit: Fit | None) -> Reals | None:
    """Of the real parts of M row by row, and then its imaginary parts. None if the fit has kept no covariance.

    The true M is the fitted one times exp(iK), so to first order δM = i M K. No shot shows M's overall phase, so it is
    held fixed by taking K traceless.
    """
    if fit is None or not fit.covariance.size:
        return None
    d = len(fit.unitary)
    changes = hermitian(np.eye(d * d))
    changes -= np.trace(changes, axis1=1, axis2=2)[:, None, None] * np.eye(d) / d
    entries = (1j * fit.unitary @ fit.frame @ changes @ fit.frame.conj().T).reshape(d * d, -1)
    slopes = np.hstack([entries.real, entries.imag])
    covariance = slopes.T @ fit.covariance[: d * d, : d * d] @ slopes
    return np.asarray((covariance + covariance.T) / 2)


def unitary_errors(covariance: Reals, dimension: int) -> Complexes:
    """The standard errors of M's real parts, plus i times those of its imaginary parts."""
    real, imag = np.sqrt(np.abs(covariance.diagonal())).reshape(2, dimension, dimension)
    return np.asarray(real + 1j * imag)
