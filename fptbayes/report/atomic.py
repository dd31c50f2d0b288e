"""Writing files so that a reader, or a crash, never meets half of one."""

import os
from collections.abc import Iterable
from pathlib import Path

from fptbayes.errors import InputError

PARTIAL = ".fptbayes-partial"


def as_path(name: str, path: object) -> Path:
    """A user's path, with ~ expanded."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"{name} is {path!r}; give the path of a folder.")
    return Path(path).expanduser()


def write(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Replace one file in a single step."""
    write_together({path: content})


def write_together(files: dict[Path, bytes] | dict[Path, bytes | Iterable[bytes]]) -> None:
    """Write every file under a temporary name, and only then give each its own, in order.

    A full disk therefore leaves the earlier files as they were.
    """
    partial = {path: path.with_name(f".{path.name}{PARTIAL}") for path in files}
    try:
        for path, content in files.items():
            with partial[path].open("wb") as stream:
                stream.writelines([content] if isinstance(content, bytes) else content)
                stream.flush()
                os.fsync(stream.fileno())
        for path, source in partial.items():
            source.replace(path)
    finally:
        for source in partial.values():
            source.unlink(missing_ok=True)


def check_writable(folder: Path) -> None:
    """Refuse a folder that could be neither used nor made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder; choose another place to write.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"There is no permission to write in {nearest}; choose another folder.")


def check_free(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse to write these names in a folder if that would fail, or replace files unasked."""
    check_writable(folder)
    taken = [name for name in names if os.path.lexists(folder / name)]
    if blocked := [name for name in taken if (folder / name).is_dir()]:
        raise InputError(f"{folder / blocked[0]} is a folder; move it, or write somewhere else.")
    if taken and not overwrite:
        raise InputError(
            f"{folder / taken[0]} already exists. Write somewhere else, or replace it with "
            "--overwrite (overwrite=True in Python)."
        )
