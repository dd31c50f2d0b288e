"""The density and survival at fixed points of ramps, for one batch of parameters after another."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from fptbayes.arrays import Floats, Ints, group_rows
from fptbayes.forward.interpolation import lagrange
from fptbayes.forward.medium import Expansions, Loads
from fptbayes.forward.ramps.batch import Requests, ramp_curves
from fptbayes.forward.ramps.effort import LIKELIHOOD
from fptbayes.model.parameters import Parameters

_HELD = ("start", "force", "stiffness", "theta")  # all that makes a condition but its rate
_FEW_CONDITIONS = 8
_MOST_ENTRIES = 50_000  # worked on at once, which bounds the memory


class RampCurves:
    """A Curves for one positive time under each of some loads with positive loading rates.

    Points that differ only in their loading rate and time share their work. Where another column
    has many values, ln k and ln H are interpolated between Chebyshev nodes in it.
    """

    def __init__(self, loads: Loads, times: Floats) -> None:
        rise = loads.loading_rate * times
        point, weight, columns = _entries(loads, rise)
        condition, members = group_rows(columns)
        self._loads = Loads._make([*(c[members] for c in columns), np.zeros(len(members))])
        order = np.argsort(condition, kind="stable")
        condition, point = condition[order], point[order]
        offsets = np.searchsorted(condition, np.arange(len(members) + 1))
        rate = np.asarray(loads.loading_rate[point], dtype=float)
        level = group_rows([condition, rate])[0].astype(np.int64)
        level -= np.minimum.reduceat(level, offsets[:-1])[condition]
        self._asked = Requests(offsets, point, weight[order], rise[point], rate, level, len(times))
        self._expansions = Expansions()

    def __call__(self, parameters: Parameters) -> tuple[Floats, Floats]:
        size = max(_MOST_ENTRIES // len(self._asked.point), 1)
        if len(parameters) <= size:
            law = self._solve(parameters)
        else:
            parts = (parameters.take(slice(k, k + size)) for k in range(0, len(parameters), size))
            law = np.concatenate([self._solve(part) for part in parts], axis=1)
        return law[0], law[1]

    def _solve(self, parameters: Parameters) -> Floats:
        spread = np.zeros(len(parameters))
        if parameters.spread is not None:
            spread[:] = np.where(np.abs(parameters.spread) < 1e-6, 0.0, parameters.spread)
        tilt = np.empty((len(parameters), len(self._loads.theta)))
        with np.errstate(all="ignore"):  # a member out of range becomes NaN
            medium, unit = self._expansions.medium(parameters, self._loads)
            tilt[...] = parameters.factors().force * self._loads.theta
        return ramp_curves(medium, self._asked, unit, tilt.ravel(), spread, LIKELIHOOD)


def _entries(loads: Loads, rise: Floats) -> tuple[Ints, Floats, list[Floats]]:
    """Each point as a weighted sum over conditions: the point, the weight and the _HELD columns."""
    own = [np.asarray(getattr(loads, name), dtype=float) for name in _HELD]
    point, weight, columns = np.arange(len(rise)), np.ones(len(rise)), own
    distinct = len(group_rows(own)[1])
    if distinct <= _FEW_CONDITIONS:
        return point, weight, own
    for k, name in enumerate(_HELD):
        count = _node_count(name, own[k], loads.force + rise)
        if len(np.unique(own[k])) > count and (name != "start" or own[k].min() >= 0):
            # Zeros, unlike extrema, keep the error of a straight line through two nodes least.
            nodes = own[k].min() + np.ptp(own[k]) * (1 + chebyshev.chebpts1(count)) / 2
            weight = (weight[:, None] * lagrange(nodes, own[k])[point]).ravel()
            columns = [np.repeat(column, count) for column in columns]
            columns[k], point = np.tile(nodes, len(point)), np.repeat(point, count)
    if len(group_rows(columns)[1]) >= distinct:
        return np.arange(len(rise)), np.ones(len(rise)), own
    return point, weight, columns


def _node_count(name: str, column: Floats, force: Floats) -> int:
    """Enough nodes for a column. The scatter of the forces is the scale on which force acts."""
    low, high = column.min(), column.max()
    if name == "theta":
        return 2 if high < 1.012 * low else 3 + int(25 * math.log(high / low))
    if name == "force":
        return min(4 + int(3 * (high - low) / (np.std(force) + 1e-300)), 24)
    if name == "stiffness":
        return 4 + int(6 * (high - low) / (max(abs(low), abs(high)) + 1e-300))
    return 14
