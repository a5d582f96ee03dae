"""What is said about M's error in terms of its pulses. They are numbered from 1."""

from collections.abc import Iterator
from typing import Any

from jqa_core.explanation import Explanation, Fault
from jqa_sessions.display import Table
from jqa_sessions.rounding import with_error

CAUSES = {
    "written": "The pulses as they are written",
    "bench": "The bench's own errors",
    "written_and_bench": "Those two together",
    "faults": "Faults in playing single pulses",
    "unexplained": "Left unexplained",
}
MOST_RIVALS = 4
"""More would not be read. The JSON has them all."""


def tables(explanation: Explanation | None, labels: list[str] | None = None) -> list[Table]:
    if explanation is None:
        return []
    causes = [
        [CAUSES[kind], with_error(100 * value, 100 * error) if error else f"{100 * value:.2g}"]
        for kind, value, error in explanation.causes
    ]
    faults = [
        [str(fault.pulse + 1), _line(explanation, fault, labels), in_words(fault), _rivals(fault)]
        for fault in explanation.faults
    ]
    return [
        Table(["In terms of M's pulses", "Infidelity alone (%)"], causes, list(_remarks(explanation))),
        Table(["Pulse", "Levels", "Fault", "Or else"], faults, [_verdict(explanation)]),
    ]


def in_words(fault: Fault) -> str:
    if fault.kind == "phase":
        words = f"off in phase by {with_error(fault.value, fault.error)} rad"
    else:
        size = with_error(100 * abs(fault.value), 100 * fault.error)
        words = f"{size} % too {'long' if fault.value > 0 else 'short'}"
    return f"written {words}" if fault.is_written else words


def as_json(explanation: Explanation) -> dict[str, Any]:
    faults = [
        fault._asdict()
        | {"pulse": fault.pulse + 1, "text": f"Pulse {fault.pulse + 1} is {in_words(fault)}."}
        | {"rivals": [{"pulse": pulse + 1, "kind": kind} for pulse, kind in fault.rivals]}
        for fault in explanation.faults
    ]
    return explanation._asdict() | {
        "pulses": list(map(list, explanation.pulses)),
        "causes": [cause._asdict() for cause in explanation.causes],
        "faults": faults,
        "unfitted": [place + 1 for place in explanation.unfitted],
    }


def _line(explanation: Explanation, fault: Fault, labels: list[str] | None) -> str:
    return " and ".join(labels[level] if labels else str(level) for level in explanation.pulses[fault.pulse][:2])


def _rivals(fault: Fault) -> str:
    named = [f"{kind} of {pulse + 1}" for pulse, kind in fault.rivals]
    return ", ".join(named[:MOST_RIVALS] + ["…"] * (len(named) > MOST_RIVALS))


def _remarks(explanation: Explanation) -> Iterator[str]:
    yield "Coherent errors can add up or cancel, so these figures have no sum."
    if not explanation.feels_the_bench:
        yield "M does not show the errors of the bench's own pulses, so they are left out."
    if explanation.ends_with_phases:
        yield "The gate is these pulses followed by a phase on each level, which is taken to be exact."
    if explanation.unfitted:
        numbers = ", ".join(str(place + 1) for place in explanation.unfitted)
        yield f"These pulses are on lines that the run did not measure, whose errors count as their own: {numbers}."


def _verdict(explanation: Explanation) -> str:
    if not explanation.is_complete:
        doubt = " Those named are only the nearest match." * any(not each.is_written for each in explanation.faults)
        return f"A few wrong lengths and phases do not explain M. Look for a detuning or a stray drive.{doubt}"
    if not explanation.faults:
        return "No single pulse is seen to be wrong, and what is left may be shot noise."
    rivals = " The shots cannot tell a fault from those under 'Or else'." * any(f.rivals for f in explanation.faults)
    return f"Pulses are numbered from 1, in the order of time. What is left may be shot noise.{rivals}"
