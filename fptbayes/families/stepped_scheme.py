"""The master equation of two bound states along ramps, for four points at a time.

The rates are in the order 1→0, 2→0, 1→2, 2→1.
"""

import math
from typing import Any

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.forward.lanes import WIDTH, fma, inlined, lane, load, splat, store
from fptbayes.forward.vectors import exp, if_positive, magnitude, root
from fptbayes.simulator import jit

_MOST_WORK = 80.0  # kT along a path, on any rate; the longest step then takes 4 kT
_TRUSTED = 0.01  # the largest correction by extrapolation that is itself good to 1e-3
_SMALL = 1e-5  # below this a difference of exponentials cancels, and its series is as good


class Stepper:
    """For the ``loads`` and ``durations`` of ``Path.steps``."""

    def __init__(self, loads: Floats, durations: Floats) -> None:
        self._count = len(loads)
        rows = np.minimum(np.arange(-(-len(loads) // WIDTH) * WIDTH), len(loads) - 1)
        # As (blocks, steps, lanes), so that a step of four points is one vector.
        self._loads, self._spans = (
            x[rows].reshape(-1, WIDTH, x.shape[1]).swapaxes(1, 2).copy() for x in (loads, durations)
        )

    def __call__(
        self, log_rates: Floats, distances: Floats, shares: Floats
    ) -> tuple[Floats, Floats]:
        """ln density and ln survival, as (members, points).

        ``log_rates`` and ``distances`` are (members, points or 1, 4), and ``shares`` (members, 2).
        A rate that changes too steeply for the steps gives NaN.
        """
        out = np.empty((2, len(shares), self._count))
        given = (np.array(x, dtype=float, order="C") for x in (log_rates, distances, shares))
        _step_all(*given, self._loads, self._spans, out)
        return out[0], out[1]


@inlined
def _advance(p1: Any, p2: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any]:
    """Occupations after a unit of time, without the factor exp(-slow); and then ``slow``.

    The modes are those of ``master_equation.modes``.
    """
    lean = (b + d) - (a + c)  # positive where the slow mode lies mostly in state 1
    gap = magnitude(lean) + 1e-100
    split = root(fma(gap, gap, c * d * 4.0))
    slow = fma(a, b + d, c * b) * 2.0 / (a + b + c + d + split)
    inverse = 1.0 / split
    large, small = (gap + split) * inverse * 0.5, c * d * inverse * 2.0 / (gap + split)
    one, two = if_positive(lean, large, small), if_positive(lean, small, large)
    left = exp(0.0 - split)
    moved = if_positive(split - _SMALL, (1.0 - left) * inverse, fma(split, -0.5, 1.0))
    return (
        fma(two, left, one) * p1 + moved * d * p2,
        fma(one, left, two) * p2 + moved * c * p1,
        slow,
    )


@jit
def _step_all(
    log_rates: Floats, distances: Floats, shares: Floats, loads: Floats, spans: Floats, out: Floats
) -> None:
    """Each step holds the rates at their means over it, which is of second order. Richardson's
    extrapolation from the same steps taken in pairs then removes the leading error.
    """
    steps = spans.shape[1]
    work, ends, slopes = np.empty((steps, 4, WIDTH)), np.empty((4, WIDTH)), np.empty((4, WIDTH))
    steepest = np.empty(WIDTH)
    for m in range(out.shape[1]):
        for block in range(len(loads)):
            path, span = loads[block], spans[block]
            for n in range(WIDTH):
                own, steepest[n] = min(block * WIDTH + n, log_rates.shape[1] - 1), 0.0
                for k in range(4):
                    slopes[k, n] = distances[m, own, k]
                    ends[k, n] = math.exp(log_rates[m, own, k] + slopes[k, n] * path[0, n])
                    steepest[n] = max(steepest[n], abs(slopes[k, n]))
            for k in range(4):
                slope, first = load(slopes, k * WIDTH), load(ends, k * WIDTH)
                before = first
                for j in range(steps):
                    reached = load(path, (j + 1) * WIDTH)
                    gain = slope * (reached - load(path, j * WIDTH))
                    after = first * exp(slope * (reached - load(path, 0)))
                    exact, middle = (after - before) / gain, (after + before) * 0.5
                    mean = if_positive(magnitude(gain) - _SMALL, exact, middle)
                    store(work, (4 * j + k) * WIDTH, mean * load(span, j * WIDTH))
                    before = after
                store(ends, k * WIDTH, before)
            p1, p2, decay = splat(shares[m, 0]), splat(shares[m, 1]), splat(0.0)
            q1, q2, rough = p1, p2, decay
            for j in range(0, steps, 2):
                a = b = c = d = splat(0.0)
                for at in range(4 * j * WIDTH, 4 * (j + 2) * WIDTH, 4 * WIDTH):
                    e, f = load(work, at), load(work, at + WIDTH)
                    g, h = load(work, at + 2 * WIDTH), load(work, at + 3 * WIDTH)
                    p1, p2, slow = _advance(p1, p2, e, f, g, h)
                    a, b, c, d, decay = a + e, b + f, c + g, d + h, decay + slow
                q1, q2, slow = _advance(q1, q2, a, b, c, d)
                rough = rough + slow
            for n in range(min(WIDTH, out.shape[2] - block * WIDTH)):
                sound = abs(path[steps, n] - path[0, n]) * steepest[n] <= _MOST_WORK
                for row in range(2):
                    w1, w2 = (1.0, 1.0) if row else (ends[0, n], ends[1, n])
                    fine = math.log(w1 * lane(p1, n) + w2 * lane(p2, n)) - lane(decay, n)
                    coarse = math.log(w1 * lane(q1, n) + w2 * lane(q2, n)) - lane(rough, n)
                    change = (fine - coarse) / 3 if abs(fine - coarse) < np.inf else 0.0
                    # Steps too long to extrapolate from must not give a search a density to gain.
                    doubt = 0.0 if row else 3 * max(abs(change) - _TRUSTED, 0.0)
                    value = fine + max(min(change, 0.1 * abs(fine) + 0.05), -1.0) - doubt
                    out[row, m, block * WIDTH + n] = value if sound else np.nan
