"""What a user waits for, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed.common import Line, best_of, seconds

_PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"


def _run(*arguments, repeats=1, **environment):
    command, env = [sys.executable, *map(str, arguments)], os.environ | environment
    return best_of(
        repeats, lambda: subprocess.run(command, env=env, check=True, capture_output=True).stdout
    )


def waits():
    yield Line("`import fptbayes`", seconds(_run("-c", "import fptbayes", repeats=5)[0]))
    yield Line("`fptbayes --help`", seconds(_run("-m", "fptbayes", "--help", repeats=5)[0]))
    with tempfile.TemporaryDirectory() as folder:
        demo = ("-m", "fptbayes", "demo", "--out", Path(folder, "demo"))
        ramp = (
            "import fptbayes as fb; bond, ramp = fb.Landscape([-9]), fb.Condition(loading_rate=1);"
            "fb.reconstruct(fb.simulate(bond, ramp, 50, 1, method='exact'), 1)"
        )
        for label, command in (("`fptbayes demo`", demo), ("A small fit of ramps", ("-c", ramp))):
            cold, warm = (_run(*command, NUMBA_CACHE_DIR=folder)[0] for _ in range(2))
            yield Line(label, seconds(warm), f"compiling adds {seconds(cold - warm)}, once")


def ten_million():
    """From a CSV file to a saved result."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "times.csv")
        with path.open("w") as file:
            file.write("time (s),force (pN)\n")
            for force in (5, 10, 15, 20, 25):
                times = 1e-6 + rng.exponential(100 * np.exp(-0.3 * force), 2_000_000)
                file.writelines(f"{time:.7g},{force}\n" for time in times.tolist())
        script = (
            f"import fptbayes as fb; fb.fit(fb.read({str(path)!r}), 1, n=3)"
            f".save({str(Path(folder, 'out'))!r}); {_PEAK}"
        )
        elapsed, peak = _run("-c", script)
    gigabytes = int(peak) / (1e9 if sys.platform == "darwin" else 1e6)
    yield Line(
        "Read, fit (n = 3) and save 10 million events", f"{seconds(elapsed)}, {gigabytes:.2f} GB"
    )
