"""Arrays in an HDF5 file, and so in a NetCDF-4 file. Nothing outside the file is ever read."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from jqa_core.errors import InputError
from jqa_core.files.cells import Table
from jqa_core.files.choice import MAX_CONTAINER_BYTES, Request, as_table, numeric_fields, numeric_shape

_MERE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_COLUMN_NAMES = ("column_names", "columns", "labels", "names")
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
"""What NetCDF leaves where nothing was written, if a variable has no `_FillValue`."""


def load_hdf5(request: Request) -> Table:
    import h5py  # slow to import, and seldom needed

    shapes: dict[str, tuple[int, ...]] = {}

    def note(name: str | bytes, item: Any) -> None:
        if not isinstance(name, str) or not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
            return
        shape = numeric_shape(item.shape, item.dtype) if item.shape else None
        if shape and not _text(item.attrs.get("NAME", "")).startswith(_MERE_DIMENSION):
            shapes[name] = shape

    with _opened(request.path) as file:
        file.visititems(note)  # which follows no link into another file
        dataset = file[request.choose(shapes)]
        # A chunk is unpacked whole, however little of it is in use.
        for shape in (dataset.shape, dataset.chunks or ()):
            request.check_bytes(math.prod(shape) * dataset.dtype.itemsize, MAX_CONTAINER_BYTES)
        if dataset.dtype.names:
            return as_table(dataset.fields(numeric_fields(dataset.dtype))[()])
        table = as_table(dataset[()])
        return table._replace(values=_decoded(table.values, dataset), header=_header(dataset))


def _opened(path: Path) -> Any:
    """The program that took the scan may still have the file open."""
    import h5py

    for swmr in (False, True):
        try:
            return h5py.File(path, "r", locking=False, swmr=swmr)
        except OSError as error:
            if not swmr and "already open for write" not in str(error):
                raise
    raise InputError(
        f"{path} is still being written by another program, or was never closed. Wait for that program to close it. "
        "If it has crashed, run `h5clear -s` on a copy."
    )


def _decoded(values: Any, dataset: Any) -> Any:
    """NetCDF marks gaps by a value of the writer's choice, and may pack numbers as scaled integers."""
    stored, attributes = values, dataset.attrs
    # In a plain HDF5 file the same numbers may be data. NetCDF makes them the dataset's own fill value.
    default = _DEFAULT_FILLS.get(dataset.dtype.str[1:])
    fills = [default] if default is not None and dataset.fillvalue == default else []
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = (
            values * np.ravel(attributes.get("scale_factor", 1.0))[0] + np.ravel(attributes.get("add_offset", 0))[0]
        )
    for marks in (attributes.get("_FillValue", fills), attributes.get("missing_value", [])):
        if (gaps := np.isin(stored, marks)).any():
            values = np.where(gaps, np.nan, values)
    return values


def _header(dataset: Any) -> tuple[str, ...] | None:
    """A table's column names, or a vector's name with its unit."""
    attributes = dataset.attrs
    if dataset.ndim == 1:
        name = _text(attributes.get("long_name", "")) or dataset.name.rpartition("/")[2]
        unit = _text(attributes.get("units", attributes.get("unit", "")))
        return (f"{name} ({unit})" if unit else name,)
    for key in _COLUMN_NAMES:
        if dataset.ndim == 2 and np.shape(names := attributes.get(key, ())) == dataset.shape[1:]:
            return tuple(map(_text, names))
    return None


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else value if isinstance(value, str) else ""
