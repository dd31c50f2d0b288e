"""The common problem, U = 4 - 10x + 6x² from 0.3, and the clock."""

import time
from typing import NamedTuple

import fptbayes as fb

BOND = fb.Landscape([1.0, 2 / 3**0.5, 1 / 5**0.5])
HELD = fb.Condition(start=0.3)
MEAN_TIME = 0.362628869249


class Line(NamedTuple):
    work: str
    ours: str
    other: str = ""
    ratio: str = ""


def drift(x):
    return 4 - 10 * x + 6 * x * x


def best_of(repeats, function):
    """The shortest wall-clock time of some calls, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - began)
    return min(times), result


def seconds(value):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if value >= size or unit == "ns":
            return f"{value / size:.3g} {unit}"


def faster(ours, other):
    ratio = other / ours
    return f"{ratio:,.0f} times faster" if ratio >= 20 else f"{ratio:.2g} times faster"
