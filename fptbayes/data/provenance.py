"""Where a Dataset came from, and what was assumed or left out on the way."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """An input file: its name without the folder, its SHA-256 and its size in bytes."""

    name: str
    sha256: str
    size: int


@dataclass(frozen=True)
class LeftOut:
    """Rows of one file, numbered from 1 as an editor shows them, left out for one reason."""

    source: str
    reason: str
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Provenance:
    """``assumptions`` are whole sentences for the user to read."""

    sources: tuple[Source, ...] = ()
    assumptions: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
