"""M's noise, as the values of a result and in words, so that every display says the same."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from jqa_core.records import SEEN, Finding, Fit
from jqa_sessions.answer import Answer
from jqa_sessions.display import Table
from jqa_sessions.rounding import with_error

LIMIT_SIGMAS = 2.0
"""An upper limit lies this many errors above the estimate."""
HINT_SIGMAS = 2.0
"""Where M is seen to be noisy, a cause that is this many errors above zero is worth a mention."""
NOTHING = 1e-20
"""A cause that cannot act on this M comes out smaller than this, from rounding alone."""
LIFETIME_COLUMNS = {
    "value": "lifetime_uses",
    "error": "lifetime_error_uses",
    "lower_limit": "lifetime_lower_limit_uses",
}
"""The headings under which a spreadsheet gets each lifetime."""

CAUSES = {
    "coherent": "the error of M's unitary part",
    "relaxation": "relaxation",
    "dephasing": "dephasing",
    "depolarizing": "depolarizing",
    "leakage": "leakage",
    "field": "the field changing from shot to shot",
    "laser": "the laser's frequency changing from shot to shot",
    "drive": "the drive's frequency changing from shot to shot",
    "slow": "M's own slow noise",
    "unresolved": "noise of an unknown cause",
}
MODELS = {
    "full": "The fit used the full model of the noise, which allows any relaxation or dephasing.",
    "small": "The fit used the small model of the noise, which has only depolarizing, leakage and slow noise.",
}


def values_of(fit: Fit) -> dict[str, Any]:
    """The fields of a result that describe M's noise, as far as this fit knows them."""
    found: dict[str, Any] = {"noise_model": fit.noise_model or None}
    if math.isfinite(fit.infidelity):
        found |= {"infidelity": float(fit.infidelity), "infidelity_error": float(fit.infidelity_error)}
        found["noise"] = as_dicts(fit.noise)
    if fit.escapes is not None and fit.escape_errors is not None and any(map(math.isfinite, fit.escapes)):
        found["lifetimes"] = list(map(_lifetime, fit.escapes.tolist(), fit.escape_errors.tolist()))
    return found


def as_dicts(parts: Iterable[Finding]) -> list[dict[str, Any]]:
    return [
        {"kind": part.kind, "subject": part.subject, "value": float(part.value), "error": float(part.error)}
        for part in parts
    ]


def upper_limit(value: float, error: float) -> float:
    """Of something that cannot be negative, although its estimate can."""
    return max(value, 0.0) + LIMIT_SIGMAS * error


def percentage(value: float, error: float) -> str:
    """A fraction with its error, and with an upper limit unless it is seen."""
    said, limit = f"{with_error(100 * value, 100 * error)} %", upper_limit(value, error)
    return f"{said} (below {100 * limit:.2g} %)" if not _is_seen(value, error) and limit < 0.995 else said


def figures(result: Answer) -> dict[str, str]:
    if result.infidelity is None or result.infidelity_error is None:
        return {}
    return {"Infidelity of one use of M": percentage(result.infidelity, result.infidelity_error)}


def sentences(result: Answer) -> list[str]:
    """The infidelity and its causes, what it means for τ, and the model behind it."""
    said = []
    if result.infidelity is not None and result.infidelity_error is not None:
        is_seen = _is_seen(result.infidelity, result.infidelity_error)
        size = percentage(result.infidelity, result.infidelity_error)
        seen = [part for part in _largest_first(result.noise or ()) if _is_seen(part["value"], part["error"])]
        clauses = [f"{percentage(part['value'], part['error'])} is {cause(part, result.labels)}" for part in seen]
        # The noise can be clear from what it adds to τ, while the infidelity is still rough.
        if is_seen or clauses or (result.bench or {}).get("counts_floor"):
            said = [
                f"Noise gives one use of M an infidelity of {size}.",
                f"{'; '.join(clauses) or 'No single cause stands out'}.",
                _hints(result),
            ]
        else:
            said = [f"The infidelity from noise is {size}, which these shots cannot tell from zero."]
    return list(filter(None, [*said, _floor(result.bench or {}), MODELS.get(result.noise_model or "")]))


def loses_shots(result: Answer) -> bool:
    """Whether M is seen to leak, with the leaked shots coming back as lost."""
    parts = (part for part in result.noise or () if (part["kind"], part["subject"]) == ("leakage", "lost"))
    return any(_is_seen(part["value"], part["error"]) for part in parts)


def budget_table(parts: Sequence[dict[str, Any]] | None, labels: Sequence[str] | None = None) -> Table | None:
    """Every part, seen or not."""
    if not parts:
        return None
    rows = []
    for part in _largest_first(parts):
        name, value, error = cause(part, labels), part["value"], part["error"]
        seen = "yes" if _is_seen(value, error) else "no"
        size = with_error(100 * value, 100 * error) if max(abs(value), error) > NOTHING else "0"
        rows.append([name[0].upper() + name[1:], size, seen])
    footnote = f"A cause is seen if it is over {SEEN:g} standard errors above zero. The others may be shot noise."
    return Table(["Cause", "Infidelity (%)", "Seen"], rows, [footnote])


def cause(part: dict[str, Any], labels: Sequence[str] | None = None) -> str:
    kind, subject = part["kind"], part["subject"]
    if not subject:
        return _plain_cause(kind)
    match kind:
        case "relaxation":
            return f"relaxation, mostly of level {level_name(subject, labels)}"
        case "leakage" if subject == "lost":
            return "leakage, whose shots are lost"
        case "leakage" if subject == "uneven":
            return "a loss that differs between modes"
        case "leakage":
            return f"leakage, which is read as level {level_name(subject, labels)}"
        case "unresolved":
            *others, last = map(_plain_cause, subject.split(", "))
            return f"{', '.join(others)} or {last}, which the shots cannot tell apart" if others else last
    return _plain_cause(kind)


def level_name(level: str, labels: Sequence[str] | None) -> str:
    return f"{level} ({labels[int(level)]})" if labels and level.isdecimal() and int(level) < len(labels) else level


def lifetime_text(lifetime: dict[str, Any]) -> str:
    if lifetime["value"] is not None:
        return with_error(lifetime["value"], lifetime["error"])
    return "" if (limit := lifetime["lower_limit"]) is None else f"over {float(f'{limit:.2g}'):,g}"


def _hints(result: Answer) -> str:
    hinted = [
        f"{with_error(100 * part['value'], 100 * part['error'])} % may be {cause(part, result.labels)}"
        for part in _largest_first(result.noise or ())
        if HINT_SIGMAS * part["error"] < part["value"] <= SEEN * part["error"]
    ]
    return f"{'; '.join(hinted)}." if hinted else ""


def _is_seen(value: float, error: float) -> bool:
    return value > SEEN * error


def _largest_first(parts: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(parts, key=lambda part: -part["value"])


def _plain_cause(kind: str) -> str:
    return CAUSES.get(kind, kind.replace("_", " "))


def _lifetime(escape: float, error: float) -> dict[str, float | None]:
    most, is_seen = upper_limit(escape, error), _is_seen(escape, error)
    return {
        "value": 1 / escape if is_seen else None,
        "error": error / escape**2 if is_seen else None,
        "lower_limit": 1 / min(most, 1.0) if most > 0 else None,
    }


def _floor(bench: dict[str, Any]) -> str:
    if "floor" not in bench:
        return ""
    floor, error = bench["floor"], bench["floor_error"]
    if bench["counts_floor"]:
        return f"τ includes {with_error(floor, error)} from this noise."
    if _is_seen(floor, error):
        return f"τ is that of M's unitary part. The noise adds {with_error(floor, error)} to it."
    limit = upper_limit(floor, error)
    return f"τ is that of M's unitary part. Noise could add up to {limit:.2g} to it." if limit > 0 else ""
