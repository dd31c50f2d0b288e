"""Slow loading: the hazard is the slowest decay rate λ at the present force, less a small lag.

With the slowest mode q, and R the inverse of A + force * B - λ on states of no mass, the hazard is
λ - rate * flux(R dq/dforce) + O(rate²). One table over the force then serves every loading rate.
The size of the next term, and the time in which the start is forgotten, say where it may be used.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.forward.elements import ORDER
from fptbayes.forward.lanes import WIDTH, fma, inlined, inner, lane, lane_sum, load, splat
from fptbayes.forward.ramps.banded import (
    combine,
    factor_space,
    factorise,
    flux,
    node,
    put,
    resolve,
    solve,
)
from fptbayes.forward.ramps.generator import Generator
from fptbayes.forward.ramps.hazard import GAUSS_POINTS, GAUSS_WEIGHTS
from fptbayes.forward.vectors import exp, larger, magnitude

TOLERANCE = 1e-3  # on the estimated error of ln k

# Columns of a table with a row for each force. LAG is the first correction to ln k over the rate,
# and NEXT the largest second correction so far over its square. AREA and LAG_AREA integrate λ and
# λ * LAG over the force. The two series give ln λ and LAG from there to the next force.
LOG_RATE, _SLOPE, LAG, NEXT, AREA, LAG_AREA, _RATE_SERIES = range(7)
_LAG_SERIES = _RATE_SERIES + 8

_SPACING = 2.0  # between the tabulated forces, in kT / L
_MOST_FORCES = 96
_MODE, _NEW, _CHANGE = range(3)  # rows of the work array
_LANES = np.arange(float(WIDTH))


def _fits(terms: int) -> Floats:
    """From values (and then slopes) at four forces to powers about each of the first three."""
    x, powers = np.arange(4.0)[:, None] - np.arange(3)[:, None, None], np.arange(terms)
    rows = np.concatenate([x**powers, powers * x ** np.maximum(powers - 1, 0)], axis=1)
    return np.linalg.inv(rows[:, :terms])


_HERMITE, _CUBIC = _fits(8), _fits(4)


class Slow(NamedTuple):
    """The table, of which ``size`` rows are valid, and what is left of the start."""

    table: Floats
    size: int
    spacing: float
    lost: float  # the cumulative hazard that the initial transient adds
    settling: float  # the time after which that transient is negligible
    haste: float  # the error in ``lost``, over the loading rate


@inner
def _slowest_mode(
    generator: Generator, factors: Floats, work: Floats, force: Any, floor: float
) -> Any:
    """Inverse iteration from the initial state; gives the relative change of the last rate.

    ``floor`` keeps the matrix from being singular to rounding. Where λ is not far below the next
    rate, the shift moves toward it, which R needs as well.
    """
    for i in range(work.shape[1]):
        put(work, _MODE, i, splat(generator.initial[i]))
    factorise(generator.blocks, force, splat(floor), factors)
    change, rate = splat(1.0), splat(0.0)
    for iteration in range(14):
        mass = resolve(factors, work, np.intp(_NEW), np.intp(_MODE))
        combine(work, np.intp(_MODE), 1.0 / mass, np.intp(_NEW), splat(0.0), np.intp(_NEW))
        rate, before = flux(work, _MODE), rate
        change = magnitude(1.0 - before / rate)
        if iteration and lane_sum(change) < (1e-4 if iteration < 3 else 1e-6):
            break
        if iteration == 2 or (iteration > 2 and iteration % 2):
            safe = larger(0.999 - change * 3.0, splat(0.0))
            factorise(generator.blocks, force, floor - rate * safe, factors)
    return change


@inner
def _relax(factors: Floats, work: Floats) -> tuple[Any, Any]:
    """Apply R to row _CHANGE; gives the flux and the size of the result."""
    mass = solve(factors, work, np.intp(_CHANGE))
    size, last = splat(0.0), work.shape[1] - 1
    for i in range(last):
        value = node(work, _CHANGE, i) - mass * node(work, _MODE, i)
        put(work, _CHANGE, i, value)
        size = size + magnitude(value)
    through = flux(work, _CHANGE) - mass * flux(work, _MODE)
    put(work, _CHANGE, last, splat(0.0))
    return through, size


@inner
def _pull(blocks: Floats, work: Floats) -> None:
    """Row _CHANGE becomes -B times the mode."""
    carried, last = splat(0.0), work.shape[1] - 1
    for e in range(len(blocks)):
        for i in range(ORDER + 1):
            value = splat(0.0) if i else carried
            for j in range(ORDER + 1):
                if j < ORDER or ORDER * e + j < last:
                    value = fma(node(work, _MODE, ORDER * e + j), -blocks[e, 1, j, i], value)
            put(work, _CHANGE, ORDER * e + i, value)
            carried = value


@inner
def _transient(generator: Generator, factors: Floats, work: Floats) -> tuple[float, float, float]:
    """(lost, settling, haste), from powers of R on the start's departure from the mode."""
    for i in range(work.shape[1] - 1):
        put(work, _CHANGE, i, generator.initial[i] - node(work, _MODE, i))
    put(work, _CHANGE, work.shape[1] - 1, splat(generator.initial[-1]))
    escaped = lane(_relax(factors, work)[0], 0)
    second, second_size = _relax(factors, work)
    third, third_size = _relax(factors, work)
    rate = lane(flux(work, _MODE), 0)
    before = abs(lane(second, 0)) / rate + lane(second_size, 0)
    after = abs(lane(third, 0)) / rate + lane(third_size, 0)
    time = max(after / before, lane(third_size, 0) / lane(second_size, 0))
    settling = 1.3 * time * math.log(math.e + 10 * after / (time**3 * TOLERANCE))
    haste = (abs(lane(second, 0)) + abs(escaped) * time) / (1 - escaped)
    return -math.log1p(-escaped), settling, haste


@inlined
def _series(table: Floats, n: int, first: int, terms: int, u: Any) -> Any:
    value = u * 0.0
    for m in range(terms - 1, -1, -1):
        value = value * u + table[n, first + m]
    return value


@inlined
def log_rate_at(table: Floats, n: int, u: float) -> float:
    """ln λ a fraction u of the way from force n to the next."""
    return _series(table, n, _RATE_SERIES, 8, u)


@inlined
def within(table: Floats, spacing: float, n: int, u: float) -> tuple[float, float, float, float]:
    """(ln λ, LAG, AREA, LAG_AREA) a fraction u of the way from force n to the next."""
    at = load(GAUSS_POINTS, 0) * u
    rates = exp(_series(table, n, _RATE_SERIES, 8, at)) * load(GAUSS_WEIGHTS, 0) * (u * spacing)
    return (
        _series(table, n, _RATE_SERIES, 8, u),
        _series(table, n, _LAG_SERIES, 4, u),
        table[n, AREA] + lane_sum(rates),
        table[n, LAG_AREA] + lane_sum(rates * _series(table, n, _LAG_SERIES, 4, at)),
    )


@inner
def _interpolate(table: Floats, count: int, spacing: float) -> None:
    for n in range(count - 1):
        low = min(max(n - 1, 0), count - 4)
        for j in range(4):
            value, slope = table[low + j, LOG_RATE], table[low + j, _SLOPE] * spacing
            for m in range(8):
                table[n, _RATE_SERIES + m] += (
                    _HERMITE[n - low, m, j] * value + _HERMITE[n - low, m, 4 + j] * slope
                )
            for m in range(4):
                table[n, _LAG_SERIES + m] += _CUBIC[n - low, m, j] * table[low + j, LAG]
        _, _, table[n + 1, AREA], table[n + 1, LAG_AREA] = within(table, spacing, n, 1.0)


@inner
def slow_table(generator: Generator, highest: float, slowest: float, enough: float) -> Slow:
    """Tabulate up to the force ``highest``, or until λ passes ``enough``.

    It ends early where the mode is not found, or is of no use even at the ``slowest`` loading rate.
    """
    spacing = max(_SPACING, highest / (_MOST_FORCES - 3))
    wanted = int(highest / spacing) + 3
    table = np.zeros((wanted + WIDTH, _LAG_SERIES + 4))
    factors = factor_space(len(generator.blocks))
    work = np.empty((3, len(generator.initial), WIDTH))
    count, worst, lost, settling, haste = 0, 0.0, 0.0, np.inf, np.inf
    for first in range(0, wanted, WIDTH):
        force = (load(_LANES, 0) + float(first)) * spacing
        change = _slowest_mode(generator, factors, work, force, max(1e-5 * slowest, 1e-20))
        if not first:
            lost, settling, haste = _transient(generator, factors, work)
        rate = flux(work, _MODE)
        _pull(generator.blocks, work)
        slope = _relax(factors, work)[0] / rate
        lag = (0.0 - _relax(factors, work)[0]) / rate
        through, size = _relax(factors, work)
        following = magnitude(through / rate) + size + lag * lag
        for i in range(WIDTH):
            if count == first + i and lane(change, i) < 1e-4 and lane(rate, i) > 1e-250:
                worst = max(worst, lane(following, i))
                table[count, LOG_RATE], table[count, NEXT] = math.log(lane(rate, i)), worst
                table[count, _SLOPE], table[count, LAG] = lane(slope, i), lane(lag, i)
                count += 1
        if count < first + WIDTH or lane(rate, 1) > enough or worst * slowest**2 > 10 * TOLERANCE:
            break
    if count < 4 or not math.isfinite(lost + settling + haste):
        count = 0
    _interpolate(table, count, spacing)
    return Slow(table, count, spacing, lost, settling, haste)
