"""Ramps from the wall under a wide spread of D, where the finite elements would be far too slow.

A spread of D is a spread of the reduced loading rate. Under a wide one some molecules always feel a
fast ramp, and dozens of rates must be stepped. But the spread also blurs all but the mean and the
variance of the law at each, so hops between a few sites can stand in for the diffusion.
"""

import math

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.forward.coarse_grid import coarse_grid
from fptbayes.forward.lanes import WIDTH, fma, inner, lane_sum, leaf, load, splat, store
from fptbayes.forward.medium import Loads, Medium
from fptbayes.forward.ramps.hopping import SPENT, Hops, hop, hops_of
from fptbayes.forward.ramps.requests import ROWS, Requests, reduce_points
from fptbayes.forward.ramps.shapes import reaching, rise_at, scaled
from fptbayes.forward.ramps.slow_points import CUMULATIVE, FORCE, LOG_K, RATE
from fptbayes.forward.vectors import exp
from fptbayes.simulator import jit

WIDE = 1.4, 1.5  # the spreads between which hops gradually replace the finite elements
LEAST_SPREAD = 0.4  # the smallest spread that the grid of rates can represent

# The narrowest law of ln t that hops can give has the variance 1 / sites. With steps in ln rate of
# this many of its standard deviations, the trapezoidal rule follows it to 0.3%.
_STEP = 1.7
_DEPTH = 7.0  # e-folds down the integrand at which the faster rates count as intact
_LAG = 0.01  # the error of the quasi-static law at the fastest rate that is not stepped
_MOST_RATES = 2000
_COUNT = np.arange(float(WIDTH))
_LEFT, _GONE = range(2)


def may_hop(loads: Loads) -> bool:
    """Whether these are ramps from the wall, with no corners and no tether that goes slack."""
    slackens = loads.direction < 0 and np.any(loads.contour_length)
    return bool(loads.loading_rate.any()) and not (
        loads.start.any() or loads.loading_curve or slackens
    )


@leaf
def _integrate(hops: Hops, shape: Floats, times: Floats, areas: Floats) -> None:
    """The nominal force at each force, and the integral over it of one over the mean time."""
    times[0] = areas[0] = pace = 0.0
    for k in range(1, hops.size):
        times[k] = reaching(shape, hops.forces[k]) if len(shape) else hops.forces[k]
        change = math.log(hops.mean[k - 1] / hops.mean[k]) + 1e-100
        mean_rate = math.expm1(change) / change / hops.mean[k - 1]
        step = hops.forces[k] - hops.forces[k - 1]
        pace, before = (times[k] - times[k - 1]) / step, pace
        if k > 1:  # a stiffening tether spends more of the step at its lower end
            curvature = (
                (pace - before) / (pace + before) * step / (hops.forces[k] - hops.forces[k - 2])
            )
            mean_rate *= 1 + change * curvature / 3
        areas[k] = areas[k - 1] + pace * step * mean_rate


@leaf
def _stencil(hops: Hops, force: float) -> int:
    """The first of the four forces around this one."""
    low, high = 2, hops.size - 2
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if hops.forces[middle] <= force else (low, middle)
    return low - 1


@leaf
def _fastest_slow(hops: Hops, times: Floats, lowest: float) -> float:
    """ln of the fastest rate at which the force changes little during the delay."""
    worst = 0.0
    for k in range(1, hops.size):
        slope = (hops.forces[k] - hops.forces[k - 1]) / (times[k] - times[k - 1])
        worst = max(worst, hops.delay[k] * slope / min(max(hops.forces[k], lowest), 1.0))
    return math.log(_LAG / worst)


@leaf
def _fastest_reached(hops: Hops, times: Floats) -> float:
    """ln of the rate above which no bond has time to cross, even at the strongest drift."""
    last, sites, drift, reach = hops.size - 1, hops.up.shape[1], 0.0, 0.0
    for i in range(sites):
        drift = max(drift, (hops.up[last, i] - hops.down[last, i]) / sites if i else 0.0)
        reach = max(reach, min(hops.up[last, i], hops.down[last, i]) / sites**2)
    return math.log(times[last] * (2 * drift + 4 * (_DEPTH + 3) * reach))


@leaf
def _fill_slow(row: Floats, rates: Floats, area: float) -> None:
    """The quasi-static law at one force, for every loading rate."""
    for j in range(0, len(rates), WIDTH):
        left = exp(-area / load(rates, j))
        store(row[_LEFT], j, left)
        store(row[_GONE], j, 1.0 - left)
    for j in range(len(rates) - 1, -1, -1):
        if area > 1e-6 * rates[j]:
            break
        row[_GONE, j] = area / rates[j]


@leaf
def _weigh(weights: Floats, offset: float, step: float, spread: float) -> tuple[float, float]:
    """Fill the normal weights of the rates from ``offset`` in ln rate, and give the shares beyond.

    Faster rates are intact and slower ones lost. Their sums take Sheppard's correction.
    """
    for j in range(0, len(weights), WIDTH):
        z = fma(load(_COUNT, 0) + float(j), step / spread, offset / spread)
        store(weights, j, exp(z * z * -0.5) * (step / math.sqrt(2 * math.pi) / spread))
    width = math.sqrt(2 * spread**2 - step**2 / 6)
    above, below = offset + (len(weights) - 0.5) * step, step / 2 - offset
    return math.erfc(above / width) / 2, math.erfc(below / width) / 2


@leaf
def _log_hazard(row: Floats, weights: Floats, intact: float, lost: float) -> float:
    """ln of the cumulative hazard of the mixture, at one force."""
    left, gone = splat(0.0), splat(0.0)
    for j in range(0, len(weights), WIDTH):
        weight = load(weights, j)
        left, gone = fma(weight, load(row[_LEFT], j), left), fma(weight, load(row[_GONE], j), gone)
    intact, lost = max(intact + lane_sum(left), 1e-300), max(lost + lane_sum(gone), 1e-300)
    return math.log(math.log1p(lost / intact))


@leaf
def _cubic(nodes: Floats, at: float) -> tuple[float, float]:
    """The value and the slope of the cubic through four points, whose values it overwrites."""
    x, y = nodes[0], nodes[1]
    for m in range(1, 4):
        for j in range(3, m - 1, -1):
            y[j] = (y[j] - y[j - 1]) / (x[j] - x[j - m])
    value, slope = y[3], 0.0
    for j in range(2, -1, -1):
        value, slope = value * (at - x[j]) + y[j], slope * (at - x[j]) + value
    return value, slope


@inner
def _fill(
    hops: Hops, shape: Floats, points: Floats, forces: Floats, slopes: Floats, spread: float
) -> None:
    """Fill LOG_K and CUMULATIVE of points that share a shape, and end at these ``forces``."""
    times, areas, needed = np.empty(hops.size), np.empty(hops.size), np.zeros(hops.size)
    lowest, highest = np.inf, 0.0
    for force in forces:
        lowest, highest = min(lowest, force), max(highest, force)
    hops = Hops(_stencil(hops, highest) + 4, hops.forces, hops.up, hops.down, hops.mean, hops.delay)
    _integrate(hops, shape, times, areas)
    low, high = math.log(areas[_stencil(hops, lowest)] / SPENT), -np.inf
    lateness = 0.0  # the slope of ln of the normal weight in ln rate, where the ruptures are
    for p in range(len(forces)):
        k = _stencil(hops, forces[p])
        needed[k] = needed[k + 1] = needed[k + 2] = needed[k + 3] = 1.0
        # Past the rate at which half have ruptured, the density falls as one over the rate.
        half, peak = math.log(areas[k + 3]), math.log(points[RATE, p]) - spread * spread
        lateness = max(lateness, (half - peak) / spread**2 - 1)
        high = max(high, peak + math.sqrt(max(half - peak, 0.0) ** 2 + 2 * _DEPTH * spread**2))
    high = max(min(high, _fastest_reached(hops, times)), math.log(areas[hops.size - 1]) + 1)
    step = _STEP / math.sqrt(hops.up.shape[1])
    if not high - low < step * _MOST_RATES:
        return
    low = math.floor(low / step) * step
    count = (int((high - low) / step) // WIDTH + 1) * WIDTH
    rates = np.empty(count + WIDTH)
    for j in range(len(rates)):
        rates[j] = math.exp(low + j * step)
    table = np.empty((hops.size, 2, count + WIDTH))
    for k in range(hops.size):
        if needed[k]:
            _fill_slow(table[k], rates, areas[k])
    for j in range(max(int((_fastest_slow(hops, times, lowest) - low) / step), 0), count, WIDTH):
        hop(hops, times, areas, rates, table, j, min(max(lateness - 1.5, 0.0), 1.0))
    _read(hops, table, needed, low, step, spread, points, forces, slopes)


@inner
def _read(
    hops: Hops,
    table: Floats,
    needed: Floats,
    low: float,
    step: float,
    spread: float,
    points: Floats,
    forces: Floats,
    slopes: Floats,
) -> None:
    """Mix the rates exp(low + j * step) of the table around that of each point.

    The mixture is smooth in ln rate on the scale of the spread, so it is interpolated if the points
    are many. The hazard is the slope of the cumulative one, so the density integrates to the loss.
    """
    weights, nodes = np.empty(table.shape[2] - WIDTH), np.empty((2, 4))
    log_rates, slowest, fastest = np.empty(len(forces)), np.inf, -np.inf
    for p in range(len(forces)):
        log_rates[p] = math.log(points[RATE, p])
        slowest, fastest = min(slowest, log_rates[p]), max(fastest, log_rates[p])
    gap = spread / 5
    count = int((fastest - slowest) / gap) + 4
    gridded, mixed = len(forces) > 4 * count, np.empty((hops.size, count + 1))
    for k in range(1, hops.size):
        mixed[k, count] = math.log(hops.forces[k])
    for m in range(count if gridded else 0):
        intact, lost = _weigh(weights, low - slowest - (m - 1) * gap, step, spread)
        for k in range(hops.size):
            if needed[k]:
                mixed[k, m] = _log_hazard(table[k], weights, intact, lost)
    for p in range(len(forces)):
        first, place = _stencil(hops, forces[p]), (log_rates[p] - slowest) / gap
        m, u = int(place), place - int(place)
        intact, lost = (0.0, 0.0) if gridded else _weigh(weights, low - log_rates[p], step, spread)
        for j in range(4):
            row = mixed[first + j]
            nodes[0, j] = row[count]
            if gridded:
                outer = u * (u - 1) / 6 * ((u + 1) * row[m + 3] - (u - 2) * row[m])
                nodes[1, j] = outer + (u + 1) * (u - 2) / 2 * (
                    (u - 1) * row[m + 1] - u * row[m + 2]
                )
            else:
                nodes[1, j] = _log_hazard(table[first + j], weights, intact, lost)
        log_h, power = _cubic(nodes, math.log(forces[p]))
        growth = max(power, 1e-100) / forces[p] * slopes[p] * points[RATE, p]
        points[CUMULATIVE, p], points[LOG_K, p] = math.exp(log_h), log_h + math.log(growth)


@jit
def wide_kernel(
    medium: Medium, asked: Requests, unit: Floats, tilt: Floats, spread: Floats
) -> Floats:
    """Each member's arrays of points, end to end; NaN where the hops cannot stand in."""
    store = np.empty((len(spread), ROWS * len(asked.point)))
    for row in range(len(unit)):
        member, c = divmod(row, len(asked.offsets) - 1)
        coarse = coarse_grid(
            medium.edges, medium.potential[row], medium.log_diffusivity[row], medium.start[row]
        )
        points, sound = reduce_points(asked, c, store[member], coarse, unit[row], tilt[row])
        if not sound:
            continue
        shape_of = asked.shape[asked.offsets[c] :]
        forces, slopes = np.empty(points.shape[1]), np.empty(points.shape[1])
        lowest, highest = np.inf, 0.0
        for p in range(len(forces)):
            rise, slopes[p] = rise_at(asked.shapes[shape_of[p]], points[FORCE, p] / tilt[row])
            forces[p] = tilt[row] * rise
            lowest, highest = min(lowest, forces[p]), max(highest, forces[p])
        hops, first = hops_of(coarse, lowest, highest), 0
        for end in range(1, len(forces) + 1 if hops.size else 0):
            if end == len(forces) or shape_of[end] != shape_of[first]:
                shape = scaled(asked.shapes[shape_of[first]], tilt[row])
                some = slice(first, end)
                _fill(hops, shape, points[:, some], forces[some], slopes[some], spread[member])
                first = end
    return store
