"""What a fit found out about the bench, in words."""

import re
from typing import Any

from jqa_core.records import FIELD, RELEASED_SEEN, SEEN, Check, Finding
from jqa_sessions.answer import Answer
from jqa_sessions.display import Table
from jqa_sessions.noise import level_name, loses_shots, upper_limit
from jqa_sessions.rounding import with_error

LEAST_WIDENING = 1.005
"""A smaller widening of the errors would be printed as 1.00, so it is not mentioned."""
MOST_SENTENCES = 8
DECAY, CONFUSION = "decay", "confusion"
CHANCES = ("relaxation", "dephasing", "pulse_loss", "gate_decay")
"""These cannot be negative, and nor can a finding that has no subject."""

WORDS = {
    DECAY: ("Decay in one use of M", "One use of M leaves the qudit mixed with a chance of {size}"),
    "singular_value": (
        "Singular value {subject} of M",
        "M is lossy: its singular value {subject} is {size} of the largest",
    ),
    "gain": ("Pulse area error, line {subject}", "Line {subject} is {size} too {strong}"),
    "detuning": ("Detuning, line {subject}", "Line {subject} is off resonance by {value}"),
    "light_shift": ("Light shift, line {subject}", "The light shift of line {subject} is {value} in a π pulse"),
    "constant_shift": (
        "Constant shift, line {subject}",
        "Any pulse on line {first} shifts the phase of level {second} by {value}",
    ),
    "square_shift": (
        "Shift with the angle's square, line {subject}",
        "A π pulse on line {first} shifts the phase of level {second} by {value}, which goes as the angle's square",
    ),
    "edge": (
        "Area lost at the edges, line {subject}",
        "Each pulse on line {subject} {loses} {size} of area at its edges",
    ),
    "crosstalk": (
        "Crosstalk, line {first} on {second}",
        "A pulse on line {first} also drives line {second}, at {value} of its strength",
    ),
    "gate_gain": ("Rotation error, gate {gate}", "The gate {gate} turns {size} too {far}"),
    "gate_decay": (
        "Decay in one use of the gate {gate}",
        "One use of the gate {gate} leaves the qudit mixed with a chance of {size}",
    ),
    "fixed_length": ("Fixed share of a pulse's length", "{size} of a pulse's length does not depend on its angle"),
    "relaxation": (
        "Relaxation in a π pulse, level {first} to {second}",
        "Level {first} relaxes to level {second} with a chance of {size} in a π pulse",
    ),
    "dephasing": (
        "Dephasing in a π pulse, levels {upper} and {lower}",
        "Levels {upper} and {lower} lose {size} of their coherence in a π pulse",
    ),
    "pulse_loss": ("Shots lost for each pulse", "Each pulse loses {size} of the shots"),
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
DRIVE_NOISE = ("Dephasing by the drive's frequency", "The drive's frequency varies by {size} from shot to shot")
"""The words for `laser_noise` on a device with no finding about the field, which need not have a laser at all."""
LOSS_WITH_LEAKAGE = ("Shots lost, M's leakage included", "{size} of all shots are lost, M's leakage included")
"""The words for `loss` where M leaks. That finding is a count of all lost shots, whatever their cause."""


def findings(result: Answer) -> list[Finding]:
    """Those of `Result.bench`. M's decay is among them where the fit knows no more of M's noise than that."""
    if (bench := result.bench) is None:
        return []
    own = [Finding(**found) for found in bench["findings"]]
    if result.has_noise_fit:
        return own
    return [Finding(0, DECAY, "", 100 * bench["decay"], 100 * bench["decay_error"], "%"), *own]


def sentences(result: Answer) -> list[str]:
    """The errors of the bench that stand out from the noise, the clearest first."""
    if result.bench is None:
        return []
    every, least = findings(result), _least_seen(result)
    seen = [found for found in every if found.kind != CONFUSION and _significance(found) > least]
    seen.sort(key=_significance, reverse=True)
    said = [f"{_worded(found, 1, every, result)}." for found in seen[:MOST_SENTENCES]]
    if len(seen) > MOST_SENTENCES:
        said.append(f"The report lists {len(seen) - MOST_SENTENCES} more.")
    if any(found.kind == CONFUSION for found in every):
        said.append("The readout is uneven, as its table shows.")
    if track := result.bench["track"]:
        said.append(f"The {'magnetic field' if track[0][1] == FIELD else 'levels'} wandered during the run.")
    said = said or ["No error of the bench stands out from the noise."]
    if hidden := _hidden_floor(result):
        said.append(f"M may decohere too weakly for this run to show it. That could add up to {hidden:.2g} to τ.")
    return said


def finding_table(result: Answer) -> Table:
    """Every finding but those of `readout_table`. Those that stand out from the noise come first."""
    every, least = findings(result), _least_seen(result)
    listed = (found for found in every if found.kind != CONFUSION)
    ordered = sorted(listed, key=lambda found: (_significance(found) <= least, found.device, bool(found.subject)))
    rows = [
        [
            _worded(found, 0, every, result),
            with_error(found.value, found.error),
            found.unit,
            "yes" if _significance(found) > least else "no",
        ]
        for found in ordered
    ]
    footnote = f"An error is seen if it is over {least:g} standard errors from none. The others may be shot noise."
    return Table(["Quantity", "Value", "Unit", "Seen"], rows, [footnote])


def readout_table(result: Answer) -> Table | None:
    """How often each level is read as each other, or None unless the readout was seen to be uneven."""
    every = findings(result)
    cells: dict[tuple[int, str], dict[str, str]] = {}
    for found in every:
        if found.kind == CONFUSION:
            level, _, read = found.subject.partition(" as ")
            cells.setdefault((found.device, level), {})[read] = with_error(found.value, found.error)
    if not cells:
        return None
    outcomes = dict.fromkeys(read for row in cells.values() for read in row)
    rows = [
        [_on_device(level_name(level, result.labels), device, every), *(row.get(read, "") for read in outcomes)]
        for (device, level), row in cells.items()
    ]
    footnote = "Each row of the readout says how often, in %, the qudit in that level is read as each level."
    too_wide = "The table of the readout is too wide to print here. `jqa report` shows it."
    return Table(["Level", *(f"Read as {read}" for read in outcomes)], rows, [footnote], too_wide)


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
    """The most that the decay of an older fit could add to τ. Zero if τ counts the decay already."""
    if result.has_noise_fit or result.bench is None or result.tau is None or result.eigenvectors is None:
        return 0.0
    others, decay, error = len(result.eigenvectors) - 1, result.bench["decay"], result.bench["decay_error"]
    is_counted = decay > RELEASED_SEEN * error and result.tau >= others * decay
    return 0.0 if is_counted else float(others * min(upper_limit(decay, error), 1))


def _least_seen(result: Answer) -> float:
    return SEEN if result.has_noise_fit else RELEASED_SEEN


def _significance(found: Finding) -> float:
    """A chance or a width that has come out below zero is noise, however small its error."""
    is_signed = found.subject and found.kind not in CHANCES
    excess = 1 - found.value if found.kind == "singular_value" else abs(found.value) if is_signed else found.value
    return excess / found.error if found.error > 0 else 0.0


def _worded(found: Finding, form: int, every: list[Finding], result: Answer) -> str:
    """`form` is 0 for its name and 1 for its sentence."""
    forms = WORDS.get(found.kind, ("{name} {subject}", "{name} {subject} is {value}"))
    if found.kind == "laser_noise" and result.has_noise_fit:
        has_field = any((other.device, other.kind) == (found.device, "field_noise") for other in every)
        forms = forms if has_field else DRIVE_NOISE
    if found.kind == "loss" and loses_shots(result):
        forms = LOSS_WITH_LEAKAGE
    labels = result.labels if found.kind in WORDS and not found.kind.startswith("gate_") else None
    first, second, *_ = *re.split(" on | to ", found.subject), ""
    upper, _, lower = found.subject.partition("-")  # a pair of levels need not have a line
    words = forms[form].format(
        name=found.kind.replace("_", " ").capitalize(),
        gate=found.subject,
        subject=_with_line_labelled(found.subject, labels),
        first=level_name(_with_line_labelled(first, labels), labels),
        second=level_name(_with_line_labelled(second, labels), labels),
        upper=level_name(upper, labels),
        lower=level_name(lower, labels),
        value=f"{with_error(found.value, found.error)} {found.unit}".strip(),
        size=f"{with_error(abs(found.value), found.error)} {found.unit}".strip(),
        strong="strong" if found.value > 0 else "weak",
        far="far" if found.value > 0 else "little",
        loses="loses" if found.value > 0 else "gains",
    )
    return " ".join(
        (words if found.kind in (DECAY, "singular_value") else _on_device(words, found.device, every)).split()
    )


def _with_line_labelled(subject: str, labels: list[str] | None) -> str:
    if labels and (line := re.match(r"(\d+)-(\d+)", subject)):
        return f"{line[0]} ({labels[int(line[1])]} to {labels[int(line[2])]}){subject[line.end() :]}"
    return subject


def _on_device(words: str, device: int, every: list[Finding]) -> str:
    return f"Device {device}: {words}" if any(found.device for found in every) else words
