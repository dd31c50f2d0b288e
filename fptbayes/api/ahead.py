"""Fitting the last groups in other processes, while the first are fitted in this one.

A worker only makes the records that a checkpoint would hold. Each group is then run here as if it
were resumed, so its result is the same whoever has done the work.
"""

import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from fptbayes.api.job import Data, Job
from fptbayes.api.precompiling import same_cache
from fptbayes.errors import InputError
from fptbayes.families.rate_law import RateLaw
from fptbayes.inference.inquiry import inquire
from fptbayes.inference.sampling.budget import Budget
from fptbayes.inference.sampling.sampler import Progress, Record
from fptbayes.parallel import thread_count, using_threads
from fptbayes.processes import Worker, WorkerLost

_MOST_WORKERS = 3  # each holds a few hundred MB
_DELAY = 1.0  # s; quicker fits are over before a worker has started
_LONGEST = 300.0  # s that a worker spends on a group, so that an answer is still saved in time


class Ahead:
    """Use it as a context, and ``hand_over`` to the job of each group in turn.

    ``seed`` and ``options`` are those of the jobs. It does nothing on one thread, if the
    options hold a user's function, under a ``budget``, or when ``resuming`` an earlier run.
    """

    def __init__(
        self,
        groups: Mapping[str, Data],
        seed: int,
        options: dict[str, Any],
        threads: int | None,
        budget: float | None = None,
        resuming: bool = False,
    ) -> None:
        self._idle = bool(budget) or resuming or _has_code(options)
        self._groups, self._seed, self._options = groups, seed, options
        self._threads, self._waiting = thread_count(threads), list(groups)
        self._finished: dict[str, threading.Event] = {}
        self._records: dict[str, dict[str, Record]] = {}
        self._workers: list[Worker] = []
        self._lock, self._closed = threading.Lock(), threading.Event()

    def __enter__(self) -> Self:
        count = min(self._threads - 1, len(self._groups) - 1, _MOST_WORKERS)
        for _ in range(0 if self._idle else count):
            threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._closed.set()
        for worker in self._workers:
            worker.close()

    def hand_over(self, name: str, job: Job, progress: Progress | None = None) -> int:
        """Give a job what a worker has found for it, once that worker is done.

        Returned is the number of threads that the workers leave for the job.
        """
        with self._lock:
            self._waiting = [other for other in self._waiting if other != name]
        while name in self._finished and not self._finished[name].wait(0.2):
            if progress:
                progress("Fitting in another process", None)
        if job.seed == self._seed:
            job.known = self._records.pop(name, {})
        with self._lock:
            busy = sum(not event.is_set() for event in self._finished.values())
        return self._threads - busy

    def _serve(self) -> None:
        if self._closed.wait(_DELAY):
            return
        with suppress(WorkerLost):
            with self._lock:
                if self._closed.is_set() or not self._waiting:
                    return
                self._workers.append(worker := Worker(same_cache()))
            worker.call(f"{__name__}:ready")
            while (name := self._claim()) is not None:
                try:
                    given = self._groups[name], self._seed, self._options
                    self._records[name] = worker.call(f"{__name__}:records_of", *given)
                finally:
                    self._finished[name].set()
            worker.close()

    def _claim(self) -> str | None:
        """The last group that nobody has begun, if there is one."""
        with self._lock:
            if not self._waiting:
                return None
            self._finished[name := self._waiting.pop()] = threading.Event()
            return name


def _has_code(option: Any) -> bool:
    """A worker would import a function afresh, and miss whatever has been changed since."""
    if isinstance(option, Mapping | list | tuple | set):
        return any(map(_has_code, option.values() if isinstance(option, Mapping) else option))
    return callable(option) or isinstance(option, RateLaw)


def ready() -> None:
    """In a worker: nothing, once this module has been imported."""


def records_of(data: Data, seed: int, options: dict[str, Any]) -> dict[str, Record]:
    """In a worker: the records of one group's fit, as far as it gets."""
    records: dict[str, Record] = {}
    with suppress(InputError), using_threads(1):  # the group's own job will report an error
        job = Job(data, seed, options, None)
        inquire(*job.prepared(seed, checkpoint=records, clock=Budget(_LONGEST)))
    return records
