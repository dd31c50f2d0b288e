"""The hazard at given forces and loading rates under slow loading, and how far to trust it."""

import math
from typing import Any

import numpy as np

from fptbayes.arrays import Floats, Ints
from fptbayes.forward.coarse_grid import CoarseGrid
from fptbayes.forward.lanes import WIDTH, fma, inner, lane_sum, load, splat
from fptbayes.forward.ramps.accuracy import RampAccuracy, last_force
from fptbayes.forward.ramps.adiabatic import AREA, NEXT, TOLERANCE, Slow, slow_table, within
from fptbayes.forward.ramps.generator import assemble, tilted_layout
from fptbayes.forward.ramps.hazard import beyond, tails_of
from fptbayes.forward.ramps.shapes import place_of, rise_at, scaled
from fptbayes.forward.ramps.slow_curves import read_path, slow_path
from fptbayes.forward.vectors import exp

# Rows of the array of one problem's points, in reduced units. FORCE and RATE are nominal,
# CUMULATIVE is the cumulative hazard, and DOUBT the estimated error of the slow form over its
# tolerance.
FORCE, RATE, LOG_K, CUMULATIVE, DOUBT = range(5)

# Rows of a quadrature over the spread: ln of the factor on D, the factor, and the weight.
SHIFT, FACTOR, WEIGHT = range(3)

_REACH = 5.5  # standard deviations


@inner
def spread_rule(spread: float, coarsest: float) -> Floats:
    """The trapezoidal rule over a normal ln D. Early events come from its upper tail."""
    step = min(coarsest, 0.9 * spread)
    below = int(_REACH * spread / step) + 1
    count = below + int((_REACH - 1 + min(spread, 3.0)) * spread / step) + 2
    rule, mass = np.empty((3, (count + WIDTH - 1) // WIDTH * WIDTH)), 0.0
    for j in range(rule.shape[1]):
        shift = (j - below) * step
        rule[SHIFT, j], rule[FACTOR, j] = shift, math.exp(shift)
        rule[WEIGHT, j] = math.exp(-0.5 * (shift / spread) ** 2)
        mass += rule[WEIGHT, j]
    for j in range(rule.shape[1]):
        rule[WEIGHT, j] /= mass
    return rule


@inner
def _mixed(rule: Floats, hazard: float) -> tuple[float, float]:
    """The cumulative hazard over the spread, and the mean factor on D among the survivors."""
    size, least = rule.shape[1], rule[FACTOR, 0]
    alive, weighted = splat(0.0), splat(0.0)
    for j in range(0, size, WIDTH):
        factor = load(rule, FACTOR * size + j)
        share = load(rule, WEIGHT * size + j) * exp((least - factor) * hazard)
        alive, weighted = alive + share, fma(share, factor, weighted)
    mean = lane_sum(weighted) / lane_sum(alive)
    if hazard * mean < 1e-8:  # the logarithm would be rounding error
        return hazard * mean, mean
    return least * hazard - math.log(lane_sum(alive)), mean


@inner
def _extent(points: Floats, shapes: Floats, shape_of: Ints, tilt: float) -> tuple[float, ...]:
    """The highest force of any point, and about the slowest and fastest true loading rates."""
    highest, slowest, fastest = 0.0, np.inf, 0.0
    for p in range(points.shape[1]):
        force, low, high = points[FORCE, p], 1.0, 1.0
        if shapes.shape[1]:
            rise, slope = rise_at(shapes[shape_of[p]], force / tilt)
            force, mean = rise * tilt, rise * tilt / force
            low, high = min(mean, max(slope, 1e-3 * mean)), max(mean, slope, 1.0)
        points[DOUBT, p], highest = np.inf, max(highest, force)
        slowest, fastest = min(slowest, points[RATE, p] * low), max(fastest, points[RATE, p] * high)
    return highest, slowest, fastest


@inner
def _curved_doubt(slow: Slow, shape: Floats, nominal: float, felt: float, lag: float) -> Any:
    """The two doubts of a curved ramp that come from its past, besides the next correction.

    The ramp may disturb the initial transient, and the lag takes time to follow a change of slope.
    """
    window = felt * slow.settling
    early, recent = rise_at(shape, window)[0], min(window, nominal)
    rise, slope = rise_at(shape, nominal)
    change = abs(slope - (rise - rise_at(shape, nominal - recent)[0]) / recent)
    error = slow.haste * max(early / window, rise_at(shape, 0.0)[1]) + abs(lag) * change
    return error, max(window / nominal, early / 2)


@inner
def fill_slow(
    coarse: CoarseGrid,
    points: Floats,
    spread: float,
    accuracy: RampAccuracy,
    shapes: Floats,
    shape_of: Ints,
    tilt: float,
) -> None:
    """Fill LOG_K, CUMULATIVE and DOUBT. The doubt is large where the slow form fails.

    Points are in order of their shape, whose forces ``tilt`` turns into reduced ones.
    """
    highest, slowest, fastest = _extent(points, shapes, shape_of, tilt)
    spent = accuracy.last_hazard * math.exp(4 * spread)
    highest = min(highest, last_force(coarse, min(fastest, 1.0), accuracy.last_hazard))
    if not highest < 1e4:
        return
    layout = tilted_layout(coarse, highest, accuracy.span, accuracy.downhill)
    if (
        layout.shape[1]
        > 2 * accuracy.elements + (coarse.cells.shape[1] - WIDTH) // coarse.per_panel
    ):
        return
    slow = slow_table(assemble(coarse, layout), highest, slowest, spent * fastest)
    if not slow.size:
        return
    table, last, tails = slow.table, slow.size - 1, tails_of(coarse)
    rule = spread_rule(spread, 0.55) if spread else np.empty((3, 0))
    sluggish = math.exp(spread * max(spread, 1.0))  # the bonds with a low D feel a faster ramp
    curved, shape, path = shapes.shape[1] > 0, shapes[0], table
    for p in range(points.shape[1]):
        nominal, rate = points[FORCE, p], points[RATE, p]
        if curved and (not p or shape_of[p] != shape_of[p - 1]):
            shape, furthest, q = scaled(shapes[shape_of[p]], tilt), nominal, p
            while q < points.shape[1] and shape_of[q] == shape_of[p]:
                furthest, q = max(furthest, points[FORCE, q]), q + 1
            path = slow_path(slow, tails, shape, place_of(shape, furthest))
        force, slope = rise_at(shape, nominal) if curved else (nominal, 1.0)
        place = min(force / slow.spacing, last)
        n = min(int(place), last - 1)
        log_k, lag, area, lag_area = within(table, slow.spacing, n, place - n)
        felt = rate * sluggish
        following = table[n, NEXT] + (place - n) * (table[n + 1, NEXT] - table[n, NEXT])
        if place == last:
            log_k, more = beyond(tails, log_k, last * slow.spacing, force)
            area, following = area + more, np.inf
        haste, unsettled = slow.haste, felt * slow.settling / min(force, 2.0)
        if curved:
            at = place_of(shape, nominal)
            area, following = read_path(slow, tails, shape, path, at, spent * rate)
            moot = area > spent * rate
            haste, unsettled = _curved_doubt(slow, shape, nominal, felt, 0.0 if moot else lag)
        else:
            while n and table[n, AREA] > spent * rate:  # errors after the last bond went are moot
                following, n = table[n, NEXT], n - 1
        points[DOUBT, p] = max((following * felt + haste) * felt / TOLERANCE, unsettled)
        hazard, lag = area / rate, lag * rate * slope
        if spread:
            hazard, mean = _mixed(rule, hazard)
            log_k, lag = log_k + math.log(mean), lag / mean
        points[LOG_K, p] = log_k + min(max(lag, -1.0), 1.0)
        points[CUMULATIVE, p] = max(hazard + max(lag_area, -hazard / 2) + slow.lost, 1e-3 * hazard)
