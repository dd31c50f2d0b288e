"""The law when ln D, and so ln T, has a normal spread between events.

The density of ln T is convolved with the normal by the trapezoidal rule, which converges
geometrically once its step resolves both.
"""

import math

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.forward.lanes import inner
from fptbayes.forward.survey import Survey

LEAST_SPREAD = 0.02  # the grid grows as 1 / spread, and less than this cannot be measured
COARSEST_STEP = 0.55  # resolves the density of ln T for an exponential law

_REACH = 6.0  # standard deviations
_NEGLIGIBLE = 22.0  # e-folds down the early tail


@inner
def grid_for(view: Survey, t: Floats, spread: float, step: float) -> Floats:
    """The times, equally spaced in ln t, at which the law without spread is needed."""
    onset = view.distance**2 / (4 * _NEGLIGIBLE + 2 * view.variation)
    low = math.log(max(t[0] * math.exp(-_REACH * spread), onset))
    high = math.log(t[-1]) + _REACH * spread
    grid = np.empty(max(int((high - low) / step), 0) + 3)
    grid[0], ratio = math.exp(low), math.exp(step)
    for k in range(1, len(grid)):
        grid[k] = grid[k - 1] * ratio
    return grid


@inner
def resolving_step(law: Floats, step: float) -> float:
    """The step that the peak of the density of ln T needs, judged by its curvature."""
    peak = 1
    for k in range(2, law.shape[1] - 1):
        if law[0, k] + k * step > law[0, peak] + peak * step:
            peak = k
    bend = 2 * law[0, peak] - law[0, peak - 1] - law[0, peak + 1]
    return max(step * math.sqrt(0.45 / bend), 0.02) if bend > 0.6 else step


@inner
def convolve(grid: Floats, law: Floats, step: float, spread: float, t: Floats, out: Floats) -> None:
    """Put ln f and ln S at ``t`` in ``out``, from ``law`` on the grid, which is used up."""
    for k in range(len(grid)):
        law[0, k] = math.exp(law[0, k]) * grid[k] if not law[0, k] < -700 else 0.0
        law[1, k] = math.exp(law[1, k]) if law[1, k] > -700 else 0.0
    origin, gap = math.log(grid[0]), step / spread
    squeeze = math.exp(-gap * gap)
    for i in range(len(t)):
        log_t = math.log(t[i])
        centre = (log_t - origin) / step
        first = int(math.floor(centre - _REACH / gap)) + 1
        z = (first - centre) * gap
        weight, fade = math.exp(-z * z / 2), math.exp(-z * gap - gap * gap / 2)
        density = survival = total = 0.0
        for k in range(first, min(int(math.floor(centre + _REACH / gap)) + 1, len(grid))):
            total += weight
            if k < 0:
                survival += weight
            else:
                density += weight * law[0, k]
                survival += weight * law[1, k]
            weight, fade = weight * fade, fade * squeeze
        out[0, i] = math.log(density / total + 1e-300) - log_t
        out[1, i] = math.log(survival / total + 1e-300)
        out[2, i] = 0.0
