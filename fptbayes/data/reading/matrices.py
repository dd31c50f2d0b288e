"""Tables that are arrays already: NPY and MAT files, and DataFrames."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from fptbayes.data.reading.cells import Notation, cell_text
from fptbayes.data.reading.grid import PREVIEW_ROWS, Block, Table
from fptbayes.data.reading.limits import check_limit
from fptbayes.data.reading.options import Options
from fptbayes.data.reading.workbook import choose_part
from fptbayes.errors import InputError

_BLOCK_ROWS = 200_000
_MAT_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_MAT_COMPRESSED, _MAT_COMPLEX = 15, 0x800
_MAT_NUMBERS = ("double", "single", "logical", "int", "uint")


def npy_table(name: str, stream: BinaryIO, options: Options) -> Table:
    """A vector, a matrix or a record array. Objects are refused: loading them runs code."""
    form = np.lib.format
    with _damage(name, "NPY"):
        old = form.read_magic(stream) == (1, 0)
        shape, _, kind = (form.read_array_header_1_0 if old else form.read_array_header_2_0)(stream)
        if kind.hasobject:
            raise InputError(
                f"{name} holds pickled Python objects, which are not safe to load. "
                "Save an array of numbers."
            )
        check_limit(name, "numbers to read", math.prod(shape))
        check_limit(name, "bytes", math.prod(shape) * kind.itemsize)
        stream.seek(0)
        array = form.read_array(stream, allow_pickle=False)
    if kind.names:
        return _table(name, list(kind.names), [array[n].ravel() for n in kind.names], options)
    return _matrix_table(name, array, options)


def mat_table(name: str, stream: BinaryIO, options: Options) -> Table:
    """One matrix, or vectors of one length as columns; a scalar holds for every row."""
    from scipy.io import loadmat, whosmat

    if stream.read(10) == b"MATLAB 7.3":
        raise InputError(f"{name} is a version 7.3 MAT file. Save it again with save(..., '-v7').")
    with _damage(name, "MAT"):
        stream.seek(0)
        listed = whosmat(stream)
        shapes = {n: shape for n, shape, kind in listed if kind.startswith(_MAT_NUMBERS)}
        if not shapes:
            raise InputError(
                f"{name} has no plain numeric array. Save the columns of structs, cells or tables "
                "as variables of their own."
            )
        sizes = {math.prod(shape) for shape in shapes.values()} - {1}
        vectors = len(sizes) <= 1 and all(math.prod(s) == max(s) for s in shapes.values())
        chosen = list(shapes)
        if options.sheet is not None or not vectors:
            chosen = [choose_part(name, "variable", chosen, options.sheet)]
        check_limit(name, "numbers to read", sum(math.prod(shapes[n]) for n in chosen))
        _check_mat_types(stream)
        stream.seek(0)
        loaded = loadmat(stream, variable_names=chosen)
        arrays = [loaded[n] for n in chosen]
    if all(array.size == max(array.shape) for array in arrays):
        columns = np.broadcast_arrays(*(array.ravel() for array in arrays))
        table = _table(name, chosen, list(columns), options)
    else:
        table = _matrix_table(name, arrays[0], options)
    if unread := [n for n, _, _ in listed if n not in chosen]:
        table.notes.append(f"Variables not read: {', '.join(map(repr, unread))}.")
    return table


def _check_mat_types(stream: BinaryIO) -> None:
    """SciPy trusts the type code of an array's numbers, and a damaged one crashes Python."""
    stream.seek(0)
    start = stream.read(128)
    if 0 in start[:4]:
        return  # version 4 has no such codes
    pair = struct.Struct("<II" if start[126:] == b"IM" else ">II")
    while tag := stream.read(8):
        kind, size = pair.unpack(tag)
        end, head = stream.tell() + size, stream.read(min(size, 1 << 16))
        if kind == _MAT_COMPRESSED:
            head = zlib.decompressobj().decompress(head, 4096)[8:]
        flags, at = pair.unpack_from(head, 8)[0], 16
        if 6 <= flags & 0xFF <= 15:  # the numeric classes
            for _ in range(2):  # past the shape and the name, each in a short or a long element
                code, length = pair.unpack_from(head, at)
                at += 8 if code >> 16 else 8 + (length + 7) // 8 * 8
            if flags & _MAT_COMPLEX or pair.unpack_from(head, at)[0] & 0xFFFF not in _MAT_TYPES:
                raise ValueError("an array does not hold real numbers")
        stream.seek(end)


def dataframe_table(frame: Any, options: Options) -> Table:
    """The columns of a DataFrame or a Series. Rows are numbered by position, from 1."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Give a pandas DataFrame, not a {type(frame).__name__}.")
    unnamed = isinstance(frame.columns, pd.RangeIndex) and not options.wide
    headers = ["" if unnamed else cell_text(name) for name in frame.columns]
    columns = []
    for i, (_, series) in enumerate(frame.items()):
        if series.dtype.kind == "m":
            columns.append(series.dt.total_seconds().to_numpy())
            headers[i] += " (s)"
        elif series.dtype.kind in "biuf":
            columns.append(series.to_numpy(float, na_value=np.nan))
        else:
            columns.append(series.astype(object).where(series.notna(), "NaN").to_numpy())
    return _table("DataFrame", headers, columns, options)


@contextmanager
def _damage(name: str, kind: str) -> Iterator[None]:
    """The libraries report a damaged file with errors and warnings of many classes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} is a damaged or unusable {kind} file ({error}). Save it again."
        ) from None


def _matrix_table(name: str, array: Any, options: Options) -> Table:
    if sum(length > 1 for length in array.shape) <= 1:
        array = array.reshape(-1, 1)
    if array.ndim != 2:
        raise InputError(f"{name} has shape {array.shape}. Give one row for each event.")
    check_limit(name, "columns", array.shape[1], "Transpose it to put events in rows")
    if options.wide and len(array):
        return _table(name, list(map(cell_text, array[0])), list(array[1:].T), options, first=2)
    return _table(name, [""] * array.shape[1], list(array.T), options)


def _table(
    name: str, headers: list[str], columns: list[Any], options: Options, first: int = 1
) -> Table:
    if not columns or not len(columns[0]):
        raise InputError(f"{name} is empty. Give a table with at least one event.")
    count = len(columns[0])
    check_limit(name, "columns", len(columns))
    check_limit(name, "rows", count)
    if any(len(column) != count or column.dtype.kind in "cmM" for column in columns):
        raise InputError(f"{name} must hold one real number in each cell. Save it as floats.")

    def blocks() -> Iterator[Block]:
        for at in range(0, count, _BLOCK_ROWS):
            parts = [column[at : at + _BLOCK_ROWS] for column in columns]
            cells = [p if p.dtype.kind in "biuf" else list(map(cell_text, p)) for p in parts]
            yield Block(np.arange(len(parts[0])) + at + first, cells)

    preview = [[cell_text(c[at]) for c in columns] for at in range(min(count, PREVIEW_ROWS))]
    notation = Notation(options.decimal or ".", thousands=options.decimal is not None)
    return Table(name, headers, preview, blocks, notation, has_blanks=False)
