"""The law of bonds whose cumulative hazard H is multiplied by a log-normal factor.

Their survival is the Laplace transform of the log-normal law, which has no closed form. Its own
cumulative hazard is a smooth function of ln H and the spread, so that is tabulated once. The rate
comes from the slope of the same spline, which keeps the density normalised.
"""

import math
from functools import cache

import numpy as np

from fptbayes.arrays import Floats, log_sum_exp
from fptbayes.simulator import jit

_LOG_SPREADS = np.linspace(np.log(0.005), np.log(10.0), 64)  # less cannot be measured
_ROW = _LOG_SPREADS[1] - _LOG_SPREADS[0]
_REACH, _CELLS = 14.0, 200  # in ln H over sqrt(1 + spread²); a straight line serves beyond
_STEP = 2 * _REACH / _CELLS
# The trapezoidal rule in the normal deviate. Its error falls as exp(-π² / step) in ln speed, so it
# is under 1e-3 up to a spread of 2, and beyond 3 the members are refused.
_NODES, _WIDEST = np.linspace(-4.8, 4.8, 17), 3.0
_WEIGHTS = np.exp(-(_NODES**2) / 2 - log_sum_exp(-(_NODES**2) / 2))


def quadrature(spread: Floats) -> tuple[Floats, Floats]:
    """For any other law: ascending factors as (members, nodes), and the weight of each node."""
    return np.exp(np.where(spread < _WIDEST, spread, np.nan)[:, None] * _NODES), _WEIGHTS


def with_spread(log_rate: Floats, log_hazard: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """ln of the rate and of the cumulative hazard of the population, given those of its median
    member as (members, points). They are good to about 1e-4, and NaN for a spread above 10.
    """
    log_spread = np.maximum(np.log(spread), _LOG_SPREADS[0])
    mixed, slope = out = np.empty((2, *log_hazard.shape))
    _interpolate(_table(), log_spread, np.ascontiguousarray(log_hazard), out)
    return log_rate + np.where(log_hazard > -np.inf, mixed - log_hazard + np.log(slope), 0.0), mixed


@jit
def _interpolate(table: Floats, log_spread: Floats, log_hazard: Floats, out: Floats) -> None:
    """``out`` gets the spline and its slope in ln H."""
    cubics = np.empty((_CELLS, 4))
    for m in range(len(log_hazard)):
        height = log_spread[m] - _LOG_SPREADS[0]
        row = min(int(height / _ROW), len(table) - 1) if height < 1e3 else 0
        v = height - row * _ROW if log_spread[m] <= _LOG_SPREADS[-1] else np.nan
        scale, own = 1 / (_STEP * math.sqrt(1 + math.exp(2 * log_spread[m]))), table[row]
        if not m or log_spread[m] != log_spread[m - 1]:
            for k in range(_CELLS):
                for p in range(4):
                    upper = (own[0, k, p] * v + own[1, k, p]) * v + own[2, k, p]
                    cubics[k, p] = upper * v + own[3, k, p]
        for i in range(log_hazard.shape[1]):
            place = log_hazard[m, i] * scale + _CELLS / 2
            inside = min(place, _CELLS - 1e-9) if place > 0 else 0.0
            cell = np.uint32(inside)  # unsigned, which spares the test for a negative index
            u = inside - cell
            top = cubics[cell, 0] * u + cubics[cell, 1]
            middle = top * u + cubics[cell, 2]
            slope = (cubics[cell, 0] * u + top) * u + middle
            out[0, m, i] = middle * u + cubics[cell, 3] + slope * (place - inside)
            out[1, m, i] = slope * scale


@cache
def _table() -> Floats:
    """A spline in ln spread of the coefficients of one in ln H, as (spreads, 4, cells, 4)."""
    from scipy.interpolate import CubicSpline
    from scipy.special import wrightomega

    spread = np.exp(_LOG_SPREADS)[:, None, None]
    x = np.linspace(-_REACH, _REACH, _CELLS + 1)[:, None] * np.sqrt(1 + spread**2)
    # The trapezoidal rule about the saddle point (Asmussen, Jensen and Rojas-Nandayapa 2016).
    saddle = wrightomega(x + 2 * np.log(spread))
    offsets = np.linspace(-7.0, 11.0, 201)
    z = offsets - saddle / spread
    log_weights = np.log((offsets[1] - offsets[0]) / np.sqrt(2 * np.pi)) - z**2 / 2
    hazards = np.exp(x + spread * z)
    ruptured = (np.exp(log_weights) * -np.expm1(-hazards)).sum(axis=-1)
    late = -log_sum_exp(log_weights - hazards)
    total = np.where(late < 0.1, -np.log1p(-np.minimum(ruptured, 0.5)), late)
    cubics = CubicSpline(np.arange(_CELLS + 1), np.log(total), axis=1).c
    return np.ascontiguousarray(CubicSpline(_LOG_SPREADS, cubics.T).c.transpose(1, 0, 2, 3))
