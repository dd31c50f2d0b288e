"""The hazard at given forces and loading rates under slow loading, and how far to trust it."""

import math

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.forward.lanes import WIDTH, fma, inner, lane_sum, load, splat
from fptbayes.forward.ramps.adiabatic import AREA, NEXT, TOLERANCE, slow_table, within
from fptbayes.forward.ramps.effort import Effort, last_force
from fptbayes.forward.ramps.generator import assemble, tilted_layout
from fptbayes.forward.ramps.hazard import beyond, tails_of
from fptbayes.forward.ramps.vectors import exp
from fptbayes.forward.survey import Survey

# Rows of the array of one problem's points, in reduced units. CUMULATIVE is the cumulative hazard
# and DOUBT the estimated error of the slow form over its tolerance.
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
def fill_slow(view: Survey, points: Floats, spread: float, effort: Effort) -> None:
    """Fill LOG_K, CUMULATIVE and DOUBT. The doubt is large where the slow form fails."""
    highest, slowest, fastest = 0.0, np.inf, 0.0
    for p in range(points.shape[1]):
        points[DOUBT, p], highest = np.inf, max(highest, points[FORCE, p])
        slowest, fastest = min(slowest, points[RATE, p]), max(fastest, points[RATE, p])
    spent = effort.last_hazard * math.exp(4 * spread)
    highest = min(highest, last_force(view, min(fastest, 1.0), effort.last_hazard))
    if not highest < 1e4:
        return
    layout = tilted_layout(view, highest, effort.span, effort.downhill)
    if layout.shape[1] > 2 * effort.elements + (view.cells.shape[1] - WIDTH) // view.per_panel:
        return
    slow = slow_table(assemble(view, layout), highest, slowest, spent * fastest)
    if not slow.size:
        return
    table, last, tails = slow.table, slow.size - 1, tails_of(view)
    rule = spread_rule(spread, 0.55) if spread else np.empty((3, 0))
    sluggish = math.exp(spread * max(spread, 1.0))  # the bonds with a low D feel a faster ramp
    for p in range(points.shape[1]):
        force, rate = points[FORCE, p], points[RATE, p]
        place = min(force / slow.spacing, last)
        n = min(int(place), last - 1)
        log_k, lag, area, lag_area = within(table, slow.spacing, n, place - n)
        felt = rate * sluggish
        following = table[n, NEXT] + (place - n) * (table[n + 1, NEXT] - table[n, NEXT])
        if place == last:
            log_k, more = beyond(tails, log_k, last * slow.spacing, force)
            area, following = area + more, np.inf
        while n and table[n, AREA] > spent * rate:  # errors after the last bond has gone are moot
            following, n = table[n, NEXT], n - 1
        doubt = (following * felt + slow.haste) * felt / TOLERANCE
        points[DOUBT, p] = max(doubt, felt * slow.settling / min(force, 2.0))
        hazard, lag = area / rate, lag * rate
        if spread:
            hazard, mean = _mixed(rule, hazard)
            log_k, lag = log_k + math.log(mean), lag / mean
        points[LOG_K, p] = log_k + min(max(lag, -1.0), 1.0)
        points[CUMULATIVE, p] = max(hazard + max(lag_area, -hazard / 2) + slow.lost, 1e-3 * hazard)
