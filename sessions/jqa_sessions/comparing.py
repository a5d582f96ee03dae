"""What is said about a comparison with a gate, so that every display says the same."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from jqa_core.explanation import Explanation
from jqa_core.fidelity import infidelity_of
from jqa_core.records import RELEASED_SEEN, SEEN, Comparison, Finding
from jqa_sessions import explaining, noise
from jqa_sessions.display import Printable, Sheet, Table, shown
from jqa_sessions.rounding import with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FREE_PHASES = (
    "This bench measures M only up to one phase for each mode, so the comparison uses the phases that fit the gate "
    "best. It cannot show an error that changes only those phases."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GateComparison(Printable, Comparison):
    """A comparison that was asked for after the run, with what its reader needs beside it."""

    labels: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """About the fits that it rests on."""
    explanation: Explanation | None = None
    """The error in terms of M's pulses, where those are known."""

    @property
    def warnings(self) -> list[str]:
        return [*cautions(self), *self.doubts]

    def to_json(self) -> dict[str, Any]:
        explanation = self.explanation and explaining.as_json(self.explanation)
        return as_json(self) | {"explanation": explanation, "warnings": self.warnings}

    def plot(self) -> "Figure":
        """The real and imaginary parts of the error generator."""
        from jqa_sessions.figures import generator_maps  # matplotlib is slow to import

        return shown(generator_maps(self))

    def sheet(self) -> Sheet:
        # Beside M's own noise, a term of the error generator need not be the largest error, nor the only one.
        error, scatter = ("coherent error", "shot noise") if self.noise else ("error", "noise")
        headline = f"No {error} of the gate stands out from the {scatter}."
        if self.terms:
            largest = in_words(self.terms[0], self.labels)
            headline = f"The gate's largest {error} is {largest[0].lower()}{largest[1:]}."
        by_pulses = explaining.tables(self.explanation, self.labels)
        tables = [budget_table(self, self.labels), *by_pulses, terms_table(self, self.labels), generator_table(self)]
        return Sheet(headline, figures(self), list(filter(None, tables)), self.warnings, {})


def figures(comparison: Comparison) -> dict[str, str]:
    return {
        "Fidelity to the expected gate": with_error(comparison.fidelity, comparison.fidelity_error),
        "With decoherence counted": with_error(comparison.process_fidelity, comparison.process_fidelity_error),
    }


def cautions(comparison: Comparison) -> list[str]:
    lost = comparison.fidelity - comparison.process_fidelity
    seen = [part for part in comparison.noise if part.kind != "coherent" and part.value > SEEN * part.error]
    only_leaks = {part.kind for part in seen} == {"leakage"} and sum(part.value for part in seen) > lost / 2
    noisy = (
        f"M {'leaks' if only_leaks else 'decoheres'}, so its process fidelity is only "
        f"{with_error(comparison.process_fidelity, comparison.process_fidelity_error)}. "
        f"The fidelity of {with_error(comparison.fidelity, comparison.fidelity_error)} is for M's unitary part alone."
    )
    is_clear = lost > (SEEN if comparison.noise else RELEASED_SEEN) * comparison.process_fidelity_error
    is_clear |= lost > 0 and bool(seen)
    return [noisy] * is_clear + [FREE_PHASES] * comparison.free_phases


def budget_table(comparison: Comparison, labels: list[str] | None = None) -> Table | None:
    """The parts of 1 − the process fidelity, or None if the fit did not split M's noise into parts."""
    if (table := noise.budget_table(noise.as_dicts(comparison.noise), labels)) is None:
        return None
    total = with_error(100 * (1 - comparison.process_fidelity), 100 * comparison.process_fidelity_error)
    return replace(table, rows=[*table.rows, ["In all, 1 − the process fidelity", total, ""]])


def terms_table(comparison: Comparison, labels: list[str] | None = None) -> Table:
    d = len(comparison.error_generator)
    rows = [
        [in_words(term, labels), with_error(_size(term), term.error), f"{infidelity_of(term.kind, term.value, d):.2g}"]
        for term in comparison.terms
    ]
    footnote = "Each error is an extra operation after a perfect gate. The size of a rotation is its pulse area."
    if not rows:
        footnote = "No term of the error generator stands out from the noise. More shots would show smaller ones."
    return Table(["Largest errors", "Size (rad)", "Fidelity lost"], rows, [footnote])


def generator_table(comparison: Comparison) -> Table:
    generator, errors = comparison.error_generator, comparison.generator_errors
    rows = [[str(p), *(f"{entry.real:z.4f}{entry.imag:+z.4f}i" for entry in row)] for p, row in enumerate(generator)]
    largest = max(errors.real.max(), errors.imag.max())
    footnote = f"H is the error generator in M = exp(−iH) G, in rad. Each number's error is at most {largest:.2g}."
    too_wide = "The error generator is too wide to print here. `jqa compare --json` gives it."
    return Table(["H", *map(str, range(len(rows)))], rows, [footnote], too_wide)


def in_words(term: Finding, labels: list[str] | None = None) -> str:
    p, q = (f"{level} ({labels[int(level)]})" if labels else level for level in term.subject.split("-"))
    return {
        "phase": f"A phase on level {p}, against level {q}",
        "over_rotation": f"An {'over' if term.value > 0 else 'under'}-rotation on levels {p} and {q}",
        "cross_rotation": f"A rotation on levels {p} and {q}, across the gate's axis",
        "rotation_R": f"A stray rotation about R on levels {p} and {q}",
        "rotation_I": f"A stray rotation about I on levels {p} and {q}",
    }[term.kind]


def as_json(comparison: Comparison) -> dict[str, Any]:
    names = ("fidelity", "fidelity_error", "process_fidelity", "process_fidelity_error", "free_phases")
    matrices = {"error_generator": comparison.error_generator, "generator_errors": comparison.generator_errors}
    terms = [
        {"kind": term.kind, "levels": list(map(int, term.subject.split("-"))), "value": term.value}
        | {"error": term.error, "text": in_words(term)}
        for term in comparison.terms
    ]
    return {
        **{name: getattr(comparison, name) for name in names},
        **{name: {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()} for name, matrix in matrices.items()},
        "terms": terms,
        "noise": noise.as_dicts(comparison.noise) or None,
        "eigenphase_deviations": comparison.eigenphase_deviations.tolist(),
    }


def _size(term: Finding) -> float:
    """The words give the sign of an over-rotation."""
    return abs(term.value) if term.kind == "over_rotation" else term.value
