"""What a fit found out about the bench, in words."""

import re
from collections.abc import Sequence
from typing import Any

from jqa_core.records import FIELD, Check, Finding
from jqa_sessions.answer import Answer
from jqa_sessions.display import Table
from jqa_sessions.rounding import with_error

SEEN = 3.0
"""A finding is worth a sentence when it is this many errors from that of a perfect bench."""
LIMIT_SIGMAS = 2.0
"""An upper limit lies this many errors above the estimate."""
LEAST_WIDENING = 1.005
"""A smaller widening of the errors would be printed as 1.00, so it is not mentioned."""
MOST_SENTENCES = 8
DECAY = "decay"

WORDS = {
    DECAY: ("Decay in one use of M", "One use of M leaves the qudit mixed with a chance of {size}"),
    "singular_value": (
        "Singular value {subject} of M",
        "M is lossy: its singular value {subject} is {size} of the largest",
    ),
    "gain": ("Pulse area error, line {subject}", "Line {subject} is {size} too {strong}"),
    "detuning": ("Detuning, line {subject}", "Line {subject} is off resonance by {value}"),
    "light_shift": ("Light shift, line {subject}", "The light shift of line {subject} is {value} in a π pulse"),
    "laser_noise": ("Dephasing by the laser", "The laser's frequency varies by {size} from shot to shot"),
    "field_noise": ("Dephasing by the field", "The magnetic field varies by {size} from shot to shot"),
    "pulse_error": ("Error of each pulse", "Each pulse has a random error of {size}"),
    "heater_phase": ("Drift of the chip's phases", "The chip's phases have drifted by {size} since its calibration"),
    "heater_gain": ("Change of the heaters' strength", "The heaters' strengths differ by {size} from the calibration"),
    "arm_loss": ("Uneven loss inside the meshes", "The loss inside the meshes differs by {size} from arm to arm"),
    "misread": ("Shots misread", "{size} of the shots are misread"),
    "loss": ("Shots lost", "{size} of the shots are lost"),
}
"""For each kind of finding, its name in a table and its sentence."""


def findings(bench: dict[str, Any]) -> list[Finding]:
    """Those of `Result.bench`, with M's decay among them."""
    decay = Finding(0, DECAY, "", 100 * bench["decay"], 100 * bench["decay_error"], "%")
    return [decay, *(Finding(**found) for found in bench["findings"])]


def sentences(result: Answer) -> list[str]:
    """The errors of the bench that stand out from the noise, the clearest first."""
    if result.bench is None:
        return []
    every = findings(result.bench)
    seen = sorted((found for found in every if _significance(found) > SEEN), key=_significance, reverse=True)
    said = [f"{_worded(found, 1, every, result.labels)}." for found in seen[:MOST_SENTENCES]]
    if len(seen) > MOST_SENTENCES:
        said.append(f"The report lists {len(seen) - MOST_SENTENCES} more.")
    if track := result.bench["track"]:
        said.append(f"The {'magnetic field' if track[0][1] == FIELD else 'levels'} wandered during the run.")
    said = said or ["No error of the bench stands out from the noise."]
    if hidden := _hidden_floor(result):
        said.append(f"M may decohere too weakly for this run to show it. That could add up to {hidden:.2g} to τ.")
    return said


def finding_table(bench: dict[str, Any], labels: Sequence[str] | None = None) -> Table:
    every = findings(bench)
    ordered = sorted(every, key=lambda found: (found.device, bool(found.subject)))
    rows = [[_worded(found, 0, every, labels), with_error(found.value, found.error), found.unit] for found in ordered]
    return Table(["Quantity", "Value", "Unit"], rows, [])


def model_verdict(bench: dict[str, Any]) -> str:
    """How the test of the model came out."""
    failed = [Check(**check) for check in bench["checks"] if not check["passed"]]
    factor = bench["widening"]
    widened = f" Every error has been widened {factor:.2f} times." if factor >= LEAST_WIDENING else ""
    if failed:
        worst = max(failed, key=lambda check: check.chi2 / max(check.dof, 1)).subject
        return f"Failed in {len(failed)} of {len(bench['checks'])} parts, worst for {worst}.{widened}"
    return f"Passed. The model describes the shots.{widened}" if bench["checks"] else "Not made."


def check_table(bench: dict[str, Any]) -> Table:
    checks = sorted((Check(**check) for check in bench["checks"]), key=lambda check: check.passed)
    rows = [[c.subject, f"{c.chi2:,.1f}", f"{c.dof:,.1f}", "passed" if c.passed else "failed"] for c in checks]
    footnote = "If the model is right, χ² is about as large as the number of degrees of freedom."
    return Table(["Circuits", "χ²", "Degrees of freedom", "Verdict"], rows, [footnote])


def _hidden_floor(result: Answer) -> float:
    """The most that M's decay could add to τ. Zero if τ counts the decay already."""
    if result.bench is None or result.tau is None or result.eigenvectors is None:
        return 0.0
    others, decay, error = len(result.eigenvectors) - 1, result.bench["decay"], result.bench["decay_error"]
    is_counted = decay > SEEN * error and result.tau >= others * decay
    return 0.0 if is_counted else float(others * min(max(decay, 0) + LIMIT_SIGMAS * error, 1))


def _significance(found: Finding) -> float:
    """A chance or a width that has come out below zero is noise, however small its error."""
    excess = 1 - found.value if found.kind == "singular_value" else abs(found.value) if found.subject else found.value
    return excess / found.error if found.error > 0 else 0.0


def _worded(found: Finding, form: int, every: list[Finding], labels: Sequence[str] | None) -> str:
    subject, name = found.subject, found.kind.replace("_", " ").capitalize()
    if labels and (line := re.match(r"(\d+)-(\d+)", subject)) and found.kind in WORDS:
        subject = f"{line[0]} ({labels[int(line[1])]} to {labels[int(line[2])]}){subject[line.end() :]}"
    words = WORDS.get(found.kind, ("{name} {subject}", "{name} {subject} is {value}"))[form].format(
        name=name,
        subject=subject,
        value=f"{with_error(found.value, found.error)} {found.unit}".strip(),
        size=f"{with_error(abs(found.value), found.error)} {found.unit}".strip(),
        strong="strong" if found.value > 0 else "weak",
    )
    is_of_one_device = any(other.device for other in every) and found.kind not in (DECAY, "singular_value")
    return " ".join((f"Device {found.device}: {words}" if is_of_one_device else words).split())
