"""Numbered jobs on local processes or on Dask, with only a few in flight so memory stays flat.

Both yield (number, result) in the order of arrival, with None for a job that kills its workers.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from itertools import chain, islice
from typing import Any

from fptbayes.errors import InputError

Job = Callable[[int], Any]
Outcome = tuple[int, Any]

CONNECT_SECONDS = 20.0

_AHEAD = 2  # jobs in flight for each worker: none waits for the next, and loky queues them all
_BREAKDOWNS = (CancelledError, ImportError, OSError, RuntimeError)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def on_processes(job: Job, tasks: Iterator[int], workers: int) -> Generator[Outcome, None, None]:
    """When a process dies, the jobs in flight are run again one by one, to find which killed it."""
    while suspects := (yield from _until_broken(job, tasks, workers, _AHEAD * workers)):
        alone = iter(suspects)
        while guilty := (yield from _until_broken(job, alone, 1, 1)):
            yield guilty[0], None


def _until_broken(
    job: Job, tasks: Iterator[int], workers: int, window: int
) -> Generator[Outcome, None, list[int]]:
    """Returns the tasks that were in flight if a process died."""
    # Unlike multiprocessing, loky does not import the caller's script again in each worker.
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    flying: set[int] = set()
    futures: dict[Any, int] = {}
    try:
        while True:
            for task in islice(tasks, window - len(flying)):
                flying.add(task)
                futures[pool.submit(job, task)] = task
            if not futures:
                return []
            for future in wait(futures, return_when=FIRST_COMPLETED).done:
                task = futures.pop(future)
                yield task, future.result()
                flying.remove(task)
    except BrokenExecutor:
        return sorted(flying)
    finally:
        # loky prints a traceback if it is killed with a job that it has not yet queued.
        patience = time.monotonic() + 1
        while time.monotonic() < patience and not all(f.running() or f.done() for f in futures):
            time.sleep(0.005)
        pool.shutdown(kill_workers=bool(flying))


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_cluster(job: Job, tasks: Iterator[int], address: str) -> Generator[Outcome, None, None]:
    """Dask itself moves the jobs of a dead worker. Workers may come and go at any time."""
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "fptbayes[cluster]".') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with 'dask scheduler', "
            "or leave out the scheduler to run on this machine."
        ) from None
    with client:
        try:
            yield from _gather(client, job, tasks)
        except (*_BREAKDOWNS, distributed.client.ClosedClientError) as error:
            raise InputError(
                f"The cluster at {address} stopped working ({error!r}). Check that it runs and "
                "that its scheduler and workers have fptbayes; a saved study can be resumed."
            ) from None


def _gather(client: Any, job: Job, tasks: Iterator[int]) -> Iterator[Outcome]:
    from distributed import KilledWorker, as_completed

    futures: dict[Any, int] = {}
    arrivals = as_completed(loop=client.loop)
    window, counted = 0, -float("inf")
    for future in chain([None], arrivals):
        if future is not None:
            try:
                result = future.result()
            except KilledWorker:
                result = None
            yield futures.pop(future), result
        if time.monotonic() - counted > 2:
            window, counted = _AHEAD * max(2, sum(client.nthreads().values())), time.monotonic()
        for task in islice(tasks, max(0, window - len(futures))):
            futures[submitted := client.submit(job, task, pure=False)] = task
            arrivals.add(submitted)
