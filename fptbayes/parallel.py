"""Batches of models on several threads, with the same result on any number of them."""

import ctypes
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from fptbayes.arrays import Floats
from fptbayes.errors import check_count
from fptbayes.model.parameter import Values, count_of, take

_SLOWED = 1.25  # times, that threads slow each other by sharing the GIL and the caches
_CREDIT = 0.1  # s: the most of past gains that may make up for a loss
_REST = 1.5  # s for which the helpers are left idle once they have lost time

_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Use this many threads (None: as outside, or every core), and keep BLAS to one.

    BLAS's own threads only spin on matrices this small, and they change the rounding.
    """
    token = _threads.set(_threads.get() if threads is None else check_count("threads", threads))
    _keep_memory()
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _threads.reset(token)


def thread_count(threads: int | None = None) -> int:
    """How many cores may be used, if the caller asked for ``threads``."""
    return threads or _threads.get() or _cores()


@cache
def _keep_memory() -> None:
    """Make glibc keep the memory of temporary arrays, which halves the time of some likelihoods.

    It hands back any free space above twice the largest block yet freed, up to 32 MB.
    """
    np.empty(30_000_000, np.uint8)


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController()


@cache
def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 8)


class _Helpers:
    """Threads that keep off their caller's core, and are used only while they save time.

    Linux tends to wake a thread on the core of the one that woke it. Work that lasts only
    milliseconds is then over before it has been moved, and gains nothing from a second core. And
    on a busy machine each waking can take longer than the work does.
    """

    def __init__(self, count: int) -> None:
        self._ids, self._avoided = list[int](), (-1, 0)
        self._pool = ThreadPoolExecutor(count, "fptbayes", self._enrol)
        self._credit, self._idle_until = _CREDIT, 0.0

    def _enrol(self) -> None:
        self._ids.append(threading.get_native_id())

    def map(
        self, function: Callable[[Values], Floats], pieces: list[Values], own: int
    ) -> list[Floats]:
        """The result for each piece. The caller's thread takes the first ``own`` of them."""
        if (begun := time.perf_counter()) < self._idle_until:
            return list(map(function, pieces))
        self._keep_apart()
        jobs = [self._pool.submit(function, piece) for piece in pieces[own:]]
        before = time.thread_time()
        found = list(map(function, pieces[:own]))
        alone = (time.thread_time() - before) * len(pieces) / own / _SLOWED
        # A helper that has not begun is not worth waiting for.
        for job, piece in zip(jobs, pieces[own:], strict=True):
            found.append(function(piece) if job.cancel() else job.result())
        self._account(alone - (time.perf_counter() - begun))
        return found

    def _account(self, saved: float) -> None:
        self._credit = min(self._credit + max(saved, -_CREDIT), _CREDIT)
        if self._credit < 0:
            self._credit, self._idle_until = _CREDIT / 2, time.perf_counter() + _REST

    def _keep_apart(self) -> None:
        if (core := _current_core()) and self._avoided != (now := (core(), len(self._ids))):
            self._avoided, allowed = now, os.sched_getaffinity(0)
            with suppress(OSError):
                for thread in self._ids:
                    os.sched_setaffinity(thread, allowed - {now[0]} or allowed)


@cache
def _current_core() -> Callable[[], int] | None:
    """The C library's function that says where a thread runs, if threads can be placed here."""
    if not hasattr(os, "sched_setaffinity"):
        return None
    return getattr(ctypes.PyDLL(None), "sched_getcpu", None)


@cache
def _pool(process: int, workers: int) -> _Helpers:
    """Keyed by process, because the threads of a pool do not survive a fork."""
    return _Helpers(workers)


def map_batch(
    function: Callable[[Values], Floats], batch: Values, least: int, most: int | None = None
) -> Floats:
    """Apply a function to pieces of at least ``least`` members, and join the results.

    The function is given at ``most`` so many at once. The pieces depend on the batch alone, so that
    rounding does not depend on the thread count.
    """
    size = count_of(batch)
    if most and size > most:
        function = partial(_in_turn, function, most)
    count = min(size // least, 2 * (1 + size // 256))
    if count < 2:
        return function(batch)
    bounds = np.arange(count + 1) * size // count
    pieces = [take(batch, slice(low, high)) for low, high in zip(bounds, bounds[1:], strict=False)]
    threads = min(thread_count(), count)
    alone = partial(_on_one_thread, function)
    if threads == 1:
        return np.concatenate(list(map(alone, pieces)))
    return np.concatenate(_pool(os.getpid(), threads - 1).map(alone, pieces, -(-count // threads)))


def _in_turn(function: Callable[[Values], Floats], most: int, batch: Values) -> Floats:
    starts = range(0, count_of(batch), most)
    return np.concatenate([function(take(batch, slice(k, k + most))) for k in starts])


def _on_one_thread(function: Callable[[Values], Floats], piece: Values) -> Floats:
    """A function that maps batches itself would otherwise wait for the pool that it runs in."""
    token = _threads.set(1)
    try:
        return function(piece)
    finally:
        _threads.reset(token)
