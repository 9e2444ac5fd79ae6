"""The variables of a MATLAB .mat file, as the columns of a table."""

import io
import math
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ocp.errors import MAX_TABLE_BYTES, ProblemError
from ocp.files.cells import Layout, Row
from ocp.files.options import Options
from ocp.files.sizes import check_bytes, check_cells
from ocp.files.wanted import Wanted
from ocp.model.names import matches, spelled

HEADER = 128  # bytes before the first variable
COMPRESSED = 15  # the type of a variable that is packed with zlib
CHUNK = 2**14  # packed bytes, which unpack to some 16 MB at most
Variables = dict[str, NDArray[Any]]


def is_matlab(path: Path, data: bytes) -> bool:
    """Whether a file is a binary one of MATLAB's. Version 4 has no mark but its extension."""
    marked = data.startswith(b"MATLAB ") and data[HEADER - 2 : HEADER] in (b"IM", b"MI")
    return marked or (path.suffix.lower() == ".mat" and 0 in data[:4])


def matlab_layout(path: Path, data: bytes, wanted: Wanted, options: Options) -> Layout:
    """A column for each variable, and for each field of a struct. A lone matrix is a table without a header."""
    variables, unread = _variables(path, data, wanted)
    meanings = {name: (options.rename or {}).get(name) or _meaning(name, variables, wanted) for name in variables}
    named = [name for name in variables if meanings[name] in wanted.names]
    clocks = [name for name in variables if meanings[name] in wanted.clocks and variables[name].ndim == 1]
    matrices = [name for name, array in variables.items() if array.ndim == 2]
    if len(matrices) == 1 and (not named or (options.columns is not None and named == matrices)):
        used = [*clocks[:1], *matrices]
        rows = _rows(path, _nameless(path, *(variables[name] for name in used)))
    elif named:
        columns, used = _columns(path, variables, meanings, [*clocks, *named], wanted)
        rows = [Row(0, list(columns)), *_rows(path, list(columns.values()))]
    else:
        raise ProblemError(
            f"{path} has no variable named after a {wanted.kind} ({', '.join(wanted.names[:12])}), and no lone matrix. "
            f"It holds {', '.join([*variables, *unread]) or 'nothing'}. Save plain arrays under those names, or use "
            "rename= (--rename). MATLAB's tables and dates cannot be read: save those with writetable."
        )
    left = [name for name in variables if name not in used]
    left_out = [(f"passed over the variable {name!r}.", meanings[name] in wanted.names) for name in left]
    left_out += [(f"passed over {name}, which is no plain array.", True) for name in unread]
    return Layout(rows, [], headed=rows[0].number == 0, left_out=left_out)


def _meaning(name: str, variables: Variables, wanted: Wanted) -> str | None:
    """The known name that a variable fits. It is "" if that is by chance, as with the loop's i beside a state I."""
    found = matches(name, wanted.known)
    if not found or spelled(found[0]) == name:
        return found[0] if found else None
    return "" if found[0] in variables or (len(name) == 1 and not variables[name].ndim) else found[0]


def _columns(
    path: Path, variables: Variables, meanings: Mapping[str, str | None], needed: list[str], wanted: Wanted
) -> tuple[Variables, list[str]]:
    """The columns by title, and the variables that they came from."""
    lengths = [len(variables[name]) for name in needed if variables[name].ndim]
    count = 1 if wanted.single or not lengths else lengths[0]
    columns: Variables = {}
    used = []
    for name, array in variables.items():
        elements, shape = _elements(meanings[name] or name, wanted)
        by_row = _by_row(array, count, shape) if elements else None
        if by_row is not None:
            columns |= dict(zip(elements, by_row.reshape(count, -1).T, strict=True))
        elif meanings[name] != "" and array.shape == ((count,) if count > 1 else ()):
            columns[name] = array.reshape(count)
        elif name in needed and not array.ndim and not wanted.gaps:
            columns[name] = np.repeat(array, count)  # one value serves every time, or every case
        elif name not in needed or (wanted.single and not elements) or not array.ndim:
            continue  # such as a state's whole course, where its initial value is wanted
        else:
            size = " by ".join(map(str, array.shape))
            each = f", each of {' by '.join(map(str, shape))} groups" if elements else ""
            doubt = " and it is unclear which way round it lies" if array.shape == (count, *shape) else ""
            raise ProblemError(f"{path}: {name!r} has the size {size}{doubt}. Expected {count} value(s){each}.")
        used.append(name)
    if not any(name in used for name in needed):
        raise ProblemError(f"{path}: {needed[-1]!r} holds {variables[needed[-1]].size} values, which is not expected.")
    return columns, used


def _elements(whole: str, wanted: Wanted) -> tuple[list[str], tuple[int, ...]]:
    """The elements of a vector or a matrix, row by row, and its shape without axes of one group, as SciPy has it."""
    elements = [name for name in wanted.names if name.startswith(f"{whole}[")]
    labels = [name[len(whole) + 1 : -1].split(",") for name in elements]
    shape = [len(set(axis)) for axis in zip(*labels, strict=False)]
    return elements, tuple(n for n in (shape if math.prod(shape) == len(elements) else [len(elements)]) if n > 1)


def _by_row(array: NDArray[Any], count: int, shape: tuple[int, ...]) -> NDArray[Any] | None:
    """An array of groups with the table's rows on its first axis, if just one of its ends can be those."""
    if count == 1:
        return array if array.shape == shape else None
    first, last = array.shape == (count, *shape), array.shape == (*shape, count)
    return None if first == last else array if first else np.moveaxis(array, -1, 0)


def _nameless(path: Path, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """The columns of a matrix, after the times if those are apart, as ode45 gives them."""
    *times, matrix = arrays
    if not times:
        return list(matrix.T)
    if len(times[0]) not in matrix.shape:
        raise ProblemError(f"{path} has {len(times[0])} times, but a matrix of {len(matrix)} by {matrix.shape[1]}.")
    return [*times, *(matrix.T if len(matrix) == len(times[0]) else matrix)]


def _rows(path: Path, columns: list[NDArray[Any]]) -> list[Row]:
    check_cells(path, len(columns[0]), len(columns[0]) * len(columns))
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [Row(k, ["" if cell != cell else cell for cell in row]) for k, row in enumerate(rows, 1)]


def _variables(path: Path, data: bytes, wanted: Wanted) -> tuple[Variables, list[str]]:
    """The arrays of numbers or of words by name, and a description of anything else."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise ProblemError(f"{path} is a version 7.3 MATLAB file, which cannot be read. Use save(..., '-v7').")
    try:
        check_bytes(path, _unpacked_size(data), what="a .mat file, unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            loaded = loadmat(io.BytesIO(data), simplify_cells=True)
    except ProblemError:
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise ProblemError(f"{path} is not a readable MATLAB file ({error}).") from None
    variables: Variables = {}
    unread = []
    for name, value in _fields(loaded):
        array = _array(path, value)
        if array is None:
            unread.append("a table or another object" if name == "None" else repr(name))
        elif name in variables and name in wanted.known and not np.array_equal(variables[name], array):
            raise ProblemError(f"{path} holds {name!r} twice, with different values. Save only one.")
        elif array.size:
            variables[name] = array
    return variables, unread


def _fields(struct: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value)
        elif not name.startswith("__"):
            yield name, value


def _array(path: Path, value: Any) -> NDArray[Any] | None:
    if hasattr(value, "toarray"):
        check_cells(path, 0, math.prod(value.shape))
        value = value.toarray().squeeze()
    if not isinstance(value, np.ndarray | np.generic | str | int | float | complex):
        return None
    array = np.asarray(value)
    plain = array.dtype.kind == "O" and all(isinstance(item, str | int | float) for item in array.flat)
    if array.dtype.kind == "b":
        return array.astype(float)
    return array if plain or array.dtype.kind in "iufcU" else None


def _unpacked_size(data: bytes) -> int:
    """The bytes of all the variables, counted only until they are too many. A struct does not state its size."""
    if not data.startswith(b"MATLAB"):
        return len(data)
    number = np.dtype("<u4" if data[HEADER - 2 : HEADER] == b"IM" else ">u4")
    place, total = HEADER, 0
    while place + 8 <= len(data):
        kind, size = np.frombuffer(data, number, 2, place).tolist()
        content = memoryview(data)[place + 8 : place + 8 + size]
        unpacker = zlib.decompressobj()
        for k in range(0, len(content), CHUNK):
            chunk = content[k : k + CHUNK]
            total += len(unpacker.decompress(chunk) if kind == COMPRESSED else chunk)
            if total > MAX_TABLE_BYTES:
                return total
        place += 8 + size
    return total
