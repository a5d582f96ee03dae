"""Telling the formats of counts apart."""

import re
from pathlib import Path

from jqa_core.counts import Counts
from jqa_core.errors import InputError
from jqa_core.exchange.json_reader import parse_json
from jqa_core.exchange.limits import MAX_BYTES
from jqa_core.exchange.pygsti.reader import parse_pygsti
from jqa_core.files.text import read_text

# pyGSTi's text may begin with a bracket too, as in {} or [Gx:0], but never with a key. Text that only tries to be JSON
# counts as JSON, so that its error is the right one.
_JSON = re.compile(r"""\s*+(?:(?://|/\*|```).*+\s*+)*+(?:\[\s*+)?\{\s*+(?:["']|\w++\s*+:)""")


def read_counts(path: Path, gates: Path | None = None) -> Counts:
    """Read our JSON, or pyGSTi's text with the YAML file `gates` that says what its gates and outcomes mean."""
    text = read_text(path, MAX_BYTES)
    if not _JSON.match(text):
        return parse_pygsti(text, str(path), gates)
    if gates is not None:
        raise InputError(f"{path} is JSON, which defines its own gates. Leave out --gates: it is for pyGSTi's text.")
    return parse_json(text, str(path))
