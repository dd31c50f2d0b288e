"""The mean of a Bell or a Dudko-Hummer-Szabo rate along curved ramps, compiled."""

import math

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.families.path import Path
from fptbayes.forward.lanes import WIDTH, fma, lane_sum, load, splat
from fptbayes.forward.vectors import exp, larger, root
from fptbayes.simulator import jit

# In kT, on one path. Beyond it the nodes miss over 1% of the last rise, which a search would use.
_MOST_DROP = 200.0


def log_mean_gain(
    path: Path,
    reach: Floats,
    nu: float = 1.0,
    softness: Floats | float = 0.0,
    peak: Floats | float = 0.0,
) -> Floats:
    """ln of the mean over time of the rate over its zero-force value, as (members, points).

    ``reach`` is the distance, and ``softness`` and ``peak`` are those of ``Cusp``; each is
    (members, points or 1). A ``nu`` of 1 is Bell's law, which has neither.
    """
    given = (np.atleast_2d(x) for x in (reach, softness, peak))
    reach, softness, peak = (np.require(x, float, ["C", "W"]) for x in given)
    top, mean = out = np.empty((2, max(len(reach), len(softness)), len(path.times)))
    _mean_all(*path.nodes, path.first, path.last, reach, softness, peak, nu, out)
    return top + np.log(mean)


@jit
def _mean_all(
    loads: Floats,
    weights: Floats,
    first: Floats,
    last: Floats,
    reach: Floats,
    softness: Floats,
    peak: Floats,
    nu: float,
    out: Floats,
) -> None:
    """``out`` gets the greatest drop of the barrier, and the mean rate over exp of that."""
    size = loads.shape[1]
    for m in range(out.shape[1]):
        own, other = min(m, len(reach) - 1), min(m, len(softness) - 1)
        for i in range(out.shape[2]):
            x, total = reach[own, min(i, reach.shape[1] - 1)], splat(0.0)
            top, start = max(x * first[i], x * last[i]), x * first[i]
            if nu == 1.0:
                for j in range(i * size, (i + 1) * size, WIDTH):
                    total = fma(load(weights, j), exp(fma(load(loads, j), x, -top)), total)
            else:
                at = min(i, softness.shape[1] - 1)
                bend, most = -nu * softness[other, at], peak[other, at]
                top, start = min(top, most), min(start, most)
                v, w = 1 + bend * top, 1 + bend * start
                if nu == 0.5:
                    top, start = top * (1 + v) / 2, start * (1 + w) / 2
                else:
                    top *= nu * (1 + v + v * v) / (1 + v * math.sqrt(v))
                    start *= nu * (1 + w + w * w) / (1 + w * math.sqrt(w))
                for j in range(i * size, (i + 1) * size, WIDTH):
                    work = 0.0 - larger(load(loads, j) * -x, splat(-most))
                    slope = u = fma(work, bend, 1.0)
                    ratio = fma(u, 0.5, 0.5)
                    if nu != 0.5:
                        slope = root(u)
                        ratio = fma(u, u + 1.0, 1.0) * nu / fma(u, slope, 1.0)
                    total = fma(load(weights, j) * slope, exp(fma(work, ratio, -top)), total)
            out[0, m, i] = top if top - start < _MOST_DROP else np.nan
            out[1, m, i] = lane_sum(total)
