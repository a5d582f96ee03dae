"""Tables, scans and arrays from a file of any kind."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jqa_drivers.arrays import Reals
from jqa_drivers.errors import InputError
from jqa_drivers.files.containers import choose_variable, load_container
from jqa_drivers.files.grid import MAX_CELLS, MAX_TABLE_BYTES, Table, parse_grid
from jqa_drivers.files.printouts import named_arrays
from jqa_drivers.files.text import read_text

MAX_ARRAY_SIZE = 20_000_000

_SIGNAL = re.compile("prob|population|counts|signal", re.IGNORECASE)


@dataclass(frozen=True)
class Scan:
    """A signal `y` measured at the settings `x`, in the file's order and units."""

    x: Reals
    y: Reals
    labels: tuple[str, str] | None


def read_table(path: Path, variable: str | None, max_size: int, *, lone_last_number: bool = False) -> Table:
    """The one way in for numbers. A binary array of more than `max_size` of them is refused unread."""
    if stored := load_container(path, variable, max_size):
        return stored
    text = read_text(path, MAX_TABLE_BYTES)
    if arrays := named_arrays(text):
        chosen = arrays[choose_variable(arrays, variable, path)]
        text = "\n" * text.count("\n", 0, chosen.start) + text[chosen]  # messages keep the file's line numbers
    return parse_grid(text, str(path), lone_last_number=lone_last_number)


def read_scan(path: Path) -> Scan:
    """Read two columns: the setting and the signal. A lone number on the last line is no point, and is left out."""
    values, _, header = read_table(path, None, MAX_CELLS, lone_last_number=True)
    if values.ndim != 2 or values.shape[1] != 2 or not values.size:
        raise InputError(
            f"{path} holds {' × '.join(map(str, values.shape)) or 1} numbers, but a scan has two columns: "
            "the setting and the signal. Save those two alone."
        )
    if np.iscomplex(values).any():
        raise InputError(f"{path} holds complex numbers, but a scan is real. Save the measured signal.")
    if header and _SIGNAL.match(header[0]) and not _SIGNAL.match(header[1]):
        raise InputError(f"{path} has its signal in the first column, but a scan has the setting there. Swap the two.")
    x, y = np.array(values.real.T, dtype=np.float64, order="C")
    return Scan(x, y, (header[0], header[1]) if header else None)


def read_array(path: Path, *, variable: str | None = None) -> NDArray[Any]:
    """Read finite numbers of any rank, such as photon counts. `variable` chooses among several arrays."""
    return read_table(path, variable, MAX_ARRAY_SIZE).values
