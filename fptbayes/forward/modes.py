"""Long times: the law as a sum of decaying modes.

The decay rates are the zeros of Y(1, -rate). A Sturm count brackets each and Newton's method
polishes it, which keeps full relative accuracy even for a rate of 1e-100.
"""

import math

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.forward.elements import Mesh
from fptbayes.forward.lanes import fma, inlined, inner, lane, leaf, load, splat

# Rows of the trace of a shot: the matrix of each element, then (Y, Q) at its left edge.
_Y, _Q = 4, 5


@leaf
def countable(mesh: Mesh) -> float:
    """The rate up to which the mesh is valid and no element can hold two zeros of Y."""
    return min(mesh.scale, 7.0 / mesh.longest**2)


@leaf
def shoot(mesh: Mesh, rate: float, trace: Floats) -> tuple[int, float, float]:
    """March at s = -rate: the number of rates below it, Y(1) and dY(1)/ds."""
    table, u = mesh.table, -rate / mesh.scale
    terms = table.shape[1]
    y, q, dy, dq, zeros = 1.0, 0.0, 0.0, 0.0, 0
    for e in range(len(table)):
        value, slope = splat(0.0), splat(0.0)
        for m in range(terms - 1, -1, -1):
            slope = fma(slope, u, value)
            value = fma(value, u, load(table, 4 * (e * terms + m)))
        a, b, c, d = lane(value, 0), lane(value, 1), lane(value, 2), lane(value, 3)
        trace[e, 0], trace[e, 1], trace[e, 2], trace[e, 3] = a, b, c, d
        trace[e, _Y], trace[e, _Q] = y, q
        dy, dq = (
            a * dy + b * dq + (lane(slope, 0) * y + lane(slope, 1) * q),
            c * dy + d * dq + (lane(slope, 2) * y + lane(slope, 3) * q),
        )
        y, q = a * y + b * q, c * y + d * q
        zeros += (y < 0) != (trace[e, _Y] < 0)
    trace[len(table), _Y], trace[len(table), _Q] = y, q
    return zeros, y, dy / mesh.scale


@leaf
def _root(
    mesh: Mesh, below: int, low: float, high: float, guess: float, slack: float, trace: Floats
) -> tuple[float, float, float]:
    """The rate with ``below`` rates under it; and dY(1)/ds at the last shot, whose ``trace`` is
    left behind, with that shot's distance from the rate.
    """
    rate, previous, slope = guess, np.inf, 0.0
    for _ in range(200):
        zeros, y, slope = shoot(mesh, rate, trace)
        if zeros <= below:
            low = rate
        else:
            high = rate
        step = y / slope
        heading = (zeros == below and step >= 0) or (zeros == below + 1 and step <= 0)
        if (heading and abs(step) <= slack * rate) or high - low <= 1e-15 * high:
            return (rate + step, slope, abs(step)) if heading else (rate, slope, high - low)
        if heading and low < rate + step <= high and abs(step) < 0.6 * previous:
            rate, previous = rate + step, abs(step)
        else:
            rate, previous = ((math.sqrt(low) + math.sqrt(high)) / 2) ** 2, np.inf
    return rate, slope, high - low


@leaf
def _at_start(mesh: Mesh, trace: Floats, flux: bool) -> float:
    """The mode's Y (or Q) at the start.

    Marching is unstable past the peak of a mode, so a start that lies there takes its value from
    the solution marched back from rupture, matched to the forward one at the peak.
    """
    count, weight = len(mesh.table), mesh.longest**2
    z, p, kept, factor, peak, best = 0.0, -1.0, -1.0 if flux else 0.0, 0.0, count, -1.0
    for e in range(count - 1, -1, -1):
        z, p = trace[e, 3] * z - trace[e, 1] * p, trace[e, 0] * p - trace[e, 2] * z
        if e == mesh.home:
            kept = p if flux else z
        overlap = trace[e, _Y] * z + weight * trace[e, _Q] * p
        if abs(overlap) > best:
            size = abs(z) + abs(p)
            factor = overlap / size / (z * (z / size) + weight * p * (p / size))
            peak, best = e, abs(overlap)
    return kept * factor if mesh.home > peak else trace[mesh.home, _Q if flux else _Y]


@inner
def find_modes(mesh: Mesh, ceiling: float, mass: float, slack: float) -> tuple[Floats, float]:
    """The density's modes below ``ceiling`` as (rates, amplitudes, the amplitudes' relative
    errors), and a bound on the rest, which is about bound * exp(-ceiling t).

    Amplitudes and bound are relative to exp(mesh.log_gauge). A positive ``mass`` means an
    equilibrium start with that well mass. ``slack`` is the relative step that ends a search.
    """
    trace = np.empty((len(mesh.table) + 1, 6))
    count, y, _ = shoot(mesh, ceiling, trace)
    size = math.hypot(trace[mesh.home, _Y], trace[mesh.home, _Q] / math.sqrt(ceiling))
    bound = ceiling * size / abs(y) / (mass * math.sqrt(ceiling) if mass else 1.0)
    modes = np.empty((3, count))
    low = guess = 0.0
    for k in range(count):
        rate, slope, modes[2, k] = _root(mesh, k, low, ceiling, guess, slack, trace)
        amplitude = _at_start(mesh, trace, mass > 0) / slope
        modes[0, k], modes[1, k] = rate, amplitude / (-rate * mass) if mass else amplitude
        gap = (math.sqrt(ceiling) - math.sqrt(rate)) / (count - k - 0.5)
        low, guess = rate, (math.sqrt(rate) + gap) ** 2
    for k in range(count):
        # Twin wells give nearly equal rates, whose large, opposite amplitudes are very sensitive.
        rate = modes[0, k]
        gap = min(
            rate - modes[0, k - 1] if k else rate, modes[0, k + 1] - rate if k + 1 < count else rate
        )
        error = 4 * (modes[2, k] + 4e-15 * rate) / abs(gap) + 1e-14
        modes[2, k] = error if error < 0.1 else np.nan  # not even its size is known
    return modes, bound


@inlined
def _log(value: float) -> float:
    """Mostly asked near 1, where a few terms of the series are quicker and as exact."""
    x = value - 1
    if abs(x) < 1e-3:
        return x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5)))))
    return math.log(value)


@leaf
def sum_modes(
    modes: Floats,
    bound: float,
    ceiling: float,
    log_gauge: float,
    slack: float,
    t: Floats,
    end: int,
    out: Floats,
) -> None:
    """For each of ``t[:end]``, put (ln f, ln S, error) in ``out`` where that lowers the error."""
    slowest, lead = modes[0, 0], modes[1, 0]
    log_lead = math.log(lead) + log_gauge
    log_weight = log_lead - math.log(slowest)
    largest = bound
    for k in range(1, modes.shape[1]):
        largest = max(largest, abs(modes[1, k]))
    faded = math.log(largest / lead / slack)  # e-folds after which any mode is negligible
    over_lead = 1 / lead
    for i in range(end - 1, -1, -1):
        decay = (ceiling - slowest) * t[i]
        density = survival = 1.0
        doubt = bound * over_lead * math.exp(-decay) * (1 + 1 / decay) if decay < faded else 0.0
        doubt += modes[2, 0]
        for k in range(1, modes.shape[1]):
            decay = (modes[0, k] - slowest) * t[i]
            if decay > faded:
                break
            term = modes[1, k] * over_lead * math.exp(-decay)
            density += term
            survival += term * slowest / modes[0, k]
            doubt += modes[2, k] * abs(term)
        density = max(density, doubt)  # too early for these modes, it is only a bound
        if doubt / density < out[2, i] and survival > 0:
            out[0, i] = log_lead - slowest * t[i] + _log(density)
            log_survival = log_weight - slowest * t[i] + _log(survival)
            out[1, i], out[2, i] = min(log_survival, 0.0), doubt / density
