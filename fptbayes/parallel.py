"""Batches of models on several threads, with the same result on any number of them."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from fptbayes.arrays import Floats
from fptbayes.errors import check_count
from fptbayes.model.parameter import Values, count_of, take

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
    """Threads that keep off their caller's core.

    Linux tends to wake a thread on the core of the one that woke it. Work that lasts only
    milliseconds is then over before it has been moved, and gains nothing from a second core.
    """

    def __init__(self, count: int) -> None:
        self._ids, self._avoided = list[int](), (-1, 0)
        self._pool = ThreadPoolExecutor(count, "fptbayes", self._enrol)

    def _enrol(self) -> None:
        self._ids.append(threading.get_native_id())

    def submit(self, function: Callable[[Values], Floats], piece: Values) -> "Future[Floats]":
        """As an executor's."""
        if (core := _current_core()) and self._avoided != (now := (core(), len(self._ids))):
            self._avoided, allowed = now, os.sched_getaffinity(0)
            with suppress(OSError):
                for thread in self._ids:
                    os.sched_setaffinity(thread, allowed - {now[0]} or allowed)
        return self._pool.submit(function, piece)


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
    own = -(-count // threads)
    alone = partial(_on_one_thread, function)
    others = [_pool(os.getpid(), threads - 1).submit(alone, piece) for piece in pieces[own:]]
    found = list(map(alone, pieces[:own]))
    # On a busy machine a helper may not have begun, and is then not worth waiting for.
    for job, piece in zip(others, pieces[own:], strict=True):
        found.append(alone(piece) if job.cancel() else job.result())
    return np.concatenate(found)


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
