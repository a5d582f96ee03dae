"""What is said about a run, as plain text and numbers, so that every display says the same."""

import math

from jqa_core.arrays import Complexes, Reals
from jqa_core.records import Status
from jqa_sessions import bench, comparing, hamiltonian, noise
from jqa_sessions.answer import Answer
from jqa_sessions.display import Sheet
from jqa_sessions.display import Table as Table
from jqa_sessions.rounding import with_error as with_error

ENERGY_CAVEAT = "Each energy is -phase/t. The energies are known only up to a common shift, and modulo 2π/t."
NOISE, MODEL, BENCH = "M's noise", "Test of the model", "The bench"
VERDICTS: dict[Status, str] = {
    "converged": "Converged: τ is below the target, at 95 % confidence.",
    "noise_floor": "Stopped at the noise floor: τ no longer falls, and was not shown to be below the target.",
    "budget": "Stopped short: the shots or sweeps allowed ran out before τ was shown to be below the target.",
    "aborted": "Aborted: the run was stopped on request. What it had measured is kept.",
    "failed": "Failed: the run could not go on. What it had measured is kept.",
    "unfinished": "Unfinished: the run is still going, or was killed.",
    "waiting": "Waiting: a round of circuits is out. Resume the run when the lab has answered it.",
}
"""Each status in plain words. `Result.message` gives the particulars."""


def result_sheet(result: Answer, notes: str = "") -> Sheet:
    terms = comparing.terms_table(result.comparison, result.labels) if result.comparison else None
    of_m = eigenphase_table(result), eigenvector_table(result), hamiltonian_table(result)
    tables = filter(None, [*of_m, terms, bench.readout_table(result)])
    footer = {name: said[0] if name == MODEL else _indented(said) for name, said in findings(result).items()}
    footer |= {"Notes": notes, "Session": str(result.session or "")}
    return Sheet(verdict(result), result_figures(result), list(tables), result.warnings, footer)


def findings(result: Answer) -> dict[str, list[str]]:
    """What the fit has found, in sentences under their headings."""
    if result.bench is None:
        return {}
    said = {
        NOISE: noise.sentences(result),
        MODEL: [bench.model_verdict(result.bench)],
        BENCH: bench.sentences(result),
    }
    return {heading: sentences for heading, sentences in said.items() if sentences}


def status_name(result: Answer) -> str:
    """The status `budget` stands for any run that ends short of its goal, whether or not its shots ran out."""
    if result.status == "budget":
        return "Imported" if result.is_imported else "Stopped short"
    return result.status.replace("_", " ").capitalize()


def verdict(result: Answer) -> str:
    """How the run ended, in a sentence or two."""
    said = f"{status_name(result)}. {result.message}" if result.message else VERDICTS[result.status]
    if first := (result.bench or {}).get("first_shot"):
        said += f" M or the bench jumped at about shot {first:,}, and this result describes M from that shot on."
    return said


def result_figures(result: Answer) -> dict[str, str]:
    """Labels and values of the result's single numbers."""
    figures = {"τ": "not measured" if result.tau is None else with_error(result.tau, result.tau_error or 0.0)}
    if result.bench is not None and (counted := result.bench["counted_tau"]) is not None:
        figures["τ counted directly"] = with_error(counted, result.bench["counted_tau_error"])
    if result.eigenvector_errors is not None:
        figures["Largest error of an eigenvector"] = f"{result.eigenvector_errors.max():.2g}"
    figures |= noise.figures(result)
    if result.comparison is not None:
        figures |= comparing.figures(result.comparison)
    elif result.fidelity is not None:
        figures["Fidelity to the expected gate"] = with_error(result.fidelity, result.fidelity_error or 0.0)
    if not result.is_imported:
        figures["Sweeps"] = str(result.sweeps)
    return figures | {"Shots": f"{result.shots:,}"}


def eigenphase_table(result: Answer) -> Table | None:
    """One row an eigenvector, or None if the spectrum was not measured."""
    phases, errors = result.eigenphases, result.eigenphase_errors
    if phases is None or errors is None:
        return None
    levels = range(len(phases))
    columns = {"Vector": list(map(str, levels)), "Eigenphase (rad)": _with_errors(phases, errors)}
    footnotes = ["Eigenphases are measured from that of vector 0. Each ± is one standard error."]
    if result.energies is not None and result.energy_errors is not None:
        columns["Energy (rad per unit of t)"] = _with_errors(result.energies, result.energy_errors)
        footnotes.append(ENERGY_CAVEAT)
    if result.eigenphase_deviations is not None:
        columns["Expected (rad)"] = [f"{phase:z.5f}" for phase in phases - result.eigenphase_deviations]
        columns["Minus expected (rad)"] = _with_errors(result.eigenphase_deviations, errors)
    if result.lifetimes is not None:
        columns["Lifetime (uses of M)"] = list(map(noise.lifetime_text, result.lifetimes))
        footnotes.append("A lifetime is 1 over the chance that one use of M takes the qudit out of that vector.")
    if result.degenerate:
        sets = {j: ", ".join(map(str, equal)) for equal in result.degenerate for j in equal}
        columns["Degenerate"] = [sets.get(j, "") for j in levels]
        footnotes.append(
            "Degenerate eigenphases are equal within their errors. Any mixture of their vectors is also an "
            "eigenvector, so those vectors have large errors."
        )
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], footnotes)


def eigenvector_table(result: Answer) -> Table | None:
    """One column an eigenvector, or None if τ was never measured."""
    if result.eigenvectors is None:
        return None
    rows, footnotes = _matrix_rows(result.eigenvectors, result.labels), []
    headings = ["Level", *(f"Vector {j}" for j in range(len(rows)))]
    if result.eigenvector_errors is not None:
        rows.append(["Error", *(f"{error:.2g}" for error in result.eigenvector_errors)])
        footnotes.append(
            "A vector's error is roughly its angle to the true one, in rad. From 0.7 up, it is undetermined."
        )
    elif result.status != "converged":
        footnotes.append("The run has not converged, so these are only rough eigenvectors. τ says how rough.")
    too_wide = "The table of eigenvectors is too wide to print here. `jqa show SESSION --json` gives them."
    return Table(headings, rows, footnotes, too_wide)


def unitary_table(result: Answer) -> Table | None:
    """The fitted M, or None if there was no fit."""
    if result.unitary is None:
        return None
    rows = _matrix_rows(result.unitary, result.labels)
    return Table(["To level", *(f"From {row[0]}" for row in rows)], rows, ["M is known up to one overall phase."])


def hamiltonian_table(result: Answer) -> Table | None:
    """None unless the evolution time is known."""
    if result.hamiltonian is None or result.hamiltonian_errors is None:
        return None
    branch = (
        f"One time cannot tell an energy from one {result.energy_ambiguity:.4g} higher or lower, "
        "so the H with the narrowest spectrum is given."
    )
    return hamiltonian.entries_table(result.hamiltonian, result.hamiltonian_errors, result.labels, branch)


def duration(seconds: float) -> str:
    """To the two largest units that matter."""
    if (whole := math.ceil(seconds)) < 60:
        return f"{whole} s"
    if whole < 3600:
        return "{} min {} s".format(*divmod(whole, 60)).removesuffix(" 0 s")
    if (minutes := round(whole / 60)) < 48 * 60:
        return "{} h {} min".format(*divmod(minutes, 60))
    return "{} days {} h".format(*divmod(round(minutes / 60), 24))


def _indented(sentences: list[str]) -> str:
    return "".join(f"\n  {sentence}" for sentence in sentences)


def _matrix_rows(matrix: Complexes, labels: list[str] | None) -> list[list[str]]:
    names = [f"{level} ({label})" for level, label in enumerate(labels)] if labels else map(str, range(len(matrix)))
    entries = ([f"{entry.real:z.3f}{entry.imag:+z.3f}i" for entry in row] for row in matrix)
    return [[name, *row] for name, row in zip(names, entries, strict=True)]


def _with_errors(values: Reals, errors: Reals) -> list[str]:
    return list(map(with_error, values.tolist(), errors.tolist()))
