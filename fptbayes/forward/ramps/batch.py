"""The law under ramps for a batch of problems, each point by the method that suits it."""

import math
from typing import NamedTuple

import numpy as np

from fptbayes.arrays import Floats, Ints
from fptbayes.forward.medium import Medium
from fptbayes.forward.ramps.effort import Effort
from fptbayes.forward.ramps.fast_points import FEW_RATES, TRUSTED, fill_each, fill_grid
from fptbayes.forward.ramps.hazard import tails_of
from fptbayes.forward.ramps.slow_points import CUMULATIVE, DOUBT, FORCE, LOG_K, RATE, fill_slow
from fptbayes.forward.survey import survey
from fptbayes.forward.transform import MAX_VARIATION
from simulate.compiling import jit

_MOST_SPREAD = 10.0


class Requests(NamedTuple):
    """What each condition is asked, in data units: entries ``offsets[c]`` to ``offsets[c + 1]``.

    An entry adds ``weight`` times its ln k and ln H to one of ``size`` points. ``level`` numbers
    the distinct loading rates of its condition in ascending order.
    """

    offsets: Ints
    point: Ints
    weight: Floats
    rise: Floats
    rate: Floats
    level: Ints
    size: int


@jit
def ramp_kernel(
    medium: Medium, asked: Requests, unit: Floats, tilt: Floats, spread: Floats, effort: Effort
) -> Floats:
    """(ln f, ln S) as (2, batch, points), for a medium whose rows run over (batch, conditions).

    ``unit`` and ``tilt`` turn each row's times and forces into reduced times and drifts.
    """
    conditions, blended = len(asked.offsets) - 1, len(asked.point) > asked.size
    out = np.zeros((2, len(spread), asked.size))
    for row in range(len(medium.start)):
        member = row // conditions
        first, end = asked.offsets[row % conditions], asked.offsets[row % conditions + 1]
        view = survey(
            medium.edges, medium.potential[row], medium.log_diffusivity[row], medium.start[row]
        )
        points, levels = np.empty((5, end - first)), 0
        sound = view.variation < MAX_VARIATION and 0 <= spread[member] < _MOST_SPREAD
        for p in range(end - first):
            force, rate = asked.rise[first + p] * tilt[row], asked.rate[first + p] * tilt[row]
            points[FORCE, p], points[RATE, p] = force, rate / unit[row]
            points[LOG_K, p] = points[CUMULATIVE, p] = np.nan
            sound &= (1e-200 < force < 1e200) & (1e-100 < points[RATE, p] < 1e100)
            levels = max(levels, asked.level[first + p] + 1)
        if sound:
            tails, sigma = tails_of(view), spread[member] if spread[member] > 1e-6 else 0.0
            fill_slow(view, tails, points, sigma, effort)
            settled = True
            for p in range(end - first):
                settled &= points[DOUBT, p] < TRUSTED
            if not settled and (sigma or levels > FEW_RATES):
                fill_grid(view, tails, points, sigma, effort)
            elif not settled:
                fill_each(view, tails, points, asked.level[first:end], effort)
        log_unit = math.log(unit[row])
        for p in range(end - first):
            point, weight = asked.point[first + p], asked.weight[first + p]
            cumulative = points[CUMULATIVE, p]
            out[0, member, point] += weight * (points[LOG_K, p] + log_unit)
            out[1, member, point] += (
                weight * math.log(cumulative + 1e-300) if blended else cumulative
            )
    for member in range(len(spread)):
        for point in range(asked.size):
            value = out[1, member, point]
            cumulative = math.exp(value) if blended else value
            out[0, member, point] -= cumulative
            out[1, member, point] = -cumulative
    return out
