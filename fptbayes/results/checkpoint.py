"""Finished rounds of sampling on disk, so that an interrupted fit resumes to the same result."""

import hashlib
import io
import json
from collections.abc import Iterator, MutableMapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from fptbayes.inference.sampling.sampler import Record
from fptbayes.results import atomic

_NAME = "record name"


class Checkpoint(MutableMapping[str, Record]):
    """One file for each record, in a subfolder named after the ``fingerprint`` of the run.

    Other data, settings or versions have another fingerprint, so they never meet these records.
    """

    def __init__(self, parent: Path, fingerprint: str) -> None:
        self.folder = parent / f"checkpoint-{fingerprint[:16]}"
        self._parent_existed = parent.exists()

    @property
    def seed(self) -> int | None:
        """The seed of the run that left this checkpoint, if one did."""
        try:
            return int(json.loads((self.folder / "seed.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def begin(self, seed: int) -> None:
        """Remember the seed of a run, unless that is being resumed."""
        if self.seed is not None:
            return
        self.discard()  # records without their seed belong to nothing
        if left := next(self.folder.glob("record-*.npz"), None):
            raise atomic.FileInUse.of(left)
        atomic.check_writable(self.folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        atomic.write(self.folder / "seed.json", str(seed).encode())

    def discard(self) -> None:
        """Remove the files of the checkpoint, and the folders made for it if they are empty."""
        for pattern in ("seed.json", "record-*.npz", f".*{atomic.PARTIAL}"):
            for path in self.folder.glob(pattern):
                with suppress(OSError):  # one that is in use must not cost a finished result
                    path.unlink()
        with suppress(OSError):
            self.folder.rmdir()
            if not self._parent_existed:
                self.folder.parent.rmdir()

    def _path(self, name: str) -> Path:
        return self.folder / f"record-{hashlib.sha256(name.encode()).hexdigest()[:24]}.npz"

    def __getitem__(self, name: str) -> Record:
        record = _read(self._path(name))
        if record.pop(_NAME, None) != name:
            raise KeyError(name)
        return record

    def __setitem__(self, name: str, record: Record) -> None:
        with suppress(atomic.FileInUse):  # at worst the round is run again after an interruption
            atomic.write(self._path(name), pack({**record, _NAME: np.array(name)}))

    def __delitem__(self, name: str) -> None:
        try:
            self._path(name).unlink()
        except FileNotFoundError:
            raise KeyError(name) from None

    def __iter__(self) -> Iterator[str]:
        records = map(_read, sorted(self.folder.glob("record-*.npz")))
        return (str(record[_NAME]) for record in records if _NAME in record)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def pack(arrays: Record) -> bytes:
    """Arrays as the bytes of an NPZ file."""
    np.savez(stream := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    return stream.getvalue()


def unpack(content: bytes) -> Record:
    """The arrays of an NPZ file. Pickles are refused."""
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return {name: archive[name] for name in archive.files}


def _read(path: Path) -> Record:
    try:
        return unpack(path.read_bytes())
    except Exception:  # however a record was damaged, running its round again mends it
        return {}
