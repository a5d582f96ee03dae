"""Diagonalize an unknown unitary on a qudit with the Jacobi Qudit Algorithm, and keep every shot."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jqa_lab.api import (
        analyse,
        compare,
        compile_gate,
        diagonalize,
        import_counts,
        open_series,
        open_session,
        open_tuning,
        resume,
        series,
        tune,
    )
    from jqa_lab.running.control import Control
    from jqa_sessions.result import Result
    from jqa_sessions.series import Series
    from jqa_sessions.session import Session
    from jqa_sessions.tune import TuneResult

__all__ = [
    "Control",
    "Result",
    "Series",
    "Session",
    "TuneResult",
    "analyse",
    "compare",
    "compile_gate",
    "diagonalize",
    "import_counts",
    "open_series",
    "open_session",
    "open_tuning",
    "resume",
    "series",
    "tune",
]


def __getattr__(name: str) -> object:
    """Import on first use, so that `jqa --help` does not wait for numpy, scipy and h5py."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("jqa_lab.api"), name)


def __dir__() -> list[str]:
    return __all__
