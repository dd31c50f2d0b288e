"""The hazard of one ramp at any time, from the record of its steps."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fptbayes.arrays import Floats
from fptbayes.forward.coarse_grid import CoarseGrid
from fptbayes.forward.lanes import WIDTH, inlined, inner, lane_sum, leaf, load
from fptbayes.forward.ramps.accuracy import critical_force, least_diffusivity
from fptbayes.forward.ramps.stepping import PAST, Record
from fptbayes.forward.vectors import exp

GAUSS_POINTS = (legendre.leggauss(WIDTH)[0] + 1) / 2
GAUSS_WEIGHTS = legendre.leggauss(WIDTH)[1] / 2

# Columns of a table with a row for each step: ln t, the cumulative hazard, and the polynomial
# that gives ln(k t) from there to the next step.
LOG_T, CUMULATIVE, _SERIES = range(3)
COLUMNS = _SERIES + PAST


class Tails(NamedTuple):
    """What the hazard depends on before the first step and after the last."""

    distance: float
    power: float  # early on, k is proportional to exp(-distance² / 4t) / t^power
    critical: float
    diffusivity: float  # late, k rises as diffusivity * (force - critical)² / 4


@inner
def tails_of(coarse: CoarseGrid) -> Tails:
    """The asymptotic forms of one problem."""
    power = 0.5 if coarse.equilibrium else 1.5
    return Tails(coarse.distance, power, critical_force(coarse), least_diffusivity(coarse))


@inlined
def _polynomial(table: Floats, n: int, u: Any) -> Any:
    value = u * 0.0
    for m in range(PAST - 1, -1, -1):
        value = value * u + table[n, _SERIES + m]
    return value


@inlined
def _cumulative(table: Floats, n: int, u: float) -> float:
    values = exp(_polynomial(table, n, load(GAUSS_POINTS, 0) * u))
    return table[n, CUMULATIVE] + u * lane_sum(values * load(GAUSS_WEIGHTS, 0))


@inner
def _before(table: Floats, tails: Tails, u: float) -> tuple[float, float]:
    """ln(k t) and the cumulative hazard at u <= 0 in ln t from the first step.

    This is free diffusion, made steeper where the record begins more steeply.
    """
    depth = tails.distance**2 / 4 * math.exp(-table[0, LOG_T])
    extra = max(table[0, _SERIES + 1] - depth - 1 + tails.power, 0.0)
    deeper = depth * math.expm1(min(-u, 600.0))
    log_kt = table[0, _SERIES] - deeper + (1 - tails.power + extra) * u
    return log_kt, math.exp(log_kt) / (depth + deeper + extra + 0.5)


@inner
def tabulate_lane(record: Record, i: int, tails: Tails, table: Floats) -> int:
    """Write the table of one lane; gives its number of rows, which is 0 if the lane failed."""
    first, count = int(record.first[i]), int(record.end[i] - record.first[i])
    if count < PAST:
        return 0
    x, y = np.empty(PAST), np.empty(PAST)
    for n in range(count):
        table[n, LOG_T] = record.log_t[first + n, i]
        low = first + min(max(n + 1 - PAST // 2, 0), count - PAST)
        for j in range(PAST):
            x[j] = record.log_t[low + j, i] - table[n, LOG_T]
            y[j] = record.log_k[low + j, i] + record.log_t[low + j, i]
        for m in range(1, PAST):  # divided differences, then their powers
            for j in range(PAST - 1, m - 1, -1):
                y[j] = (y[j] - y[j - 1]) / (x[j] - x[j - m])
        for m in range(PAST - 2, -1, -1):
            for j in range(m, PAST - 1):
                y[j] -= x[m] * y[j + 1]
        for j in range(PAST):
            table[n, _SERIES + j] = y[j]
        if n:
            table[n, CUMULATIVE] = _cumulative(table, n - 1, table[n, LOG_T] - table[n - 1, LOG_T])
        else:
            table[0, CUMULATIVE] = _before(table, tails, 0.0)[1]
    return count


@leaf
def beyond(tails: Tails, log_k: float, edge: float, force: float) -> tuple[float, float]:
    """ln k at a force past the ``edge`` where it is ``log_k``, and its integral from there."""
    k, low = math.exp(log_k), max(edge - tails.critical, 0.0)
    gap = min(max(force - tails.critical, 0.0) - low, 1e90)
    area = k * (force - edge) + tails.diffusivity * gap * gap * (low + gap / 3) / 4
    return math.log(k + tails.diffusivity * gap * (2 * low + gap) / 4), area


@inner
def hazard_at(table: Floats, tails: Tails, rate: float, log_t: float) -> tuple[float, float]:
    """ln k and the cumulative hazard."""
    low, high = 0, len(table) - 1
    if high < 0:
        return np.nan, np.nan
    if log_t < table[0, LOG_T]:
        log_kt, cumulative = _before(table, tails, log_t - table[0, LOG_T])
        return log_kt - log_t, cumulative
    if log_t > table[high, LOG_T]:
        log_k, edge = table[high, _SERIES] - table[high, LOG_T], rate * math.exp(table[high, LOG_T])
        log_k, area = beyond(tails, log_k, edge, rate * math.exp(log_t))
        return log_k, min(table[high, CUMULATIVE] + area / rate, 1e300)
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, LOG_T] <= log_t:
            low = middle
        else:
            high = middle
    u = log_t - table[low, LOG_T]
    return _polynomial(table, low, u) - log_t, _cumulative(table, low, u)
