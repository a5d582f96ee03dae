"""The values of a result. What is said about them is written for this class, and `Result` adds the ways to show it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jqa_core.arrays import Complexes, Reals
from jqa_core.records import Comparison, Status


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    status: Status
    """`converged` means that τ is below the target at 95 % confidence."""
    shots: int
    sweeps: int
    message: str = ""
    """Why the run ended."""
    eigenvectors: Complexes | None = None
    """Column j is eigenvector j."""
    tau: float | None = None
    """The τ that the fit expects. With `bench_model: none` it is counted, and noise can take it below zero."""
    tau_error: float | None = None
    noise_floor: float | None = None
    """The plateau of τ, if the run ended on one."""
    eigenphases: Reals | None = None
    """The phase of column j minus that of column 0, in (-π, π]."""
    eigenphase_errors: Reals | None = None
    degenerate: list[list[int]] = field(default_factory=list)
    """Sets of columns whose eigenphases are equal within error. Any basis of their span is as good."""
    energies: Reals | None = None
    """-eigenphases / t, where the evolution time is known."""
    energy_errors: Reals | None = None
    fidelity: float | None = None
    """|tr(E† M)|² / d² for the expected gate E, and the unitary part of M."""
    fidelity_error: float | None = None
    eigenphase_deviations: Reals | None = None
    """Each eigenphase minus that of the expected gate's matching eigenvector."""
    warnings: list[str] = field(default_factory=list)
    eigenvector_errors: Reals | None = None
    """For each column, the root of the expected 1 − |⟨found|true⟩|². Near 1 where it is undetermined."""
    unitary: Complexes | None = None
    """The fitted M, up to a phase."""
    bench: dict[str, Any] | None = None
    """What the fit found out about the bench, with errors."""
    labels: list[str] | None = None
    """The lab's own name for each level, if the driver gives them."""
    comparison: Comparison | None = None
    """For a fitted run with an expected gate: the error generator, and the fidelity with decoherence counted."""
    session: Path | None = None
    """The absolute path of the session file."""
    infidelity: float | None = None
    """1 − the process fidelity of one use of M to its own unitary part. Shot noise can take it below zero."""
    infidelity_error: float | None = None
    noise: list[dict[str, Any]] | None = None
    """The parts of the infidelity, which sum to it. Each has a `kind`, `subject`, `value` and `error`."""
    noise_model: str | None = None
    """`full` allows any jumps. `small` allows depolarizing, leakage and slow noise."""
    lifetimes: list[dict[str, float | None]] | None = None
    """For each eigenvector, in uses of M: its `value` and `error` if it is seen to decay, and a `lower_limit`."""
    hamiltonian: Complexes | None = None
    """The traceless H in M = exp(−iHt), where t is known. Of all that give this M, it has the narrowest spectrum."""
    hamiltonian_errors: Complexes | None = None
    """The standard errors of H's real parts, plus i times those of its imaginary parts."""
    energy_ambiguity: float | None = None
    """2π/t. An energy that is this much higher or lower gives the same M."""
    is_imported: bool = False
    """Whether the counts were taken elsewhere, so that there was no run."""

    @property
    def has_noise_fit(self) -> bool:
        """Whether M's noise was fitted in detail. An older fit has only a decay, and a counted run has nothing."""
        return self.infidelity is not None or self.noise_model is not None
