"""pyGSTi's notation for a circuit, such as Gx:0(Gy:0[Gx:0Gy:1])^8@(0,1)."""

import re
from typing import NamedTuple

from jqa_core.errors import InputError
from jqa_core.exchange.folding import Folder
from jqa_core.exchange.limits import check_nesting, check_uses
from jqa_core.files.text import shortened
from jqa_core.operations import Named, Op

IDLE_LAYER = "[]"

# A name runs on until a capital that begins the next one: G for a gate, I for an instrument, M for a measurement.
_TOKEN = re.compile(
    r"""
    (?:
        (?P<label>
            (?: (?:[GIM]|rho) [a-z0-9_A-FHJ-LN-RT-Z]* | \{[a-z0-9_()]+\} | \[\] )
            (?: ;[-+a-z0-9_./Q]+ )*     # arguments
            (?: :[a-z0-9_A-FHJ-LN-RT-Z]+ )*    # qubits
        )
        (?: ![0-9.]+ (?:e[-+]?[0-9]+)? )?   # duration
      | (?P<close> [)\]] )
      | \{\}
    )
    (?P<powers> (?:\^[0-9]{1,18}(?![0-9]))* )
    | (?P<open> [(\[] )
    | [*|~]
    """,
    re.VERBOSE,
)
_QUBITS = re.compile(r"(?:\((?P<list>[^()]*)\)|(?P<one>[\w*,]+))(?:@\w+)?")
_USUAL_ENDS = re.compile(r"(?:rho0?|Mdefault)(?::.*)?")
_CLOSING = {"(": ")", "[": "]"}


class Written(NamedTuple):
    """A circuit whose gates are known only by their labels."""

    ops: tuple[Op, ...]
    qubits: str
    """Those that were measured, as in "Q0,Q1". Empty if the file does not say."""


def parse_circuit(text: str, folder: Folder) -> Written:
    gates, at, suffix = "".join(text.split()).partition("@")
    qubits = _QUBITS.fullmatch(suffix if at else "()")
    if qubits is None:
        raise InputError(f"{shortened(at + suffix)} is not a list of qubits. Write it as in @(Q0,Q1).")
    ops = folder.folded(_parse_gates(gates, folder))
    check_uses(ops)
    return Written(ops, (qubits["list"] or qubits["one"] or "").strip(",*"))


def _parse_gates(text: str, folder: Folder) -> list[Op]:
    ops: list[Op] = []
    outer: list[tuple[str, list[Op]]] = []
    at = 0
    while at < len(text):
        token = _TOKEN.match(text, at)
        if token is None and text.startswith(("S[", "S<"), at):
            raise InputError("circuits in a lookup file are not read. Load the data in pyGSTi, and write it anew.")
        if token is None:
            raise InputError(
                f"the circuit cannot be read from {shortened(text[at : at + 30])} on. In pyGSTi's text, a line begins "
                "with a circuit such as Gx(GxGy)^4, and a space comes before the counts."
            )
        at = token.end()
        if token["open"]:
            outer.append((_CLOSING[token["open"]], ops))
            check_nesting(len(outer))
            ops = []
        elif token["close"]:
            if not outer or outer[-1][0] != token["close"]:
                raise InputError(f"the {token['close']} at character {token.start() + 1} closes nothing. Remove it.")
            inner, (_, ops) = ops, outer.pop()
            ops += _raised(tuple(inner), token["powers"], folder)
        elif token["label"] and not _USUAL_ENDS.fullmatch(token["label"]):
            ops += _raised((folder.shared(Named(token["label"])),), token["powers"], folder)
    if outer:
        raise InputError(f"a bracket of the circuit is never closed. Add the {outer[-1][0]}.")
    return ops


def _raised(ops: tuple[Op, ...], powers: str, folder: Folder) -> tuple[Op, ...]:
    for depth, power in enumerate(powers.split("^")[1:]):
        check_nesting(depth)
        ops = folder.power(ops, int(power))
    return ops
