"""Posteriors and whole fits, and how they grow with the data."""

import os
import tracemalloc
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np

import fptbayes as fb
from benchmarks.speed import peers
from benchmarks.speed.common import BOND, HELD, Line, best_of, faster, seconds


def _events(count, conditions=HELD):
    return fb.simulate(BOND, conditions, count, seed=1, method="exact")


def _typical(function, seeds=5):
    """The median time over seeds, since the work of a sampler depends on its seed."""
    return median(best_of(1, lambda seed=seed: function(seed))[0] for seed in range(seeds))


@cache
def _pyddm_seconds():
    times = _events(5000).times
    return _typical(lambda _: peers.pyddm_fit(times), 3)


def posterior():
    data = _events(5000)
    found = fb.sample(data, 3, seed=0)
    ours = _typical(lambda seed: fb.sample(data, 3, seed))
    yield Line(
        "A converged posterior, n = 3, 5000 events",
        f"{seconds(ours)}, {found.ess_min:,.0f} effective draws",
        f"one PyDDM point fit: {seconds(_pyddm_seconds())}",
        faster(ours, _pyddm_seconds()),
    )


def million():
    few, many = _events(10_000), _events(1_000_000)
    fb.fit(few, 0, n=1)
    for label, options in (("default", {}), ("n = 3", {"n": 3})):
        small, large = (
            _typical(lambda seed, d=data, o=options: fb.fit(d.replace(), seed, **o), 3)
            for data in (few, many)
        )
        yield Line(
            f"`fit` of a million events, {label}",
            seconds(large),
            f"10,000 events: {seconds(small)}",
            f"{large / small:.2f} times as long",
        )


def field():
    if not (folder := os.environ.get("FPTBAYES_FIELD_DATA")):
        yield Line("Default `fit` of the unfolding file", "skipped: FPTBAYES_FIELD_DATA is not set")
        return
    data = fb.read(Path(folder, "unfolding_log_times.csv"), log_times=True)
    runs = [best_of(1, lambda seed=seed: fb.fit(data, seed)) for seed in range(3)]
    times = sorted(elapsed for elapsed, _ in runs)
    ours = times[1]
    converged = sum(all(w["code"] != "not_converged" for w in r.warnings) for _, r in runs)
    yield Line(
        "Default `fit` of the unfolding file",
        f"{seconds(ours)} ({times[0]:.0f} to {times[2]:.0f}), {converged} of 3 converged",
        f"the PyDDM fit: {seconds(_pyddm_seconds())}",
        f"{ours / _pyddm_seconds():.1f} times as long",
    )


def growth():
    def forces(count):
        return [fb.Condition(start=0.3, force=force) for force in np.linspace(-2, 4, count)]

    def measure(data):
        elapsed = best_of(1, lambda: fb.sample(data.replace(), 3, 0))[0]
        tracemalloc.start()
        fb.sample(data.replace(), 3, 0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return elapsed, f"{seconds(elapsed)}, {peak / 1e6:.0f} MB"

    pairs = {
        "10 million events": (_events(10_000_000), "1 million", _events(1_000_000)),
        "50 conditions of 2000 events": (_events(2000, forces(50)), "5", _events(2000, forces(5))),
        "50 conditions of 300 events": (_events(300, forces(50)), "5", _events(300, forces(5))),
        "1500 events, each at its own force": (
            _events(1, forces(1500)),
            "5 forces",
            _events(300, forces(5)),
        ),
    }
    for label, (large, other, small) in pairs.items():
        (slow, ours), (quick, theirs) = measure(large), measure(small)
        ratio = f"{slow / quick:.1f} times as long"
        yield Line(f"`sample` of {label}", ours, f"{other}: {theirs}", ratio)
