"""On a first run, compiling the landscape's kernels on other cores while the rate laws are fitted.

The kernels come back through the cache on disk. A fit that reaches one too soon waits for it, and
compiles it itself if the worker has died.
"""

import threading
from contextlib import suppress

from numba import config
from numba.core import event

from fptbayes.data.dataset import Dataset
from fptbayes.data.transforms import transform_obstacle
from fptbayes.families.landscape.family import LandscapeFamily
from fptbayes.forward.rehearsals import kernels_of
from fptbayes.inference.choices import Choices
from fptbayes.inference.landscape.fits import MANY_EVENTS
from fptbayes.parallel import thread_count
from fptbayes.processes import Worker, WorkerLost
from fptbayes.simulator import awaits_compiling

_begun: set[str] = set()


def compile_ahead(data: Dataset, choices: Choices) -> None:
    """Start on whatever this fit will need and the cache lacks, and return at once.

    It does nothing on one thread, or where no cache can be written. The workers end when they
    have finished or when this process does, so in a notebook they also serve the next fit.
    """
    if LandscapeFamily not in map(type, choices.families(data)):
        return
    names = [] if data.ramped.all() else ["held"]
    if data.ramped.any():
        names += ["slow ramps", "fast ramps"]
    elif len(data) >= MANY_EVENTS * data.condition_count and not transform_obstacle(data):
        names += ["transforms"]
    for name in names:
        begin_compiling(name)


def begin_compiling(name: str) -> None:
    """The same for one of the sets of kernels in ``forward/rehearsals.py``."""
    if thread_count() > 1 and name not in _begun and awaits_compiling(kernels := kernels_of(name)):
        _begun.add(name)
        event.start_event("fptbayes:compile", {"dispatcher": kernels[0]})  # for the terminal
        threading.Thread(target=_compile, args=(name,), daemon=True).start()


def same_cache() -> dict[str, str]:
    """The environment in which a worker shares this process's compiled kernels."""
    return {"NUMBA_CACHE_DIR": config.CACHE_DIR}  # type: ignore[attr-defined]


def _compile(name: str) -> None:
    with suppress(WorkerLost):
        worker = Worker(same_cache())
        try:
            worker.call("fptbayes.forward.rehearsals:rehearse", name)
        finally:
            worker.close()
