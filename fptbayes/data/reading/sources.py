"""Opening a file: its size, its hash, and its format, which its content tells."""

import hashlib
import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from fptbayes.data.provenance import Source
from fptbayes.data.reading.grid import Table
from fptbayes.data.reading.limits import LIMITS, check_limit
from fptbayes.data.reading.matrices import mat_table, npy_table
from fptbayes.data.reading.options import Options
from fptbayes.data.reading.text import text_table
from fptbayes.data.reading.workbook import workbook_table
from fptbayes.errors import InputError

_READERS = {b"PK\x03\x04": workbook_table, b"\x93NUMPY": npy_table}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as XLSX or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x89HDF": "an HDF5 file. Export the events as CSV",
}


def as_paths(paths: Any) -> list[Path]:
    """One path or several as a list."""
    several = hasattr(paths, "__iter__") and not isinstance(paths, str | bytes | io.IOBase)
    found = list(paths) if several and not hasattr(paths, "shape") else [paths]
    if not found or not all(isinstance(path, str | os.PathLike) for path in found):
        raise InputError(
            "Give the path of a file, or a list of paths. For a DataFrame use "
            "fb.Dataset.from_dataframe, and for arrays fb.Dataset."
        )
    return [Path(os.path.expanduser(path)) for path in found]


@contextmanager
def open_table(path: Path, options: Options) -> Iterator[tuple[Table, Source]]:
    """The table in a file, whose rows can be loaded while the context lasts."""
    name = path.name.encode(errors="replace").decode()
    if "\0" in str(path) or os.path.isdir(path):
        raise InputError(f"{str(path)!r} is not a file. Name the files themselves.")
    try:
        with path.open("rb") as file:
            stream, size = _seekable(name, file)
            digest = hashlib.file_digest(stream, "sha256")  # type: ignore[call-overload]
            yield _table(name, stream, options), Source(name, digest.hexdigest(), size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _seekable(name: str, file: BinaryIO) -> tuple[BinaryIO, int]:
    status = os.fstat(file.fileno())
    if stat.S_ISREG(status.st_mode):
        check_limit(name, "bytes", status.st_size)
        return file, status.st_size
    content = file.read(LIMITS["bytes from a pipe"] + 1)
    check_limit(name, "bytes from a pipe", len(content), "Save it as a file")
    return io.BytesIO(content), len(content)


def _table(name: str, stream: BinaryIO, options: Options) -> Table:
    stream.seek(0)
    start = stream.read(128)
    stream.seek(0)
    for magic, problem in _REFUSED.items():
        if start.startswith(magic):
            raise InputError(f"{name} is {problem}.")
    for magic, reader in _READERS.items():
        if start.startswith(magic):
            return reader(name, stream, options)
    marked = start.startswith(b"MATLAB") and start[126:] in (b"IM", b"MI")
    if marked or (name.lower().endswith(".mat") and b"\0" in start[:4]):
        return mat_table(name, stream, options)
    return text_table(name, stream, options)
