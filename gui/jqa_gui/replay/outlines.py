"""What is drawn of a series or a comparison. These are slow to work out, so a child process sends them as JSON."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from jqa_core.records import Comparison
from jqa_sessions import comparing
from jqa_sessions.origin import any_simulated
from jqa_sessions.progress import Ending, Tone
from jqa_sessions.series import Quantity, Series
from jqa_sessions.summary import Table

EXPECTED = "the expected gate"


class _Outline(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")


class SeriesOutline(_Outline):
    key: str
    knob: list[float]
    is_numeric: bool
    phases: list[list[float]]
    errors: list[list[float]]
    curves: dict[Quantity, tuple[list[list[float]], list[list[float]]]]
    """The values and errors of all that can be plotted."""
    sessions: list[Path | None]
    is_simulated: bool
    table: Table
    energies: Table | None
    hamiltonian: Table | None
    verdict: str
    tone: Tone
    warnings: list[str]

    @classmethod
    def of(cls, series: Series) -> "SeriesOutline":
        is_good = series.status == "converged" and not series.warnings
        has_failed = any(point.result.status == "failed" for point in series.points)
        sessions = [point.result.session for point in series.points]
        curves = {quantity: series.curves(quantity) for quantity in series.quantities}
        return cls(
            key=series.key,
            knob=series.knob.tolist(),
            is_numeric=series.is_numeric,
            phases=series.eigenphases.tolist(),
            errors=series.eigenphase_errors.tolist(),
            curves={name: (values.tolist(), errors.tolist()) for name, (values, errors) in curves.items()},
            sessions=sessions,
            is_simulated=any_simulated(sessions),
            table=series.table(),
            energies=series.energy_table(),
            hamiltonian=series.hamiltonian_table(),
            verdict=series.verdict(),
            tone="good" if is_good else "fault" if has_failed else "caution",
            warnings=series.warnings,
        )

    @property
    def ending(self) -> Ending:
        return Ending("Series", self.verdict, self.tone, tuple(self.warnings))


class ComparisonOutline(_Outline):
    gate: str
    figures: dict[str, str]
    budget: Table | None
    terms: Table
    cautions: list[str]
    eigenphase_deviations: list[float]
    real: list[list[float]]
    imag: list[list[float]]
    """The parts of the error generator."""
    real_errors: list[list[float]]
    imag_errors: list[list[float]]

    @classmethod
    def of(cls, found: Comparison, gate: str, labels: Sequence[str], doubts: Sequence[str] = ()) -> "ComparisonOutline":
        return cls(
            gate=gate,
            figures={label.replace(EXPECTED, gate): value for label, value in comparing.figures(found).items()},
            budget=comparing.budget_table(found, list(labels)),
            terms=comparing.terms_table(found, list(labels)),
            cautions=[*comparing.cautions(found), *doubts],
            eigenphase_deviations=found.eigenphase_deviations.tolist(),
            real=found.error_generator.real.tolist(),
            imag=found.error_generator.imag.tolist(),
            real_errors=found.generator_errors.real.tolist(),
            imag_errors=found.generator_errors.imag.tolist(),
        )
