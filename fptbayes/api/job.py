"""One fit, with what it takes to resume it, to bound its time and to reproduce it."""

import hashlib
import json
import logging
import platform
import shutil
import tempfile
from collections.abc import Callable, Iterable, MutableMapping, Sequence
from dataclasses import fields
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from fptbayes.api.precompiling import compile_ahead
from fptbayes.api.result import Result
from fptbayes.arrays import varies
from fptbayes.data.dataset import PER_EVENT, Dataset
from fptbayes.data.labelling import with_batches
from fptbayes.data.means import MeanLifetimes
from fptbayes.data.ramp_shape import with_ramp_shape
from fptbayes.data.reading.units import parse_quantity
from fptbayes.errors import InputError, check_count, check_positive
from fptbayes.families.rate_law import RateLaw
from fptbayes.inference.assumptions import Assumptions
from fptbayes.inference.comparison.fits import Fits
from fptbayes.inference.inquiry import Choices, Inquiry, inquire
from fptbayes.inference.landscape.fits import prepare
from fptbayes.inference.means import prepare_means
from fptbayes.inference.sampling.budget import Budget
from fptbayes.inference.sampling.sampler import Progress, Record
from fptbayes.inference.streams import fresh_seed
from fptbayes.model.condition import COLUMNS
from fptbayes.parallel import using_threads
from fptbayes.results.answer import next_command
from fptbayes.results.checkpoint import Checkpoint
from fptbayes.results.gathering import gather
from fptbayes.results.tabulation import tabulate
from fptbayes.text import command_line
from fptbayes.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "emcee", "arviz", "matplotlib")
_SAVE_EVERY = 600.0  # s
_FUNCTIONS = ("background", "diffusivity_profile")


Data = Dataset | MeanLifetimes


def seconds_of(budget: float | str | None) -> float | None:
    """A user's budget in s."""
    if isinstance(budget, str):
        value, unit = parse_quantity(budget) or (None, None)
        if value is None or (unit and unit.kind != "time"):
            raise InputError(f"The budget is {budget!r}; give a time, such as 90s, 2min or 1h.")
        budget = unit.convert(value) if unit else value
    return None if budget is None else check_positive("The budget", budget)


class Job:
    """A fit whose checkpoint stays until ``finish``, so that a caller can save the result first.

    If it is one of groups to be fitted ``together``, it keeps the ``inquiry`` of its run.
    """

    inquiry: Inquiry

    def __init__(
        self,
        data: Data,
        seed: int | None,
        options: dict[str, Any],
        folder: Path | None,
        together: bool = False,
    ) -> None:
        if not isinstance(data, Data):
            raise InputError("Give a Dataset, from fb.read, fb.simulate or fb.Dataset(times).")
        if isinstance(data, Dataset):
            data = with_batches(data, batch := options.get("batch"))
            options = options | {"batch": batch if isinstance(batch, str) else None}
        self._events = _events_digest(data)
        if isinstance(data, Dataset):
            shape = options.get("ramp_shape") or "auto"
            data = with_ramp_shape(data, shape, plain=bool(options.get("plain")))
        self._data = data
        #: Records of this very fit that another process has made.
        self.known: dict[str, Record] = {}
        self.together, self._unfinished, self._interim = together, False, list[Path]()
        self._seed = None if seed is None else check_count("seed", seed, 0)
        self._options = {name: value for name, value in options.items() if value is not None}
        self.checkpoint = None if folder is None else Checkpoint(folder, self._fingerprint())

    @cached_property
    def seed(self) -> int:
        """That of an interrupted run, or else the one given, or else a fresh one."""
        remembered = None if self.checkpoint is None else self.checkpoint.seed
        return next((k for k in (remembered, self._seed) if k is not None), fresh_seed())

    @property
    def resuming(self) -> bool:
        """Whether an interrupted run of this very job has left a checkpoint."""
        return self.checkpoint is not None and self.checkpoint.seed is not None

    def prepared(self, seed: int, **sampling: Any) -> tuple[Fits, Assumptions, Choices]:
        """The arguments of ``inquire``, with further options of ``Sampling``."""
        options: dict[str, Any] = self._options | sampling
        options.pop("ramp_shape", None)  # it has done its work on the data
        names = [item.name for item in fields(Choices) if item.name in options]
        choices = Choices(**{name: options.pop(name) for name in names})
        if isinstance(self._data, MeanLifetimes):
            return prepare_means(self._data, seed, options, choices)
        return *prepare(choices.labelled(self._data), seed, options), choices

    def run(
        self,
        threads: int | None,
        progress: Progress | None,
        command: Sequence[str] = (),
        budget: float | None = None,
        keep: Callable[[Result], None] | None = None,
    ) -> Result:
        """``command`` is the command line that asks for this job, without its seed.

        With a ``budget`` in s the result may be provisional. Without one, ``keep`` is given such a
        result every ten minutes, and by default saves it in a temporary folder.
        """
        store, resuming, seed = self.checkpoint, self.resuming, self.seed
        if store is not None:
            store.begin(seed)
        records: MutableMapping[str, Record] = {} if store is None else store
        while self.known:
            records.update([self.known.popitem()])
        while True:
            clock = Budget(budget or _SAVE_EVERY, resuming)
            with using_threads(threads):
                result = self._attempt(
                    seed, threads, command, checkpoint=records, progress=progress, clock=clock
                )
            clock.lift()
            self._unfinished = resuming = result.answer["provisional"]
            if budget or not self._unfinished:
                return result
            (keep or self._keep)(result)

    def _keep(self, result: Result) -> None:
        if not self._interim:
            self._interim.append(Path(tempfile.mkdtemp(prefix="fptbayes-provisional-")))
        result.save(self._interim[0], overwrite=True)
        logging.getLogger("fptbayes").warning(
            "The fit goes on. Until it ends, the answer so far is in %s", self._interim[0]
        )

    def _attempt(
        self, seed: int, threads: int | None, command: Sequence[str], **sampling: Any
    ) -> Result:
        try:
            pool, assumptions, choices = self.prepared(seed, **sampling)
            compile_ahead(pool.observations.data, choices)
            inquiry = inquire(pool, assumptions, choices)
        except InputError:
            if self.checkpoint is not None and not len(self.checkpoint):
                self.checkpoint.discard()
            raise
        result = Result(**vars(gather(inquiry)), threads=threads)
        if self.together:
            self.inquiry = inquiry
        if command and (step := result.summary["answer"]["next_step"]):
            step["command"] = next_command(step, command)
        result.summary["reproduce"] = {
            "seed": seed,
            "command": command_line([*command, "--seed", str(seed)]) if command else None,
            "versions": versions(),
            "events_sha256": self._events,
            "functions": [name for name in _FUNCTIONS if name in self._options],
        }
        return result

    @property
    def was_saving(self) -> bool:
        """Whether that run had got as far as saving its result."""
        return self.checkpoint is not None and self.resuming and "saved" in self.checkpoint

    def made(self, result: Result) -> bool:
        """Whether a saved result is that of the interrupted run of this job."""
        if self.checkpoint is None or not self.was_saving:
            return False
        return bool(self.checkpoint["saved"]["mark"] == _mark(result))

    def began(self, result: Result) -> bool:
        """Whether a saved result is a provisional one that this job goes on from."""
        made = result.summary.get("reproduce", {})
        seed = None if self.checkpoint is None else self.checkpoint.seed
        same = (made.get("events_sha256"), made.get("seed")) == (self._events, seed)
        return same and result.answer.get("provisional", False)

    def mark_saved(self, result: Result) -> None:
        """Note that this result is being saved, so that a rerun need not compute it again."""
        if self.checkpoint is not None:
            self.checkpoint["saved"] = {"mark": _mark(result)}

    def finish(self, others: Iterable["Job"] = ()) -> None:
        """Remove what was saved on the way.

        The checkpoint stays if the result is provisional, or that of one of the ``others`` is.
        """
        for folder in self._interim:
            shutil.rmtree(folder, ignore_errors=True)
        if self.checkpoint is not None and not any(job._unfinished for job in (self, *others)):
            self.checkpoint.discard()

    def _fingerprint(self) -> str:
        options = dict(self._options)
        tables = tabulate(*(options.pop(name, None) for name in _FUNCTIONS))
        facts = [self._events, self._seed, options, tables, versions()]
        return hashlib.sha256(
            json.dumps(facts, sort_keys=True, default=_described).encode()
        ).hexdigest()


_version = cache(metadata.version)


def versions() -> dict[str, str]:
    """Of everything whose change could change a result."""
    found = {"fptbayes": __version__, "python": platform.python_version()}
    return found | {name: _version(name) for name in _LIBRARIES}


def _described(value: Any) -> Any:
    """An option that JSON does not know, in a form that changes when it does."""
    if isinstance(value, RateLaw):  # by its values, since its code cannot be compared
        medians = {p.name: np.array([p.median]) for p in value.parameters}
        rates = value.rates(np.linspace(-50, 200, 26), np.array(4.1), medians)
        return repr((value.name, value.parameters, rates.tolist()))
    return value.tolist() if isinstance(value, np.ndarray) else repr(value)


def _mark(result: Result) -> Any:
    return np.array(hashlib.sha256(json.dumps(result.summary).encode()).hexdigest())


def _events_digest(data: Data) -> str:
    """The SHA-256 of the events as they were read, whatever file or array they came from."""
    if isinstance(data, MeanLifetimes):
        table = data.describe()["means"], data.temperature, data.reduced
        return hashlib.sha256(repr(table).encode()).hexdigest()
    settings = (len(data), data.temperature, data.frame, data.equilibrium, data.reduced)
    digest = hashlib.sha256(repr(settings).encode())
    for name in (always := ("times", *COLUMNS, "censored", "dead_time", "time_limit")):
        column = getattr(data, name)
        digest.update(name.encode())
        digest.update(np.ascontiguousarray(column if varies(column) else column[:1], "<f8").data)
    for name in (name for name in PER_EVENT if name not in always):  # only where they are used
        if np.any(
            (column := getattr(data, name)) != {"weights": 1, "max_time": np.inf}.get(name, 0)
        ):
            digest.update(name.encode() + np.ascontiguousarray(column, "<f8").tobytes())
    if data.force_noise or data.frame_kernel != "box":
        digest.update(repr((data.force_noise, data.frame_kernel)).encode())
    if data.batch_names:
        digest.update(b"batch" + np.ascontiguousarray(data.batch_index, "<i8").tobytes())
    if data.loading_curve or data.direction != 1:
        digest.update(repr((data.direction, data.describe()["loading_curve"])).encode())
    return digest.hexdigest()
