"""NumPy's .npz and MATLAB's .mat."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from jqa_core.errors import InputError
from jqa_sessions.export.contents import Contents, Table
from jqa_sessions.hdf5.codec import Rows

MAT_VARIABLE_BYTES = 2**31


def write_npz(contents: Contents, path: Path) -> None:
    """What `numpy.savez_compressed` writes, without its need to hold a whole table."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, value in _values(contents).items():
            if value is not None:
                with archive.open(f"{name}.npy", "w") as member:
                    npy.write_array(member, np.asarray(value), allow_pickle=False)
        for name, table in _tables(contents).items():
            header = {"descr": npy.dtype_to_descr(table.dtype), "fortran_order": False, "shape": (table.length,)}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array_header_1_0(member, header)
                for piece in table.pieces():
                    member.write(piece.tobytes())


def write_mat(contents: Contents, path: Path) -> None:
    from scipy.io import savemat  # slow to import, and seldom needed

    variables = {name: _for_matlab(value) for name, value in _values(contents).items()}
    for name, table in _tables(contents).items():
        if table.length * table.dtype.itemsize >= MAT_VARIABLE_BYTES:
            raise InputError(
                f"The table of {name} is too large for a .mat file. Export to .h5, which MATLAB's h5read opens."
            )
        rows = np.concatenate([np.empty(0, table.dtype), *table.pieces()])
        variables[name] = {column: _for_matlab(rows[column]) for column in table.names}
    savemat(str(path), variables, appendmat=False, do_compression=True, oned_as="column")


def _values(contents: Contents) -> dict[str, Any]:
    """The result as rectangular arrays. The bench's single numbers each get a name, and its lists are tables."""
    result, dimension = contents.result, contents.session.dimension
    members = np.array([np.isin(range(dimension), equal) for equal in result.degenerate], bool).reshape(-1, dimension)
    values = contents.values() | {"degenerate": members, "warnings": np.array(result.warnings, str)}
    numbers = {f"bench_{name}": value for name, value in (result.bench or {}).items() if not isinstance(value, list)}
    compared = ("process_fidelity", "process_fidelity_error", "error_generator", "generator_errors")
    values |= {name: getattr(result.comparison, name) for name in compared if result.comparison}
    nested = ("bench", "comparison", "noise", "lifetimes")
    return {name: value for name, value in values.items() if name not in nested} | numbers


def _tables(contents: Contents) -> dict[str, Table]:
    return contents.tables() | contents.noise_tables() | contents.bench_tables() | {"provenance": contents.provenance()}


def _for_matlab(value: Any) -> Any:
    if isinstance(value, str):
        return value
    array: Rows = np.empty((0, 0)) if value is None else np.asarray(value)
    # Texts become a cell array. MATLAB rounds any arithmetic that touches an integer, so those become doubles.
    return array.astype({"U": object, "i": float}.get(array.dtype.kind, array.dtype), copy=False)
