"""The hazard at the points that the slow form cannot give, from stepped ramps.

A few loading rates are each stepped. Many are interpolated, at a fixed force, between rates equally
spaced in their logarithm. A spread in D is a spread in the reduced loading rate at a fixed force,
so the same rates serve it.
"""

import math

import numpy as np

from fptbayes.arrays import Floats, Ints
from fptbayes.forward.lanes import WIDTH, inner
from fptbayes.forward.ramps.effort import Effort
from fptbayes.forward.ramps.hazard import Tails, hazard_at, solve_rates, tabulate_lane
from fptbayes.forward.ramps.slow_points import (
    CUMULATIVE,
    DOUBT,
    FACTOR,
    FORCE,
    LOG_K,
    RATE,
    SHIFT,
    WEIGHT,
    spread_rule,
)
from fptbayes.forward.survey import Survey

FEW_RATES = 12
TRUSTED = 0.5  # from this doubt up to 1, the stepped value gradually replaces the slow one

_STENCIL = 6
_MOST_RATES = 64
_LOG_FASTEST = math.log(1e5)  # under a spread, bonds that feel a faster ramp count as intact
_CEILING = 6.0  # ln(k t) is compressed below this, where it falls as -1 / t
_BARYCENTRIC = np.array([-1.0, 5.0, -10.0, 10.0, -5.0, 1.0]) / 120


@inner
def _step_all(
    view: Survey, tails: Tails, rates: Floats, forces: Floats, effort: Effort
) -> tuple[Floats, Floats]:
    """The tables, end to end, of the rates with a positive force, and where each begins and ends."""
    tables, bounds = np.empty((len(rates) * effort.steps, 8)), np.zeros((len(rates), 2))
    which, some_rates, some_forces = np.empty(WIDTH), np.empty(WIDTH), np.empty(WIDTH)
    size = used = 0
    for j in range(len(rates) + 1):
        if j < len(rates) and forces[j] > 0:
            for i in range(used, WIDTH):  # spare lanes repeat the last
                which[i], some_rates[i], some_forces[i] = j, rates[j], forces[j]
            used += 1
        if used == WIDTH or (used and j == len(rates)):
            record = solve_rates(view, some_rates, some_forces, effort)
            for i in range(used):
                table = tabulate_lane(record, i, tails)
                bounds[int(which[i]), 0], bounds[int(which[i]), 1] = size, size + len(table)
                for n in range(len(table)):
                    for m in range(table.shape[1]):
                        tables[size + n, m] = table[n, m]
                size += len(table)
            used = 0
    return tables, bounds


@inner
def _merge(points: Floats, p: int, log_k: float, cumulative: float) -> None:
    if points[DOUBT, p] < 1:
        u = (1 - points[DOUBT, p]) / (1 - TRUSTED)
        share = u * u * (3 - 2 * u)
        log_k += share * (points[LOG_K, p] - log_k)
        cumulative += share * (points[CUMULATIVE, p] - cumulative)
    points[LOG_K, p], points[CUMULATIVE, p] = log_k, cumulative


@inner
def fill_each(view: Survey, tails: Tails, points: Floats, level: Ints, effort: Effort) -> None:
    """Step each of the FEW_RATES that ``level`` numbers."""
    rates, forces = np.zeros(FEW_RATES), np.zeros(FEW_RATES)
    for p in range(len(level)):
        if not points[DOUBT, p] < TRUSTED:
            j = level[p]
            rates[j], forces[j] = points[RATE, p], max(forces[j], points[FORCE, p])
    tables, bounds = _step_all(view, tails, rates, forces, effort)
    for p in range(len(level)):
        if not points[DOUBT, p] < TRUSTED:
            j = level[p]
            table, log_t = (
                tables[int(bounds[j, 0]) : int(bounds[j, 1])],
                points[FORCE, p] / rates[j],
            )
            log_k, cumulative = hazard_at(table, tails, rates[j], math.log(log_t))
            _merge(points, p, log_k, cumulative)


@inner
def _tamed(value: float) -> float:
    """Nearly the value itself above -_CEILING, and its logarithm far below."""
    return value if value > -_CEILING else -_CEILING * (1 + math.asinh(-value / _CEILING - 1))


@inner
def _between(values: Floats, place: float) -> tuple[float, float]:
    """Interpolate both rows of tamed values, and undo the taming."""
    low = int(place) + 1 - _STENCIL // 2
    first = second = 0.0
    for j in range(_STENCIL):
        weight = _BARYCENTRIC[j]
        for m in range(_STENCIL):
            if m != j:
                weight *= place - low - m
        first, second = first + weight * values[0, low + j], second + weight * values[1, low + j]
    if first < -_CEILING:
        first = -_CEILING * (1 + math.sinh(min(-first / _CEILING - 1, 600.0)))
    if second < -_CEILING:
        second = -_CEILING * (1 + math.sinh(min(-second / _CEILING - 1, 600.0)))
    return first, math.exp(min(second, 690.0))


@inner
def _over_spread(values: Floats, rule: Floats, place: float, step: float, top: float) -> tuple:
    """ln(k t) and the cumulative hazard of the mixture, for a rate at ``place`` on the grid."""
    density = alive = gone = 0.0
    for j in range(rule.shape[1]):
        at, weight = place - rule[SHIFT, j] / step, rule[WEIGHT, j]
        if at > top:
            alive += weight
            continue
        log_kt, cumulative = _between(values, at)
        left = math.exp(-cumulative)
        density += weight * math.exp(log_kt - cumulative)
        alive += weight * left
        gone += weight * (cumulative if cumulative < 1e-8 else 1 - left)
    cumulative = -math.log1p(-gone) if gone < 0.5 else -math.log(alive + 1e-300)
    return math.log(density + 1e-300) + cumulative, cumulative


@inner
def fill_grid(view: Survey, tails: Tails, points: Floats, spread: float, effort: Effort) -> None:
    """Step a grid of rates that covers the points and the spread."""
    low, high = np.inf, -np.inf
    for p in range(points.shape[1]):
        if not points[DOUBT, p] < TRUSTED:
            low, high = min(low, points[RATE, p]), max(high, points[RATE, p])
    low, high = math.log(low), min(math.log(high), _LOG_FASTEST)
    # The law sharpens as the ramp outruns diffusion.
    step = 0.7 / (1 + 0.3 * math.exp(0.2 * high))
    rule = spread_rule(spread, 0.75 * step) if spread else np.zeros((FACTOR, 1))
    below, above = rule[SHIFT, rule.shape[1] - 1], -rule[SHIFT, 0]
    low, high = min(low, high) - below, min(high + above, _LOG_FASTEST)
    step = max(step, (high - low) / (_MOST_RATES - _STENCIL - 2))
    origin = (math.floor(low / step - 1e-9) + 1 - _STENCIL // 2) * step
    top = (high - origin) / step + 1e-9
    count = int(top) + _STENCIL // 2 + 1
    rates, forces, values = np.empty(count), np.zeros(count), np.empty((2, count))
    for j in range(count):
        rates[j] = math.exp(origin + j * step)
    tables, bounds = values, values
    for reading in range(2):  # find the forces that each rate must reach, then read them
        for p in range(points.shape[1]):
            if points[DOUBT, p] < TRUSTED:
                continue
            log_rate, log_force = math.log(points[RATE, p]), math.log(points[FORCE, p])
            place = (log_rate - origin) / step
            if place > top:
                _merge(points, p, np.nan, np.nan)
                continue
            first = max(int(place - below / step - 1e-10) + 1 - _STENCIL // 2, 0)
            for j in range(first, int(min(place + above / step + 1e-10, top)) + _STENCIL // 2 + 1):
                forces[j] = max(forces[j], points[FORCE, p])
                if reading:
                    table = tables[int(bounds[j, 0]) : int(bounds[j, 1])]
                    log_t = log_force - origin - j * step
                    log_k, cumulative = hazard_at(table, tails, rates[j], log_t)
                    values[0, j] = _tamed(log_k + log_t)
                    values[1, j] = _tamed(math.log(cumulative) if cumulative else log_k + log_t)
            if reading:
                if spread:
                    log_kt, cumulative = _over_spread(values, rule, place, step, top)
                else:
                    log_kt, cumulative = _between(values, place)
                _merge(points, p, log_kt + log_rate - log_force, cumulative)
        if not reading:
            tables, bounds = _step_all(view, tails, rates, forces, effort)
