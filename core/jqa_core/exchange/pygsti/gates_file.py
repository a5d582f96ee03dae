"""The YAML file that says what the gates and outcomes of a pyGSTi file mean."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, NonNegativeInt

from jqa_core.arrays import Complexes
from jqa_core.circuit import LOST
from jqa_core.config.schema import Section, validate
from jqa_core.config.yaml_file import MAX_YAML_BYTES, Document, dump_yaml, parse_yaml
from jqa_core.errors import InputError
from jqa_core.exchange.limits import MAX_DIMENSION
from jqa_core.exchange.places import located
from jqa_core.exchange.pulses import pulse_from
from jqa_core.exchange.pygsti.notation import IDLE_LAYER
from jqa_core.files.text import read_text
from jqa_core.gates import Gate
from jqa_core.operations import M, Named

MOST_LISTED = 20

_KEY_OF_DIGITS = re.compile(r"((?:^|[{,])[ \xa0]*)([0-9]+)(?= *:)", re.MULTILINE)


class GatesKeys(Section):
    dimension: Annotated[int, Field(ge=2, le=MAX_DIMENSION)]
    """The number of levels."""
    unknown: str
    """The gate that is M."""
    gates: dict[str, list[Any]] = Field(default_factory=dict)
    """The pulses [p, q, axis, angle] that each other gate is meant to be."""
    outcomes: dict[str, Annotated[int, Field(ge=LOST)]] | None = None
    """The level of each outcome, or −1 for a lost or leaked shot."""
    expected: Gate | None = None
    """What M is meant to be."""
    start: NonNegativeInt = 0
    """The level in which every circuit begins."""
    labels: tuple[str, ...] = ()
    """A name for each level."""
    dataset: str | None = None
    """Which dataset to take from a file that holds several."""


@dataclass(frozen=True)
class GatesFile:
    name: str
    keys: GatesKeys
    gates: dict[str, Named]
    """By the names in this file, and with the unknown one as M."""
    expected: Complexes | None

    def meanings(self, labels: Collection[str]) -> dict[str, Named]:
        """The gate for each of a data file's labels that has one. A name may leave out qubits and arguments."""
        found = {IDLE_LAYER: Named(IDLE_LAYER)} | {label: self.gates[label] for label in labels if label in self.gates}
        for name, gate in sorted(self.gates.items(), key=lambda item: -len(item[0])):
            fuller = [label for label in labels if label not in found and label.startswith((f"{name}:", f"{name};"))]
            if gate != M and not gate.pulses:
                found |= {label: Named(label) for label in fuller}  # an idle gate is the same on any qubit
            elif len(fuller) > 1 and name not in labels:
                raise InputError(f"{self.name}: {name} could be any of {listed(fuller)}. Write its label in full.")
            elif name not in labels:
                found |= dict.fromkeys(fuller, gate)
        return found


def read_gates_file(path: Path) -> GatesFile:
    # Unquoted, the outcome 01 would be the number 1.
    document = parse_yaml(_KEY_OF_DIGITS.sub(r"\1'\2'", read_text(path, MAX_YAML_BYTES)), str(path))
    keys = validate(GatesKeys, document.data, document=document, folder=path.parent)
    _check(keys, document)
    gates = {keys.unknown: M}
    for name, pulses in keys.gates.items():
        with located(_place(document, "gates", name)):
            if name == M.name:
                raise InputError("M stands for the unknown gate, and cannot be defined. Remove it.")
            # The unknown gate may be listed too, so that one list serves whichever gate is studied.
            gates.setdefault(name, Named(name, tuple(pulse_from(pulse, keys.dimension) for pulse in pulses)))
    with located(_place(document, "expected")):
        expected = keys.expected.matrix(keys.dimension) if keys.expected else None
    return GatesFile(str(path), keys, gates, expected)


def template(gates: Sequence[str], outcomes: dict[str, int]) -> str:
    """A gates file to start from. The pulses are left for the user, since a wrong guess could pass unnoticed."""
    unknown, *others = gates or ["Gx"]
    lines = [dump_yaml({"dimension": max([1, *outcomes.values()]) + 1, "unknown": unknown}).rstrip()]
    if others:
        lines.append("gates:  # each is a list of pulses [p, q, axis, angle], as in [[0, 1, 3.141593, 0.785398]]")
        lines += [f"  {dump_yaml({name: '...'}).partition(': ')[0]}: [...]" for name in others[:MOST_LISTED]]
    levels = ", ".join(f"'{label}': {level}" for label, level in outcomes.items())
    return "\n".join([*lines, f"outcomes: {{{levels}}}  # the level of each, or -1 for a lost or leaked shot"])


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return (", ".join(name[:60] for name in names[:MOST_LISTED]) or "none") + more


def _check(keys: GatesKeys, document: Document) -> None:
    d = keys.dimension
    outcomes = [(["outcomes", label], level) for label, level in (keys.outcomes or {}).items()]
    for place, level in [(["start"], keys.start), *outcomes]:
        if level >= d:
            raise InputError(f"{_place(document, *place)}: there is no level {level}. The levels are 0 to {d - 1}.")
    if len(keys.labels) not in (0, d):
        raise InputError(f"{_place(document, 'labels')}: give one for each of the {d} levels, not {len(keys.labels)}.")


def _place(document: Document, *keys: str) -> str:
    return f"{document.name}, line {document.line_of(keys)}: {'.'.join(keys)}"
