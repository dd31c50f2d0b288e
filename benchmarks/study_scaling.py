"""python benchmarks/study_scaling.py [speed] [memory]

How much faster two workers are than one, and whether memory grows with the replicates. Each run is
a fresh process and its time includes starting the workers and writing the tables. It needs two idle
cores, and a system with the resource module.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import fptbayes as fb

SPEED = {
    "events": 10_000,
    "truth": {"single_well": {"coefficients": [0.6, 2.7, 1.16]}},
    "design": {"three_starts": {"start": [0.1, 0.433, 0.75]}},
    "estimator": {"newton": {}},
}
#: About the cheapest replicate there is, so that ten thousand are affordable.
MEMORY = {
    "events": 30,
    "truth": {"slope": {"coefficients": [1.0]}},
    "design": {"middle": {"start": 0.4}},
    "estimator": {"newton": {}},
}


def measure(settings, workers):
    """Seconds, and the peak megabytes of this process and of its largest worker."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = fb.study(settings, folder, workers=workers, plots=False)
        seconds = time.perf_counter() - began
        assert not result.failed
    unit = 2**20 if sys.platform == "darwin" else 2**10
    users = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    return seconds, *(resource.getrusage(who).ru_maxrss / unit for who in users)


def afresh(settings, replicates, workers):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, settings | {"replicates": replicates}, workers).result()


def speed(replicates):
    afresh(SPEED, 1, 1)  # compiles the kernels, if they are not cached yet
    print("| Replicates | One worker (s) | Two workers (s) | Ratio |\n|---|---|---|---|")
    # In the order 1, 2, 2, 1, a steady drift in the machine's speed cancels.
    times = [afresh(SPEED, replicates, workers)[0] for workers in (1, 2, 2, 1)]
    one, two = times[::3], times[1:3]
    cells = [" and ".join(f"{seconds:.0f}" for seconds in pair) for pair in (one, two)]
    print(f"| {replicates:,} | {' | '.join(cells)} | {sum(one) / sum(two):.2f} |\n", flush=True)


def memory(replicates):
    print("| Replicates | Time (s) | Main process (MB) | A worker (MB) |\n|---|---|---|---|")
    for count in (max(2, replicates // 10), replicates):
        seconds, own, worker = afresh(MEMORY, count, 2)
        print(f"| {count:,} | {seconds:.1f} | {own:.0f} | {worker:.0f} |", flush=True)


if __name__ == "__main__":
    parts = {"speed": (speed, 500), "memory": (memory, 10_000)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="speed|memory")
    parser.add_argument("--replicates", type=int, help="in place of 500 and 10,000")
    options = parser.parse_args()
    if set(options.parts) - set(parts):
        parser.error("choose speed, memory or both")
    for name in options.parts or parts:
        part, replicates = parts[name]
        part(options.replicates or replicates)
