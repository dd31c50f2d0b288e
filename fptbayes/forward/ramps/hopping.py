"""Diffusion as hops between a few sites, stepped through a ramp at many loading rates at once.

The rates are those of Wang, Peskin and Elston (J. Theor. Biol. 221, 491, 2003), with each site
weighted by the chance to reach it before its neighbours, which makes the mean time exact for a
potential that is straight between sites. A fast drift gets too broad a law, so this serves only
where a wide spread of D broadens the law far more.
"""

import math
from typing import NamedTuple

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.forward.coarse_grid import CoarseGrid, value_at
from fptbayes.forward.lanes import WIDTH, fma, inner, leaf, load, splat, store
from fptbayes.forward.vectors import exp, larger

_SITES = 24, 48, 96  # the first is used that follows the potential
SPENT = 30.0  # the cumulative hazard past which a ramp counts as wholly ruptured

# Rows of the potential between neighbours: its rise, exp of that, its bulge above the straight
# line, and D over the squared spacing.
_RISE, _FACTOR, _BULGE, _PACE = range(4)

_MOST_BULGE = 0.4  # kT; the correction for it is of first order
_MOST_FORCES = 400
_GROWTH = 0.2  # the most that the force, and the integrated rate, grow in one step
_EARLY = 1e-4  # the integrated rate, times the delay, below which loading can only be slow


class Hops(NamedTuple):
    """At each of ``size`` added forces: the rates up and down from each site, the mean time from
    the wall, and the part of it that is a delay before rupture can begin.

    ``size`` is 0 if the sites are too few for this potential.
    """

    size: int
    forces: Floats
    up: Floats
    down: Floats
    mean: Floats
    delay: Floats


@leaf
def _sample(coarse: CoarseGrid, bonds: Floats) -> bool:
    """Fill the rows above, and say whether the potential is nearly straight between the sites."""
    sites = bonds.shape[1]
    left, straight = value_at(coarse.potential, coarse.cells, coarse.per_panel, 0.0), True
    for i in range(sites):
        x = (i + 0.5) / sites
        middle = value_at(coarse.potential, coarse.cells, coarse.per_panel, x)
        right = value_at(coarse.potential, coarse.cells, coarse.per_panel, (i + 1) / sites)
        bulge = middle - (left + right) / 2
        straight &= abs(bulge) < _MOST_BULGE
        bonds[_RISE, i], bonds[_FACTOR, i] = right - left, math.exp(right - left)
        bonds[_BULGE, i], left = bulge, right
        log_diffusivity = value_at(coarse.log_diffusivity, coarse.cells, coarse.per_panel, x)
        bonds[_PACE, i] = sites * sites * math.exp(log_diffusivity)
    return straight


@leaf
def _rates(bonds: Floats, force: float, up: Floats, down: Floats) -> tuple[float, float]:
    """Fill the rates under one force, and give the mean time and the delay.

    The reciprocal of the transform of the time is 1 + mean * s + mean * delay * s² + ...
    """
    sites = len(up)
    tilt, weight, back = math.exp(-force / sites), 0.0, 0.0
    mean = second = gain = second_gain = 0.0
    for i in range(sites):
        rise = bonds[_RISE, i] - force / sites
        if abs(rise) < 1e-2:
            share, felt = 0.5 - rise / 12, 2 / 3
            ahead = 1 - share * rise
        else:
            ahead = rise / (bonds[_FACTOR, i] * tilt - 1)
            share = (1 - ahead) / rise
            felt = 4 * (1 - 2 * share) / rise  # the Boltzmann mean of a parabola of height 1
        felt *= bonds[_BULGE, i]
        bulge = 1 - felt * (1 - felt / 2)
        lightness, link = 1 / (weight + share * bulge), bulge * bonds[_PACE, i]
        up[i], down[i] = ahead * link * lightness, back * lightness
        weight, back = (1 - share) * bulge, max(ahead + rise, 0.0) * link
        wait = 1 / up[i]
        gain, second_gain = (1 + down[i] * gain) * wait, (mean + down[i] * second_gain) * wait
        mean, second = mean + gain, second + second_gain
    return mean, second / mean


@inner
def hops_of(coarse: CoarseGrid, lowest: float, highest: float) -> Hops:
    """Forces from zero to two steps past ``highest``, close enough to resolve ``lowest``."""
    bonds, columns, straight = np.empty((4, 0)), np.empty((3, _MOST_FORCES)), False
    for sites in _SITES:
        if not straight:
            bonds = np.empty((4, sites))
            straight = _sample(coarse, bonds)
    sites = bonds.shape[1]
    up, down = np.empty((_MOST_FORCES, sites)), np.empty((_MOST_FORCES, sites))
    forces, mean, delay = columns[0], columns[1], columns[2]
    force, area, size = 0.0, 0.0, 0
    for k in range(_MOST_FORCES if straight else 0):
        forces[k] = force
        mean[k], delay[k] = _rates(bonds, force, up[k], down[k])
        if not mean[k] + delay[k] < 1e250:
            break
        if k and forces[k - 1] > highest:
            size = k + 1
            break
        if k:
            area += (force - forces[k - 1]) / math.sqrt(mean[k]) / math.sqrt(mean[k - 1])
        step = _GROWTH * min(force + 0.3 * lowest, (area + _EARLY / delay[k]) * mean[k])
        force += min(step, 1 + force / 20)  # ln of the rate gains at most one for each unit
    return Hops(size, forces, up, down, mean, delay)


@inner
def hop(
    hops: Hops, times: Floats, areas: Floats, rates: Floats, out: Floats, first: int, caution: float
) -> None:
    """Follow WIDTH of the ``rates``, from ``first``, by second-order backward differences.

    Over the rate, ``times`` are when each force is reached, and ``areas`` are the quasi-static
    cumulative hazards. Until those are SPENT, ``out[k]`` gets in the same columns the share of
    the bonds that is left and the share that is gone.

    The differences ring once few bonds are left. That cancels in the bulk of a mixture but not in
    its late tail, so with a ``caution`` of 1 the last bonds decay at the mean rate instead.
    """
    sites = hops.up.shape[1]
    work = np.zeros((4, sites * WIDTH))
    now, before, pivots, sums = work[0], work[1], work[2], work[3]
    store(now, 0, splat(1.0))
    rate, gone, gone_before, shown = load(rates, first), splat(0.0), splat(0.0), splat(1.0)
    for k in range(1, hops.size):
        if areas[k] > SPENT * rates[first + WIDTH - 1]:
            break
        step, up, down = times[k] - times[k - 1], hops.up[k], hops.down[k]
        ratio = step / (times[k - 1] - times[k - 2]) if k > 1 else 0.0
        # The area is differenced like the state, which makes the first losses exact.
        gain = (areas[k] - areas[k - 1]) * (1 + 2 * ratio) / (1 + ratio)
        gain -= (areas[k - 1] - areas[max(k - 2, 0)]) * ratio * ratio / (1 + ratio)
        pace = rate / (gain * hops.mean[k])
        lead = pace * ((1 + 2 * ratio) / (1 + ratio))
        newer, older = pace * (1 + ratio), pace * (-ratio * ratio / (1 + ratio))
        # Each pivot is a sum of positive terms, so a tiny flux keeps its digits.
        leak, carried = splat(0.0), splat(0.0)
        for i in range(sites):
            at = i * WIDTH
            leak = fma(leak, down[i], lead)
            inverse = 1.0 / (leak + up[i])
            total = fma(newer, load(now, at), fma(older, load(before, at), carried))
            store(pivots, at, inverse)
            store(sums, at, total)
            leak, carried = leak * inverse, total * inverse * up[i]
        left, back = splat(0.0), splat(0.0)
        for i in range(sites - 1, -1, -1):
            value = (load(sums, i * WIDTH) + back) * load(pivots, i * WIDTH)
            store(before, i * WIDTH, value)
            left, back = left + value, value * down[i]
        now, before = before, now
        gone, gone_before = fma(newer, gone, fma(older, gone_before, carried)) / lead, gone
        late = 1.0 - larger(1.0 - larger(areas[k] / 2 / rate - 1.0, splat(0.0)), splat(0.0))
        tail = shown * exp((areas[k - 1] - areas[k]) / rate)
        shown = fma(late, tail, (1.0 - late) * larger(left, splat(0.0)))
        store(out[k, 0], first, left + (shown - left) * caution)
        store(out[k, 1], first, gone - (shown - left) * caution)
