"""Square matrices from files, and the test that they are unitary or Hermitian to the digits printed."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jqa_core.arrays import MAX_DIMENSION, Complexes
from jqa_core.errors import InputError
from jqa_core.files.cells import Table, counts_up
from jqa_core.files.choice import SeveralArrays, precision_of
from jqa_core.files.containers import require_finite
from jqa_core.files.table import read_table

Layout: TypeAlias = Literal["alternating", "blocks"]

# No finer rounding step is assumed, since a matrix computed in single precision may be printed with many more digits.
_FINEST_STEP = 1e-7
# Whole numbers and tenths are meant exactly: nearly anything is within such a step of a unitary.
_COARSEST_STEP = 0.011
_LARGEST_ENTRY = 1e100


@dataclass(frozen=True)
class Matrix:
    """A finite square matrix of 2 to 64 levels, and the step to which its file rounds each part of an entry."""

    values: Complexes
    resolution: float


def read_matrix(path: Path, *, variable: str | None = None, layout: Layout | None = None) -> Matrix:
    """Read a matrix. `variable` chooses among arrays, and `layout` says where real and imaginary columns lie."""
    return _read(path, variable, layout, _is_unitary)


def read_unitary(
    path: Path, *, nearest_unitary: bool = False, variable: str | None = None, layout: Layout | None = None
) -> Complexes:
    """Read a matrix and make it exactly unitary, as `as_unitary` does."""
    matrix = read_matrix(path, variable=variable, layout=layout)
    return as_unitary(matrix.values, str(path), nearest_unitary=nearest_unitary, resolution=matrix.resolution)


def as_unitary(
    values: ArrayLike, name: str, *, nearest_unitary: bool = False, resolution: float | None = None
) -> Complexes:
    """The polar factor of `values`, which must be unitary to `resolution` unless `nearest_unitary` is set.

    `resolution` defaults to the precision of the array's type. Messages call the matrix `name`.
    """
    try:
        array = np.asarray(values)
        matrix = Matrix(array.astype(np.complex128), precision_of(array) if resolution is None else resolution)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is not a matrix. Give rows of numbers, all of one length.") from None
    _check_square(matrix.values, name)
    left, gains, right = np.linalg.svd(matrix.values)
    if gains[-1] <= gains[0] * len(gains) * precision_of(array):
        raise InputError(f"{name} is not unitary: it is singular, so it has no nearest unitary. Check its entries.")
    if not (nearest_unitary or _is_unitary(matrix)):
        raise InputError(
            f"{name} is not unitary: its distance from the nearest unitary is {np.abs(gains - 1).max():.3g} "
            "(spectral norm), more than rounding explains. Check its entries, or set `nearest_unitary: true` "
            "(on the command line, --nearest-unitary)."
        )
    unitary: Complexes = left @ right
    return unitary


def read_hermitian(path: Path, *, variable: str | None = None, layout: Layout | None = None) -> Complexes:
    """Read a Hamiltonian that is Hermitian to its printed digits, and return its Hermitian part."""
    matrix = _read(path, variable, layout, _is_hermitian)
    adjoint = matrix.values.conj().T
    if not _is_hermitian(matrix):
        gaps = np.abs(matrix.values - adjoint)
        row, column = divmod(int(gaps.argmax()), len(gaps))
        raise InputError(
            f"{path} is not Hermitian: entry [{row}, {column}] differs by {gaps.max():.3g} from the conjugate of "
            f"entry [{column}, {row}], counting from 0. Check those entries."
        )
    return (matrix.values + adjoint) / 2


def _step(matrix: Matrix, scale: float) -> float:
    """The rounding step to allow for, in a matrix whose entries are of the order of `scale`."""
    is_rounded = matrix.resolution < _COARSEST_STEP * min(scale, 1)
    return max(matrix.resolution if is_rounded else 0, _FINEST_STEP * scale)


def _largest_part(values: Complexes) -> NDArray[np.float64]:
    return np.maximum(np.abs(values.real), np.abs(values.imag))


def _is_unitary(matrix: Matrix) -> bool:
    """Whether each product of two columns is as near 0 or 1 as rounding every part by half a step could leave it."""
    values, half_step = matrix.values, _step(matrix, 1) / 2
    lengths = (np.abs(values.real) + np.abs(values.imag)).sum(axis=0)
    bound = half_step * np.add.outer(lengths, lengths) + 2 * len(values) * half_step**2
    return bool(np.all(_largest_part(values.conj().T @ values - np.eye(len(values))) <= bound))


def _is_hermitian(matrix: Matrix) -> bool:
    values = matrix.values
    return bool(_largest_part(values - values.conj().T).max() <= 1.5 * _step(matrix, np.abs(values).max()))


def _check_square(values: NDArray[Any], name: str) -> None:
    shape = " × ".join(map(str, values.shape)) or "1"
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(
            f"{name} holds {shape} numbers, which is not a square matrix. "
            "Give n rows of n numbers, or of 2n real and imaginary parts."
        )
    if not 2 <= len(values) <= MAX_DIMENSION:
        raise InputError(f"{name} holds a {shape} matrix, but the dimension must be from 2 to {MAX_DIMENSION}.")
    require_finite(values, name)
    if _largest_part(values).max() > _LARGEST_ENTRY:
        raise InputError(f"{name} has an entry above the limit of {_LARGEST_ENTRY:g}. Scale it down.")


def _read(path: Path, variable: str | None, layout: Layout | None, is_plausible: Callable[[Matrix], bool]) -> Matrix:
    table = _read_parts(path, variable)
    values, resolution, header = table.values.astype(np.complex128), table.resolution, table.header
    if header and values.ndim == 3 and (parts := _join_by_header(values.reshape(-1, len(header)), header)) is not None:
        values = parts.reshape(len(values), -1)
    elif values.size == max(values.shape, default=0) > 3 and math.isqrt(values.size) ** 2 == values.size:
        values = values.reshape(math.isqrt(values.size), -1)
        if not np.array_equal(values, values.T):
            raise InputError(
                f"{path} holds {values.size} numbers in one line or column, so it is unclear whether they run along "
                f"the rows or down the columns of the matrix. Save them as {len(values)} rows of {len(values)}."
            )
    elif header and values.ndim == 2 and (joined := _join_by_header(values, header)) is not None:
        readings = _readings(values)
        if layout in readings and not np.array_equal(np.sort(readings[layout]), np.sort(joined)):
            raise InputError(f"{path}: its header contradicts `layout: {layout}`. Remove that key.")
        values = joined
    elif readings := _readings(values):
        for reading in readings.values():
            _check_square(reading, str(path))
        plausible = [reading for reading in readings.values() if is_plausible(Matrix(reading, resolution))]
        if layout in readings:
            values = readings[layout]
        elif plausible and np.array_equal(plausible[0], plausible[-1]):
            values = plausible[0]
        else:
            raise InputError(
                f"{path} holds {' × '.join(map(str, values.shape))} real numbers, and it is ambiguous which are the "
                "imaginary parts. Set `layout: alternating` if each follows its real part, or `layout: blocks` if "
                "all the real parts come first."
            )
    elif values.ndim == 2 and len(values) == values.shape[1] + 1 > 2 and _numbers_columns(values[0]):
        values = values[1:]
    elif header and values.shape[1:] == (len(header),):
        values = values[:, _order_of(header)]
    _check_square(values, str(path))
    if len(table.row_labels) == len(values):
        values = values[_order_of(table.row_labels)]
    return Matrix(values, resolution)


def _read_parts(path: Path, variable: str | None) -> Table:
    """Read one array, or two that hold the real and the imaginary part.

    The two are those that `variable` names, or else those whose names form a pair such as `U_re` and `U_im`.
    """
    size = 2 * MAX_DIMENSION**2
    if variable and variable.count(",") == 1:
        names = variable.split(",")
    else:
        try:
            return read_table(path, variable, size)
        except SeveralArrays as error:
            names = _two_parts(error.names)
            if len(names) != len(error.names):
                pair = ",".join(names or ("REAL", "IMAGINARY"))
                raise InputError(f"{error} For a real and an imaginary part, write `variable: {pair}`.") from None
    real, imaginary = (read_table(path, name, size) for name in names)
    if real.values.shape != imaginary.values.shape or np.iscomplex([real.values, imaginary.values]).any():
        raise InputError(
            f"{' and '.join(names)} in {path} must be real arrays of one shape, to serve as the real and imaginary "
            "parts of a matrix."
        )
    return Table(real.values + 1j * imaginary.values, _coarser(real, imaginary))


def _coarser(*parts: Table) -> float:
    """The coarser rounding step of the parts. A part that holds only whole numbers, such as zeros, is ignored."""
    return max((part.resolution for part in parts if part.resolution < 1), default=1.0)


def _two_parts(names: list[str]) -> list[str]:
    """Two names such as `U_re` and `U_im`, or none."""
    for name in names:
        for real, imaginary in (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i")):
            for at in re.finditer(real, name.lower()):
                wanted = name.lower()[: at.start()] + imaginary + name.lower()[at.end() :]
                if partners := [other for other in names if other.lower() == wanted]:
                    return [name, partners[0]]
    return []


def _numbers_columns(row: Complexes) -> bool:
    return any(np.array_equal(row, np.arange(len(row)) + first) for first in (0, 1))


def _join_by_header(values: Complexes, header: tuple[str, ...]) -> Complexes | None:
    """The complex columns, if the header calls half of the table's columns real and the other half imaginary."""
    words = [set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())) for text in header]
    real = np.array([bool(names & {"re", "real"}) for names in words])
    imaginary = np.array([bool(names & {"im", "imag", "imaginary"}) for names in words])
    if values.imag.any() or np.any(real == imaginary) or real.sum() != imaginary.sum():
        return None
    first, second = (values[:, part][:, _order_of(list(compress(header, part)))] for part in (real, imaginary))
    return first + 1j * second


def _order_of(labels: Sequence[str]) -> list[int]:
    """Where each level stands, if the labels are alike but for the level's number, as in `c2`, `c0`, `c1`."""
    places = list(range(len(labels)))
    parts = [re.fullmatch(r"(\D*)([0-9]{1,6})(\D*)", label) for label in labels]
    numbers = [part[2] for part in parts if part]
    if len(numbers) < len(labels) or len({(part[1], part[3]) for part in parts if part}) != 1:
        return places
    order = sorted(places, key=lambda place: int(numbers[place]))
    return order if counts_up([numbers[place] for place in order]) else places


def _readings(values: Complexes) -> dict[Layout | None, Complexes]:
    """The ways in which real numbers of this shape can be the two parts of a square matrix."""
    readings: dict[Layout | None, Complexes] = {}
    if values.ndim in (2, 3) and not values.imag.any():
        n = values.shape[1] if values.ndim == 3 else len(values)
        if values.shape in ((n, 2 * n), (n, n, 2)):
            pairs = values.reshape(n, n, 2)
            readings["alternating"] = pairs[..., 0] + 1j * pairs[..., 1]
        if values.shape in ((n, 2 * n), (2, n, n)):
            real, imaginary = values if values.ndim == 3 else np.hsplit(values, 2)
            readings["blocks"] = real + 1j * imaginary
    return readings
